"""The default plan on real next days: python -m tools.benchmarks.tomorrow [TRACE ...].

It gives the figures of docs/results.md, in about 20 minutes on two cores. It needs the downloads.
"""

import argparse
import time
from functools import partial
from typing import NamedTuple

import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonlib.processes import parallel_map

DAY = pd.Timedelta(days=1)
SIGNAL = examples.sinusoids(0.5)
METHODS: dict[str, dict] = {
    "default": {},
    "default, beta 0.1": {"beta": 0.1},
}


class Trace(NamedTuple):
    dataset: str
    days: range  # that are planned, counted from its first
    as_jobs: bool = False
    history: int = 60  # days, or as many as there are


TRACES = {
    "snowflake, years 1 and 2": Trace("snowflake", range(60, 730, 3)),
    "snowflake, year 3": Trace("snowflake", range(730, 1095)),
    "snowflake, year 3, from 8 days": Trace("snowflake", range(732, 1095, 3), history=8),
    "snowflake, year 3, from 14 days": Trace("snowflake", range(732, 1095, 3), history=14),
    "embedded": Trace("embedded", range(14, 28)),
    "cells": Trace("google", range(14, 28)),
    "helios": Trace("helios", range(60, 180)),
    "kth": Trace("kth", range(60, 330, 2)),
    "atlas": Trace("atlas", range(60, 190)),
    "helios, whole jobs": Trace("helios", range(60, 178, 2), as_jobs=True),
    "kth, whole jobs": Trace("kth", range(60, 330, 2), as_jobs=True),
    "atlas, whole jobs": Trace("atlas", range(60, 190), as_jobs=True),
}


def inputs(dataset: str, as_jobs: bool) -> tuple[cl.Fleet, pd.DataFrame]:
    """With ample capacity. A machine is one cluster, whose jobs may wait ten hours."""
    fleet = examples.fleet(peak_cost=1, capacity=1000)
    if dataset in ("kth", "atlas"):
        batch = {"clusters": ["a1"], "max_delay": 10}
        fleet = cl.Fleet(
            clusters={"a1": {"capacity": 1000, "peak_cost": 1}}, classes={"batch": batch}
        )
        demand = examples.jobs(dataset)
        demand["size"] /= (
            demand["size"] @ demand["runtime"] / (demand["submit_time"].diff().sum() / DAY * 24)
        )
    else:
        demand = examples.consecutive(dataset)
    if dataset == "embedded":
        demand.index = pd.date_range("2023-02-01", periods=len(demand), freq="h", tz="UTC")
    return fleet, demand if as_jobs else cl.read_loads(demand, fleet)


def one_day(fleet: cl.Fleet, demand: pd.DataFrame, trace: Trace, day: int) -> list[dict]:
    as_jobs = trace.as_jobs
    times = demand["submit_time"] if as_jobs else demand.index
    start = times.min().ceil("D") + day * DAY
    past = demand[(times >= start - trace.history * DAY) & (times < start)]
    came = demand[(times >= start) & (times < start + DAY)]
    if came.empty:
        return []
    foreseen = None if as_jobs else cl.plan_day(fleet, came, SIGNAL, start=start, epsilon=0).cost

    rows = []
    for method, settings in METHODS.items():
        if as_jobs and method != "default":
            continue
        began = time.process_time()
        plan = cl.plan_day(fleet, past, SIGNAL, start=start, **settings)
        seconds = time.process_time() - began
        score = plan.score_by_day(pd.concat([past, came]) if as_jobs else came).loc[start]
        row = {
            "method": method,
            "violating": score["violated"],
            "on weekdays": score["violated"] if start.day_of_week < 5 else None,
            "cost": plan.cost,
            "least cost": foreseen or score["realised_cost"],
            "seconds": seconds,
        }
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", default=list(TRACES), metavar="TRACE")
    for name in parser.parse_args().traces:
        trace = TRACES[name]
        run = partial(one_day, *inputs(trace.dataset, trace.as_jobs), trace)
        days = parallel_map(run, trace.days, workers=2, label=name)
        rows = pd.DataFrame([row for day in days for row in day])
        by_method = rows.astype({"on weekdays": float}).groupby("method", sort=False)
        table = by_method.mean().assign(days=by_method.size())
        table["gap"] = table.pop("cost") / table.pop("least cost") - 1
        table["mean daily gap"] = (
            (rows["cost"] / rows["least cost"] - 1).groupby(rows["method"]).mean()
        )
        print(f"{name}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
