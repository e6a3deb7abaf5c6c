"""The VCC of the mean plus k deviations, and the room that any calibration needs."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import (
    ROOT,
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
from carbonlib import examples
from carbonlib.day.inputs import Inputs
from carbonlib.dro import deviation
from carbonlib.dro.fast.on_demand import solve_on_demand
from carbonlib.dro.solving import Solver

DEVIATION = {"uncertainty": "deviation"}


def test_by_hand():
    """18 days of 1 and 3 to plan on. The 8th smallest of the 9 held out is 3.5."""
    fleet = one_cluster()
    held_out = [1, 2, 3, 4, 3.5, 2.5, 1.5, 2, 2]
    days = days_of(fleet, [[load] for load in [1, 3] * 9 + held_out])
    plan = cl.plan_day(fleet, days, signal_of(fleet, [2]), **DEVIATION)
    assert (plan.vcc.iloc[0, 0], plan.cost) == approx((3.5, 7))
    assert plan.k == approx(1.5 / np.sqrt(18 / 17)) and plan.calibration.risk == approx(0.2)
    assert all(words in repr(plan) for words in ("k = 1.46", "at most 20.0%", "not the paper's"))


def one_site(seed):
    """On about one seed in four, by how the processor rounds, Clarabel stalls on the plain cones."""
    days = examples.scenarios(sites=1, seed=seed)[0].loc[:40]
    return examples.fleet(sites=1, peak_cost=1), days, examples.sinusoids(0.5, sites=1)


@pytest.mark.parametrize("case", [random_problem, one_site])
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_cones_are_those_of_the_formula(case, seed):
    """With runtimes, ramps and memory, against the plainest way to write them."""
    fleet, days, signal = case(seed)
    problem = Inputs.read(fleet, days, signal, price=None, start=None).problem(beta=0.01)
    job_class = np.arange(problem.s.shape[1]) % len(fleet.classes)
    kept = np.where(job_class[:, None] == job_class, 1, 1 - deviation.noise_share(problem.samples))
    values, vectors = np.linalg.eigh(np.cov(problem.s.T) * kept)

    def plainly(days, a, b):
        sigma = cp.norm(a @ (vectors * np.sqrt(values.clip(0))), axis=1)
        return [a @ days.mean(axis=0) + deviation.generous_k(problem) * sigma <= b]

    def cost(uncertainty):  # too few days to calibrate on, so this is the cones' optimum
        vcc = Solver(uncertainty=uncertainty).solve(problem).vcc[0]
        peak_costs = [cluster.peak_cost for cluster in fleet.clusters.values()]
        return (problem.rate * vcc).sum() + vcc.max(axis=0) @ peak_costs

    assert cost("deviation") == approx(cost(plainly), rel=1e-5)


def test_only_chance_covariances_between_classes_are_shrunk():
    noise = np.random.default_rng(0).normal(size=(40, 24, 3))
    assert deviation.noise_share(noise) > 0.8
    assert deviation.noise_share(0.1 * noise + noise[:, :1, :1]) < 0.1


def test_the_schedule_pools_risks_that_offset_each_other():
    fleet = two_clusters(peak_cost=0)
    share = np.random.default_rng(0).uniform(0, 1, (60, 1, 1))
    days = days_of(fleet, np.concatenate([share, 1 - share], axis=2))
    plan = cl.plan_day(fleet, days, signal_of(fleet, [[1, 0.9]] + [[9, 9]] * 2), **DEVIATION)
    assert plan.vcc["west"].max() < 1e-3 and plan.vcc.loc[0, "east"] == approx(1, abs=1e-3)


MEMORY = two_clusters(resources={"memory": 9}).updated(
    classes={"anywhere": {"uses": {"memory": 3}, "runtime": 2}}
)


@pytest.mark.parametrize(
    ("fleet", "beta", "skew"),
    [(two_clusters(), 0.2, 1), (two_clusters(), 0.1, 6), (MEMORY, 0.2, 1)],
)
@pytest.mark.slow
def test_a_share_beta_of_exchangeable_days_violate(fleet, beta, skew):
    unseen = random_days(fleet, 10_000, days=2000) ** skew
    signal = random_signal(fleet)
    plans = [
        cl.plan_day(fleet, random_days(fleet, seed, 30) ** skew, signal, beta=beta, **DEVIATION)
        for seed in range(60)
    ]
    rates = [plan.score(unseen).violating_days for plan in plans]
    assert all(plan.calibration.risk == approx(beta) for plan in plans)
    assert np.mean(rates) == approx(beta, abs=3 * np.std(rates) / np.sqrt(len(rates)))


@pytest.mark.parametrize("settings", [DEVIATION, {"calibrate": True}])
def test_held_out_days_have_no_say_in_the_schedule(settings):
    fleet = two_clusters(capacity=1.6)
    days = random_days(fleet, days=30)
    other = days.copy()
    other.loc[21:] *= 0.9
    first, second = (cl.plan_day(fleet, d, random_signal(fleet), **settings) for d in (days, other))
    assert first.schedule.equals(second.schedule) and first.cost > second.cost


@pytest.mark.parametrize("settings", [DEVIATION, {"calibrate": True}])
@pytest.mark.slow
def test_a_plan_leaves_room_for_its_calibration(settings):
    """In the setting of the paper's figures, where the cheap hours fill the capacity."""
    drawn, _ = examples.scenarios(train=560)
    plan = cl.plan_day(
        examples.fleet(peak_cost=1), drawn.loc[:59], examples.sinusoids(0.5), **settings
    )
    assert plan.calibration.risk == approx(0.2) and plan.vcc.max(axis=None) > 3.5
    assert (plan.load(drawn.loc[60:]).groupby("day").max() > 4).any(axis=1).mean() < 0.03


