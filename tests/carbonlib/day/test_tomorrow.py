"""The default plan: a forecast, a margin that keeps beta, and the work that is already there."""

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl
from carbonlib.model.forecast import forecasts

FIRST = pd.Timestamp("2024-01-01", tz="UTC")  # a Monday
HOUR = pd.Timedelta(hours=1)
DAY = 24 * HOUR
FLEET = one_cluster(1000)
FLAT = signal_of(FLEET, np.ones(96))
CLEAN_LATE = signal_of(FLEET, np.linspace(2, 1, 96))


def hourly(values, first=FIRST):
    times = pd.date_range(first, periods=len(values), freq="h", name="time")
    return pd.DataFrame({"batch": np.array(values, float)}, times)


def office(days, seed=0):
    """Busy Mondays, quiet weekends, growth and noise."""
    hour = np.arange(24 * days)
    usual = np.array([14, 10, 10, 10, 10, 5, 5])[hour // 24 % 7] * (1 + hour / 5000)
    return hourly(usual * np.random.default_rng(seed).normal(1, 0.03, len(hour)))


def vcc(plan):
    return plan.vcc["here"].to_numpy()


@pytest.mark.parametrize("lead", [1, 3])
def test_no_forecast_depends_on_a_day_that_was_not_over(lead):
    days = np.random.default_rng(0).uniform(1, 2, (30, 24, 2))
    other = days.copy()
    other[20:] *= 3
    one, two = forecasts(days, lead), forecasts(other, lead)
    assert np.array_equal(one[: 20 + lead], two[: 20 + lead], equal_nan=True)
    assert not np.allclose(one[20 + lead], two[20 + lead])


@pytest.mark.parametrize(("days", "usual"), [(56, 14), (58, 10), (61, 5)])
def test_the_forecast_knows_the_weekday_and_the_trend(days, usual):
    plan = cl.plan_day(FLEET, office(days), FLAT)
    assert plan.start == FIRST + days * DAY
    assert plan.forecast["batch"].mean() == approx(usual * (1 + days * 24 / 5000), rel=0.04)
    assert vcc(plan).mean() < 1.2 * plan.forecast["batch"].mean()


@pytest.mark.parametrize(("beta", "hour"), [(0.2, 0), (0.1, 17)])
@pytest.mark.slow
def test_a_share_beta_of_next_days_violate(beta, hour):
    violated = []
    for seed in range(150):
        start = FIRST + (50 + seed % 7) * DAY + hour * HOUR
        loads = office(58, seed)
        plan = cl.plan_day(FLEET, loads, FLAT, start=start, beta=beta)
        violated.append(plan.score_by_day(loads).violated[start])
    assert 0 < np.mean(violated) < beta + 2 * np.sqrt(beta * (1 - beta) / 150)


@pytest.mark.parametrize("unit", [1e-3, 1e4])
def test_the_plan_is_the_same_in_any_unit(unit):
    usual = cl.plan_day(one_cluster(40, max_delay=4), office(20), CLEAN_LATE)
    scaled = cl.plan_day(one_cluster(40 * unit, max_delay=4), unit * office(20), CLEAN_LATE)
    assert scaled.cost == approx(unit * usual.cost, rel=1e-4)


@pytest.mark.parametrize("capacity", [1e12, 1e15])
def test_a_capacity_far_above_the_load_changes_nothing(capacity):
    usual = cl.plan_day(one_cluster(1000, max_delay=4), office(20), CLEAN_LATE)
    ample = cl.plan_day(one_cluster(capacity, max_delay=4), office(20), CLEAN_LATE)
    assert ample.cost == approx(usual.cost, rel=1e-4)


def test_loads_from_the_start_on_are_not_read():
    start = FIRST + 20 * DAY + 5 * HOUR
    loads = office(25)
    known = loads[: start - HOUR]
    one, other = (cl.plan_day(FLEET, given, FLAT, start=start) for given in (loads, known))
    assert one.vcc.equals(other.vcc)
    with pytest.raises(cl.InputError, match="cannot know its future"):
        cl.plan_day(FLEET, loads, FLAT, start=FIRST)


@pytest.mark.parametrize("epsilon", [None, 0])
def test_without_a_start_it_is_the_day_after_the_loads(epsilon):
    year = hourly(np.ones(24 * 365)).set_axis(["here"], axis=1)
    for hours, start in [(24 * 10, 10), (24 * 10 + 7, 11)]:
        plan = cl.plan_day(FLEET, office(12)[:hours], year, epsilon=epsilon)
        assert plan.start == FIRST + start * DAY
    assert (
        cl.plan_day(FLEET, office(12), year[24 * 13 :], epsilon=epsilon).start == FIRST + 13 * DAY
    )


def test_a_radius_takes_the_days_as_given():
    fleet = one_cluster(1000, runtime=3)
    dated, undated = office(10), days_of(fleet, office(10).to_numpy().reshape(10, 24))
    one, other = (cl.plan_day(fleet, given, FLAT, epsilon=0.1) for given in (dated, undated))
    assert one.cost == approx(other.cost) and one.forecast is None and one.carried is None
    today = hourly(np.ones(48)).set_axis(["here"], axis=1)
    foreseen = cl.plan_day(FLEET, office(1), today, epsilon=0)
    assert foreseen.start == FIRST and vcc(foreseen) == approx(office(1)["batch"], rel=1e-5)


@pytest.mark.parametrize("level", [0, 7])
def test_constant_load_needs_no_margin(level):
    assert vcc(cl.plan_day(FLEET, hourly([level] * 24 * 9), FLAT)) == approx(level, abs=1e-4)


@pytest.mark.parametrize(("days", "late"), [(1, 0), (6, 0), (9, 30)])
def test_too_short_a_history_promises_only_the_capacity(days, late):
    plan = cl.plan_day(FLEET, office(days), FLAT, start=FIRST + (days + late) * DAY)
    assert (vcc(plan) == 1000).all() and plan.calibration is None
    assert "too few days" in repr(plan) and "takes 6 whole days" in plan.notes[0]
    with pytest.raises(cl.InputError, match="too few days"):
        cl.plan_day(FLEET, office(days), FLAT, start=plan.start, calibrate=True)


def test_missing_dates_and_a_late_start_keep_their_weekdays():
    days = cl.to_days(office(54))
    gappy = days.drop(FIRST + pd.to_timedelta([20, 21, 52], "D"), level="day")
    plan = cl.plan_day(FLEET, gappy, FLAT, start=FIRST + 56 * DAY)
    assert plan.forecast["batch"].mean() == approx(14 * (1 + 56 * 24 / 5000), rel=0.05)
    assert "3 days ahead" in repr(plan)


def test_a_users_forecaster_is_shown_only_earlier_days():
    truth = office(15)

    def knowing(past, hours):
        assert past.index[-1] + HOUR == hours[0] and past.equals(truth[: hours[0] - HOUR])
        return None if len(past) < 48 else truth.loc[hours]

    plan = cl.plan_day(FLEET, truth[: 24 * 14], FLAT, forecaster=knowing)
    assert vcc(plan) == approx(truth["batch"][-24:], rel=1e-4)
    for wrong in (None, [1, 2], np.full(24, np.nan)):
        with pytest.raises(cl.InputError, match="forecaster must return"):
            cl.plan_day(FLEET, truth, FLAT, forecaster=lambda past, hours, wrong=wrong: wrong)
    with pytest.raises(cl.InputError, match="needs dated loads"):
        cl.plan_day(FLEET, truth, FLAT, forecaster=knowing, epsilon=0)


@pytest.mark.parametrize("seed", range(8))
def test_no_risk_is_claimed_that_the_days_deny(seed):
    rng = np.random.default_rng(seed)
    days = days_of(FLEET, rng.permutation([11] * 10 + [1] * 20)[:, None] + rng.random((30, 1)))
    fleet = one_cluster(10)
    with pytest.raises(cl.InfeasibleError, match="feedback_no_vcc") as error:
        cl.plan_day(fleet, days, FLAT)
    assert cl.plan_day(fleet, days, FLAT, calibrate=True).calibration.risk is None
    if "can be had" in str(error.value):
        beta = float(str(error.value).partition("--beta ")[2][:3])
        assert 1 / 3 <= cl.plan_day(fleet, days, FLAT, beta=beta).calibration.risk <= beta
    roomy = cl.plan_day(FLEET, days, FLAT)
    assert roomy.score(days).violating_days <= roomy.calibration.risk


def test_a_cap_on_the_vcc_is_calibrated_like_a_capacity():
    fleet = one_cluster(1000, max_delay=6)
    assert vcc(cl.plan_day(fleet, office(60), CLEAN_LATE)).max() > 20
    plan = cl.plan_day(fleet, office(60), CLEAN_LATE, extend=lambda model: model.vcc <= 14)
    assert plan.calibration.risk and vcc(plan).max() <= 14


@pytest.mark.parametrize("unseen_hours", [0, 5, 30])
@pytest.mark.parametrize("runtime", [12, 40])
def test_the_tail_of_earlier_work_is_counted(runtime, unseen_hours):
    fleet = one_cluster(1000, runtime=runtime)
    loads = hourly([5] * (24 * 14 - unseen_hours))
    plan = cl.plan_day(fleet, loads, FLAT, start=FIRST + 14 * DAY)
    assert vcc(plan)[:24] == approx(5 * runtime, rel=1e-4)
    assert plan.score(hourly([5] * 24, plan.start)).realised_cost == approx(plan.cost, rel=1e-4)


@pytest.mark.parametrize("settings", [{}, {"epsilon": 0}])
def test_plans_in_a_row_cover_what_each_deferred(settings, tmp_path):
    fleet = one_cluster(1000, max_delay=30, runtime=2)
    loads = hourly([3] * 24 * 17)
    plan, true_load = None, np.zeros(200)
    for day in range(3):
        known = loads[: 24 * (14 + day)]
        plan = cl.plan_day(fleet, known, CLEAN_LATE, after=plan and tmp_path / str(day), **settings)
        plan.save(tmp_path / str(day + 1))
        own = plan.load(hourly([3] * 24, plan.start))["here"].to_numpy()
        own = own - (0 if plan.carried is None else plan.carried["here"].to_numpy())
        true_load[24 * day :][: len(own)] += own
        true_load[0] += 3 * (day == 0 and not settings)  # the tail of the hour before
        assert vcc(plan) == approx(true_load[24 * day :][: len(own)], abs=0.01)
    assert plan.carried["here"].max() > 3
    with pytest.raises(cl.InputError, match="does not lead up to"):
        cl.plan_day(fleet, loads, CLEAN_LATE, after=tmp_path / "1", start=FIRST + 17 * DAY)
    with pytest.raises(cl.InputError, match="was read as an input"):
        plan.save(tmp_path / "2")


def test_undated_days_can_follow_a_plan_too():
    fleet = one_cluster(1000, max_delay=12)
    days = days_of(fleet, np.full((8, 24), 2))
    today = cl.plan_day(fleet, days, CLEAN_LATE, after=cl.plan_day(fleet, days, CLEAN_LATE))
    assert vcc(today) == approx(2, abs=0.01)


def test_every_use_of_a_plan_counts_its_earlier_work(tmp_path):
    fleet = two_clusters(capacity=200, resources={"gpu": 400}).updated(
        classes={"anywhere": {"runtime": 6, "uses": {"gpu": 2}}}
    )
    loads = office(15).rename(columns={"batch": "anywhere"}).assign(local=1.0)
    past, came = loads[:-24], loads[-24:]
    made = cl.plan_day(fleet, past, random_signal(fleet, hours=48))
    made.save(tmp_path)
    plan = cl.read_plan(tmp_path)
    assert repr(plan) == repr(made) and plan.forecast.equals(made.forecast)
    assert plan.load(came, "gpu").equals(made.load(came, "gpu"))

    inherited = plan.carried.sum(axis=None)
    work = inherited + came["local"].sum() + 6 * came["anywhere"].sum()
    assert inherited == approx(past["anywhere"][-5:] @ np.arange(1, 6))
    assert cl.simulate(plan, cl.draw_jobs(came)).load.sum(axis=None) == approx(work)
    comparison = cl.compare(plan, past, came, workers=1)
    assert comparison.load.groupby("policy").sum().sum(axis=1).to_numpy() == approx(work)
    assert comparison.table.realised_cost.idxmin() == "perfect_foresight"
