"""Runtimes, resources and further costs, each small enough to check by hand."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import days_of, jobs_of, one_cluster, signal_of
from pytest import approx

import carbonlib as cl

TWO = """
[clusters.east]
capacity = 10
{east}
[clusters.west]
capacity = 10
{west}
[classes.batch]
clusters = ["east", "west"]
max_delay = 0
{batch}
"""


@pytest.fixture
def two(write):
    def two(east="", west="", batch=""):
        return cl.read_fleet(write(TWO.format(east=east, west=west, batch=batch), "fleet.toml"))

    return two


def certain(fleet, load, signal, **more):
    return cl.plan_day(fleet, days_of(fleet, [[load]]), signal_of(fleet, signal), epsilon=0, **more)


def test_a_long_job_takes_the_cheapest_unbroken_hours_on_one_cluster(two):
    fleet = two(batch="runtime = 2").updated(classes={"batch": {"max_delay": 2}})
    plan = certain(fleet, 1, [[1, 9], [9, 1], [3, 9], [3, 1]])
    assert plan.cost == approx(6)
    run = cl.simulate(plan, jobs_of((0, "batch", 0.6), (0, "batch", 0.6)), hard_cap=True)
    assert run.jobs[["run_hour", "cluster", "status"]].to_numpy().tolist() == [
        [2, "east", "run"],
        [2, "east", "queued"],
    ]
    assert run.load["east"].tolist() == [0, 0, 0.6, 0.6]


@pytest.mark.parametrize("unit", [1, 1024])
def test_memory_sends_work_to_the_dearer_cluster(two, unit):
    fleet = two(
        f"resources.memory = {6 * unit}",
        f"resources.memory = {99 * unit}",
        f"uses.memory = {2 * unit}",
    )
    plan = certain(fleet, 4, [[1, 2]])
    assert plan.vcc.iloc[0].tolist() == approx([3, 1], abs=1e-5)
    assert plan.resource_vcc["memory"].iloc[0].tolist() == approx([6 * unit, 2 * unit], rel=1e-5)
    assert plan.load(days_of(fleet, [[2]]), "memory").iloc[0].tolist() == approx(
        [3 * unit, unit], rel=1e-5
    )


def test_memory_alone_can_make_a_job_queue_or_a_day_violate():
    fleet = one_cluster(max_delay=1, delay_cost=9, uses={"memory": 0}).updated(
        clusters={"here": {"resources": {"memory": 8}}},
        classes={
            "fat": {"clusters": ["here"], "max_delay": 1, "delay_cost": 9, "uses": {"memory": 4}}
        },
    )
    plan = certain(fleet, [1, 1], [1, 1])
    run = cl.simulate(plan, jobs_of((0, "fat", 1), (0, "fat", 1)), hard_cap=True)
    assert run.jobs.status.tolist() == ["run", "queued"]
    assert plan.score_by_day(days_of(fleet, [[[2, 0]], [[0, 2]]])).violated.tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("weight", "cluster", "costs"), [(0.1, "east", [2, 1]), (1, "west", [4, 2])]
)
def test_price_is_weighed_against_carbon(two, weight, cluster, costs):
    fleet = two(batch=f"[weights]\nprice = {weight}")
    plan = certain(fleet, 2, [[1, 2]], price=signal_of(fleet, [[5, 1]]))
    assert plan.costs[["signal", "price"]].tolist() == approx(costs)
    run = cl.simulate(plan, jobs_of((0, "batch", 2)))
    assert (run.jobs.cluster[0], run.summary.realised_cost) == (cluster, approx(sum(costs)))
    with pytest.raises(cl.InputError, match="no prices"):
        certain(fleet, 2, [[1, 2]])


def test_per_kwh_prefers_the_efficient_cluster(two):
    fleet = two(
        "power = {idle = 0, slope = 3, pue = 1}",
        "power = {idle = 0, slope = 1, pue = 1}",
        "[weights]\nper_kwh = true",
    )
    assert certain(fleet, 1, [[1, 2]]).vcc.iloc[0].tolist() == approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(("move_cost", "cluster", "cost"), [(0.5, "east", 3), (1.5, "west", 4)])
def test_work_leaves_home_only_if_that_pays(two, move_cost, cluster, cost):
    plan = certain(two(batch=f'home = "west"\nmove_cost = {move_cost}'), 2, [[1, 2]])
    run = cl.simulate(plan, jobs_of((0, "batch", 2)))
    assert (run.jobs.cluster[0], plan.cost, run.summary.realised_cost) == (
        cluster,
        approx(cost),
        approx(cost),
    )


@pytest.mark.parametrize(("delay_cost", "hour", "cost"), [(0.5, 2, 4), (1.5, 1, 7), (4, 0, 10)])
def test_work_waits_only_as_long_as_that_pays(two, delay_cost, hour, cost):
    fleet = two(batch=f"delay_cost = {delay_cost}").updated(classes={"batch": {"max_delay": 2}})
    plan = certain(fleet, 2, [[5, 9], [2, 9], [1, 9]])
    run = cl.simulate(plan, jobs_of((0, "batch", 2)))
    assert (run.jobs.run_hour[0], plan.cost, run.summary.realised_cost) == (
        hour,
        approx(cost),
        approx(cost),
    )


def test_a_users_convex_cost(two):
    plan = certain(
        two(), 3, [[1, 2]], solver="highs", extend=lambda m: m.add_cost(cp.sum_squares(m.vcc))
    )
    assert plan.vcc.iloc[0].tolist() == approx([1.75, 1.25], abs=1e-4)  # 1 + 2 e = 2 + 2 w
    assert plan.costs["custom"] == approx(1.75**2 + 1.25**2, abs=1e-3)


def test_a_users_constraint_on_the_schedule(two):
    def half_in_the_west(model):
        model.add_constraint(model.fraction[(model.slots.cluster == "west").to_numpy()] >= 0.5)

    assert certain(two(), 4, [[1, 2]], extend=half_in_the_west).cost == approx(6)
    with pytest.raises(cl.InfeasibleError, match="added by extend"):
        certain(two(), 4, [[1, 2]], extend=lambda m: m.add_constraint(m.vcc >= 11))
    with pytest.raises(cl.InputError, match="convex"):
        certain(two(), 4, [[1, 2]], extend=lambda m: m.add_cost(-cp.sum_squares(m.vcc)))


def test_a_users_random_limit_is_robust_too(two):
    fleet = two()

    def east_feeder(model):
        model.add_limit("feeder", np.array([[[1, 0]]]), 3)

    plan = cl.plan_day(
        fleet,
        days_of(fleet, [[4]]),
        signal_of(fleet, [[1, 5]]),
        beta=0.5,
        epsilon=0.5,
        extend=east_feeder,
    )
    assert plan.schedule.fraction.tolist() == approx(
        [3 / 5, 2 / 5], abs=1e-5
    )  # the worst load is 4 + 1
