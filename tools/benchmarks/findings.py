"""The plans behind the README's findings: python -m tools.benchmarks.findings [TRACE ...].

It rewrites those traces' rows of data/findings.csv, from which notebook 18 computes each figure. It
needs the downloads, and about 20 minutes on two cores.
"""

import argparse
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonlib.notices import quietly
from carbonlib.processes import parallel_map
from carbonlib.writing import DATA, csv_bytes
from tools.benchmarks.tomorrow import DAY, inputs

FILE = DATA / "findings.csv"
BETA = 0.2
HISTORY = 60  # days, or as many as there are
RADII = [0, *np.geomspace(0.004, 4, 15).round(3)]
VALID_FOR = 13  # planned days, after which the radius is cross-validated again
DRAWS = 5
STRONG = examples.sinusoids(0.5)
MILD = examples.sinusoids(0.15)
# The days that are planned, and those that are shuffled, counted from the trace's first.
TRACES = {
    "snowflake": (range(731, 1095, 4), range(730, 1095)),
    "google": (range(14, 28), None),
    "helios": (range(63, 180, 3), range(180)),
    "kth": (range(60, 330, 2), range(330)),
}


def boxed(fleet: cl.Fleet, days: pd.DataFrame) -> cl.Fleet:
    """With the tightest support that holds the days."""
    return fleet.updated(classes={name: {"max_load": most} for name, most in days.max().items()})


def keeps_beta(fleet: cl.Fleet, days: pd.DataFrame, radius: float) -> bool:
    folds = cl.cross_validate(fleet, days, STRONG, beta=BETA, epsilons=[radius], workers=1)
    return folds.epsilon is not None


def validated_radii(fleet: cl.Fleet, days: pd.DataFrame) -> tuple[float, float]:
    """The least that keep beta on five folds, without a support and with one; or else the largest."""
    least = bisect_left(RADII[:-1], True, key=partial(keeps_beta, fleet, days))
    enough = filter(partial(keeps_beta, boxed(fleet, days), days), RADII[least:-1])
    return RADII[least], next(enough, RADII[-1])


def forms(fleet: cl.Fleet, days: pd.DataFrame, radii: tuple[float, float]) -> dict[str, dict]:
    """The arguments of each plan that takes the days as they are."""
    plain = {"fleet": fleet, "loads": days}
    return {
        "paper": plain | {"epsilon": 0.008},
        "cross-validated": plain | {"epsilon": radii[0]},
        "with support": plain | {"epsilon": radii[1], "fleet": boxed(fleet, days)},
        "calibrated": plain | {"epsilon": 0, "calibrate": True},
    }


def outcomes(methods: dict[str, dict], came: pd.DataFrame, signal: cl.Signal) -> Iterator[dict]:
    for method, arguments in methods.items():
        began = time.process_time()
        plan = cl.plan_day(**arguments, signal=signal, beta=BETA)
        seconds = time.process_time() - began
        scores = plan.score(came)
        yield {
            "method": method,
            "epsilon": arguments.get("epsilon"),
            "violating": scores["violating_days"],
            "planned": plan.cost,
            "realised": scores["realised_cost"],
            "seconds": round(seconds, 2),
        }


def undated(loads: pd.DataFrame) -> pd.DataFrame:
    day, hour = np.divmod(range(len(loads)), 24)
    return loads.set_axis(pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"]))


def yardsticks(fleet: cl.Fleet, came: pd.DataFrame, signal: cl.Signal) -> tuple[float, dict]:
    """The cost of perfect foresight on a day, and greedy's row."""
    plan = cl.plan_day(fleet, came, signal, epsilon=0)
    costs = cl.compare(plan, came, came, policies=["greedy"], workers=1).table["realised_cost"]
    return plan.cost, {"method": "greedy", "realised": costs["greedy"]}


def next_days(fleet: cl.Fleet, loads: pd.DataFrame, numbers: range) -> list[dict]:
    rows: list[dict[str, Any]] = []
    mild = fleet.updated(clusters=dict.fromkeys(fleet.clusters, {"peak_cost": 4}))
    for number in numbers:
        start = loads.index[0] + number * DAY
        past = loads[start - HISTORY * DAY : start].iloc[:-1]
        days = undated(past)
        came = undated(loads[start:].iloc[:24])
        if number == numbers[0]:
            radii = validated_radii(fleet, days)
        forecast = cl.scenarios(past, days=HISTORY, method="forecast")
        methods = forms(fleet, days, radii) | {
            "forecast, calibrated": forms(fleet, forecast, radii)["calibrated"],
            "default": {"fleet": fleet, "loads": past},
        }
        settings = {
            "strong": (fleet, STRONG, methods),
            "mild": (mild, MILD, {"paper": methods["paper"] | {"fleet": mild}}),
        }
        for setting, (machines, signal, plans) in settings.items():
            least, greedy = yardsticks(machines, came, signal)
            facts = {"design": "next day", "setting": setting, "day": number, "least": least}
            rows += [facts | row for row in [*outcomes(plans, came, signal), greedy]]
    return rows


def shuffled(fleet: cl.Fleet, loads: pd.DataFrame, numbers: range, seed: int) -> list[dict]:
    """Sixty days at random make the plans, and all others test them. The least cost is the mean day's."""
    order = np.random.default_rng(seed).permutation(numbers)
    days, others = (undated(undated(loads).loc[part]) for part in np.split(order, [HISTORY]))
    mean_day = undated(days.groupby("hour").mean())
    least = cl.plan_day(fleet, mean_day, STRONG, epsilon=0).cost
    radii = validated_radii(fleet, days)
    facts = {"design": "shuffled", "setting": "strong", "day": seed, "least": least}
    methods = forms(fleet, days, radii) | {"default": {"fleet": fleet, "loads": days}}
    return [facts | row for row in outcomes(methods, others, STRONG)]


def in_silence(task: Callable[[], list[dict]]) -> list[dict]:
    with quietly():
        return task()


def rows_of(trace: str, workers: int | None) -> pd.DataFrame:
    fleet, loads = inputs(trace, as_jobs=False)
    loads = loads[loads.index[0].ceil("D") :]
    planned, pool = TRACES[trace]
    parts = [planned[first : first + VALID_FOR] for first in range(0, len(planned), VALID_FOR)]
    tasks = [partial(next_days, fleet, loads, part) for part in parts]
    tasks += [partial(shuffled, fleet, loads, pool, seed) for seed in range(DRAWS) if pool]
    done = parallel_map(in_silence, tasks, workers, label=trace)
    return pd.DataFrame([{"trace": trace} | row for rows in done for row in rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", default=list(TRACES), metavar="TRACE")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for trace in given.traces:
        rows = rows_of(trace, given.workers).assign(format_version=1)
        if FILE.exists():
            rows = pd.concat([pd.read_csv(FILE).query("trace != @trace"), rows])
        FILE.write_bytes(csv_bytes(rows.set_index("trace"), "%.5g"))


if __name__ == "__main__":
    main()
