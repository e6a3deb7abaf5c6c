"""The world in which a backtest runs a Controller: it alone knows how long jobs really take."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.model.scores import tolerance
from carbonlib.model.signal import DAY, HOUR, Signal
from carbonlib.model.slots import Work, load_of
from carbonlib.notices import collecting
from carbonlib.operation.controller import Controller
from carbonlib.placing.dispatch import Period, Trace


class Driver:
    """Runs periods as a Dispatcher does, through nothing but the controller's public face."""

    def __init__(self, controller: Controller, capacity: np.ndarray, whole_jobs: bool) -> None:
        self.controller, self.capacity, self.whole_jobs = controller, capacity, whole_jobs
        self.fleet, self.start = controller.fleet, controller.time
        self.load = np.zeros_like(capacity)
        self.waiting, self.running = Work.of(), Work.of()

    @property
    def left(self) -> Work:
        return self.waiting if self.whole_jobs else self._as_work(self.controller.jobs)

    def run(self, period: Period) -> Trace:
        with collecting() as troubles:  # a controller speaks up only if a day's plan does not fit
            trace = self._run(period)
        return replace(trace, overloaded_plans=len(troubles))

    def _run(self, period: Period) -> Trace:
        started: list[Work] = []
        curves: list[Any] = []
        for now, (signal, price) in zip(period.hours, period.news, strict=True):
            arrivals = period.arrivals[period.arrivals.submit_hour == now]
            started.append(
                self._step(now, now, arrivals, signal=self._news(signal), price=self._news(price))
            )
            while self._has_room_again(now):
                started.append(self._step(now, now + 1, Work.of()))
            if now % DAY == 0:
                vcc, planned = self.controller.vcc, self.controller.planned_vcc
                curves.append(
                    self.capacity[[0, 0], now : now + DAY] if vcc is None else [vcc, planned]
                )
        load, (vcc, planned) = self.load[:, period.hours], np.hstack(curves)[:, : len(period.hours)]
        over = np.maximum(load[0] - vcc, (load - self.capacity[:, period.hours]).max(axis=0))
        excess = np.where(over > tolerance(load), over, 0)
        exceeded = bool((load[0] > planned + tolerance(load)).any())
        return Trace(Work.joined(started), vcc, excess, exceeded)

    def _has_room_again(self, now: int) -> bool:
        """Whether jobs end within this hour while others are due, which a scheduler would start."""
        ends = self.running.run_hour + self.running.runtime
        early = (ends < now + 1) & (self.running.runtime < self.running.estimate)
        return bool(early.any() and (self.waiting.deadline(self.fleet) <= now).any())

    def _step(self, now: int, until: int, arrivals: Work, **news: Any) -> Work:
        ends = self.running.run_hour + self.running.runtime
        ended = ends <= now if until == now else ends < until
        finished = dict(
            zip(self.running.job[ended].tolist(), self.running.runtime[ended], strict=True)
        )
        names = np.array(list(self.fleet.classes), object)[arrivals.job_class]
        table = {
            "job": arrivals.job,
            "class": names,
            "size": arrivals.volume,
            "runtime": arrivals.estimate,
        }
        told = self.controller.step(
            self.start + now * HOUR, pd.DataFrame(table), finished=finished, **news
        )
        work = self._as_work(told)
        if self.whole_jobs:
            waiting = Work.joined([self.waiting, arrivals])
            rows = waiting.job.searchsorted(told["job"].to_numpy(int))
            work, self.waiting = (
                waiting[rows].updated(cluster=work.cluster),
                waiting[np.delete(np.arange(len(waiting)), rows)],
            )
            self.running = Work.joined([self.running[~ended], work.updated(run_hour=now)])
        work = work.updated(run_hour=now)
        reach = self.load[:, now : now + int(work.runtimes(self.fleet).max(initial=0)) + 1]
        reach += load_of(self.fleet, work.later(-now), reach.shape[1])
        return work

    def _as_work(self, table: pd.DataFrame) -> Work:
        classes, clusters = (
            {name: n for n, name in enumerate(names)}
            for names in (self.fleet.classes, self.fleet.clusters)
        )
        return Work.of(
            submit_hour=(
                table["submit_time"].to_numpy("datetime64[us]") - self.start.to_datetime64()
            )
            // HOUR.to_timedelta64(),
            job_class=[classes[name] for name in table["class"].tolist()],
            cluster=[clusters.get(name, 0) for name in table["cluster"].tolist()],
            volume=table["size"].to_numpy(),
        )

    def _news(self, values: np.ndarray | None) -> Signal | None:
        """``values`` begin a day before now."""
        if values is None:
            return None
        hours = pd.RangeIndex(-DAY, len(values) - DAY)
        return Signal(pd.DataFrame(values, hours, list(self.fleet.clusters)))
