"""Operation over consecutive days."""

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, random_days, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl
from carbonops.choices import CONTROLLERS

CAUSAL = ["robust", "sample_average", "percentile", "greedy", "no_shifting", *CONTROLLERS]


def run(fleet, loads=None, signal=None, **settings):
    loads = random_days(fleet, days=7, hours=24) if loads is None else loads
    signal = random_signal(fleet, hours=24 * 9) if signal is None else signal
    return cl.backtest(fleet, loads, signal, **{"history": 4, "workers": 1, **settings})


def test_accounting_by_hand():
    fleet = one_cluster(max_delay=1).updated(
        clusters={"here": {"peak_cost": 0.1, "power": {"idle": 1, "slope": 2, "pue": 1}}}
    )
    signal = cl.read_signal(signal_of(fleet, [100, 300] * 12), fleet, unit="g/kWh")
    result = run(fleet, days_of(fleet, np.ones((7, 24))), signal, epsilon=0, adapt=False)
    table = result.table
    assert table.signal_cost[["no_shifting", "robust", "perfect_foresight"]].tolist() == approx(
        [14400, 7200, 7200], rel=1e-5
    )
    assert table.peak_cost[["no_shifting", "robust"]].tolist() == approx([0.3, 0.6], rel=1e-4)
    assert table.emissions_kg[["no_shifting", "robust"]].tolist() == approx([43.2, 28.8], rel=1e-5)
    assert table.loc[
        "robust", ["peak", "mean_delay", "missed_deadlines", "violating_days"]
    ].tolist() == approx([2, 0.5, 0, 0], abs=1e-4)
    assert result.savings.saving["robust", "emissions_kg"] == approx(1 / 3, rel=1e-5)


@pytest.mark.parametrize("settings", [{}, {"hard_cap": True, "replan_every": 7}])
@pytest.mark.slow
def test_every_policy_runs_the_same_work_and_none_beats_foresight(settings):
    fleet = two_clusters(capacity=9, resources={"gpu": 9}).updated(
        classes={"anywhere": {"runtime": 2, "uses": {"gpu": 2}}}
    )
    loads = random_days(fleet, days=7, hours=24)
    result = run(fleet, loads, policies="all", forecast="actual", **settings)
    assert result.table.submitted.to_numpy() == approx(loads.loc[4:].sum().sum())
    ran = result.jobs.query("scored").eval("size * runtime").groupby("policy").sum()
    assert len(ran) == 9 - ("hard_cap" in settings) and ran.to_numpy() == approx(
        loads.loc[4:].sum() @ [1, 2]
    )
    assert result.table.cost.idxmin() == "perfect_foresight"
    assert result.table.cost["robust"] < result.table.cost["no_shifting"]


@pytest.mark.parametrize("hard_cap", [False, True])
@pytest.mark.parametrize("every", [24, 5, 1])
@pytest.mark.slow
def test_no_decision_sees_its_future(fleet, every, hard_cap):
    loads, signal = random_days(fleet, days=6, hours=24), random_signal(fleet, hours=24 * 8)
    other_loads, other_signal, now = loads.copy(), signal.copy(), 31
    other_loads.iloc[4 * 24 + now :] *= 1.5
    other_signal.iloc[4 * 24 + now :] = other_signal.iloc[4 * 24 + now :].to_numpy()[::-1]
    settings = {"forecast": "yesterday", "replan_every": every, "hard_cap": hard_cap}
    policies = CAUSAL if every > 1 else ["robust"]
    policies = [name for name in policies if not (hard_cap and name == "feedback")]
    first, second = (
        run(fleet, *data, policies=policies, **settings)
        for data in [(loads, signal), (other_loads, other_signal)]
    )
    for curves in ("load", "vcc"):
        assert (
            getattr(first, curves)
            .query(f"hour < {now}")
            .equals(getattr(second, curves).query(f"hour < {now}"))
        )
    for policy in policies:
        assert not np.allclose(first.load.loc[policy][now:48], second.load.loc[policy][now:48])


def test_deferred_work_shares_the_next_days_capacity():
    fleet = one_cluster(capacity=1.5, max_delay=6)
    cheap_after_midnight = signal_of(fleet, [1] * 6 + [5] * 18)
    result = run(
        fleet,
        days_of(fleet, np.ones((8, 24))),
        cheap_after_midnight,
        epsilon=0,
        adapt=False,
        policies=["robust"],
    )
    assert result.load.loc["robust", "here"][24:30].tolist() == approx([1.5] * 6, abs=1e-4)
    assert result.table.loc[
        "robust", ["violating_days", "missed_deadlines", "overloaded_plans"]
    ].tolist() == approx([0, 0, 0], abs=1e-6)


