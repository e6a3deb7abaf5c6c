"""Redo the benchmark's stored results: python -m tools.benchmarks.references [CASE ...].

It tunes the radius, replays the test periods, rewrites those cases' rows of references.csv, and
draws docs/benchmark.png. With --variations it prints the other figures of docs/results.md instead.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples, plots
from carbonlib.notices import quietly
from carbonlib.writing import ROOT, csv_bytes
from carbonops.benchmark import references
from carbonops.benchmark.cases import CASES
from carbonops.benchmark.plot import plot_benchmark

RADII = [0, 0.008, 0.03, 0.1, 0.3, 1, 3]  # in units of a class's usual load
USUAL_LOAD = {"kth": 70, "atlas": 6000, "california": 7}  # that unit, roughly, where it is not 1
BETAS = [0.05, 0.5]
LOOKING_AHEAD = ["feedback_no_vcc", "best_window", "robust", "lowest_window", "carbon_time"]


def tuned_radius(case: str) -> float:
    """The one with the least cost. The adaptive margin sees to the risk."""
    radii = [round(radius * USUAL_LOAD.get(case, 1), 3) for radius in RADII]
    policies = {str(radius): {"policy": "robust", "epsilon": radius} for radius in radii}
    saved = references.summary(CASES[case].run(policies, "tuning"))["saving"][list(policies)]
    print(f"{case}, saved by radius while tuning: {saved.round(4).to_dict()}", flush=True)
    return float(saved.idxmax())


def reference_rows(case: str) -> pd.DataFrame:
    epsilon = tuned_radius(case)
    result = CASES[case].run(references.reference_policies(case, epsilon))
    if result.recorded is not None:
        print(result.recorded.to_string())
    for pair in [("deviation", "robust"), ("feedback_no_vcc", "lowest_window")]:
        show_pair(result, *pair)
    rows = references.summary(result).assign(
        epsilon=pd.Series(epsilon, ["robust", "robust_hourly"]),
        fingerprint=references.fingerprint(result),
        version=CASES[case].version,
        format_version=references.FORMAT_VERSION,
    )
    return pd.concat({case: rows}, names=["case"])


def store(rows: pd.DataFrame) -> None:
    if references.FILE.exists():
        stored = pd.read_csv(references.FILE, index_col=["case", "policy"])
        rows = pd.concat(
            [stored.drop(rows.index.unique("case"), level="case", errors="ignore"), rows]
        )
    in_order = [case for case in CASES if case in rows.index]
    references.FILE.write_bytes(csv_bytes(rows.loc[in_order], "%.6g"))


def show_pair(result: cl.Backtest, policy: str, against: str) -> None:
    saved = 100 * result.compare(policy, against).loc["cost"]
    print(f"{policy} against {against} (%): {saved.round(2).to_dict()}", flush=True)


def show(title: str, case: str, policies: Any, **changes: Any) -> cl.Backtest:
    result = CASES[case].run(policies, **changes)
    print(
        f"\n{title}\n{result.description}\n{references.summary(result).round(4).to_string()}",
        flush=True,
    )
    return result


def forecasts(case: str) -> None:
    """The two that cost nothing, under each policy that looks ahead."""
    epsilon = references.read_references()["epsilon"][case, "robust"]
    policies = {}
    for forecast in ("yesterday", "typical"):
        fresh = references.reference_policies(case, epsilon)
        for name in LOOKING_AHEAD:
            own = fresh[name] if isinstance(fresh[name], dict) else {"policy": fresh[name]}
            policies[f"{name}, {forecast}"] = own | {"forecast": forecast}
    result = show(f"Forecasts, {case}", case, policies)
    for name in LOOKING_AHEAD:
        show_pair(result, f"{name}, typical", f"{name}, yesterday")


def variations() -> None:
    for case in CASES:
        if case != "embedded":  # its signal is the same every day
            forecasts(case)
    given = CASES["california"].inputs()
    swapped = {"signal": given["score_on"]["marginal"], "score_on": {"average": given["signal"]}}
    show("On the marginal", "california", "feedback_no_vcc", forecast="yesterday", **swapped)
    for case in ("kth", "atlas"):
        belgium = examples.carbon("helios").table[["b1"]].set_axis([case], axis=1)
        show(f"Belgium, {case}", case, "feedback_no_vcc", signal=belgium)

    given = CASES["helios"].inputs()
    hasty = given["fleet"].updated(classes=dict.fromkeys(given["fleet"].classes, {"max_delay": 1}))
    show("An hour's delay", "helios", "feedback_no_vcc", fleet=hasty)
    log = given["demand"]
    errors = 2 ** np.random.default_rng(0).normal(size=len(log))
    guessed = log.assign(time_limit=log["runtime"] * errors)
    show("Runtimes off by a factor of two", "helios", "feedback", demand=guessed)

    epsilon = references.read_references()["epsilon"]["helios", "robust"]
    promises: dict[str, Any] = {str(beta): {"policy": "feedback", "beta": beta} for beta in BETAS}
    promises["robust LP"] = {"policy": "feedback", "vcc_from": "robust", "epsilon": epsilon}
    show("The promise", "helios", promises)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--variations", action="store_true")
    given = parser.parse_args()
    with quietly():
        if given.variations:
            variations()
            return
        for case in given.cases:
            store(reference_rows(case))
            print(f"{case} is done.", flush=True)
    plots.use_theme()
    figure = plot_benchmark(cl.benchmark().table, own=[], period="test")
    (ROOT / "docs" / "benchmark.png").write_bytes(figure.png(110))


if __name__ == "__main__":
    main()
