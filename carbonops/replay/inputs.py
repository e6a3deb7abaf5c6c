"""A backtest's demand, read and put on its clock."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.day.inputs import note_counted_hours
from carbonlib.errors import InputError
from carbonlib.model.days import check_support, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days
from carbonlib.model.problem import check_problem_size
from carbonlib.model.signal import DAY, HOUR, Signal
from carbonlib.model.slots import Work
from carbonlib.notices import collecting, notify
from carbonlib.sources import Source
from carbonops.policies.history import History
from carbonops.readers.clock.utc import read_start
from carbonops.readers.loads.reading import read_demand, read_loads
from carbonops.replay.clock import WEEK, Clock, weeks_to_signal
from carbonops.replay.demand import Demand
from carbonops.scenarios import align


@dataclass(frozen=True, eq=False)
class Inputs:
    clock: Clock
    demand: Demand
    log: pd.DataFrame | None
    history: int  # days
    scenarios: str
    load_forecast: np.ndarray | None  # (hours from the first of the loads, C)
    notes: list[str]  # on how the demand was moved or cut, which the report repeats

    @classmethod
    def read(
        cls,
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
    ) -> Self:
        loads, log = read_demand(source, fleet, as_jobs=True)
        loads = on_the_clock(loads)
        forecast = None
        if load_forecast is not None:
            forecast = align(
                on_the_clock(read_loads(load_forecast, fleet)), loads, len(loads) + DAY
            )
        with collecting() as notes:
            if move_to_signal:
                loads, log = _moved(loads, log, signal)
            clock = Clock.set(loads, signal, history, days, read_start(start))
            if move_to_signal and days is None:
                clock = _within_signal(fleet, clock, signal)
            demand = Demand.of(fleet, clock, loads, log)
        note_counted_hours(fleet, [], clock.start, DAY)
        check_problem_size(fleet, min(history, len(loads) // DAY), DAY)
        _check_inside_support(fleet, loads, clock)
        return cls(
            clock=clock,
            demand=demand,
            log=log,
            history=history,
            scenarios=scenarios,
            load_forecast=forecast,
            notes=notes,
        )

    def history_until(self, hour: int, demand: Demand) -> History:
        submitted = Work.of(
            **vars(demand.work) | {"submit_hour": np.floor(demand.work.submit_hour)}
        )
        return History.of(
            demand.fleet,
            Work.joined([demand.past, submitted]),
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

    def key(self) -> object:
        """All of it that a replay depends on, for telling one checkpoint from another."""
        demand = self.demand
        settings = repr((self.clock, demand.hours, demand.whole_jobs, self.history, self.scenarios))
        fleet = demand.fleet.model_dump_json()
        return fleet, settings, demand.work, demand.past, self.load_forecast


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
    samples = used.to_numpy().reshape(len(labels), DAY, -1)
    check_support(fleet, as_days(samples, loads.columns, labels))