def test_hours_after_midnight_are_not_taken_as_empty():
    fleet = one_cluster(max_delay=10).updated(clusters={"here": {"peak_cost": 5}})
    result = run(
        fleet,
        days_of(fleet, np.ones((8, 24))),
        signal_of(fleet, [1] * 24),
        epsilon=0,
        adapt=False,
        policies=["robust"],
    )
    assert result.vcc.loc["robust", "here"].max() == approx(
        1, abs=1e-3
    )  # alone, day one would run at 24 / 34 and leave a heap
    assert result.load.loc["robust", "here"].max() == approx(1, abs=1e-3)


def test_ramps_hold_across_replanning():
    power = {"idle": 0, "slope": 1, "ramp_up": 0.3, "ramp_down": 0.3}
    fleet = one_cluster(max_delay=4).updated(clusters={"here": {"power": power}})
    result = run(
        fleet, days_of(fleet, np.ones((7, 24))), epsilon=0, replan_every=6, policies=["robust"]
    )
    assert result.load.loc["robust", "here"][:72].diff().abs().max() == approx(0.3, abs=1e-3)
    assert result.table.ramp_days["robust"] == 0


def test_queued_work_keeps_its_deadline_and_gets_room_in_the_next_plan():
    fleet = one_cluster(max_delay=3, delay_cost=0.01)
    loads, signal = np.ones((6, 24)), signal_of(fleet, [9, 9, 5, 9] + [9] * 19 + [1])
    loads[4, 23] = 3  # two more than the VCC expects, due by hour 26
    result = run(
        fleet,
        days_of(fleet, loads),
        signal,
        epsilon=0,
        hard_cap=True,
        adapt=False,
        policies=["robust"],
    )
    assert result.load.loc["robust", "here"][23:27].tolist() == approx([4, 0, 0, 5], abs=1e-3)
    assert result.table.missed_deadlines["robust"] == approx(0, abs=1e-5)
    assert result.by_day.loc["robust"].violated.tolist() == [False, False]  # the cap held


@pytest.mark.slow
def test_overload_is_reported_and_never_looks_like_a_saving(caplog):
    fleet = one_cluster(capacity=0.8, max_delay=2)
    loads, signal = days_of(fleet, np.ones((6, 24))), signal_of(fleet, [1] * 24)
    result = run(fleet, loads, signal, epsilon=0, policies="all")
    backlog = 0.2 * 72 - 0.8 * 3  # of three days with the warm-up, after the run-on's hours
    assert result.table.unfinished.to_numpy() == approx(backlog / 48, abs=1e-3)
    assert result.table.cost.to_numpy() == approx(48)
    assert "could not keep within the limits" in caplog.text


@pytest.mark.parametrize("policy", ["robust", "sample_average"])
@pytest.mark.slow
def test_the_margin_holds_violations_at_beta_while_load_grows(policy):
    fleet = one_cluster(max_delay=1)
    loads = random_days(fleet, days=104, hours=24).mul(np.linspace(1, 2, 104 * 24), axis=0)
    table = run(fleet, loads, random_signal(fleet, hours=24), policies=[policy]).table
    assert table.violating_days_without_margin[policy] > 0.7
    assert table.violating_days[policy] == approx(0.2, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [None, 0.008])
def test_the_margin_holds_violations_at_beta_under_a_tight_capacity(epsilon):
    fleet = one_cluster(
        capacity=1.3, max_delay=3
    )  # the plan would fill the cheap hours to the brim
    loads, signal = random_days(fleet, days=44, hours=24), signal_of(fleet, [1, 5, 5, 5] * 6)
    table = run(fleet, loads, signal, policies=["robust"], epsilon=epsilon).table
    assert 0.1 < table.violating_days["robust"] < 0.26


def test_a_tracked_plan_has_the_margin_of_feedback():
    fleet = one_cluster(99)
    loads = days_of(fleet, np.array([1, 3, 1, 3, 9, 1, 1])[:, None] + np.zeros(24))
    result = run(fleet, loads, signal_of(fleet, [1] * 24), history=4, policies=["percentile"])
    vcc = result.vcc.loc["percentile", "here"][::24]
    planned = [np.percentile(days, 97) for days in ([1, 3, 1, 3], [3, 1, 3, 9], [1, 3, 9, 1])]
    first = 1 + np.std([1, 3, 1]) / np.mean([1, 3, 1])  # from the days before the warm-up
    factors = first * np.exp(0.1 * np.cumsum([-0.2, 1 - 0.2, -0.2]))
    assert vcc.tolist() == approx(planned * factors, rel=1e-4)


