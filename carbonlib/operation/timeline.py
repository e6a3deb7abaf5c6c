"""Demand and signals on one clock, and what is known of them at each hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.signals import SignalSource, read_signal
from carbonlib.model.arrays import capacity
from carbonlib.model.costs import Tariff
from carbonlib.model.days import clock_hour
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import as_tasks
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY, HOUR, Signal, moment
from carbonlib.model.slots import Work
from carbonlib.notices import notify
from carbonlib.placing.dispatch import Period

Forecast: TypeAlias = SignalSource | Callable[[pd.Timestamp | int], SignalSource]


@dataclass(frozen=True, eq=False)
class Clock:
    """Where the replay lies in the loads and in time."""

    first: int  # position in the loads of the first hour replayed
    days: int
    start: pd.Timestamp | None  # its time, if the loads or the signal have any

    @classmethod
    def set(
        cls,
        loads: pd.DataFrame,
        signal: Signal,
        history: int,
        days: int | None,
        start: pd.Timestamp | None,
    ) -> "Clock":
        first = history * DAY
        if isinstance(loads.index, pd.DatetimeIndex):
            start = start or loads.index[0].ceil("D") + first * HOUR
            first = (start - loads.index[0]) // HOUR
            if len(gaps := loads.index[loads.isna().any(axis=1)]):
                raise InputError(
                    f"The loads have a gap of {len(gaps)} h, first at {moment(gaps[0])}, and a backtest "
                    "needs consecutive days. Choose a period with --since and --until, or interpolate "
                    "with --fill-gaps."
                )
        elif (hours := len(loads.index.unique("hour"))) != DAY:
            raise InputError(
                f"A backtest needs days of 24 hours, and these have {hours}. Give whole days."
            )
        else:
            start = start or (signal.start and signal.start + first * HOUR)
            first += clock_hour(loads, start)
            labels = loads.index.unique("day")
            if labels.dtype.kind == "i" and (np.diff(labels) != 1).any():
                notify(
                    "Some day numbers are missing. The days that are there are replayed in a row."
                )
            if start:
                notify(
                    f"The loads have no dates, so the first hour replayed is put at {moment(start)}."
                )
        available = (len(loads) - first) // DAY
        if first < DAY or not 1 <= (available if days is None else days) <= available:
            raise InputError(
                f"The loads have {max(min(first, len(loads)), 0) // DAY} whole days before the replay "
                f"and {max(available, 0)} from its start, but at least 1 before and "
                f"{max(days or 1, 1)} to replay are needed. Change --history, --start or --days."
            )
        return cls(first, days or available, start)

    def values(self, signal: Signal, begin: int, hours: int) -> np.ndarray:
        """(hours, D) from hour ``begin``. A table without times begins where the loads do.

        If it holds one day, however often, that day repeats.
        """
        table = signal.table.to_numpy()
        if signal.clock and self.start:
            return signal.window(hours, self.start + begin * HOUR).table.to_numpy()
        if signal.start is None and len(table) % DAY == 0 and (table[DAY:] == table[:-DAY]).all():
            if self.start and self.start.hour and not begin:
                notify(
                    f"A signal has no clock times, so its hour 0 is put at {self.start:%H}:00 UTC."
                )
            return signal.window(DAY).table.to_numpy()[(begin + np.arange(hours)) % DAY]
        if signal.start is None:
            return signal.window(self.first + begin + hours).table.to_numpy()[self.first + begin :]
        if self.start is None:
            raise InputError("Only some of the signals have time stamps. Give the start as well.")
        return signal.window(hours, self.start + begin * HOUR).table.to_numpy()


@dataclass(frozen=True, eq=False)
class Timeline:
    fleet: Fleet
    clock: Clock
    past: Work  # submitted before the replay
    arrivals: Work
    tariff: Tariff  # over the hours replayed and drained: the truth, for scoring
    expected: dict[int, np.ndarray]  # the signal that each hour of re-planning expects
    yesterday: np.ndarray | None  # the day before the replay, if days are expected to repeat

    @classmethod
    def build(
        cls,
        fleet: Fleet,
        clock: Clock,
        work: Work,
        signal: Signal,
        price: Signal | None,
        expected: dict[int, np.ndarray],
        repeats: bool,
    ) -> "Timeline":
        """The drain lasts until the longest job would end. It may outrun the signals' last day."""
        work, least = work.later(-clock.first), fleet.horizon(clock.days * DAY)
        arrivals = work[(work.submit_hour >= 0) & (work.submit_hour < clock.days * DAY)]
        ends = np.ceil(arrivals.deadline(fleet) + arrivals.runtimes(fleet))
        hours = max(least, int(ends.max(initial=0)))

        def truth(given: Signal) -> np.ndarray:
            clock.values(given, 0, least)
            return clock.values(replace(given, extend=True), 0, hours)

        tariff = Tariff(
            fleet, truth(signal), truth(price) if price else None, signal.kind == "carbon"
        )
        yesterday = clock.values(signal, -DAY, DAY) if repeats else None
        return cls(fleet, clock, work[work.submit_hour < 0], arrivals, tariff, expected, yesterday)

    @property
    def hours(self) -> int:
        return len(self.tariff.signal)

    @property
    def peak_periods(self) -> np.ndarray:
        """Peaks are charged by the day, and for the hours of the drain in proportion."""
        return np.bincount(np.arange(self.hours) // DAY) / DAY

    def day(self, number: int) -> Period:
        """Day ``clock.days`` is the drain: no arrivals, while deferred work finishes."""
        hours = range(number * DAY, self.hours if number == self.clock.days else (number + 1) * DAY)
        since, until = self.arrivals.submit_hour.searchsorted([hours.start, hours.stop])
        horizon = self.fleet.horizon(DAY)
        outlooks = {
            now: Tariff(self.fleet, self.expected[now][:horizon], self._prices(now)).rate
            for now in hours
            if now in self.expected
        }
        news = [self._news(now) for now in hours]
        return Period(hours, self.arrivals[since:until], self.tariff.rate[hours], outlooks, news)

    def hindsight(self) -> tuple[Problem, Work]:
        """The whole replay as one problem with known load, and that load. For perfect foresight alone.

        Jobs are cut into single hours, each of which may wait as long as its job. Whatever is done
        with whole jobs can be done with those, at the same cost.
        """
        fleet, work = self.fleet, self.arrivals
        if work.runtime.any():
            costs = ("move_cost", "delay_cost")
            hourly = {
                name: {"runtime": 1, **{cost: getattr(one, cost) / one.runtime for cost in costs}}
                for name, one in fleet.classes.items()
            }
            fleet = fleet.updated(classes=hourly)
            work = as_tasks(fleet, work)[0].updated(runtime=1, estimate=1)
        known = np.zeros((1, max(work.submit_hour.max(initial=0) + 1, DAY), len(fleet.classes)))
        np.add.at(known[0], (work.submit_hour, work.job_class), work.volume)
        rate = np.pad(
            self.tariff.rate,
            [(0, max(fleet.horizon(known.shape[1]) - self.hours, 0)), (0, 0)],
            "edge",
        )
        limits = capacity(fleet, len(rate), daily_from=0)
        return Problem(fleet, known, rate, limits, peak_periods=self.peak_periods), work

    def _prices(self, now: int) -> np.ndarray | None:
        """They are known a horizon ahead. Past the drain, where nothing is scored, a day repeats."""
        if self.tariff.price is None:
            return None
        hours = now + np.arange(self.fleet.horizon(DAY))
        return self.tariff.price[
            np.where(hours < self.hours, hours, self.hours - DAY + (hours - self.hours) % DAY)
        ]

    def _news(self, now: int) -> tuple[np.ndarray, np.ndarray | None]:
        """What a controller learns: the present signal, any new forecast, and the prices."""
        nothing = np.full((DAY, len(self.fleet.clusters)), np.nan)
        past = self.yesterday if self.yesterday is not None and not now else nothing
        ahead = self.expected.get(now, nothing[:0])[1:] if self.yesterday is None else nothing[:0]
        prices = self._prices(now)
        signal = np.vstack([past, self.tariff.signal[now], ahead])
        return signal, None if prices is None else np.vstack([nothing, prices])


def expected_signal(
    forecast: Forecast, actual: Signal, fleet: Fleet, clock: Clock, replans: Sequence[int]
) -> tuple[dict[int, np.ndarray], str]:
    """The signal that each re-planning hour expects over its horizon, and how to report that."""
    horizon = fleet.horizon(DAY)
    if isinstance(forecast, str) and forecast == "yesterday":
        seen = clock.values(actual, -DAY, replans[-1] + DAY)
        outlooks = {now: seen[now + np.arange(horizon) % DAY] for now in replans}
        return outlooks, "the signal of the 24 hours before, repeated"
    if callable(forecast):
        outlooks = {}
        for now in replans:
            time = clock.start + now * HOUR if clock.start else None
            issued = _like(actual, read_signal(forecast(time or now), fleet))
            outlooks[now] = issued.known_at(time).window(horizon, time).table.to_numpy()
        return outlooks, "a forecast issued at each re-planning"
    perfect = isinstance(forecast, str) and forecast == "actual"
    given = actual if perfect else _like(actual, read_signal(forecast, fleet))
    if given.issued_by and clock.start and not perfect:
        times = {now: clock.start + now * HOUR for now in replans}
        known = {n: given.known_at(t).window(horizon, t).table.to_numpy() for n, t in times.items()}
        return known, "the latest forecast issued by each re-planning"
    values = clock.values(given, 0, (clock.days - 1) * DAY + horizon)
    values = np.vstack(
        [values, values[-DAY:], values[-DAY:]]
    )  # only hours that nothing is scored on
    source = "a forecast: " + next(iter(given.sources.values()), "given")
    if perfect:
        source = "the actual signal (a perfect forecast)"
    return {now: values[now : now + horizon + DAY] for now in replans}, source


def _like(actual: Signal, forecast: Signal) -> Signal:
    if actual.unit and forecast.unit and actual.unit != forecast.unit:
        raise InputError(
            f"The signal is in {actual.unit} and its forecast in {forecast.unit}. Use one kind."
        )
    return forecast
