"""The deviation model against the paper's radius: python -m tools.benchmarks.promise [--seed N].

It gives the figures of docs/method.md, in about 5 minutes on two cores. It needs the downloads.
"""

import argparse
import time

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonlib.processes import parallel_map

CAPACITIES = {"embedded": 4.0, "google": 8.0, "helios": 8.0}
# Around the radius at which a fifth of new days violate.
RADII = {"embedded": [0.02, 0.035, 0.05], "google": [0.04, 0.07, 0.1], "helios": [0.03, 0.09, 0.2]}
DAYS = 60
UNSEEN = 1000


def one_history(task: tuple[str, int]) -> list[dict[str, object]]:
    dataset, seed = task
    fleet = examples.fleet(peak_cost=1, capacity=CAPACITIES[dataset])
    signal = examples.sinusoids(0.5)
    drawn, later = examples.scenarios(dataset, train=DAYS + UNSEEN, validation=UNSEEN, seed=seed)
    past = drawn.loc[: DAYS - 1]
    for_mean_day = cl.plan_day(fleet, past.loc[[0]] * 0 + _mean_day(past), signal, epsilon=0)

    methods: dict[str, dict] = {
        "deviation": {"uncertainty": "deviation"},
        "calibrated radius": {"epsilon": 0.008, "calibrate": True},
        **{f"radius {radius:g}": {"epsilon": radius} for radius in RADII[dataset]},
    }
    rows = []
    for method, settings in methods.items():
        began = time.process_time()
        plan = cl.plan_day(fleet, past, signal, beta=0.2, **settings)
        row = {
            "dataset": dataset,
            "method": method,
            "seconds": time.process_time() - began,
            "premium": plan.cost / for_mean_day.cost - 1,
            "risk": plan.score(drawn.loc[DAYS:])["violating_days"],
            "later_risk": plan.score(later)["violating_days"],
            "no_bound": bool(plan.calibration and plan.calibration.risk is None),
        }
        rows.append(row)
    return rows


def _mean_day(days: pd.DataFrame) -> np.ndarray:
    return days.groupby("hour").mean().to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first history")
    parser.add_argument("--histories", type=int, default=40)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.histories)
    tasks = [(dataset, seed) for dataset in CAPACITIES for seed in seeds]
    histories = parallel_map(one_history, tasks, workers=2, label="Histories")
    rows = pd.DataFrame([row for history in histories for row in history])

    for dataset, own in rows.groupby("dataset"):
        by_method = own.drop(columns="dataset").groupby("method")
        table = by_method.mean().assign(risk_spread=by_method["risk"].std())
        radii = table.filter(regex="^radius", axis=0).sort_values("risk")
        at_same_risk = np.interp(table["risk"], radii["risk"], radii["premium"], np.nan, np.nan)
        table["radius_premium"] = at_same_risk
        table["share"] = table["premium"] / at_same_risk
        print(f"{dataset}\n{table.round(3).to_string()}\n")


if __name__ == "__main__":
    main()
