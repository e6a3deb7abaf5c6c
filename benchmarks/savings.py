"""The results of docs/operation.md: python -m benchmarks.savings [--out DIR]. Needs the downloads."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import carbonlib as cl
from carbonlib import examples, plots
from carbonlib.parallel import parallel_map

BOTH = ["feedback", "feedback_no_vcc"]
HELIOS = {"dataset": "helios", "capacity": 12}
CASES: dict[str, dict[str, Any]] = {
    "Helios, whole jobs": {**HELIOS, "jobs": True},
    "Helios, aggregate": HELIOS,
    "Helios, tight": {**HELIOS, "capacity": 6},
    "Runtimes off by a factor of two": {**HELIOS, "jobs": True, "error": 2, "policies": BOTH},
    "No radius": {**HELIOS, "epsilon": 0, "policies": ["feedback"]},
    "A large radius": {**HELIOS, "epsilon": 0.2, "policies": ["feedback"]},
    "A perfect forecast": {**HELIOS, "forecast": "actual", "policies": ["feedback_no_vcc"]},
    "A poor forecast": {**HELIOS, "forecast": "February", "policies": ["feedback_no_vcc"]},
    "Cells": {"dataset": "google", "capacity": 4},
    "Embedded": {"dataset": "embedded", "capacity": 4},
}


def replay(
    dataset: str, capacity: float, jobs: bool = False, error: float = 1, **more: Any
) -> cl.Backtest:
    """``error`` multiplies each runtime's estimate by a lognormal factor of that deviation."""
    fleet = cl.read_fleet(examples.FILES / "fleet.toml")
    fleet = fleet.updated(clusters=dict.fromkeys(fleet.clusters, {"capacity": capacity}))
    demand = examples.consecutive(dataset)
    if error != 1:
        factors = error ** np.random.default_rng(0).normal(size=len(demand))
        demand["time_limit"] = demand["runtime"] * factors
    settings = {"history": 14, "forecast": "yesterday", "policies": "all", "workers": 1, **more}
    if settings["forecast"] == "February":  # its mean day, all summer long
        settings["forecast"] = examples.carbon()
    demand = demand if jobs else cl.read_loads(demand, fleet)
    return cl.backtest(fleet, demand, examples.carbon(dataset), **settings)


def summary(result: cl.Backtest) -> pd.DataFrame:
    saved = result.savings["saving"].unstack().add_suffix(" saved")
    interval = result.savings.xs("cost", level="measure")[["low", "high"]]
    shares = result.table.filter(regex="^violating|vcc_above|missed")
    return 100 * pd.concat([saved, interval, shares], axis=1)


def chart(results: dict[str, cl.Backtest]) -> Figure:
    """The cost saved so far, as a share of the whole replay's cost without shifting."""
    panels = {}
    for name, result in results.items():
        cost = result.by_day["cost"].unstack(0)
        saved = 100 * cost.rsub(cost["no_shifting"], axis=0).cumsum() / cost["no_shifting"].sum()
        shown = saved[["perfect_foresight", "feedback_no_vcc", "feedback", "greedy", "robust"]]
        panels[f"{name} (%)"] = shown.rename(columns=plots.in_words).rename_axis("Day")
    plots.use_theme()
    title = "Cost saved so far on real GPU jobs, as a share of 166 days' cost without shifting"
    return plots.lines(panels, title=title)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/savings"))
    out = parser.parse_args().out

    def run(name: str) -> cl.Backtest:
        result = replay(**CASES[name])
        print(f"{name}\n{summary(result).round(1).to_string()}", flush=True)
        result.save(out / name)
        return result

    results = dict(zip(CASES, parallel_map(run, CASES, None, "Replaying"), strict=True))
    cl.write_csv(
        pd.concat({k: summary(r) for k, r in results.items()}, names=["case"]), out / "savings.csv"
    )
    plots.save(
        chart({k: results[k] for k in ("Helios, aggregate", "Helios, whole jobs")}), out, "helios"
    )


if __name__ == "__main__":
    main()
