"""Intervals for figures that are measured on consecutive days, which are not independent."""

import numpy as np
import pandas as pd
from scipy import stats

RESAMPLES = 4000
FEWEST_DAYS = 14  # for an interval: with fewer, some days of the week have been seen only once


def ratio_of_sums(above: pd.DataFrame, below: pd.DataFrame) -> pd.DataFrame:
    """For each column, one sum over the size of the other, as a ``ratio`` from ``low`` to ``high``.

    The 95% interval is a circular block bootstrap's. Of n days, blocks of the root of n are drawn,
    the same from both tables. It is widened by Student's t for how few blocks that makes.
    """
    days = np.stack([above.to_numpy(float), below.to_numpy(float)], axis=-1)
    length = round(len(days) ** 0.5)
    count = round(len(days) / length)
    blocks = np.sum([np.roll(days, -later, axis=0) for later in range(length)], axis=0)

    def ratio(sums: np.ndarray) -> np.ndarray:
        return sums[..., 0] / np.where(sums[..., 1] != 0, np.abs(sums[..., 1]), np.nan)

    def of_blocks(firsts: np.ndarray, axis: int) -> np.ndarray:
        return np.nan_to_num(ratio(blocks[firsts[..., :count]].sum(axis=-3))).T

    whole = ratio(days.sum(axis=0))
    low = high = np.nan * whole
    if len(days) >= FEWEST_DAYS:
        widened = stats.t.ppf(0.975, count - 1) * (count / (count - 1)) ** 0.5
        low, high = stats.bootstrap(
            (np.arange(len(days)),),
            of_blocks,
            n_resamples=RESAMPLES,
            confidence_level=2 * stats.norm.cdf(widened) - 1,
            method="percentile",
            rng=0,
        ).confidence_interval
    table = pd.DataFrame({"ratio": whole, "low": low, "high": high}, above.columns)
    return table.where(table["ratio"].notna(), axis=0)
