"""The cases. They are frozen: whatever changes their inputs or periods needs a new ``VERSION``.

Policies are tuned on one period and reported on a later one. docs/results.md says what our own
constants had seen before the periods were fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from carbonlib import examples
from carbonlib.errors import InputError
from carbonlib.model import CARBON_UNIT, DAY, Fleet, Signal
from carbonlib.notices import quietly
from carbonops import datasets
from carbonops.replay.backtest import backtest
from carbonops.replay.entrants import Policies
from carbonops.replay.result import Backtest

Arguments = dict[str, Any]  # of ``backtest``

VERSION = 2
SHARED = {"history": 14, "beta": 0.2, "forecast": "typical", "workers": 1}
PEAK_COST = 1600


class Period(NamedTuple):
    start: str
    days: int


@dataclass(frozen=True)
class Case:
    title: str
    inputs: Callable[[], Arguments]
    tuning: Period
    test: Period

    def arguments(self, period: str) -> Arguments:
        return SHARED | self.inputs() | getattr(self, period)._asdict()

    def run(self, policies: Policies, period: str = "test", **changes: Any) -> Backtest:
        return backtest(**self.arguments(period) | changes, policies=policies)


def _four_sites(dataset: str, capacity: float) -> Arguments:
    power = {"idle": 200, "slope": 100}
    fleet = examples.fleet(max_delay=10, capacity=capacity, peak_cost=PEAK_COST, power=power)
    demand = examples.consecutive(dataset)
    if dataset == "embedded":  # it has no dates, and its signal is February's
        hours = pd.date_range("2023-02-01", periods=len(demand), freq="h", tz="UTC", name="time")
        demand = demand.set_axis(hours)
    return {"fleet": fleet, "demand": demand, "signal": examples.carbon(dataset)}


def _one_cluster(name: str, capacity: float, peak_cost: float = 0) -> Fleet:
    return Fleet(
        clusters={name: {"capacity": capacity, "peak_cost": peak_cost}},
        classes={"batch": {"clusters": [name], "max_delay": 12}},
    )


def _intensity(values: pd.Series, cluster: str) -> Signal:
    return Signal(values.dropna().to_frame(cluster), CARBON_UNIT)


def _busy_machine(name: str, processors: int) -> Arguments:
    chile = examples.carbon("helios").table["b2"]
    return {
        "fleet": _one_cluster(name, processors),
        "demand": examples.jobs(name),
        "signal": _intensity(chile, name),
    }


def _california() -> Arguments:
    """Helios's jobs as aggregate load, on the same days of 2021."""
    grid = datasets.california()
    load = datasets.helios_load(examples.fleet())
    hours = pd.date_range("2021-04-01", periods=len(load), freq="h", tz="UTC", name="time")
    return {
        "fleet": _one_cluster("california", capacity=24, peak_cost=PEAK_COST / 4),
        "demand": load.set_axis(hours).to_frame("batch"),
        "signal": _intensity(grid["average"], "california"),
        "forecast": partial(issued_at_midnight, grid["forecast"].rename("california")),
        "score_on": {"marginal": _intensity(grid["marginal"], "california")},
    }


def issued_at_midnight(forecasts: pd.Series, now: pd.Timestamp) -> Signal:
    """Two days from now, of forecasts that are each issued as their UTC day begins: today's, repeated."""
    hours = pd.date_range(now, periods=2 * DAY, freq="h", name="time")
    today = forecasts[now.floor("D") :].to_numpy()[:DAY]
    return _intensity(pd.Series(today[np.asarray(hours.hour)], hours), str(forecasts.name))


CASES = {
    "embedded": Case(
        title="Embedded load, four sites",
        inputs=partial(_four_sites, "embedded", capacity=4),
        tuning=Period("2023-02-08", days=7),
        test=Period("2023-02-15", days=14),
    ),
    "cells": Case(
        title="Google's cells, four sites",
        inputs=partial(_four_sites, "google", capacity=4),
        tuning=Period("2023-05-09", days=7),
        test=Period("2023-05-16", days=14),
    ),
    "snowflake": Case(
        title="Snowflake's demand, four sites",
        inputs=partial(_four_sites, "snowflake", capacity=5),
        tuning=Period("2023-03-01", days=28),
        test=Period("2023-04-01", days=250),
    ),
    "helios": Case(
        title="Helios's jobs, four sites",
        inputs=partial(_four_sites, "helios", capacity=12),
        tuning=Period("2023-06-19", days=14),
        test=Period("2023-07-31", days=42),
    ),
    "kth": Case(
        title="KTH, one busy machine",
        inputs=partial(_busy_machine, "kth", processors=100),
        tuning=Period("2023-08-07", days=21),
        test=Period("2023-08-28", days=84),
    ),
    "atlas": Case(
        title="Atlas, one busy machine",
        inputs=partial(_busy_machine, "atlas", processors=9216),
        tuning=Period("2023-01-30", days=21),
        test=Period("2023-02-20", days=70),
    ),
    "california": Case(
        title="California, one site",
        inputs=_california,
        tuning=Period("2021-07-03", days=14),
        test=Period("2021-07-19", days=42),
    ),
}


def inputs_of(case: str, period: str) -> Arguments:
    try:
        with quietly():
            return CASES[case].arguments(period)
    except InputError as error:
        raise InputError(f"The case {case!r} cannot be run: {error}") from None
