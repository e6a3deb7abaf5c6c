"""Feedback does not hold the jobs that request least."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, signal_of

import carbonlib as cl

START = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta(hours=1)
FLEET = one_cluster(capacity=1000, max_delay=12)
SIGNAL = signal_of(FLEET, [9] * 12 + [1] * 12)


def mornings(days, small=1.0):
    """Each day has one large job and ten small ones, in the dirty hours."""
    day = [(2, 100, 4), *[(3 + n / 4, small, 0.5) for n in range(10)]]
    rows = [
        (START + (24 * d + at) * HOUR, size, hours) for d in range(days) for at, size, hours in day
    ]
    log = pd.DataFrame(rows, columns=["submit_time", "size", "runtime"])
    return log.assign(time_limit=log["runtime"], **{"class": "batch"})


def waits(log, policy="feedback_no_vcc", fleet=FLEET):
    result = cl.backtest(fleet, log, SIGNAL, history=8, days=2, policies=[policy], workers=1)
    jobs = result.jobs.loc[policy].query("scored")
    return ((jobs["start_time"] - jobs["submit_time"]) / HOUR).groupby(jobs["size"])


@pytest.mark.parametrize("policy", ["feedback", "feedback_no_vcc", "best_window"])
def test_small_jobs_go_at_once_and_the_large_one_waits_for_clean_hours(policy):
    by_size = waits(mornings(12), policy)
    assert by_size.max()[1] == 0 and by_size.min()[100] >= 10


def test_jobs_are_not_small_if_together_they_are_much_of_the_work():
    assert waits(mornings(12, small=20)).min()[20] > 6


def test_the_cut_does_not_know_of_later_jobs():
    log = mornings(12, small=20)
    giants = mornings(40)[12 * 11 :].assign(size=900, runtime=2, time_limit=2)
    assert waits(pd.concat([log, giants])).min()[20] > 6


def test_a_reopened_controller_has_kept_the_cut(tmp_path):
    now = START + 24 * 10 * HOUR
    cl.Controller(FLEET, mornings(10), start=now, policy="feedback_no_vcc").save(
        tmp_path / "c.json"
    )
    controller = cl.read_controller(tmp_path / "c.json")
    signal = pd.DataFrame({"here": np.tile([9] * 12 + [1] * 12, 2)}, now + np.arange(48) * HOUR)
    job = pd.DataFrame({"job": ["small"], "class": "batch", "size": 1, "runtime": 0.5})
    assert len(controller.step(now, job, signal=signal)) == 1
    without_a_past = cl.Controller(FLEET, start=now, policy="feedback_no_vcc")
    assert without_a_past.step(now, job, signal=signal).empty


def test_a_burst_of_small_jobs_keeps_a_ramp_limit():
    power = {"idle": 0, "slope": 1, "pue": 1, "ramp_up": 3}
    fleet = FLEET.updated(clusters={"here": {"power": power}})
    now = START + 24 * 10 * HOUR
    controller = cl.Controller(fleet, mornings(10), start=now, policy="feedback_no_vcc")
    signal = pd.DataFrame({"here": np.ones(48)}, now + np.arange(48) * HOUR)
    controller.step(now, signal=signal)
    burst = pd.DataFrame({"job": range(10), "class": "batch", "size": 1, "runtime": 1})
    assert len(controller.step(now + HOUR, burst)) == 3
