"""Cross-validation and calibration."""

import numpy as np
import pytest
from helpers import days_of, one_cluster, random_days, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl
from carbonlib.dro.calibration import held_out_count


def test_leave_one_out_by_hand():
    fleet = one_cluster(capacity=20)
    days, signal = days_of(fleet, [[1], [2], [3], [4], [9]]), signal_of(fleet, [1])
    result = cl.cross_validate(
        fleet, days, signal, beta=0.2, epsilons=[0, 0.5, 1.2, 5], folds="loo", workers=1
    )
    # The VCC is the highest training day plus 5 epsilon. Only 9, when left out, can exceed it.
    assert result.table.violating_days.tolist() == approx([0.2, 0.2, 0, np.nan], nan_ok=True)
    assert result.table.max_excess[[0, 0.5]].tolist() == approx([5, 2.5])
    assert result.table.planned_cost[0] == approx((4 * 9 + 4) / 5)
    assert result.epsilon == 0
    assert cl.CrossValidation(result.table, beta=0.1).epsilon == 1.2


@pytest.mark.slow
def test_auto_takes_the_cheapest_radius_that_keeps_to_beta_in_any_unit(fleet):
    days, signal = random_days(fleet, days=20), random_signal(fleet)
    table = cl.cross_validate(fleet, days, signal, workers=1).table
    plan = cl.plan_day(fleet, days, signal, epsilon="auto", workers=1)
    assert plan.epsilon == table[table.violating_days <= 0.2].planned_cost.idxmin() > 0
    scaled = cl.plan_day(
        two_clusters(capacity=6000), 1000 * days, signal, epsilon="auto", workers=1
    )
    assert scaled.epsilon == approx(1000 * plan.epsilon)


@pytest.mark.slow
def test_auto_says_when_no_radius_will_do():
    fleet = one_cluster(capacity=5)
    days = days_of(fleet, [[1], [2], [3], [4], [5]])
    with pytest.raises(cl.InfeasibleError, match="No feasible radius"):
        cl.plan_day(fleet, days, signal_of(fleet, [1]), beta=0.1, epsilon="auto", workers=1)


def test_calibration_by_hand():
    fleet = one_cluster()
    days = days_of(fleet, [[2]] * 18 + [[x] for x in (2.1, 2.9, 2.2, 2.8, 2.3, 2.7, 2.4, 2.6, 2.5)])
    plan = cl.plan_day(fleet, days, signal_of(fleet, [3]), epsilon=0, calibrate=True)
    assert (plan.calibration.days, plan.calibration.rank, plan.training_days) == (9, 8, 18)
    assert (plan.vcc.iloc[0, 0], plan.cost) == approx((2.8, 8.4))
    assert "at most 20.0%" in repr(plan) and "Ramp limits are not covered" in repr(plan)


@pytest.mark.parametrize(("beta", "capacity"), [(0.2, 6), (0.1, 6), (0.2, 1.5)])
@pytest.mark.slow
def test_calibrated_plans_violate_on_a_share_beta_of_exchangeable_days(beta, capacity):
    fleet = two_clusters(capacity=capacity)  # at 1.5, the capacity cuts the VCC off
    unseen, signal = random_days(fleet, 10_000, days=2000), random_signal(fleet)
    settings = {"beta": beta, "epsilon": 0.008, "calibrate": True}
    plans = [
        cl.plan_day(fleet, random_days(fleet, seed, days=30), signal, **settings)
        for seed in range(200)
    ]
    rates = [plan.score(unseen).violating_days for plan in plans if plan.calibration.risk]
    error = np.std(rates) / np.sqrt(len(rates))
    assert len(rates) > 190 and error < 0.01
    # A little under beta, as the margin must also cover enough of the days that it was planned on.
    assert 0.8 * beta < np.mean(rates) < beta + error


def test_held_out_days():
    assert [held_out_count(days, 0.2) for days in (6, 20, 60)] == [4, 4, 19]
    with pytest.raises(cl.InputError, match="takes 49 held-out days"):
        held_out_count(50, 0.02)


@pytest.mark.parametrize(
    "room", [{"capacity": 3}, {"power": {"idle": 1, "slope": 1, "pue": 1, "limit": 4}}]
)
def test_no_bound_is_claimed_without_room(room, tmp_path):
    fleet = one_cluster().updated(clusters={"here": room})
    plan = cl.plan_day(
        fleet, days_of(fleet, [[2]] * 11 + [[3.5]]), signal_of(fleet, [1]), calibrate=True
    )
    plan.save(tmp_path)
    assert plan.calibration.risk is None
    assert "No bound is claimed" in repr(cl.read_plan(tmp_path))


def test_an_uncalibrated_plan_says_what_it_does_not_promise(plan):
    assert "Not calibrated" in repr(plan) and "only if the true distribution" in plan._repr_html_()
