"""Who waits, and for how long."""

import numpy as np
import pandas as pd

from carbonlib.model import Fleet
from carbonops.replay.ledger import Outcome
from carbonops.work import Runs

QUANTILES = {"median": 0.5, "95th percentile": 0.95, "longest": 1.0}
SIZES = [0.5, 0.9]  # the shares of jobs at which they are cut into small, middling and large
EVERYTHING = "all"


def waits(outcomes: dict[str, Outcome], fleet: Fleet, days: int, whole_jobs: bool) -> pd.DataFrame:
    """Hours from submission to start, by policy and group. They are infinite if work never started.

    Whole jobs each count once. Pieces of aggregate load count by their size.
    """
    scored = {name: one.runs[(one.day >= 0) & (one.day < days)] for name, one in outcomes.items()}
    cuts = _cuts(max(scored.values(), key=len)) if whole_jobs else []
    rows = []
    for name, runs in scored.items():
        weights = np.ones(len(runs)) if whole_jobs else runs.volume
        for group, chosen in _groups(runs, fleet, cuts).items():
            if weights[chosen].sum() > 0:
                hours = np.quantile(
                    runs.delay[chosen],
                    list(QUANTILES.values()),
                    weights=weights[chosen],
                    method="inverted_cdf",
                )
                rows.append([name, group, weights[chosen].sum() / weights.sum(), *hours])
    table = pd.DataFrame(rows, columns=["policy", "group", "share", *QUANTILES])
    return table.set_index(["policy", "group"])


def _cuts(runs: Runs) -> list[float]:
    """Of size times runtime, to two digits."""
    exact = np.quantile(runs.volume * runs.runtime, SIZES).tolist() if len(runs) else []
    return sorted({float(f"{cut:.2g}") for cut in exact})


def _groups(runs: Runs, fleet: Fleet, cuts: list[float]) -> dict[str, np.ndarray]:
    groups = {EVERYTHING: np.full(len(runs), True)}
    position = np.searchsorted(cuts, runs.volume * runs.runtime)
    for number, cut in enumerate(cuts):
        above = f"over {cuts[number - 1]:,g} " if number else ""
        groups[f"work {above}up to {cut:,g}"] = position == number
    if cuts:
        groups[f"work over {cuts[-1]:,g}"] = position == len(cuts)
    if len(fleet.classes) > 1:
        groups |= {f"class {name}": runs.job_class == c for c, name in enumerate(fleet.classes)}
    return groups
