"""Intervals on days that are like their neighbours."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from carbonops.intervals import ratio_of_sums


@pytest.mark.parametrize(("days", "likeness"), [(14, 0), (42, 0.5), (250, 0.8)])
def test_nine_intervals_in_ten_or_more_cover_the_truth(days, likeness):
    noise = np.random.default_rng(0).normal(size=(days + 50, 200))
    series = pd.DataFrame(lfilter([1], [1, -likeness], noise, axis=0)[50:])
    found = ratio_of_sums(series, 0 * series + 1)
    assert 0.9 <= ((found.low < 0) & (found.high > 0)).mean() < 0.995


def test_days_are_drawn_in_pairs():
    below = pd.DataFrame({"cost": np.random.default_rng(0).lognormal(0, 2, 30), "none": 0})
    found = ratio_of_sums(below / 10, below)
    assert found.loc["cost"].tolist() == pytest.approx([0.1] * 3)
    assert found.loc["none"].isna().all()
