"""The work that arrives in a replay, with its true runtimes: read, and put on the replay's clock."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.day.inputs import note_counted_hours
from carbonlib.errors import InputError
from carbonlib.model.arrays import per_class
from carbonlib.model.days import check_support, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days
from carbonlib.model.problem import check_problem_size
from carbonlib.model.signal import DAY, HOUR, Signal, moment
from carbonlib.model.slots import Work
from carbonlib.notices import collecting, notify
from carbonlib.sources import Source
from carbonops.policies.history import History
from carbonops.readers.clock.utc import read_start
from carbonops.readers.loads.reading import read_demand, read_loads
from carbonops.replay.clock import WEEK, Clock, weeks_to_signal
from carbonops.scenarios import align
from carbonops.scheduling.job import clusters_that_fit
from carbonops.work import Runs, arrivals, as_work

MOST_LEFT_OUT = 0.01  # of the work, for being too large
WARM_UP = range(7, 29)  # days, for whole jobs: enough for a queue to build, and the longest to end


@dataclass(frozen=True, eq=False)
class Demand:
    """Whole jobs or pieces of aggregate load, in order of submission."""

    fleet: Fleet
    whole_jobs: bool
    hours: range  # in which work arrives: the warm-up, the scored days and the run-on
    work: Runs  # ``job`` is its row in the log
    day: np.ndarray  # to which each is charged
    fits_on: list[tuple[int, ...]]
    past: Work  # all that was submitted before those hours
    is_cut: bool = False  # whether the pieces are the hours of whole jobs

    @classmethod
    def of(cls, fleet: Fleet, clock: Clock, loads: pd.DataFrame, log: pd.DataFrame | None) -> Self:
        if log is None:
            hourly = arrivals(loads.to_numpy()).later(-clock.first)
            runtime = hourly.runtimes(fleet)
            work = Runs.of(**vars(hourly)).updated(runtime=runtime, estimate=runtime)
        else:
            hourly = as_work(log, fleet)[0].later(-clock.first)
            times = log["submit_time"].iloc[hourly.job]
            work = Runs.of(**vars(hourly)).updated(submit_hour=(times - clock.hour_zero) / HOUR)

        whole_jobs = log is not None
        hours = _hours(fleet, clock, work, whole_jobs)
        fits_on = clusters_that_fit(fleet, work, whole_jobs)
        fits = np.array([bool(clusters) for clusters in fits_on], bool)
        arriving = (work.submit_hour >= hours.start) & (work.submit_hour < hours.stop)
        scored = (work.submit_hour >= 0) & (work.submit_hour < clock.days * DAY)
        counted = scored if (scored & ~fits).any() else arriving  # a warm-up must not dilute them
        _name_misfits(fleet, clock, work[counted & ~fits], work[counted], whole_jobs)
        rows = np.flatnonzero(arriving & fits)
        return cls(
            fleet=fleet,
            whole_jobs=whole_jobs,
            hours=hours,
            work=work[rows],
            day=(work.submit_hour[rows] // DAY).astype(int),
            fits_on=[fits_on[row] for row in rows.tolist()],
            past=hourly[fits & (work.submit_hour < hours.start)],
        )


def _hours(fleet: Fleet, clock: Clock, work: Runs, whole_jobs: bool) -> range:
    """The scored days, with as long before and after them as work can reach across their ends."""
    delay = int(per_class(fleet, "max_delay").max())
    earlier = work[work.submit_hour < 0]
    warm_up = ceil((delay + earlier.runtime.max(initial=1)) / DAY)
    run_on = delay
    if whole_jobs:
        warm_up = min(max(warm_up, WARM_UP.start), WARM_UP[-1])
        run_on += DAY  # for the queues
    return range(-DAY * min(warm_up, clock.first // DAY), clock.days * DAY + run_on)


def _name_misfits(fleet: Fleet, clock: Clock, misfits: Runs, work: Runs, whole_jobs: bool) -> None:
    if not len(misfits):
        return
    classes = list(fleet.classes)
    named = []
    for row in np.argsort(-misfits.volume, kind="stable")[:3]:
        time = clock.hour_zero + misfits.submit_hour[row] * HOUR
        when = moment(time if clock.start else int(misfits.submit_hour[row]))
        name = classes[misfits.job_class[row]]
        named.append(f"size {misfits.volume[row]:g} of class {name!r}, submitted at {when}")
    share = (misfits.volume @ misfits.runtime) / (work.volume @ work.runtime)
    kind = "jobs" if whole_jobs else "hours of load"
    found = (
        f"{len(misfits):,} {kind}, {share:.1%} of the work, fit on no cluster of their class for "
        f"their whole time limit. The largest: {'; '.join(named)}."
    )
    if share > MOST_LEFT_OUT:
        raise InputError(
            f"{found} A saving on the rest would mislead. Check that sizes and capacities are in one "
            "unit, and raise the capacity or take that work out of the loads."
        )
    notify(f"{found} They are left out of every figure.")


class Inputs:
    """A backtest's demand and clock, from its arguments."""

    def __init__(
        self,
        fleet: Fleet,
        source: Source,
        signal: Signal,
        *,
        start: object,
        days: int | None,
        history: int,
        scenarios: str,
        load_forecast: Source | None,
        move_to_signal: bool,
    ) -> None:
        self.history = history
        self.scenarios = scenarios
        loads, self.log, _ = read_demand(source, fleet, as_jobs=True)
        loads = on_the_clock(loads)
        self.load_forecast = None  # (hours from the first of the loads, C)
        if load_forecast is not None:
            forecast = on_the_clock(read_loads(load_forecast, fleet))
            self.load_forecast = align(forecast, loads, len(loads) + DAY)
        with collecting() as self.notes:  # on how it was moved or cut, which the report repeats
            if move_to_signal:
                loads, self.log = _moved(loads, self.log, signal)
            is_log = self.log is not None
            self.clock = Clock.set(loads, signal, history, days, read_start(start), is_log=is_log)
            if move_to_signal and days is None:
                self.clock = _within_signal(fleet, self.clock, signal)
            self.demand = Demand.of(fleet, self.clock, loads, self.log)
        self.loads = loads
        note_counted_hours(fleet, [], self.clock.start, DAY)
        check_problem_size(fleet, min(history, len(loads) // DAY), DAY)
        _check_inside_support(fleet, loads, self.clock)

    def history_until(self, hour: int, demand: Demand) -> History:
        return History.of(
            demand.fleet,
            Work.joined([demand.past, demand.work.by_the_hour()]),
            range(-self.clock.first, hour),
            whole_jobs=demand.whole_jobs,
            days=self.history,
            method=self.scenarios,
            forecast=self.load_forecast,
        )

    def first_scenarios(self) -> np.ndarray:
        """Those of the first scored day, or an error that says why there are none."""
        return self.history_until(0, self.demand).scenarios(self.demand.fleet, 0)

    def check_load_forecast(self) -> None:
        if self.load_forecast is not None:
            scored = self.load_forecast[self.clock.first :][: self.clock.days * DAY]
            lacking = np.isnan(scored).any(axis=1)
            if lacking.any():
                raise InputError(
                    f"The load forecast lacks hour {lacking.argmax()} of the replay, so there are no "
                    "scenarios for it. Give a longer forecast, or fewer days."
                )


def _moved(
    loads: pd.DataFrame, log: pd.DataFrame | None, signal: Signal
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    first = loads.index[0]
    if log is not None:
        first = max(log.attrs["first job"], first - 4 * WEEK)  # an older stray says nothing
    shift = weeks_to_signal(first, signal)
    if log is not None:
        times = log.filter(["submit_time", "start_time"])
        log = log.assign(**{name: column + shift for name, column in times.items()})
    return loads.set_axis(loads.index + shift), log


def _within_signal(fleet: Fleet, clock: Clock, signal: Signal) -> Clock:
    hours = (signal.table.dropna().index[-1] - clock.hour_zero) // HOUR + 1
    days = (hours - fleet.horizon(0)) // DAY
    if not 1 <= days < clock.days:
        return clock
    notify(f"The signal ends before the loads do, so only {days} of {clock.days} days are scored.")
    return replace(clock, days=days)


def _check_inside_support(fleet: Fleet, loads: pd.DataFrame, clock: Clock) -> None:
    used = loads.iloc[clock.first % DAY : clock.first + clock.days * DAY]
    labels = used.index[::DAY].get_level_values(0)
    whole_days = np.pad(used.to_numpy(), [(0, -len(used) % DAY), (0, 0)])
    samples = whole_days.reshape(len(labels), DAY, -1)
    check_support(fleet, as_days(samples, loads.columns, labels))
