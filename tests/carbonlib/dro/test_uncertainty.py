"""A user's own model of uncertainty, in place of the worst-case CVaR."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import (
    days_of,
    one_cluster,
    random_days,
    random_problem,
    random_signal,
    signal_of,
    two_clusters,
)
from pytest import approx

import carbonlib as cl


def worst_day(days, a, b):
    return [a @ day <= b for day in days]


def mean_day(days, a, b):
    return [a @ days.mean(axis=0) <= b]


def proposition_1(beta, epsilon):
    """For the support s >= 0, with a multiplier for each limit and entry of s."""

    def constraints(days, a, b):
        q, lam = cp.Variable(), cp.Variable(nonneg=True)
        p = cp.Variable(len(days), nonneg=True)
        eta = cp.Variable(a.shape, nonneg=True)
        rows = [(a + eta) @ day - b + q <= p[i] for i, day in enumerate(days)]
        return [*rows, cp.abs(a + eta) <= lam, lam * epsilon + cp.mean(p) <= beta * q]

    return constraints


@pytest.mark.parametrize("seed", [0, 4, 8, 12, 20])  # with ramps, resources and runtimes
@pytest.mark.parametrize(("beta", "epsilon"), [(0.2, 0.008), (0.6, 0.1)])
@pytest.mark.slow
def test_the_papers_constraint_through_the_hook_gives_the_papers_optimum(seed, beta, epsilon):
    inputs = random_problem(seed)
    paper = cl.plan_day(*inputs, beta=beta, epsilon=epsilon)
    hooked = cl.plan_day(*inputs, uncertainty=proposition_1(beta, epsilon))
    assert hooked.cost == approx(paper.cost, rel=1e-6)


@pytest.mark.parametrize("unit", [1, 5000])
def test_the_pieces_are_in_the_users_unit(unit):
    fleet = one_cluster(10 * unit)
    days = days_of(fleet, [[1, 4], [3, 2]]) * unit

    def padded(days, a, b):
        return [a @ day + 0.5 * unit <= b for day in days]

    plan = cl.plan_day(fleet, days, signal_of(fleet, [1, 1]), uncertainty=padded)
    assert plan.vcc["here"].tolist() == approx([3.5 * unit, 4.5 * unit], rel=1e-6)


def test_a_curved_model_is_solved():
    def one_deviation(days, a, b):
        spread = (days - days.mean(axis=0)) / np.sqrt(len(days))
        return [a @ days.mean(axis=0) + cp.norm(a @ spread.T, axis=1) <= b]

    fleet = one_cluster()
    inputs = fleet, days_of(fleet, [[1], [5]]), signal_of(fleet, [1])
    assert cl.plan_day(*inputs, uncertainty=one_deviation, solver="highs").cost == approx(5)


def test_such_a_plan_claims_no_guarantee_even_when_reopened(fleet, tmp_path):
    inputs = fleet, random_days(fleet), random_signal(fleet)
    cl.plan_day(*inputs, uncertainty=worst_day).save(tmp_path / "own")
    text = repr(cl.read_plan(tmp_path / "own"))
    assert "No guarantee is claimed" in text and "epsilon" not in text and "20%" not in text
    for setting in ({"calibrate": True}, {"epsilon": "auto"}):
        with pytest.raises(cl.InputError, match="claims no guarantee"):
            cl.plan_day(*inputs, uncertainty=worst_day, **setting)


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ("worst", "Give a function"),
        (lambda days, a, b: None, "must return a list"),
        (lambda days, a, b: [], "must return a list"),
        (lambda days, a, b: [cp.square(b) >= 1], "convex"),
    ],
)
def test_a_bad_model_is_refused(fleet, uncertainty, message):
    loads, signal = random_days(fleet, days=5, hours=24), random_signal(fleet, hours=150)
    with pytest.raises(cl.InputError, match=message):
        cl.plan_day(fleet, loads, signal, uncertainty=uncertainty)
    with pytest.raises(cl.InputError, match=message):
        cl.backtest(
            fleet,
            loads,
            signal,
            history=3,
            policies=["feedback"],
            uncertainty=uncertainty,
            workers=1,
        )


def test_an_infeasible_model_says_what_falls_short():
    fleet = one_cluster(2)
    with pytest.raises(cl.InfeasibleError, match=r"(?s)your model.*by up to 1 "):
        cl.plan_day(fleet, days_of(fleet, [[1], [3]]), signal_of(fleet, [1]), uncertainty=worst_day)


def at_least(model):
    model.add_constraint(model.vcc >= 4)


@pytest.mark.slow
def test_sweep_and_compare_pass_the_hooks_through(fleet, plan):
    days, signal = random_days(fleet), random_signal(fleet)
    models = {"mean": mean_day, "worst": worst_day}
    plans = cl.sweep("uncertainty", models, fleet=fleet, loads=days, signal=signal, workers=2)
    assert plans["mean"].cost < plans["worst"].cost

    plain = cl.compare(plan, days, days, uncertainty=worst_day, workers=1)
    assert plain.plans["own_uncertainty"].cost == approx(plans["worst"].cost)
    assert plain.plans["own_uncertainty"].own_uncertainty
    assert plain.table.violating_days["own_uncertainty"] == 0
    extended = cl.compare(plan, days, days, extend=at_least, workers=1)
    assert extended.plans["percentile"].vcc.min(axis=None) == approx(4)
    costs = [result.table.realised_cost["perfect_foresight"] for result in (plain, extended)]
    assert costs[0] == approx(costs[1])


@pytest.mark.slow
def test_backtest_passes_the_hooks_through():
    fleet = two_clusters()
    inputs = fleet, random_days(fleet, days=6, hours=24), random_signal(fleet, hours=24)
    policies = ["robust", "sample_average", "feedback"]
    settings = {"history": 4, "policies": policies, "adapt": False}

    def looseness(**hooks):
        return cl.backtest(*inputs, **settings, **hooks, workers=1).table.vcc_above_load

    changing = [mean_day]

    def model(*arguments):
        return changing[0](*arguments)

    tight = looseness(uncertainty=model)
    changing[0] = worst_day
    loose = looseness(uncertainty=model)
    assert (loose > tight + 0.02)[["robust", "feedback"]].all()
    assert loose["sample_average"] == tight["sample_average"]
    settings["policies"] = policies[:2]
    assert (looseness(extend=at_least)[policies[:2]] > 4).all()
