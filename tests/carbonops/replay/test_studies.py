"""What a study needs of a backtest: signals that only score, fair comparisons, and a record."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, days_of, one_cluster, random_days, random_log, signal_of
from pytest import approx

import carbonlib as cl
from carbonlib.dro.solving import Solver

FLEET = one_cluster(capacity=20, max_delay=6)
START = pd.Timestamp("2024-01-20", tz="UTC")
HOURS = pd.date_range("2024-01-01", periods=45 * 24, freq="h", tz="UTC", name="time")
LOADS = pd.DataFrame({"batch": np.random.default_rng(0).uniform(0.5, 1.5, len(HOURS))}, HOURS)
HOUR = pd.Timedelta(hours=1)


def noisy(seed):
    swing = 100 * np.sin(2 * np.pi * np.arange(len(HOURS)) / 24 + seed)
    noise = np.random.default_rng(seed).normal(0, 20, len(HOURS))
    return pd.DataFrame({"here": 400 + swing + noise}, HOURS)


AVERAGE, MARGINAL = noisy(0), noisy(1)


def run(signal=AVERAGE, loads=LOADS, fleet=FLEET, **settings):
    usual = {"start": START, "days": 2, "history": 5, "policies": "best_window", "workers": 1}
    return cl.backtest(fleet, loads, signal, **usual | settings)


def views(**settings):
    """By time. They are read only after the replay."""
    kept = []
    result = run(policies={"watch": lambda view: kept.append(view) or {}}, **settings)
    return {view.time: view for view in kept}, result


def test_a_further_signal_scores_and_changes_nothing():
    plain = run()
    scored = run(score_on={"marginal": MARGINAL, "same": AVERAGE})
    assert scored.jobs.equals(plain.jobs)
    assert scored.table["same"].tolist() == approx(plain.table["signal_cost"].tolist())

    jobs = scored.jobs.query("scored")
    grams = (jobs["size"] * MARGINAL["here"][jobs["start_time"]].to_numpy()).groupby("policy").sum()
    assert scored.table["marginal"].to_dict() == approx(grams.to_dict())
    saving = scored.savings.saving["best_window", "marginal"]
    assert saving == approx(1 - grams["best_window"] / grams["no_shifting"])
    assert "marginal saved" in str(scored) and "no policy sees it" in scored.description
    assert scored.plot().axes[3].get_xlabel() == "marginal\nsaved (%)"


@pytest.mark.parametrize(
    ("score_on", "message"),
    [
        (MARGINAL, "needs a name"),
        ({"cost": MARGINAL}, "the name 'cost'"),
        ({"ramp_days": MARGINAL}, "the name 'ramp_days'"),
        ({3: MARGINAL}, "the name 3"),
        ({"marginal": MARGINAL[:START]}, "To score on 'marginal'"),
    ],
)
def test_bad_further_signals(score_on, message):
    with pytest.raises(cl.InputError, match=message):
        run(score_on=score_on)


@pytest.mark.parametrize("issued", [False, True])
@pytest.mark.slow
def test_a_forecast_is_corrected_unless_that_is_turned_off(issued):
    truth, flat = AVERAGE * 0 + 718, AVERAGE * 0 + 100
    forecast = (lambda time: flat[time:]) if issued else flat
    seen, result = views(signal=truth, forecast=forecast)
    assert seen[START + HOUR].forecast["here"].iloc[0] == 718
    assert "correct the forecast" in result.description

    seen, result = views(signal=truth, forecast=forecast, correct_forecast=False)
    assert {x for time in seen if time >= START for x in seen[time].forecast["here"]} == {100}
    assert "untouched" in result.description and "24 hours is 618." in result.description


@pytest.mark.parametrize("policy", ["feedback", "best_window", "greedy", "robust"])
@pytest.mark.slow
def test_with_an_untouched_forecast_ours_decide_alike_whatever_the_truth(policy):
    settings = {"forecast": AVERAGE, "correct_forecast": False, "policies": policy}
    assert run(MARGINAL, **settings).jobs.equals(run(AVERAGE, **settings).jobs)


def test_the_typical_day():
    now = START + 5 * HOUR
    view = views(forecast="typical")[0][now]
    past = AVERAGE["here"][now - 336 * HOUR : now - HOUR].to_numpy()
    mean = past.reshape(14, 24).mean(axis=0)
    expected = mean + (AVERAGE["here"][now] - mean[0]) * 0.93 ** np.arange(24)
    assert view.forecast["here"].to_numpy()[:24] == approx(expected)
    assert view.past_signal["here"].to_numpy() == approx(past)
    assert view.past_signal.index[-1] == now - HOUR


@pytest.mark.parametrize("forecast", ["yesterday", "typical"])
def test_no_table_of_the_view_shows_the_future(forecast):
    now = START + 30 * HOUR
    later = np.where(now < HOURS, 2.0, 1.0)[:, None]
    one = views(forecast=forecast)[0][now]
    other = views(forecast=forecast, signal=AVERAGE * later, loads=LOADS * later)[0][now]
    assert one.forecast_for(200).equals(other.forecast_for(200))
    assert one.past_signal.equals(other.past_signal) and one.scenarios.equals(other.scenarios)
    assert one.scenarios["batch"].to_numpy() == approx(LOADS["batch"][now - 120 * HOUR :][:120])


@pytest.mark.slow
def test_a_kept_view_shows_its_own_moment():
    def tables(view):
        names = ["waiting", "running", "forecast", "past_signal", "scenarios", "load", "queue"]
        return [view.forecast_for(100), *(getattr(view, name) for name in names)]

    def reading(view):
        read.append((view.time, tables(view)))
        return {}

    read, kept = [], []
    policies = {"reads": reading, "keeps": lambda view: kept.append(view) or {}}
    log = random_log(FLEET, days=3, per_hour=1)
    run(loads=log, start="2024-01-02", days=1, policies=policies, forecast="typical")
    assert len({time for time, _ in read}) > 48
    for view, (time, expected) in zip(kept, read, strict=True):
        assert view.time == time
        assert all(ours.equals(one) for ours, one in zip(tables(view), expected, strict=True))


def test_a_forecast_of_any_length():
    view = views(forecast="yesterday")[0][START]
    long = view.forecast_for(500)
    assert len(view.forecast) == FLEET.horizon() and long[: len(view.forecast)].equals(
        view.forecast
    )
    assert len(long) == 500 and long.index[-1] == START + 499 * HOUR
    assert long["here"].iloc[481] == approx(AVERAGE["here"][START - 23 * HOUR])
    with pytest.raises(cl.InputError, match="hours is 0"):
        view.forecast_for(0)


@pytest.mark.slow
def test_running_jobs_are_expected_to_use_their_limits_as_past_ones_did():
    log = pd.DataFrame({"submit_time": HOURS[::2], "size": 1, "runtime": 1.5, "time_limit": 6})
    seen, _ = views(loads=log, fleet=one_cluster())
    (job,) = seen[START + HOUR].running.itertuples()
    assert (job.size, job.runtime, job.cluster, job.start_time) == (1, 6, "here", START)
    assert (job.expected_end - START) / HOUR == approx(1.5, abs=0.15)


class Promising:
    """Releases at once, under a VCC of 1.2 times the highest past load in each hour."""

    def __call__(self, view):
        return dict.fromkeys(view.waiting.index, "here")

    def vcc(self, view):
        return 1.2 * view.scenarios.groupby("hour").max().set_axis(["here"], axis=1)


def test_a_users_vcc_is_scored_as_ours_are():
    loads = np.ones((6, 24))
    loads[3, 7] = 1.3
    signal = signal_of(FLEET, np.ones(24))
    result = cl.backtest(
        FLEET, days_of(FLEET, loads), signal, history=2, policies={"a": Promising()}
    )
    assert result.by_day.violated["a"].tolist() == [False, True, False, False]
    assert result.vcc.here["a"][[7, 31, 55]].tolist() == approx([1.2, 1.2, 1.56])
    assert result.table.vcc_above_load["a"] == approx((96 * 1.2 + 2 * 0.36) / 96.3 - 1)


def test_a_controller_keeps_a_users_vcc_and_the_past_signal(tmp_path):
    class Watching(Promising):
        def __call__(self, view):
            kept.append(view)
            return super().__call__(view)

    kept = []
    controller = cl.Controller(FLEET, LOADS[: START - HOUR], start=START, policy=Watching())
    for hour in pd.date_range(START, periods=3, freq="h"):
        controller.step(hour, {"batch": 1}, signal=AVERAGE[hour : hour + 5 * HOUR])
    controller.save(tmp_path / "state.json")
    reopened = cl.read_controller(tmp_path / "state.json", Watching())
    assert reopened.vcc.equals(controller.vcc) and 1.2 < controller.vcc["here"].max() < 1.8
    reopened.step(START + 5 * HOUR, {"batch": 1})
    known = kept[-1].past_signal.dropna()["here"]  # a forecast is no part of it
    assert known.to_dict() == approx(AVERAGE["here"][START : START + 2 * HOUR].to_dict())


@pytest.mark.parametrize(
    "curve", [None, "high", np.ones(23), -np.ones((24, 1)), pd.DataFrame({"there": np.ones(24)})]
)
def test_a_bad_vcc_is_named(curve):
    policy = Promising()
    policy.vcc = lambda view: curve
    with pytest.raises(cl.InputError, match="'mine' gave a VCC that cannot be scored"):
        run(policies={"mine": policy})


@pytest.mark.parametrize(
    "own", [{"epsilon": 0.5}, {"replan_every": 12}, {"forecast": "actual"}, {"adapt": False}]
)
@pytest.mark.slow
def test_a_policys_own_settings_are_as_a_backtest_of_its_own(own):
    both = run(policies={"usual": "robust", "own": {"policy": "robust", **own}})
    assert both.table.loc["own"].equals(run(policies="robust", **own).table.loc["robust"])
    assert not both.table.loc["own"].equals(both.table.loc["usual"])
    assert f"'own' has its own {next(iter(own))} = " in both.description


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"epsilon": 1}, "no policy"),
        ({"policy": "robust", "days": 1}, "Unknown setting for one policy 'days'"),
        ({"policy": "robust", "beta": 7}, "For the policy 'mine': beta"),
        ({"policy": "robust", "epsilon": "auto"}, "cannot choose epsilon"),
    ],
)
def test_bad_settings_of_a_policy(own, message):
    with pytest.raises(cl.InputError, match=message):
        run(policies={"mine": own})


def test_an_automatic_radius_is_refused_with_what_to_do():
    with pytest.raises(cl.InputError, match=r"cannot choose epsilon.*plan_day\(epsilon='auto'\)"):
        run(epsilon="auto")


@pytest.mark.slow
def test_any_two_policies_are_compared_in_pairs_of_days():
    policies = {"a": "best_window", "b": {"policy": "best_window", "forecast": "yesterday"}}
    result = run(days=14, forecast="actual", policies=policies | {"twin": "best_window"})
    assert result.compare("a", "no_shifting").equals(result.savings.loc["a"])
    assert (result.compare("a", "twin") == 0).all(axis=None)
    saving, low, high = result.compare("a", "b").loc["cost"]
    assert saving == approx(1 - result.table.cost["a"] / result.table.cost["b"])
    assert 0 < low < saving < high
    with pytest.raises(cl.InputError, match="Unknown policy 'c'"):
        result.compare("a", "c")


@pytest.mark.slow
def test_a_short_replay_has_no_interval():
    result = run(days=13)
    assert result.savings[["low", "high"]].isna().all(axis=None)
    assert "% (too few days)" in str(result) and "95%" not in result.description
    assert "too few days" in result.plot().get_suptitle()


def test_a_far_loss_is_drawn_where_it_lies():
    def in_bursts(view):
        return dict.fromkeys(view.waiting.index, "here") if view.time.hour % 6 == 0 else {}

    fleet = FLEET.updated(clusters={"here": {"peak_cost": 4000}})
    result = run(fleet=fleet, policies={"bursts": in_bursts, "ours": "feedback_no_vcc"})
    loss, gain = 100 * result.savings.saving[:, "cost"][["bursts", "ours"]]
    axis = result.plot().axes[0]
    assert loss < -10 * gain and axis.lines[1].get_xdata()[:2] == approx([loss, gain])


@pytest.mark.slow
def test_a_saved_backtest_says_what_made_it(tmp_path):
    def record(**settings):
        run(**settings).save(tmp_path)
        return json.loads((tmp_path / "provenance.json").read_text())

    first = record(beta=np.float32(0.25), policies={"a": {"policy": "greedy", "epsilon": 2}})
    assert (first["format_version"], first["carbonlib"]) == (1, cl.__version__)
    assert first["settings"]["beta"] == 0.25 and first["settings"]["start"] == START.isoformat()
    assert first["policies"]["a"] == {"policy": "greedy", "epsilon": 2}
    for name, change in {
        "demand": {"loads": LOADS * 1.001},
        "fleet": {"fleet": one_cluster(capacity=21, max_delay=6)},
        "forecast": {"forecast": MARGINAL},
    }.items():
        hashes = record(**change)["sha256"]
        assert [key for key in hashes if hashes[key] != first["sha256"][key]] == [name]
    assert record(signal=MARGINAL)["sha256"]["signal"] != first["sha256"]["signal"]


@pytest.mark.parametrize("file", ["pyproject.toml", "CITATION.cff"])
def test_the_version_is_the_same_everywhere(file):
    lines = (ROOT / file).read_text(encoding="utf-8").splitlines()
    assert {f'version = "{cl.__version__}"', f"version: {cl.__version__}"} & set(lines)


def test_a_solver_that_stalls_at_the_edge_of_feasibility_stops_no_replay(monkeypatch):
    def stall(self, problem, penalty=None):
        if penalty is None:
            raise cl.SolverError("clarabel ended with solver_error.")
        return attempt(self, problem, penalty)

    attempt = Solver.attempt
    days, signal = random_days(FLEET, days=3, hours=24), AVERAGE[:24].reset_index(drop=True)
    settings = {"history": 2, "policies": "robust", "workers": 1}
    expected = cl.backtest(FLEET, days, signal_of(FLEET, signal), **settings).table.cost
    monkeypatch.setattr(Solver, "attempt", stall)
    found = cl.backtest(FLEET, days, signal_of(FLEET, signal), **settings).table.cost
    assert found.tolist() == approx(expected.tolist(), rel=1e-3)


@pytest.mark.slow
def test_from_the_command_line(command, tmp_path):
    (tmp_path / "fleet.toml").write_text(
        '[clusters.here]\ncapacity = 20\n[classes.batch]\nclusters = ["here"]\nmax_delay = 6\n'
    )
    LOADS.to_csv(tmp_path / "loads.csv")
    grid = tmp_path / "grid.csv"
    pd.DataFrame({"aef": AVERAGE["here"], "mef": MARGINAL["here"]}).to_csv(grid)
    usual = ["backtest", tmp_path / "fleet.toml", "--loads", tmp_path / "loads.csv"]
    usual += ["--signal", grid, "--signal-column", "value=aef", "--out", tmp_path / "out"]
    usual += ["--start", START, "--days", 2, "--policy", "best_window", "--workers", 1]

    status, _, error = command(*usual, "--score-on", f"marginal={grid}")
    assert status == 1 and "--score-" in error
    scoring = ["--score-on", f"marginal={grid}", "--score-column", "value=mef"]
    assert command(*usual, *scoring, "--forecast", "typical", "--no-correct-forecast")[0] == 0
    expected = run(score_on={"marginal": MARGINAL}, forecast="typical", correct_forecast=False)
    found = pd.read_csv(tmp_path / "out" / "table.csv")["marginal"]
    assert found.tolist() == approx(expected.table["marginal"].tolist())

    assert "Write NAME=FILE" in command(*usual, "--score-on", grid)[2]
    assert "Add --score-on" in command(*usual, "--score-column", "value=mef")[2]
    assert "cannot choose epsilon" in command(*usual, "--epsilon", "auto")[2]