@pytest.mark.parametrize("settings", [DEVIATION, {"calibrate": True, "epsilon": 0}])
def test_a_cluster_that_is_full_takes_no_room_from_the_others(settings):
    """A steady load fills the third cluster. The cheap one must still leave room for a margin."""
    clusters = {"cheap": {"capacity": 2}, "dear": {"capacity": 9}, "full": {"capacity": 1.02}}
    classes = {
        "varying": {"clusters": ["cheap", "dear"], "max_delay": 0},
        "steady": {"clusters": ["full"], "max_delay": 0},
    }
    fleet = cl.Fleet(clusters=clusters, classes=classes)
    varying = [2, 4] * 10 + [3] + [4.5] * 9
    steady = [0.98, 1.02] * 15
    days = days_of(fleet, np.column_stack([varying, steady])[:, None, :])
    plan = cl.plan_day(fleet, days, signal_of(fleet, [[1, 2, 1]]), **settings)
    assert plan.calibration.risk == approx(0.2)


def test_a_solver_that_stalls_for_want_of_room_is_given_less(fleet, monkeypatch):
    stalls = iter([cp.SOLVER_ERROR])

    def stalling_once(program, **settings):
        return next(stalls, None) or solve_on_demand(program, **settings)

    monkeypatch.setattr("carbonlib.dro.solution.solve_on_demand", stalling_once)
    plan = cl.plan_day(fleet, random_days(fleet, days=30), random_signal(fleet), **DEVIATION)
    assert plan.calibration.risk == approx(0.2)


@pytest.mark.slow
def test_it_costs_less_than_the_calibrated_radius():
    inputs = (
        examples.fleet(sites=1),
        examples.scenarios(sites=1)[0],
        examples.sinusoids(0.5, sites=1),
    )
    assert (
        cl.plan_day(*inputs, **DEVIATION).cost
        < cl.plan_day(*inputs, epsilon=0.008, calibrate=True).cost
    )


@pytest.mark.parametrize("load", [0, 0.7])
def test_load_that_never_varies_gets_no_margin(fleet, load):
    days = days_of(fleet, np.full((12, 4, 2), load))
    plan = cl.plan_day(fleet, days, random_signal(fleet), **DEVIATION)
    exact = cl.plan_day(fleet, days, random_signal(fleet), epsilon=0)
    assert plan.cost == approx(exact.cost, abs=1e-5) and plan.score(days).violating_days == 0
    assert plan.k == approx(0, abs=1e-3)


def test_the_plan_is_the_same_in_any_unit(fleet):
    days, signal = random_days(fleet, days=30), random_signal(fleet)
    plan = cl.plan_day(fleet, days, signal, **DEVIATION)
    scaled = cl.plan_day(two_clusters(capacity=6e6), 1e6 * days, signal, **DEVIATION)
    assert (scaled.cost / 1e6, scaled.k) == approx((plan.cost, plan.k), rel=1e-3)


@pytest.mark.parametrize(("capacity", "vcc", "risk"), [(3.2, 3, 0.2), (2.5, 41 / 21, None)])
def test_a_tight_capacity(capacity, vcc, risk):
    fleet = one_cluster(capacity)
    plan = cl.plan_day(fleet, days_of(fleet, [[1], [3]] * 15), signal_of(fleet, [1]), **DEVIATION)
    assert plan.vcc.iloc[0, 0] == approx(vcc) and plan.calibration.risk == risk


@pytest.mark.parametrize(
    ("days", "settings", "error", "words"),
    [
        (5, {}, cl.InputError, "too few days"),
        (30, {"epsilon": "auto"}, cl.InputError, "has no radius"),
        (30, {"uncertainty": "deviations"}, cl.InputError, "or 'deviation'"),
        (30, {"fleet": two_clusters(capacity=0.1)}, cl.InfeasibleError, "on the mean day"),
    ],
)
@pytest.mark.slow
def test_what_cannot_be_planned_is_explained(fleet, days, settings, error, words):
    inputs = {
        "fleet": fleet,
        "loads": random_days(fleet, days=days),
        "signal": random_signal(fleet),
    }
    with pytest.raises(error, match=words):
        cl.plan_day(**inputs | DEVIATION | settings)


