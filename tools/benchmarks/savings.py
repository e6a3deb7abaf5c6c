"""The results of docs/results.md: python -m tools.benchmarks.savings [--out DIR]. Needs the downloads."""

import argparse
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import carbonlib as cl
from carbonlib import examples, plots
from carbonlib.processes import parallel_map

BETAS = [0.05, 0.1, 0.2, 0.35, 0.5]
KINDS = {"Aggregate": False, "Whole jobs": True}
GRIDS = {"Chile": "b2", "Belgium": "b1"}


def four_sites(
    dataset: str = "helios",
    capacity: float = 12,
    jobs: bool = False,
    error: float = 1,
    max_delay: int = 10,
    **more: Any,
) -> cl.Backtest:
    """``error`` multiplies each runtime's estimate by a lognormal factor of that deviation."""
    fleet = cl.read_fleet(examples.FILES / "fleet.toml")
    fleet = fleet.updated(
        clusters=dict.fromkeys(fleet.clusters, {"capacity": capacity}),
        classes=dict.fromkeys(fleet.classes, {"max_delay": max_delay}),
    )
    demand = examples.consecutive(dataset)
    if error != 1:
        factors = error ** np.random.default_rng(0).normal(size=len(demand))
        demand["time_limit"] = demand["runtime"] * factors
    if not jobs:
        demand = cl.read_loads(demand, fleet)
    settings = {"history": 14, "forecast": "yesterday", "policies": "all", "workers": 1, **more}
    if settings["forecast"] == "February":  # its mean day, all summer long
        settings["forecast"] = examples.carbon()
    return cl.backtest(fleet, demand, examples.carbon(dataset), **settings)


def cleanest_start(view: cl.View) -> dict[Hashable, str]:
    """The simple rule: release a job in the hour from which its time limit is cleanest."""
    (cluster,) = view.forecast.columns
    total = np.r_[0, np.resize(view.forecast[cluster][:24], 10 * 24).cumsum()]
    waiting = view.waiting
    hours_left = (waiting["deadline"] - view.time.floor("h")) // pd.Timedelta(hours=1)
    releases = {}
    for job, limit, left in zip(waiting.index, waiting["runtime"], hours_left, strict=True):
        starts = np.arange(left + 1)
        cost = np.interp(starts + min(limit, 8 * 24), range(len(total)), total) - total[starts]
        if cost[0] <= cost.min() * (1 + 1e-9):
            releases[job] = cluster
    return releases


def one_machine(machine: str, grid: str) -> cl.Backtest:
    signal = examples.carbon("helios").table[[GRIDS[grid]]].set_axis([machine], axis=1)
    return cl.backtest(
        examples.FILES / f"{machine}.toml",
        examples.jobs(machine),
        signal,
        start="2023-02-01",
        days=90,
        forecast="yesterday",
        policies={"feedback_no_vcc": "feedback_no_vcc", "simple rule": cleanest_start},
        workers=1,
    )


def cases() -> dict[str, Callable[[], cl.Backtest]]:
    """The slowest first."""
    no_vcc = partial(four_sites, policies=["feedback_no_vcc"])
    promise = partial(four_sites, policies=["feedback"])
    both = ["feedback", "feedback_no_vcc"]
    found: dict[str, Callable[[], cl.Backtest]] = {
        "Whole jobs": partial(four_sites, jobs=True),
        "Aggregate": four_sites,
        "Tight": partial(four_sites, capacity=6),
        "Runtimes off by a factor of two": partial(four_sites, jobs=True, error=2, policies=both),
    }
    for kind, jobs in KINDS.items():
        found[f"{kind}, the robust LP's VCC"] = partial(promise, jobs=jobs, vcc_from="robust")
    for machine in ("kth", "atlas"):
        for grid in GRIDS:
            found[f"{machine}, {grid}"] = partial(one_machine, machine, grid)
    for kind, jobs in KINDS.items():
        for beta in (beta for beta in BETAS if beta != 0.2):
            found[f"{kind}, beta {beta}"] = partial(promise, jobs=jobs, beta=beta)
    return found | {
        "Whole jobs, an hour's delay": partial(no_vcc, jobs=True, max_delay=1),
        "A perfect forecast": partial(no_vcc, forecast="actual"),
        "A poor forecast": partial(no_vcc, forecast="February"),
        "Cells": partial(four_sites, "google", capacity=4),
        "Embedded": partial(four_sites, "embedded", capacity=4),
    }


def summary(result: cl.Backtest) -> pd.DataFrame:
    """Shares in percent, and delays in hours."""
    saved = result.savings["saving"].unstack().add_suffix(" saved")
    interval = result.savings.xs("cost", level="measure")[["low", "high"]]
    shares = result.table.filter(regex="^violating|vcc_above|missed")
    percent = 100 * pd.concat([saved, interval, shares], axis=1)
    return percent.join(result.table[["mean_delay", "added_delay"]])


def savings_chart(costs: dict[str, pd.DataFrame]) -> Figure:
    """The cost saved so far, as a share of the whole replay's cost without shifting."""
    panels = {}
    for kind in KINDS:
        cost = costs[kind]
        saved = 100 * cost.rsub(cost["no_shifting"], axis=0).cumsum() / cost["no_shifting"].sum()
        shown = saved[["perfect_foresight", "feedback_no_vcc", "feedback", "greedy", "robust"]]
        panels[f"{kind} (%)"] = shown.rename(columns=plots.in_words).rename_axis("Day")
    title = "Cost saved so far on real GPU jobs, as a share of 166 days' cost without shifting"
    return plots.lines(panels, title=title)


def promise_chart(table: pd.DataFrame) -> Figure:
    feedback = table.xs("feedback", level=1)
    columns = {
        "Violating days (%)": "violating_days",
        "VCC above the load (%)": "vcc_above_load",
        "Cost saved (%)": "cost saved",
    }
    panels = {}
    for label, column in columns.items():
        values = {
            kind: [feedback[column][kind if b == 0.2 else f"{kind}, beta {b}"] for b in BETAS]
            for kind in KINDS
        }
        panels[label] = pd.DataFrame(values, pd.Index(BETAS, name="Risk level β"))
    figure = plots.lines(panels, title="Feedback's promise over 166 days of real GPU jobs")
    figure.axes[0].plot([0, 0.5], [0, 50], color="grey", linewidth=0.8, linestyle=":")
    for axis in figure.axes:
        axis.set_ylim(0, 1.05 * axis.get_ylim()[1])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/savings"))
    out = parser.parse_args().out

    def run(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        result = cases()[name]()
        print(f"{name}\n{summary(result).round(2).to_string()}", flush=True)
        result.save(out / name)
        return summary(result), result.by_day["cost"].unstack(0)

    results = dict(zip(cases(), parallel_map(run, cases(), None, "Replaying"), strict=True))
    table = pd.concat({name: totals for name, (totals, _) in results.items()}, names=["case"])
    cl.write_csv(table, out / "savings.csv")
    plots.use_theme()
    plots.save(savings_chart({name: cost for name, (_, cost) in results.items()}), out, "helios")
    plots.save(promise_chart(table), out, "promise")


if __name__ == "__main__":
    main()
