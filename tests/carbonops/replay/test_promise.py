"""The VCC that feedback promises: near the load, and broken on a share beta of days."""

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, signal_of
from pytest import approx

import carbonlib as cl

START = pd.Timestamp("2024-01-04", tz="UTC")
HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize("beta", [0.1, 0.4])
@pytest.mark.slow
def test_beta_is_what_you_get_from_both_sides(beta):
    fleet = one_cluster(99, max_delay=4).updated(clusters={"here": {"peak_cost": 4}})
    loads = days_of(fleet, np.random.default_rng(0).gamma(1, 1, (87, 24)))
    signal = signal_of(fleet, 1 + 0.3 * np.sin(np.arange(24) / 24 * 2 * np.pi))
    result = cl.backtest(fleet, loads, signal, history=7, beta=beta, policies="feedback", workers=1)
    assert result.table.violating_days["feedback"] == approx(beta, abs=0.05)
    assert result.table.vcc_above_load["feedback"] < (0.9 if beta < 0.2 else 0.5)


def test_the_rule_by_hand():
    fleet = one_cluster(99)
    past = days_of(fleet, [[1] * 24, [3] * 24])
    controller = cl.Controller(fleet, past, start=START, beta=0.25)
    controller.step(START, {"batch": 50}, signal=signal_of(fleet, [1]))
    left = 0.9 ** np.arange(1, 25)
    lasting = (
        6 - 1
    ) / 8  # of eight surprises of size 1, six are like the one before and one is not
    planned = 2 + (3 - 2) * left * lasting / left[:6].mean()
    factor = 1 + 1 / 2
    assert controller.planned_vcc["here"].to_numpy() == approx(planned, abs=1e-5)
    assert controller.vcc["here"].to_numpy() == approx(
        planned + (factor - 1) * planned.mean(), abs=1e-5
    )

    for day, violated in [(1, True), (2, False)]:
        factor *= np.exp(0.1 * (violated - 0.25))
        controller.step(START + day * 24 * HOUR)
        margin = (controller.vcc - controller.planned_vcc).mean() / controller.planned_vcc.mean()
        assert margin["here"] == approx(factor - 1)


def test_the_curve_is_flat_for_jobs_that_run_all_day():
    fleet = one_cluster(99, max_delay=6)
    times = pd.date_range(end=START - HOUR, periods=72, freq="h")

    def curve(runtime):
        log = pd.DataFrame({"submit_time": times, "size": 1, "runtime": runtime})
        controller = cl.Controller(fleet, log, start=START)
        controller.step(START, signal=signal_of(fleet, [1, 5, 5, 5] * 6))
        return controller.vcc["here"]

    assert np.ptp(curve(24)) == approx(0, abs=1e-6) and np.ptp(curve(1)) > 3


@pytest.mark.parametrize(
    ("settings", "robust"),
    [({}, False), ({"vcc_from": "robust"}, True), ({"adapt": False}, True)],
)
def test_the_robust_lp_can_be_the_source(settings, robust):
    fleet = one_cluster(99)
    past = days_of(fleet, np.ones((3, 24)))
    controller = cl.Controller(fleet, past, start=START, epsilon=0.1, **settings)
    controller.step(START, signal=signal_of(fleet, [1]))
    assert controller.vcc["here"].to_numpy() == approx(1.5 if robust else 1, abs=1e-5)
