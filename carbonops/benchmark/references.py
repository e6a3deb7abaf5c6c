"""The policies that a user's is set beside, and their stored results."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY
from carbonops.benchmark.cases import CASES
from carbonops.benchmark.rules import CarbonTime, LowestWindow, Threshold
from carbonops.replay.result import Backtest

FILE = Path(__file__).with_name("references.csv")
FORMAT_VERSION = 1
FIRST_DAYS = 3  # whose load is summed up in one number, so that a short replay can be checked
RISKS = ["violating_days", "violating_days_without_margin"]
TOTALS = ["added_delay", "missed_deadlines", "unfinished", *RISKS, "vcc_above_load"]


def reference_policies(case: str, epsilon: float) -> dict[str, Any]:
    """``epsilon`` is the radius that did best on the case's tuning period."""
    robust = {"policy": "robust", "epsilon": epsilon}
    hourly = {"robust_hourly": robust | {"replan_every": 1}} if case == "embedded" else {}
    return {
        "perfect_foresight": "perfect_foresight",
        "feedback_no_vcc": "feedback_no_vcc",
        "feedback": "feedback",
        "best_window": "best_window",
        "robust": robust,
        **hourly,
        "deviation": {"policy": "robust", "uncertainty": "deviation"},
        "sample_average": "sample_average",
        "percentile": "percentile",
        "greedy": "greedy",
        "lowest_window": LowestWindow(),
        "carbon_time": CarbonTime(),
        "threshold": Threshold(),
    }


def summary(result: Backtest) -> pd.DataFrame:
    """A row for each policy. The ``saving``, from ``low`` to ``high``, is that of the cost."""
    table = result.savings.xs("cost", level="measure")
    saved = result.savings["saving"].unstack().drop(columns="cost").add_suffix("_saved")
    totals = result.table.reindex(columns=TOTALS)
    totals.loc[~totals.index.isin(result.vcc.index.unique("policy")), RISKS] = np.nan
    return table.join(saved).join(totals)


def fingerprint(result: Backtest) -> pd.Series:
    """By policy: the first days' load, weighted so that a move in time or space shows."""
    found = {}
    for policy in result.table.index:
        load = result.load.loc[policy].to_numpy()[: FIRST_DAYS * DAY]
        found[policy] = (load * np.sqrt(np.arange(load.size) % 7).reshape(load.shape)).mean()
    return pd.Series(found)


def read_references() -> pd.DataFrame:
    """By case and policy, with the ``epsilon`` of those that have one, and the ``fingerprint``."""
    table = pd.read_csv(FILE, index_col=["case", "policy"])
    versions = [CASES[case].version for case in table.index.get_level_values("case")]
    is_current = (table.pop("format_version") == FORMAT_VERSION) & (table["version"] == versions)
    if not is_current.all():
        raise InputError(f"{FILE} is not that of these cases. Install carbonlib again.")
    return table