def test_plans_follow_the_forecast_and_are_scored_on_the_truth():
    fleet = one_cluster(max_delay=1)
    loads, truth, wrong = (
        days_of(fleet, np.ones((6, 24))),
        signal_of(fleet, [1, 3] * 12),
        signal_of(fleet, [3, 1] * 12),
    )
    asked = []

    def issue(now):
        asked.append(now)
        return signal_of(fleet, [3, 1] * 13)

    for forecast, words in [(wrong, "a forecast: The signal table"), (issue, "issued at each")]:
        result = run(fleet, loads, truth, forecast=forecast, epsilon=0, policies=["robust"])
        assert result.table.signal_cost["robust"] == approx(48 * 3, rel=1e-5)
        assert words in result.description
    assert asked == [0, 24]


def test_scenarios():
    fleet = one_cluster()
    loads = days_of(fleet, np.arange(15)[:, None] + np.zeros(24))

    def levels(*arguments, **options):
        return cl.scenarios(loads, *arguments, **options).xs(0, level="hour")["batch"].tolist()

    assert levels(3) == [12, 13, 14]
    assert levels(method="weekday") == [1, 8]
    forecast = days_of(fleet, np.r_[np.full(15, 13), 100][:, None] + np.zeros(24))
    assert levels(3, forecast=forecast) == [99, 100, 101]
    with pytest.raises(cl.InputError, match="a forecast for it and for the coming"):
        levels(3, forecast=forecast.loc[:14])


@pytest.mark.parametrize("name", ["loads", "forecast"])
@pytest.mark.parametrize("wrong", ["loads.csv", np.ones((72, 1)), pd.Series(np.ones(72))])
def test_scenarios_name_the_argument_that_is_no_table(name, wrong):
    table = pd.DataFrame({"batch": np.ones(72)})
    with pytest.raises(cl.InputError, match=f"{name} must be a DataFrame.*read_loads"):
        cl.scenarios(**{"loads": table[:48], "forecast": table, name: wrong})


def test_a_good_load_forecast_removes_violations():
    fleet = one_cluster(max_delay=1)
    loads = days_of(fleet, np.arange(1, 8)[:, None] + np.zeros(24)) / 2
    shares = [
        run(
            fleet, loads, load_forecast=given, epsilon=0.008, adapt=False, policies=["robust"]
        ).table.violating_days["robust"]
        for given in (None, loads)
    ]
    assert shares == [1, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"days": 9}, "4 whole days before the replay and 3 from its start"),
        ({"replan_every": 25}, "1 to 24"),
        ({"policies": ["gredy"]}, "Did you mean 'greedy'"),
        ({"scenarios": "weekday"}, "at least a week"),
    ],
)
def test_bad_settings(fleet, settings, message):
    with pytest.raises(cl.InputError, match=message):
        run(fleet, **settings)


@pytest.mark.slow
def test_the_command(command, write, tmp_path):
    fleet = write(
        '[clusters.a]\ncapacity = 9\n[classes.b]\nclusters = ["a"]\nmax_delay = 2', "fleet.toml"
    )
    times = pd.date_range("2024-01-01", periods=24 * 7, freq="h", name="time")
    loads = write(pd.DataFrame({"b": 1.0}, times[: 24 * 6]).to_csv(), "loads.csv")
    signal = write(pd.DataFrame({"a": 1 + times.hour % 3}, times).to_csv(), "signal.csv")
    options = ["--history", 2, "--forecast", "yesterday", "--workers", 1, "--out", tmp_path / "out"]
    status, output, _ = command("backtest", fleet, "--loads", loads, "--signal", signal, *options)
    assert (
        status == 0
        and "4 days of aggregate load from 2024-01-03" in output
        and "24 hours before" in output
    )
    table = pd.read_csv(tmp_path / "out" / "table.csv", index_col="policy")
    assert list(table.index) == [
        "feedback",
        "feedback_no_vcc",
        "robust",
        "no_shifting",
        "perfect_foresight",
    ]
    assert table.cost["perfect_foresight"] == approx(96, rel=1e-5)


def test_the_start_chooses_the_hours_that_are_replayed():
    fleet, times = one_cluster(999), pd.date_range("2024-01-01", periods=24 * 7, freq="h")
    loads, signal = (pd.DataFrame({name: range(24 * 7)}, times) for name in ("batch", "here"))
    result = run(fleet, loads, signal, start="2024-01-03 05:00", days=1, policies=[])
    assert result.table.cost["no_shifting"] == sum(hour * hour for hour in range(53, 77))
