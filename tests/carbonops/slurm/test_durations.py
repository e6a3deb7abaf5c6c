"""Slurm's ways of writing a duration."""

from math import isnan

import pytest

from carbonops.durations import slurm_hours


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("1-02:30:00", 26.5),
        ("100:15:00", 100.25),
        ("2-12", 60),
        ("1-00:45", 24.75),
        ("7:30", 0.125),
    ],
)
def test_each_form_has_its_own_units(text, hours):
    assert slurm_hours(text) == hours


@pytest.mark.parametrize("text", ["UNLIMITED", "", "30", "-1:00", "1:02:03:04", "1-", "1:00 "])
def test_other_text_is_no_duration(text):
    assert isnan(slurm_hours(text))
