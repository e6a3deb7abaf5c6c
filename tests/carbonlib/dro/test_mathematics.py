"""Facts of the robust LP, on seeded random problems."""

import itertools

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
from carbonlib.dro.fast import on_demand


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_small_form_equals_printed_form(seed):
    settings = {"beta": [0.1, 0.4, 1][seed % 3], "epsilon": [0.01, 0.03][seed // 20]}
    if seed % 3:  # without ramps there is room for a radius that reaches the support's faces
        settings["epsilon"] *= 15
    small = cl.plan_day(*random_problem(seed), **settings)
    printed = cl.plan_day(*random_problem(seed), **settings, form="printed", solver="highs")
    assert small.cost == approx(printed.cost, rel=1e-6)


def sample_average_cvar(fleet, days, signal, beta):
    """The sample-average problem from the paper's equations, with none of the library's code."""
    hours = len(days.loc[0])
    horizon = hours + max(c.max_delay + c.runtime - 1 for c in fleet.classes.values())
    y = {}
    for k, (name, job_class) in itertools.product(range(hours), fleet.classes.items()):
        slots = itertools.product(range(k, k + job_class.max_delay + 1), job_class.clusters)
        y[k, name] = {slot: cp.Variable(nonneg=True) for slot in slots}
    v = {name: cp.Variable(horizon, nonneg=True) for name in fleet.clusters}

    def load(day, t, d):
        return sum(
            fraction * days.at[(day, k), c]
            for (k, c), slots in y.items()
            for (start, at), fraction in slots.items()
            if at == d and start <= t < start + fleet.classes[c].runtime
        )

    worst = [
        cp.max(cp.hstack([load(day, t, d) - v[d][t] for t in range(horizon) for d in v]))
        for day in days.index.unique("day")
    ]
    q = cp.Variable()
    cvar = sum(cp.pos(excess + q) for excess in worst) / len(worst) / beta - q
    cost = sum(
        signal[d].to_numpy()[:horizon] @ v[d] + c.peak_cost * cp.max(v[d])
        for d, c in fleet.clusters.items()
    )
    placed = [sum(slots.values()) == 1 for slots in y.values()]
    room = [v[d] <= cluster.capacity for d, cluster in fleet.clusters.items()]
    return cp.Problem(cp.Minimize(cost), [cvar <= 0, *placed, *room]).solve(cp.HIGHS)


@pytest.mark.parametrize(
    ("seed", "beta"), [(1, 0.1), (2, 0.3), (4, 0.5), (7, 0.7), (8, 1), (11, 0.4)]
)
@pytest.mark.slow
def test_no_radius_equals_an_independent_sample_average(seed, beta):
    problem = random_problem(seed)
    expected = sample_average_cvar(*problem, beta)
    assert cl.plan_day(*problem, beta=beta, epsilon=0).cost == approx(expected, rel=1e-6)
    assert cl.plan_day(*problem, beta=beta, epsilon=1e-9).cost == approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_cost_rises_with_epsilon_and_falls_with_beta(seed):
    problem = random_problem(seed)
    by_epsilon = [cl.plan_day(*problem, beta=0.4, epsilon=e).cost for e in (0, 0.005, 0.02, 0.06)]
    by_beta = [cl.plan_day(*problem, beta=b, epsilon=0.01).cost for b in (1, 0.6, 0.3, 0.1)]
    for costs in (by_epsilon, by_beta):
        assert (np.diff(costs) > -1e-6).all()
        assert costs[-1] > costs[0] + 1e-3


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_fractions_sum_to_one_inside_their_windows(seed, solver):
    fleet, days, signal = random_problem(seed)
    schedule = cl.plan_day(fleet, days, signal, solver=solver).schedule
    sums = schedule.groupby(["submit_hour", "class"]).fraction.sum()
    assert sums.to_numpy() == approx(np.ones(3 * len(fleet.classes)), abs=1e-12)
    for hour, name, run_hour, cluster, fraction in schedule.itertuples(index=False):
        assert cluster in fleet.classes[name].clusters
        assert 0 <= run_hour - hour <= fleet.classes[name].max_delay
        assert fraction > 1e-7


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize(
    ("load", "money", "power"),
    [(1e6, 1, 1), (1e-3, 1, 1), (1, 1e3, 1), (1, 1, 1e-3), (1e6, 1e3, 1e-3)],
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_cost_scales_with_the_units(seed, load, money, power, solver, caplog):
    def cost(load, money, power):
        model = {"idle": 3 * power, "slope": 2 * power / load, "limit": 8 * power}
        ramps = {"ramp_up": 1.2 * power, "ramp_down": 1.4 * power}
        fleet = two_clusters(capacity=6 * load, peak_cost=0.7 * money, power=model | ramps)
        fleet = fleet.updated(
            classes={"local": {"max_load": 1.05 * load}}, support={"max_total": 7.9 * load}
        )
        days, signal = load * random_days(fleet, seed), money * random_signal(fleet, seed)
        return cl.plan_day(fleet, days, signal, epsilon=0.02 * load, solver=solver).cost

    assert cost(load, money, power) == approx(load * money * cost(1, 1, 1), rel=1e-6)
    assert not caplog.records  # no fallback was needed


def test_a_capacity_that_stands_for_unlimited_changes_nothing(fleet, plan):
    roomy = two_clusters(capacity=1e12)
    again = cl.plan_day(roomy, random_days(fleet), random_signal(fleet), beta=0.25, epsilon=0.02)
    assert again.cost == approx(plan.cost, rel=1e-6)


def test_radius_pads_the_worst_day_by_epsilon_over_beta():
    fleet = one_cluster()
    plan = cl.plan_day(
        fleet, days_of(fleet, [[1], [2], [3], [4]]), signal_of(fleet, [2]), beta=0.5, epsilon=0.1
    )
    assert plan.vcc.iloc[0, 0] == approx(3.5 + 0.1 / 0.5)
    assert plan.costs.to_dict() == approx({"signal": 7.4, "peak": 0})


def test_any_polytope_can_be_the_support(fleet):
    days, signal = random_days(fleet), random_signal(fleet)
    as_bounds = fleet.updated(classes={name: {"max_load": 1.1} for name in fleet.classes})
    as_matrix = fleet.updated(support={"matrix": np.eye(8), "bound": np.full(8, 1.1)})
    costs = [cl.plan_day(f, days, signal, epsilon=0.2).cost for f in (as_bounds, as_matrix, fleet)]
    assert costs[1] == approx(costs[0], rel=1e-6)
    assert costs[1] < costs[2] - 0.1


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6])
@pytest.mark.slow
def test_solving_on_demand_leaves_the_optimum_unchanged(seed, solver, monkeypatch):
    def cost(**settings):
        for name, value in settings.items():
            monkeypatch.setattr(on_demand, name, value)
        return cl.plan_day(fleet, days, signal, solver=solver).cost

    fleet, _, signal = random_problem(seed)
    fleet = fleet.updated(support={"max_total": 9.0 if fleet.support.max_total else None})
    days = random_days(fleet, seed, days=60, hours=3)
    whole = cost(SOME_DAYS=99)
    assert cost(SOME_DAYS=10) == approx(whole, rel=1e-6)
    assert cost(MANY_DAYS=10, FIRST_SHARE=0.02, LATER_SHARE=0.02) == approx(whole, rel=1e-6)


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("capacity", [99, 36])
def test_a_tail_of_more_days_than_were_guessed_is_found(solver, capacity):
    """The ten highest of the loads 1 to 40 have the mean 35.5. The first guess has five of them."""
    fleet = one_cluster().updated(clusters={"here": {"capacity": capacity}})
    days = days_of(fleet, [[load] for load in range(1, 41)])
    plan = cl.plan_day(fleet, days, signal_of(fleet, [1]), beta=0.25, epsilon=0, solver=solver)
    assert plan.vcc["here"][0] == approx(35.5)


def test_ramp_limits_bind_the_realised_load():
    fleet = two_clusters(power={"idle": 3, "slope": 2, "ramp_up": 0.8, "ramp_down": 0.8})
    days, signal = random_days(fleet), random_signal(fleet)
    ramp = {
        name: 2
        * cl.plan_day(f, days, signal, beta=0.1).load(days).groupby("day").diff().abs().max().max()
        for name, f in [("free", two_clusters()), ("limited", fleet)]
    }
    assert ramp["limited"] <= 0.8 + 1e-6 < ramp["free"]


def test_a_ramp_can_be_broken_by_load_that_fails_to_come():
    fleet = one_cluster(max_load=1).updated(
        clusters={"here": {"power": {"idle": 0, "slope": 1, "ramp_up": 0.5}}}
    )
    problem = fleet, days_of(fleet, [[1, 1]]), signal_of(fleet, [1, 1])
    assert cl.plan_day(*problem, beta=0.5, epsilon=0.2).vcc["here"].min() >= 1 - 1e-6
    with pytest.raises(cl.InfeasibleError, match="ramp up: short in hours 1, by up to 0.1 "):
        cl.plan_day(*problem, beta=0.5, epsilon=0.3)  # the first hour may fall by 0.6


def test_no_load_at_all_needs_no_capacity(fleet):
    plan = cl.plan_day(fleet, 0 * random_days(fleet), random_signal(fleet), epsilon=0)
    assert plan.cost == approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_both_halves_of_proposition_2_hold_inside_the_ball(fleet, seed):
    """Each of 400 equally likely days is a training day, moved upwards by epsilon on average."""
    beta, epsilon, rng = 0.25, 0.05, np.random.default_rng(seed)
    days = random_days(fleet, seed)
    plan = cl.plan_day(fleet, days, random_signal(fleet, seed), beta=beta, epsilon=epsilon)
    moves = np.zeros((400, 8))
    moved = rng.choice(400, 100, replace=False)
    moves[moved, rng.integers(8, size=100)] = 4 * epsilon

    def risks(scale):
        new = days_of(
            fleet, (days.to_numpy().reshape(8, 8).repeat(50, 0) + scale * moves).reshape(400, 4, 2)
        )
        excess = plan.load(new).sub(plan.vcc, level="hour").max(axis=1).groupby("day").max()
        scores = plan.score_by_day(new)
        assert (scores.realised_cost[~scores.violated] <= plan.cost + 1e-6).all()
        return (
            excess.nlargest(100).mean(),
            scores.violated.mean(),
            (scores.realised_cost > plan.cost).mean(),
        )

    cvar, above_vcc, above_cost = risks(1)
    assert cvar <= 1e-6 and above_cost <= above_vcc <= beta
    assert risks(10)[0] > 0.01  # outside the ball, nothing is promised
