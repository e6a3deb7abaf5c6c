"""The policies that a user's is set beside, and their stored results: in total, and day by day."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY
from carbonops.benchmark.cases import VERSION
from carbonops.policies.rules import RULES
from carbonops.replay.result import Backtest

FILE = Path(__file__).with_name("references.csv")
DAYS_FILE = FILE.with_name("references_by_day.csv")
FORMAT_VERSION = 2
FIRST_DAYS = 3  # whose load is summed up in one number, so that a short replay can be checked
MEASURES = ["cost", "carbon", "emissions_kg", "peak", "marginal"]
RISKS = ["violating_days", "violating_days_without_margin"]
TOTALS: list[str] = [
    "mean_delay",
    "added_delay",
    "missed_deadlines",
    "unfinished",
    *RISKS,
    "vcc_above_load",
]


def reference_policies(case: str, epsilon: float) -> dict[str, Any]:
    """``epsilon`` is the radius that did best on the case's tuning period."""
    robust = {"policy": "robust", "epsilon": epsilon}
    is_hourly = case in ("embedded", "helios")  # one of steady load, and one of bursty jobs
    names = ["sample_average", "percentile", "greedy", *RULES]
    return {
        "perfect_foresight": "perfect_foresight",
        "feedback_no_vcc": "feedback_no_vcc",
        "feedback": "feedback",
        "best_window": "best_window",
        "robust": robust,
        **({"robust_hourly": robust | {"replan_every": 1}} if is_hourly else {}),
        "deviation": {"policy": "robust", "uncertainty": "deviation"},
        **{name: name for name in names},
    }


def summary(result: Backtest) -> pd.DataFrame:
    """A row for each policy. The ``saving``, from ``low`` to ``high``, is that of the cost."""
    savings = result.savings.rename({"signal_cost": "carbon"}, level="measure")
    cost = savings.xs("cost", level="measure")
    carbon = savings.xs("carbon", level="measure")[["low", "high"]].add_prefix("carbon_")
    saved = savings["saving"].unstack().drop(columns="cost").add_suffix("_saved")
    totals = result.table.reindex(columns=TOTALS)
    totals.loc[~totals.index.isin(result.vcc.index.unique("policy")), RISKS] = np.nan
    recorded = np.nan if result.recorded is None else result.recorded["mean_delay"]["recorded"]
    return cost.join([saved, carbon, totals]).assign(recorded_delay=recorded)


def by_day(result: Backtest) -> pd.DataFrame:
    """The ``carbon`` is that of the flexible work; ``emissions_kg`` has idle power too."""
    return result.by_day.rename(columns={"signal_cost": "carbon"}).filter(MEASURES)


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
    if not ((table.pop("format_version") == FORMAT_VERSION) & (table["version"] == VERSION)).all():
        raise InputError(f"{FILE} is not that of these cases. Install carbonlib again.")
    return table


def read_days() -> pd.DataFrame:
    return pd.read_csv(DAYS_FILE, index_col=["case", "policy", "day"])
