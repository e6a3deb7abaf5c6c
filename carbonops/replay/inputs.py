"""All that the policies of a backtest share: the demand, the true signals and the clock."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice, switch, whole_number
from carbonlib.method import note_counted_hours, read_signals
from carbonlib.model import (
    DAY,
    HOUR,
    Fleet,
    Signal,
    Tariff,
    Work,
    as_days,
    check_problem_size,
    check_support,
    on_the_clock,
)
from carbonlib.notices import collecting, notify
from carbonlib.sources import SignalSource, Source, as_signal, check_zones
from carbonops.choices import SCENARIO_METHODS
from carbonops.policies.memory import Memory
from carbonops.readers.clock.utc import read_start
from carbonops.readers.loads.reading import read_demand, read_loads
from carbonops.replay.clock import WEEK, Clock, weeks_to_signal
from carbonops.replay.demand import Demand
from carbonops.replay.ledger import COLUMNS
from carbonops.replay.series import Series
from carbonops.scenarios import align


class Inputs:
    """From the arguments of ``backtest``."""

    def __init__(
        self,
        fleet: Fleet,
        source: Source,
        signal: SignalSource,
        *,
        price: SignalSource | None,
        score_on: Mapping[str, SignalSource],
        start: object,
        days: int | None,
        history: int,
        scenarios: str,
        load_forecast: Source | None,
        move_to_signal: bool,
    ) -> None:
        check_choice("scenario method", scenarios, SCENARIO_METHODS)
        self.scenarios = scenarios
        self.history = whole_number("history", history)
        self.move_to_signal = switch("move_to_signal", move_to_signal)
        if days is not None:
            days = whole_number("days", days, least=1)
        signal, price = read_signals(fleet, signal, price)
        loads, self.log, _ = read_demand(source, fleet, as_jobs=True)
        check_zones(loads, signal, price)
        loads = on_the_clock(loads)
        self.load_forecast = None  # (hours from the first of the loads, C)
        if load_forecast is not None:
            if not self.history:
                raise InputError(
                    "history is 0, but a load forecast needs its past errors. Give 1 or more."
                )
            forecast = on_the_clock(read_loads(load_forecast, fleet))
            self.load_forecast = align(forecast, loads, len(loads) + DAY)
        with collecting() as self.notes:  # on how it was moved or cut, which the report repeats
            if move_to_signal:
                loads, self.log = _moved(loads, self.log, signal)
            is_log = self.log is not None
            self.clock = Clock.set(
                loads, signal, self.history, days, read_start(start), is_log=is_log
            )
            if move_to_signal and days is None:
                self.clock = _within_signal(fleet, self.clock, signal)
            self.demand = Demand.of(fleet, self.clock, loads, self.log)
        self.loads = loads
        note_counted_hours(fleet, [], self.clock.start, DAY)
        check_problem_size(fleet, min(self.history, len(loads) // DAY), DAY)
        _check_inside_support(fleet, loads, self.clock)
        self.signal = self._series(signal)
        self.price = self._series(price) if price else None
        self.measures = self._read_measures(score_on)  # signals that only score, by name

    def tariff(self, hours: range) -> Tariff:
        """What load truly costs in these hours."""
        signal = self.signal.source
        price = self.clock.filled(self.price.source, hours) if self.price else None
        values = self.clock.filled(signal, hours)
        return Tariff(self.demand.fleet, values, price, carbon=signal.kind == "carbon")

    def memory_at(self, hour: int, demand: Demand) -> Memory:
        return Memory.after(
            demand.fleet,
            Work.joined([demand.past, demand.work.by_the_hour()]),
            range(-self.clock.first, hour),
            whole_jobs=demand.whole_jobs,
            hour_zero=self.clock.hour_zero,
            days=self.history,
            method=self.scenarios,
            forecast=self.load_forecast,
        )

    def first_scenarios(self) -> np.ndarray:
        """Those of the first scored day, or an error that says why there are none."""
        return self.memory_at(0, self.demand).past().scenarios(self.demand.fleet, 0)

    def check_load_forecast(self) -> None:
        if self.load_forecast is not None:
            scored = self.load_forecast[self.clock.first :][: self.clock.days * DAY]
            lacking = np.isnan(scored).any(axis=1)
            if lacking.any():
                raise InputError(
                    f"The load forecast lacks hour {lacking.argmax()} of the replay, so there are no "
                    "scenarios for it. Give a longer forecast, or fewer days."
                )

    def _series(self, signal: Signal) -> Series:
        return Series(signal, self.demand.fleet, self.clock, self.demand.hours)

    def _read_measures(self, score_on: Mapping[str, SignalSource]) -> dict[str, Series]:
        if not isinstance(score_on, Mapping):
            raise InputError('score_on needs a name for each signal. Give {"marginal": signal}.')
        measures = {}
        for name, source in score_on.items():
            if not (isinstance(name, str) and name) or re.fullmatch(COLUMNS, name):
                raise InputError(
                    f"score_on has the name {name!r}. Give text that is not like one of the report's "
                    "own columns, such as 'marginal'."
                )
            try:
                measures[name] = self._series(as_signal(source, self.demand.fleet))
                check_zones(measures[name].source, self.signal.source)
            except InputError as error:
                raise InputError(f"To score on {name!r}: {error}") from None
        return measures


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
