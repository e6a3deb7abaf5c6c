"""Run the benchmarks: python -m tools.benchmarks.run [--quick] [--out DIR]."""

import argparse
import os
import platform
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import carbonlib as cl
from carbonlib import plots
from carbonlib.dro.fast.on_demand import SOME_DAYS
from tools.benchmarks import feedback, planner, reading, real_time, replay, starting

QUICK = [(60, 4), (150, 4), (60, 10)]  # days and clusters
FULL = [(2, 2), (2, 4), *QUICK, (300, 4), (600, 4), (60, 20), (60, 40), (60, 100)]


def alone(function: Callable, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def planner_table(sizes: list[tuple[int, int]]) -> pd.DataFrame:
    rows = {}
    for days, clusters in sizes:
        routes = [planner.BASELINE, "planner, Clarabel"]
        if days >= SOME_DAYS:  # below that, the planner hands HiGHS the whole LP
            routes.append("planner, HiGHS")
        if days == 2:  # these two need minutes and gigabytes for anything larger
            routes += ["printed LP, HiGHS", "RSOME"] if clusters == 2 else ["printed LP, HiGHS"]
        for route in routes:
            repeats = 5 if (days, clusters) == (60, 4) else 1
            rows[days, clusters, route] = row = alone(
                planner.measure, route, days, clusters, repeats
            )
            baseline = rows[days, clusters, planner.BASELINE]
            if not np.isclose(row["cost"], baseline["cost"], rtol=1e-6):
                raise SystemExit(
                    f"{route} found {row['cost']}, and the baseline {baseline['cost']}."
                )
            row["ratio"] = row["seconds"] / baseline["seconds"]
            print(f"{days} days, {clusters} clusters, {route}: {row['seconds']:.1f} s", flush=True)
    return pd.DataFrame(rows).T.rename_axis(["days", "clusters", "route"])


def chart(table: pd.DataFrame) -> Figure:
    plots.use_theme()
    figure = Figure((9, 5.5), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col", sharey="row")
    cuts = {
        "Days, at 4 clusters": table.xs(4, level="clusters"),
        "Clusters, at 60 days": table.xs(60),
    }
    for column, (label, cut) in zip(axes.T, cuts.items(), strict=True):
        cut = cut.drop(2, errors="ignore")
        for axis, measure in zip(column, ["seconds", "megabytes"], strict=True):
            curves = cut[measure].unstack(sort=False)
            for (route, curve), marker in zip(curves.items(), "osD", strict=False):
                axis.loglog(curve.dropna(), marker=marker, label=route)
            axis.set_xticks(curves.index, curves.index)
            axis.set_xticks([], minor=True)
        column[1].set_xlabel(label)
    axes[0, 0].set_ylabel("Time (s)")
    axes[1, 0].set_ylabel("Peak memory (MB)")
    axes[1, 0].set_yticks([250, 500, 1000, 2000], ["250", "500", "1000", "2000"])
    axes[1, 0].set_yticks([], minor=True)
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes only, and no backtest")
    parser.add_argument("--out", type=Path, default=Path("build/bench"))
    arguments = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"

    versions = ", ".join(
        f"{name} {version(name)}" for name in ("cvxpy", "clarabel", "highspy", "numpy")
    )
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}"
    )
    figures = starting.start() | alone(real_time.placer) | alone(feedback.figures)
    figures |= alone(replay.scheduler)
    if not arguments.quick:
        figures |= starting.stop() | alone(reading.seconds) | real_time.backtest()
        figures |= replay.growth(alone) | alone(replay.atlas) | replay.page()
    others = pd.Series(figures, name="value").rename_axis("measure")
    print(others.to_string(float_format="{:,.2f}".format), flush=True)
    table = planner_table(QUICK if arguments.quick else FULL)
    print(table.to_string(float_format="{:.2f}".format))

    cl.write_csv(table, arguments.out / "planner.csv")
    cl.write_csv(others.to_frame(), arguments.out / "real_time.csv")
    chart(table).savefig(arguments.out / "performance.png", dpi=110)


if __name__ == "__main__":
    main()
