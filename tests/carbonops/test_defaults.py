"""No default flatters a result, and a stated limit binds."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import case, days_of, one_cluster, random_days, random_log, random_signal, signal_of
from pytest import approx

import carbonlib as cl
from carbonlib.day import SIMPLE_RULES

FLEET = one_cluster(100, max_delay=12)
STEADY = days_of(FLEET, np.full((6, 24), 10))
WAVE = signal_of(FLEET, 300 + 150 * np.sin(np.arange(24) * np.pi / 12))


def run(fleet=FLEET, demand=STEADY, signal=WAVE, **settings):
    return cl.backtest(fleet, demand, signal, **{"history": 2, "days": 2, "workers": 1} | settings)


@pytest.mark.parametrize("history", [0, 2])
@pytest.mark.parametrize("which", ["signal", "price"])
def test_by_default_no_decision_depends_on_a_later_value(which, history):
    fleet = FLEET.updated(weights={"price": 1})
    noise = random_signal(fleet, hours=24 * 8)
    other = noise.copy()
    other[24 * history + 10 :] *= 10

    def first_hours(values, **settings):
        signals = {"signal": noise, "price": noise} | {which: values}
        policies = ["feedback_no_vcc", "sample_average"][: 1 + bool(history)]
        result = run(fleet, **signals, history=history, policies=policies, **settings)
        return result.load.query("hour < 10").to_numpy()

    assert np.array_equal(first_hours(noise), first_hours(other))
    asked = {"forecast" if which == "signal" else "price_forecast": "actual"}
    assert not np.allclose(first_hours(noise, **asked), first_hours(other, **asked))


def test_whatever_sees_the_future_is_called_a_bound():
    policies = {
        "perfect_foresight": "perfect_foresight",
        "honest": "best_window",
        "told": {"policy": "best_window", "forecast": "actual"},
    }
    result = run(policies=policies)
    flagged = [line.split()[0] for line in repr(result).splitlines() if "a bound" in line]
    assert flagged == list(result.bounds) == ["perfect_foresight", "told"]


def test_a_log_without_limits_is_like_one_with_a_blank_column():
    log = random_log(FLEET)
    without, blank, told = (
        run(demand=one, history=1, policies=["feedback_no_vcc"]).table.cost["feedback_no_vcc"]
        for one in (log, log.assign(time_limit=np.nan), log.assign(time_limit=log.runtime))
    )
    assert without == blank != told


@pytest.mark.parametrize(
    ("settings", "chosen"),
    [
        ({}, "feedback feedback_no_vcc robust perfect_foresight"),
        ({"demand": random_log(FLEET)}, "feedback feedback_no_vcc perfect_foresight"),
        ({"history": 0}, "feedback_no_vcc perfect_foresight"),
        ({"hard_cap": True}, "feedback_no_vcc robust perfect_foresight"),
        ({"extend": lambda model: model.vcc <= 25}, "robust"),
    ],
)
def test_the_default_policies_suit_the_input(settings, chosen):
    assert set(run(days=1, **settings).table.index) == {*chosen.split(), "no_shifting"}


def unlike(old, new, **weights):
    powers = {"old": old, "new": new}
    return cl.Fleet(
        clusters={name: {"capacity": 100, "power": {"idle": 0, **powers[name]}} for name in powers},
        classes={"batch": {"clusters": ["old", "new"], "max_delay": 0}},
        weights=weights,
    )


@pytest.mark.parametrize("policy", ["sample_average", "greedy", "feedback_no_vcc"])
@pytest.mark.parametrize("old", [{"slope": 3, "pue": 1}, {"slope": 1.5, "pue": 2}])
def test_the_cost_that_is_cut_is_the_emissions(old, policy):
    fleet = unlike(old, {"slope": 1, "pue": 1})
    signal = pd.DataFrame({"hour": range(24), "old (g/kWh)": 200.0, "new (g/kWh)": 300.0})
    saved = run(fleet, signal=signal, policies=[policy]).savings.saving[policy]
    assert (saved["cost"], saved["emissions_kg"]) == approx((1 / 3, 1 / 3), abs=1e-4)


def test_a_saved_plan_keeps_the_weights_that_it_was_made_with(tmp_path):
    day, signal = days_of(FLEET, [[1]]), pd.DataFrame({"hour": [0], "old": 200, "new": 300})
    for per_kwh, cost in {None: 150, False: 200, True: 327}.items():
        fleet = unlike({"slope": 3}, {"slope": 1}, per_kwh=per_kwh)
        cl.plan_day(fleet, day, signal, epsilon=0).save(tmp_path)
        assert cl.read_plan(tmp_path).score(day).realised_cost == approx(cost)


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("rate", [-20, 0])
def test_idle_capacity_earns_nothing(rate, solver):
    fleet = one_cluster(1000)
    days = days_of(fleet, [[10, 8], [10, 12]])
    plan = cl.plan_day(fleet, days, signal_of(fleet, [50, rate]), epsilon=0, solver=solver)
    assert plan.vcc["here"].tolist() == approx([10, 12], abs=0.01)
    assert plan.cost == approx(500 + 10 * rate)


def feeder(model):
    model.add_limit("feeder", np.eye(model.vcc.shape[0])[:, :, None], 25.0)


def promising(view):
    return {}


promising.vcc = lambda view: np.ones((24, 1))
RAMPED = FLEET.updated(clusters={"here": {"power": {"idle": 0, "slope": 1, "ramp_up": 5}}})


@pytest.mark.parametrize(
    ("policy", "settings"),
    [
        *[(name, {"extend": feeder}) for name in ("feedback", "feedback_no_vcc", "best_window")],
        *[(name, {"extend": feeder}) for name in ("greedy", "perfect_foresight", promising)],
        ("feedback", {"extend": lambda model: model.vcc <= 25}),
        ("feedback", {"hard_cap": True}),
        (promising, {"hard_cap": True}),
        *[(name, {"fleet": RAMPED}) for name in ("greedy", *SIMPLE_RULES)],
    ],
)
def test_a_policy_that_would_ignore_a_limit_is_refused(policy, settings):
    with pytest.raises(cl.InputError, match="'mine' cannot keep"):
        run(policies={"mine": policy}, **settings)


def test_one_day_leaves_out_greedy_under_limits():
    plan = cl.plan_day(
        RAMPED,
        STEADY,
        WAVE.iloc[np.arange(36) % 24].reset_index(drop=True).rename_axis("hour"),
        epsilon=0,
    )
    assert "greedy" not in cl.compare(plan, STEADY, STEADY.loc[[0]], workers=1).table.index
    with pytest.raises(cl.InputError, match="greedy"):
        cl.compare(plan, STEADY, STEADY, policies=["greedy"])


def test_the_margin_does_not_lift_a_vcc_over_its_stated_cap():
    growing = STEADY.mul(np.linspace(0.5, 1.5, len(STEADY)), axis=0)
    settings = {"demand": growing, "days": 4, "policies": ["sample_average"]}
    assert run(**settings).vcc.max(axis=None) > 30
    capped = run(**settings, extend=lambda model: model.vcc <= 25)
    assert capped.vcc.max(axis=None) == approx(25, abs=1e-4)


def test_a_day_that_breaks_an_added_limit_is_counted():
    burst = STEADY.copy()
    burst.loc[3] *= 2
    result = run(demand=burst, policies=["sample_average"], extend=feeder)
    assert result.by_day.limit_violated["sample_average"].tolist() == [False, True]
    assert "limit_days" in repr(result)


@pytest.mark.parametrize(
    ("extend", "named"),
    [
        (lambda model: model.vcc[0, 0] <= cp.Variable(integer=True, name="racks"), "racks"),
        (lambda model: model.add_cost(cp.Variable(boolean=True, name="is_on")), "is_on"),
        (lambda model: cp.FiniteSet(model.vcc[0], [2, 4]), "FiniteSet"),
        (lambda model: model.vcc <= cp.Parameter(name="cap"), "'cap', which has no value"),
        (lambda model: cp.sum(model.vcc), "add_cost"),
    ],
)
def test_a_term_that_cannot_be_solved_is_refused_by_name(extend, named):
    with pytest.raises(cl.InputError, match=named):
        cl.plan_day(*case("robust"), extend=extend)


def test_a_saving_on_a_part_of_the_work_is_refused():
    log = random_log(FLEET)
    log.loc[100, ["size", "runtime"]] = 101, 0.1
    with pytest.raises(cl.InputError, match="of the work, fit on no cluster"):
        run(demand=log, history=1, policies=[])


def test_a_job_that_is_larger_than_its_cluster_is_not_placed(command, plan, write, tmp_path):
    plan.save(tmp_path)
    jobs = write("submit_hour,class,volume\n0,local,5000\n0,local,6\n")
    status, *_ = command("place", tmp_path, "--jobs", jobs, "--out", tmp_path / "placed.csv")
    assert status == 3 and pd.read_csv(tmp_path / "placed.csv").cluster.isna().tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize("east", ["east", "east (kg/kWh)"])
def test_signals_that_may_be_in_kg_and_in_g_are_asked_about(fleet, east):
    table = pd.DataFrame({"hour": range(3), east: 0.7, "west": 50})
    with pytest.raises(cl.InputError, match="--unit g/kWh"):
        cl.read_signal(table, fleet)
    told = cl.read_signal(table.rename(columns={"east": "east (kg/kWh)"}), fleet, unit="g/kWh")
    assert told.table.iloc[0].tolist() == approx([700, 50])


def test_the_provenance_tells_units_apart():
    carbon, price = (
        run(signal=cl.read_signal(WAVE, FLEET, unit=unit), policies=[]).provenance["sha256"]
        for unit in ("g/kWh", "EUR/MWh")
    )
    assert carbon["signal"] != price["signal"]


@pytest.mark.parametrize(
    ("function", "name"),
    [
        *[(run, name) for name in ("correct_forecast", "adapt", "hard_cap", "move_to_signal")],
        (lambda **given: cl.plan_day(*case("robust"), **given), "calibrate"),
        (lambda **given: cl.Controller(FLEET, start="2024-01-01", **given), "own_scheduler"),
        (lambda **given: cl.Controller(FLEET, start="2024-01-01", **given), "whole_jobs"),
        (lambda **given: cl.read_loads(random_days(FLEET), FLEET, **given), "fill_gaps"),
    ],
)
def test_text_is_no_switch(function, name):
    with pytest.raises(cl.InputError, match=f"{name} is 'False'. Give True or False"):
        function(**{name: "False"})