def test_ramp_limits_bind(fleet):
    days, signal = random_days(fleet, days=30), random_signal(fleet)
    limited = two_clusters(power={"idle": 0, "slope": 1, "ramp_up": 0.8, "ramp_down": 0.8})

    def largest_step(plan):
        return plan.load(days).groupby("day").diff().abs().max(axis=None)

    assert largest_step(cl.plan_day(fleet, days, signal, **DEVIATION)) > 1
    assert largest_step(cl.plan_day(limited, days, signal, **DEVIATION)) < 0.8


def test_the_calibrated_vcc_keeps_a_users_constraints_and_is_priced_by_their_costs(fleet):
    def terms(model):
        model.add_cost(0.1 * cp.sum_squares(model.vcc))
        return [model.vcc[:, 1] <= 0.5, model.vcc[:, 0] >= 0.9]

    plan = cl.plan_day(
        fleet, random_days(fleet, days=30), random_signal(fleet), extend=terms, **DEVIATION
    )
    assert plan.k and plan.vcc["west"].max() < 0.5 + 1e-6 and plan.vcc["east"].min() > 0.9 - 1e-6
    assert plan.costs["custom"] == approx(0.1 * (plan.vcc**2).sum(axis=None), rel=1e-5)


@pytest.mark.parametrize("settings", [{}, DEVIATION, {"calibrate": True, "epsilon": 0}])
def test_a_constraint_that_leaves_no_room_wins_over_the_bound(settings):
    fleet = one_cluster()
    days = days_of(fleet, [[1]] * 21 + [[2]] * 9)
    plan = cl.plan_day(
        fleet, days, signal_of(fleet, [1]), extend=lambda m: m.vcc <= 1.5, **settings
    )
    assert plan.vcc.iloc[0, 0] <= 1.5 and plan.calibration.risk is None
    assert "or a constraint of yours" in " ".join(plan.notes)


@pytest.mark.parametrize("settings", [DEVIATION, {"calibrate": True, "epsilon": 0}])
def test_room_is_left_under_a_users_cap_as_under_a_capacity(settings):
    def plan(capacity, **more):
        batch = {"clusters": ["here"], "max_delay": 1}
        fleet = cl.Fleet(clusters={"here": {"capacity": capacity}}, classes={"batch": batch})
        days = days_of(fleet, [[load] for load in [1, 2, 3] * 7 + [3.2] * 9])
        return cl.plan_day(fleet, days, signal_of(fleet, [2, 1]), **settings, **more)

    capped = plan(capacity=99, extend=lambda model: model.vcc[1] <= 2.5)
    assert capped.calibration.risk == approx(0.2)
    assert capped.vcc.to_numpy() == approx(plan(capacity=[99, 2.5]).vcc.to_numpy(), abs=1e-4)


def test_it_is_saved_reopened_and_placed(tmp_path):
    days = random_days(MEMORY, days=30)
    plan = cl.plan_day(MEMORY, days, random_signal(MEMORY), **DEVIATION)
    plan.save(tmp_path)
    again = cl.read_plan(tmp_path)
    assert repr(again) == repr(plan) and again.score(days).equals(plan.score(days))
    assert cl.simulate(again, cl.draw_jobs(days.loc[0])).summary["still_queued"] == 0


def test_a_stored_plan_of_format_3_opens():
    plan = cl.read_plan(ROOT / "tests" / "stored" / "format_3")
    assert (plan.uncertainty, plan.k, plan.cost) == (
        "deviation",
        approx(1.4577, abs=1e-4),
        approx(7),
    )


@pytest.mark.slow
def test_sweep_and_compare(fleet):
    days, signal = random_days(fleet, days=30), random_signal(fleet)
    plans = cl.sweep(
        "beta", [0.1, 0.5], fleet=fleet, loads=days, signal=signal, workers=1, **DEVIATION
    )
    assert plans[0.1].k > plans[0.5].k
    paper = cl.plan_day(fleet, days, signal, beta=0.5)
    result = cl.compare(paper, days, days.loc[:2], policies=[], workers=1, **DEVIATION)
    assert result.table.index.tolist() == ["robust", "deviation", "perfect_foresight"]
    assert result.plans["deviation"].vcc.equals(plans[0.5].vcc)


@pytest.mark.slow
def test_a_backtest_plans_with_it_on_top_of_the_work_that_is_carried(fleet):
    days = random_days(fleet, days=60, hours=24)
    inputs = fleet, days, random_signal(fleet, hours=24)
    settings = {"policies": ["robust"], "adapt": False, "workers": 1, **DEVIATION}
    result = cl.backtest(*inputs, history=30, **settings)
    assert "mean plus k deviations" in result.description
    assert 0.05 < result.table.violating_days["robust"] < 0.5
    with pytest.raises(cl.InputError, match="too few days"):
        cl.backtest(*inputs, history=3, **settings)


def test_the_command_line(command, tmp_path):
    files = [examples.FILES / name for name in ("fleet.toml", "loads.csv", "signal.csv")]
    inputs = [files[0], "--loads", files[1], "--signal", files[2], "--out", tmp_path]
    status, output, _ = command("plan", *inputs, "--uncertainty", "deviation")
    assert status == 0 and f"k = {cl.read_plan(tmp_path).k:.3g} deviations" in output
