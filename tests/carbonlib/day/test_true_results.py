"""Ordinary fleets on which a result could be false without any error."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, days_of, one_cluster, random_days, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl

RESULTS = ROOT / "tests" / "faults" / "results"


def files(name, fleet="fleet.toml", loads="loads.csv"):
    return [RESULTS / name / file for file in (fleet, loads, "signal.csv")]


def test_no_shifting_splits_by_capacity():
    result = cl.backtest(*files("unequal_clusters"), history=14, policies=["robust"], workers=1)
    load = result.load.loc["no_shifting"].sum()
    assert load["big"] == approx(10 * load["small"]) and "overloaded" not in repr(result)
    assert result.savings.saving["robust", "emissions_kg"] == approx(0.15, abs=0.02)


@pytest.mark.slow
def test_a_baseline_that_overloads_is_flagged_beside_the_saving(caplog):
    fleet = cl.read_fleet(files("unequal_clusters")[0]).updated(
        classes={"batch": {"home": "small"}}
    )
    inputs = files("unequal_clusters")[1:]
    result = cl.backtest(fleet, *inputs, history=14, policies=["greedy"], workers=1)
    greedy, baseline = result.tables().splitlines()[-2:]
    assert "No saving can be told here, because the machine is overloaded" in repr(result)
    assert "against an overloaded baseline" in greedy and "waited at the end" in baseline
    assert "overloaded: No shifting" in result.plot().get_suptitle()
    cl.compare(
        cl.plan_day(fleet, *inputs), inputs[0], inputs[0], policies=["no_shifting"], workers=1
    )
    assert "no_shifting overloads a cluster" in caplog.text


def test_a_plan_is_not_trained_on_its_future():
    plan = cl.plan_day(*files("start_trains_on_future"), start="2024-01-11 00:00", epsilon=0.008)
    assert plan.cost == approx(7116, abs=1) and "its future" in plan.notes[0]
    assert cl.plan_day(*files("start_trains_on_future")).start == pd.Timestamp(
        "2024-01-21", tz="UTC"
    )
    with pytest.raises(cl.InputError, match="cannot know its future|no whole day"):
        cl.plan_day(*files("start_trains_on_future"), start="2024-01-01 05:00")


def test_long_work_and_other_resources_avoid_what_is_closed():
    fleet = two_clusters(resources={"gpu": 9}).updated(
        clusters={"east": {"resources": {"gpu": 0}}, "west": {"capacity": [9, 9, 0, 9, 9, 9, 9]}},
        classes={"anywhere": {"runtime": 2, "uses": {"gpu": 1}}},
    )
    plan = cl.plan_day(fleet, random_days(fleet), random_signal(fleet), epsilon=0.05)
    sent = plan.schedule[plan.schedule["class"] == "anywhere"]
    assert set(sent.cluster) == {"west"} and not set(sent.run_hour) & {1, 2}


def test_work_that_can_only_run_in_a_closed_hour_is_still_infeasible():
    fleet = one_cluster([5, 0])
    assert (
        cl.plan_day(fleet, days_of(fleet, [[1, 0]]), signal_of(fleet, [1, 1])).vcc["here"][1] == 0
    )
    with pytest.raises(cl.InfeasibleError, match="short in hours 1,"):
        cl.plan_day(fleet, days_of(fleet, [[1, 1]]), signal_of(fleet, [1, 1]))


@pytest.mark.parametrize(
    ("name", "log"), [("stray_job", "jobs.csv"), ("sacct_lead_in", "sacct.txt")]
)
def test_a_stray_job_does_not_halve_the_plan(name, log, write):
    fleet, path, signal = files(name, loads=log)
    header, _, *rest = path.read_text().splitlines()
    clean = cl.plan_day(fleet, write("\n".join([header, *rest])), signal)
    assert cl.plan_day(fleet, path, signal).cost == approx(clean.cost)


def test_dates_stay_dates():
    settings = {"history": 4, "days": 3, "policies": ["greedy"], "workers": 1}
    full = cl.backtest(*files("dated_days_gap", loads="loads_full.csv"), **settings)
    assert full.table.cost["greedy"] == approx(8028)
    with pytest.raises(cl.InputError, match="gap of 24 h, first at 2024-06-0"):
        cl.backtest(*files("dated_days_gap"), **settings)
    plan = cl.plan_day(*files("dated_days_gap"), start="2024-06-20", epsilon=0)
    assert plan.training_days == 9 and "1 dates are missing" in plan.notes[0]


@pytest.mark.parametrize("days", [["2024-06-01", "2024-06-02", "2024-06-04"], [0, 1, 2]])
def test_clock_hours_of_the_loads_hold_for_a_later_start(days):
    fleet = one_cluster(99)
    rows = [(day, f"{hour:02d}:00", hour) for day in days for hour in range(24)]
    loads = pd.DataFrame(rows, columns=["day", "time", "batch"])
    plan = cl.plan_day(
        fleet, loads, signal_of(fleet, [1] * 24), start="2024-07-01 10:00", epsilon=0
    )
    assert plan.vcc["here"].tolist() == approx([*range(10, 24), *range(10)], abs=1e-5)
    assert plan.score(loads).violating_days == 0


def test_a_signal_of_clock_times_keeps_them():
    inputs, start = files("clock_signal_start"), "2024-01-15 10:00"
    result = cl.backtest(*inputs, days=2, start=start, policies=["robust"], workers=1)
    assert 10 + result.load.loc["robust", "a"][:24].idxmax() == 13
    assert 10 + cl.plan_day(*inputs, start=start).vcc["a"].idxmax() == 13


def test_a_daily_capacity_list_serves_both_and_says_where_it_begins(caplog):
    plan = cl.plan_day(*files("capacity_list_start"), start="2024-01-10 00:00")
    assert plan.vcc["a"][9:17].max() <= 1.5 + 1e-6 and "is for 00:00 UTC" in plan.notes[0]
    cl.backtest(*files("capacity_list_start"), start="2024-01-05 10:00", days=1, policies=[])
    assert "is for 10:00 UTC" in caplog.text


@pytest.mark.parametrize(("length", "noted"), [(4, False), (8, True)])
def test_without_a_clock_a_capacity_list_is_noted_only_if_it_is_cut(length, noted):
    fleet = one_cluster([9.0] * length)
    plan = cl.plan_day(fleet, random_days(fleet), random_signal(fleet))
    assert any("first hourly capacity" in note for note in plan.notes) == noted


@pytest.mark.parametrize("fleet", ["fleet.toml", "fleet_roomy.toml"])
@pytest.mark.parametrize(
    "settings", [{"epsilon": "auto"}, {"calibrate": True}, {"epsilon": "auto", "calibrate": True}]
)
@pytest.mark.slow
def test_a_small_cluster_is_padded_by_its_own_variation(fleet, settings):
    inputs = files("big_and_small", fleet)
    plan = cl.plan_day(*inputs, start="2024-01-31", folds=3, workers=1, **settings)
    loads = cl.read_loads(inputs[1], plan.fleet)
    padding = (plan.vcc.sum().to_numpy() / 24 - loads.mean()) / loads.std()
    assert padding.between(0, 8).all(), padding


def test_a_plan_with_sorted_keys_places_the_same():
    plan = cl.read_plan(RESULTS / "sorted_plan_json")
    largest = plan.schedule.query("submit_hour == 0").nlargest(1, "fraction").iloc[0]
    assert cl.Placer(plan).place(0, "batch", 1) == (largest["run_hour"], largest["cluster"])


def test_days_named_in_text_keep_their_order():
    fleet = cl.read_fleet(files("text_days")[0])
    loads = cl.read_loads(files("text_days")[1], fleet)
    assert list(cl.read_loads(loads, fleet).index.unique(0)) == [f"day{n}" for n in range(1, 13)]
    week = pd.DataFrame({"day": ["Mon", "Tue", "Fri"], "hour": 0, "batch": [1, 2, 3]})
    assert cl.read_loads(week, fleet)["batch"].tolist() == [1, 2, 3]


@pytest.mark.slow
def test_a_backtest_plans_on_the_forecasts_issued_by_then():
    fleet, times = one_cluster(max_delay=1), pd.date_range("2024-01-01", periods=24 * 6, freq="h")
    truth = pd.DataFrame({"here": 1 + 2 * (times.hour % 2)}, times)
    early = (4 - truth).assign(generated_at=times[0])  # wrong, until it is revised after the fact
    archive = pd.concat([early, truth.assign(generated_at=times[-1])])
    loads = pd.DataFrame({"batch": np.ones(24 * 4)}, times[: 24 * 4])
    result = cl.backtest(fleet, loads, truth, history=2, forecast=archive, policies=["robust"])
    assert result.table.signal_cost["robust"] == approx(48 * 3, rel=1e-4)
