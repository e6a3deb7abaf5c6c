"""Demand and signals on one clock, and what is known of them at each hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.signals import SignalSource, read_signal
from carbonlib.model.arrays import capacity
from carbonlib.model.costs import Tariff
from carbonlib.model.days import clock_hour, past_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import as_tasks
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY, HOUR, Signal, moment
from carbonlib.model.slots import Work, arrivals
from carbonlib.model.support import SupportSet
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


class Sampling(NamedTuple):
    """How scenarios are taken from the past: the arguments of ``past_days``."""

    days: int
    method: str
    forecast: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Timeline:
    fleet: Fleet
    clock: Clock
    loads: np.ndarray  # (hours, C): all of them, history first
    arrivals: Work
    tariff: Tariff  # over the hours replayed and drained: the truth, for scoring
    expected_rate: dict[int, np.ndarray]  # by hour of re-planning
    sampling: Sampling

    @classmethod
    def build(
        cls,
        fleet: Fleet,
        clock: Clock,
        loads: pd.DataFrame,
        log: pd.DataFrame | None,
        signal: Signal,
        price: Signal | None,
        expected: dict[int, np.ndarray],
        sampling: Sampling,
    ) -> "Timeline":
        """``expected`` is the signal that each hour of re-planning expects. Prices are known."""
        values, hours = loads.to_numpy(), fleet.horizon(clock.days * DAY)
        work = (arrivals(values) if log is None else as_tasks(log, fleet)[0]).later(-clock.first)
        replayed = (work.submit_hour >= 0) & (work.submit_hour < clock.days * DAY)
        prices = expected_signal("actual", price, fleet, clock, list(expected))[0] if price else {}
        rates = {now: Tariff(fleet, seen, prices.get(now)).rate for now, seen in expected.items()}
        truth = clock.values(signal, 0, hours), clock.values(price, 0, hours) if price else None
        tariff = Tariff(fleet, *truth, signal.kind == "carbon")
        return cls(
            fleet, clock, values, work[replayed & (work.volume > 0)], tariff, rates, sampling
        )

    @property
    def hours(self) -> int:
        return len(self.tariff.signal)

    def day(self, number: int) -> Period:
        """Day ``clock.days`` is the drain: no arrivals, while deferred work finishes."""
        hours = range(number * DAY, self.hours if number == self.clock.days else (number + 1) * DAY)
        since, until = self.arrivals.submit_hour.searchsorted([hours.start, hours.stop])
        outlooks = {now: self._outlook(now) for now in hours if now in self.expected_rate}
        return Period(hours, self.arrivals[since:until], self.tariff.rate[hours], outlooks)

    def hindsight(self) -> Problem:
        """The whole replay as one problem with known load: for perfect foresight alone."""
        known = self.loads[None, self.clock.first :][:, : self.clock.days * DAY]
        limits = capacity(self.fleet, self.hours, daily_from=0)
        return Problem(self.fleet, known, self.tariff.rate, limits, peak_periods=self.peak_periods)

    @property
    def peak_periods(self) -> np.ndarray:
        """Peaks are charged by the day, and for the hours of the drain in proportion."""
        return np.bincount(np.arange(self.hours) // DAY) / DAY

    def _outlook(self, now: int) -> Problem:
        position, rate = self.clock.first + now, self.expected_rate[now]
        samples = past_days(self.loads[:position], *self.sampling)
        # A forecast plus an error can exceed max_load.
        support = SupportSet.of(self.fleet, DAY)
        samples = np.minimum(samples, support.upper.reshape(DAY, -1))
        return Problem(self.fleet, samples, rate, capacity(self.fleet, len(rate), daily_from=now))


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
    values = np.vstack([values, values[-DAY:]])  # only hours that nothing is scored on
    source = "a forecast: " + next(iter(given.sources.values()), "given")
    if perfect:
        source = "the actual signal (a perfect forecast)"
    return {now: values[now : now + horizon] for now in replans}, source


def _like(actual: Signal, forecast: Signal) -> Signal:
    if actual.unit and forecast.unit and actual.unit != forecast.unit:
        raise InputError(
            f"The signal is in {actual.unit} and its forecast in {forecast.unit}. Use one kind."
        )
    return forecast
