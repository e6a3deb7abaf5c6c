"""What the planner says when it cannot plan."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import case, days_of, one_cluster, random_days, random_signal, signal_of
from pytest import approx

import carbonlib as cl
from carbonlib import examples
from carbonlib.dro.fast import solvers


@pytest.mark.parametrize(
    ("capacity", "beta", "epsilon", "short", "remedy"),
    [
        (4.1, 0.25, 0.1, 0.3, "either would do"),
        (4.1, 0.25, 2.0, 7.9, "smaller epsilon, which would do. A larger beta would not"),
        (3.0, 0.25, 0.1, 1.4, "larger beta, which would do. A smaller epsilon would not"),
        (3.0, 0.25, 1.0, 5.0, "only both would do"),
        (2.0, 0.25, 0.1, 2.4, "No smaller epsilon or larger beta would do"),
    ],
)
@pytest.mark.slow
def test_infeasible_says_how_much_is_short_and_what_would_do(
    capacity, beta, epsilon, short, remedy
):
    fleet = one_cluster(capacity)
    days = days_of(fleet, [[0, 1], [0, 2], [0, 3], [0, 4]])
    with pytest.raises(cl.InfeasibleError, match=remedy) as caught:
        cl.plan_day(fleet, days, signal_of(fleet, [1, 1]), beta=beta, epsilon=epsilon)
    worst = caught.value.shortfall.set_index(["limit", "cluster", "hour"]).shortfall
    assert worst["capacity", "here", 1] == approx(short, rel=1e-4)
    assert "cluster 'here', capacity" in str(caught.value)


def test_infeasible_names_a_ramp():
    fleet = one_cluster().updated(
        clusters={"here": {"power": {"idle": 0, "slope": 2, "ramp_up": 1}}}
    )
    with pytest.raises(cl.InfeasibleError, match=r"ramp up: short in hours 2, by up to 1.5 "):
        cl.plan_day(fleet, days_of(fleet, [[1, 1, 3]]), signal_of(fleet, [1, 1, 1]), epsilon=0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"beta": 0}, "beta is 0"),
        ({"beta": 1.5}, "beta is 1.5"),
        ({"beta": np.nan}, "beta is nan"),
        ({"epsilon": -0.1}, "epsilon is -0.1"),
        ({"epsilon": np.inf}, "epsilon is inf"),
        ({"solver": "hihgs"}, "Did you mean 'highs'"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"start": "2024-01-01 10:30"}, "not a whole hour"),
    ],
)
def test_settings_out_of_range(settings, message):
    with pytest.raises(cl.InputError, match=message):
        cl.plan_day(*case("robust"), **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"classes": {"local": {"max_load": 0.6}}},
            r"Class 'local' has a load of .* on day 0, hour 0.*max_load is 0.6",
        ),
        ({"support": {"max_total": 5}}, r"day \d sums to .*max_total is 5"),
        ({"support": {"matrix": [[1] * 8], "bound": [1]}}, "Day 0 lies outside the support.*row 0"),
        ({"support": {"matrix": [[1] * 3], "bound": [9]}}, "3 columns.*Give 8"),
        (
            {"clusters": {"east": {"capacity": [6, 6]}}},
            "'east' lists 2 hourly values of capacity, but 6",
        ),
        (
            {"classes": {"local": {"max_delay": 20}}},
            "does not cover the horizon.*12 hours.*24 hours are needed",
        ),
    ],
)
def test_inputs_that_do_not_fit_the_fleet(fleet, change, message):
    with pytest.raises(cl.InputError, match=message):
        cl.plan_day(fleet.updated(**change), random_days(fleet), random_signal(fleet))


def test_the_other_solver_takes_over_from_one_that_fails(monkeypatch):
    run = solvers.run

    def failing(lp, solver, **rest):
        return cp.SOLVER_ERROR if solver == "clarabel" else run(lp, solver, **rest)

    monkeypatch.setattr(solvers, "run", failing)
    plan = cl.plan_day(*case("robust"), beta=0.25, epsilon=0.02)
    assert (plan.solver, plan.cost) == ("highs", approx(13.7464225))
    assert "clarabel ended with solver_error" in plan.notes[0]


def test_a_wrong_solution_is_never_returned(monkeypatch):
    run = solvers.run

    def sloppy(lp, **settings):
        status = run(lp, **settings)
        for variable in lp.variables():
            variable.value = 0.99 * np.maximum(variable.value, 0)
        return status

    monkeypatch.setattr(solvers, "run", sloppy)
    with pytest.raises(cl.SolverError, match="misses a constraint"):
        cl.plan_day(*case("robust"))


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.slow
def test_time_limit(solver):
    with pytest.raises(cl.SolverError, match="time limit"):
        cl.plan_day(*case("paper_size"), solver=solver, time_limit=1e-6)


@pytest.mark.slow
def test_problems_past_the_limits_are_refused():
    with pytest.raises(cl.InputError, match="1,370,880 multipliers, and the limit is 500,000"):
        cl.plan_day(*case("paper_size"), epsilon=0.008, form="printed")
    huge = examples.fleet(sites=100, max_delay=300)
    with pytest.raises(cl.InputError, match="schedule entries, and the limit"):
        cl.plan_day(huge, random_days(huge, days=1, hours=24), random_signal(huge))
