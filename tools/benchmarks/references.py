"""Redo the benchmark's stored results: python -m tools.benchmarks.references [CASE ...].

It tunes the radius, replays the test periods, rewrites those cases' rows of references.csv and
references_by_day.csv, and draws docs/benchmark.png.
"""

import argparse
from pathlib import Path

import pandas as pd

import carbonlib as cl
from carbonlib import plots
from carbonlib.notices import quietly
from carbonlib.writing import ROOT, csv_bytes
from carbonops.benchmark import references
from carbonops.benchmark.cases import CASES, VERSION

RADII = [0, 0.008, 0.03, 0.1, 0.3, 1, 3]  # in units of a class's usual load
USUAL_LOAD = {"kth": 70, "atlas": 6000, "california": 7}  # that unit, roughly, where it is not 1


def tuned_radius(case: str) -> float:
    """The one with the least cost. The adaptive margin sees to the risk."""
    radii = [round(radius * USUAL_LOAD.get(case, 1), 3) for radius in RADII]
    policies = {str(radius): {"policy": "robust", "epsilon": radius} for radius in radii}
    tuning = references.summary(CASES[case].run(policies, "tuning", workers=None))
    saved = tuning["saving"][list(policies)]
    print(f"{case}, saved by radius while tuning: {saved.round(4).to_dict()}")
    print(f"Late without shifting: {tuning['missed_deadlines']['no_shifting']:.1%}", flush=True)
    return float(saved.idxmax())


def redo(case: str) -> None:
    epsilon = tuned_radius(case)
    result = CASES[case].run(references.reference_policies(case, epsilon), workers=None)
    rows = references.summary(result).assign(
        epsilon=pd.Series(epsilon, ["robust", "robust_hourly"]),
        fingerprint=references.fingerprint(result),
        version=VERSION,
        format_version=references.FORMAT_VERSION,
    )
    store(references.FILE, case, rows)
    store(references.DAYS_FILE, case, references.by_day(result))


def store(file: Path, case: str, rows: pd.DataFrame) -> None:
    parts = [pd.concat({case: rows}, names=["case"])]
    if file.exists():
        parts.append(pd.read_csv(file, index_col=parts[0].index.names).query("case != @case"))
    table = pd.concat(parts)
    in_order = [name for name in CASES if name in table.index.unique("case")]
    file.write_bytes(csv_bytes(table.loc[in_order], "%.6g"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    with quietly():
        for case in parser.parse_args().cases:
            redo(case)
    plots.use_theme()
    (ROOT / "docs" / "benchmark.png").write_bytes(cl.benchmark().plot().png(150))


if __name__ == "__main__":
    main()
