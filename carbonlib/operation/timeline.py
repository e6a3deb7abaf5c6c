"""Demand and signals on one clock, and what is known of them at each hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from carbonlib.core.costs import total_rate
from carbonlib.core.model import DAY, Problem, capacity, work
from carbonlib.core.support import SupportSet
from carbonlib.errors import InputError
from carbonlib.files.signals import SignalSource, read_signal
from carbonlib.fleet import Fleet
from carbonlib.history import past_days
from carbonlib.jobs import as_tasks
from carbonlib.signals import HOUR, Signal

Forecast: TypeAlias = SignalSource | Callable[[pd.Timestamp | int], SignalSource]


@dataclass(frozen=True)
class Day:
    """What an operator is given to run one day, or the hours after the last."""

    hours: range
    arrivals: np.ndarray  # WORK submitted in these hours
    live_rate: np.ndarray  # (hours, D): each row is known once its hour has come
    outlooks: dict[int, Problem]  # for each hour of re-planning: past days, and the expected rate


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
        elif (hours := len(loads.index.unique("hour"))) != DAY:
            raise InputError(
                f"A backtest needs days of 24 hours, and these have {hours}. Give whole days."
            )
        elif signal.start and not start:
            start = signal.start + first * HOUR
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
        if signal.start is None and len(table) % DAY == 0 and (table[DAY:] == table[:-DAY]).all():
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
    arrivals: np.ndarray  # WORK
    signal: np.ndarray  # (hours replayed and drained, D): the truth, for scoring
    price: np.ndarray | None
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
        k, c = np.nonzero(values)
        pieces = (
            work(len(k), id=np.arange(len(k)), k=k, c=c, amount=values[k, c])
            if log is None
            else as_tasks(log, fleet)[0]
        )
        pieces["k"] -= clock.first
        arrivals = pieces[
            (pieces["k"] >= 0) & (pieces["k"] < clock.days * DAY) & (pieces["amount"] > 0)
        ]
        prices = expected_signal("actual", price, fleet, clock, list(expected))[0] if price else {}
        rates = {
            now: total_rate(fleet, outlook, prices.get(now)) for now, outlook in expected.items()
        }
        truth = clock.values(signal, 0, hours), clock.values(price, 0, hours) if price else None
        return cls(fleet, clock, values, arrivals, *truth, rates, sampling)

    @property
    def rate(self) -> np.ndarray:
        return total_rate(self.fleet, self.signal, self.price)

    def day(self, number: int) -> Day:
        """Day ``clock.days`` is the drain: no arrivals, while deferred work finishes."""
        draining = number == self.clock.days
        hours = range(number * DAY, len(self.signal) if draining else (number + 1) * DAY)
        since, until = self.arrivals["k"].searchsorted([hours.start, hours.stop])
        outlooks = {now: self._outlook(now) for now in hours if now in self.expected_rate}
        return Day(hours, self.arrivals[since:until], self.rate[hours.start : hours.stop], outlooks)

    def hindsight(self) -> Problem:
        """The whole replay as one problem with known load: for perfect foresight alone."""
        known = self.loads[None, self.clock.first :][:, : self.clock.days * DAY]
        limits = capacity(self.fleet, len(self.signal), daily_from=0)
        return Problem(self.fleet, known, self.rate, limits, peak_periods=self.peak_periods)

    @property
    def peak_periods(self) -> np.ndarray:
        """Peaks are charged by the day, and for the hours of the drain in proportion."""
        hours = np.bincount(np.arange(len(self.signal)) // DAY)
        return hours / DAY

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
            outlooks[now] = issued.window(horizon, time).table.to_numpy()
        return outlooks, "a forecast issued at each re-planning"
    perfect = isinstance(forecast, str) and forecast == "actual"
    given = actual if perfect else _like(actual, read_signal(forecast, fleet))
    values = clock.values(given, 0, (clock.days - 1) * DAY + horizon)
    values = np.vstack([values, values[-DAY:]])  # only hours that nothing is scored on
    source = (
        "the actual signal (a perfect forecast)"
        if perfect
        else "a forecast: " + next(iter(given.sources.values()), "given")
    )
    return {now: values[now : now + horizon] for now in replans}, source


def _like(actual: Signal, forecast: Signal) -> Signal:
    if actual.unit and forecast.unit and actual.unit != forecast.unit:
        raise InputError(
            f"The signal is in {actual.unit} and its forecast in {forecast.unit}. Use one kind."
        )
    return forecast
