"""What a backtest accepts, and what its report says."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, random_days, random_log, random_signal, signal_of
from pytest import approx

import carbonlib as cl
from carbonops.replay import inputs

FLEET = one_cluster(max_delay=3)
LOG = random_log(FLEET, days=3, per_hour=1)
SIGNAL = signal_of(FLEET, np.arange(24, 0, -1))
HOUR = pd.Timedelta(hours=1)


def run(jobs=LOG, signal=SIGNAL, fleet=FLEET, **settings):
    usual = {"history": 1, "policies": ["greedy"], "workers": 1}
    return cl.backtest(fleet, jobs, signal, **usual | settings)


def big_and_small(ratio, max_delay):
    """Steady days, the last of which brings the small cluster more than its 10 in one hour."""
    fleet = cl.Fleet(
        clusters={"big": {"capacity": 30 * ratio}, "small": {"capacity": 30}},
        classes={name: {"clusters": [name], "max_delay": max_delay} for name in ["big", "small"]},
    )
    loads = np.tile([10.0 * ratio, 10.0], (3, 24, 1))
    loads[2, 5, 1] = 11.5 if ratio < 1e7 else 15
    return fleet, days_of(fleet, loads), signal_of(fleet, np.arange(1, 49).repeat(2).reshape(-1, 2))


@pytest.mark.parametrize("ratio", [1, 1e3, 1e4, 1e7])
@pytest.mark.parametrize("hard_cap", [False, True])
@pytest.mark.slow
def test_every_scorer_sees_a_small_clusters_violation(ratio, hard_cap):
    fleet, days, signal = big_and_small(ratio, max_delay=1)
    plan = cl.plan_day(fleet, days.loc[:1], signal, epsilon=0)
    assert plan.score(days.loc[:1])["violating_days"] == 0
    assert plan.score(days.loc[2:])["violating_days"] == 1

    day = cl.simulate(plan, cl.draw_jobs(days.loc[2], per_hour=20, spread=0), hard_cap=hard_cap)
    settings = {"epsilon": 0, "adapt": False, "hard_cap": hard_cap, "policies": "robust"}
    replay = run(days, signal[:24], fleet, history=2, **settings)
    assert replay.table.violating_days["robust"] == (not hard_cap)
    over = replay.load.small["robust"][5] - replay.vcc.small["robust"][5]
    assert (over > 1) == (not hard_cap)
    assert day.excess.small[5] > 1
    assert (day.load.small[5] > days.small[2, 5] - 1) == (not hard_cap)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (40, "Policies see their time limits."),
        (np.nan, "Policies see their class's runtime, for lack of a time limit."),
        (
            [np.nan] * 2 + [40] * 60 + [np.nan] * 10,
            "their time limits (60 of 72 jobs); the latest time limit in their class (10 of 72 jobs); "
            "their class's runtime, for lack of a time limit (2 of 72 jobs).",
        ),
    ],
)
def test_the_report_says_which_runtimes_policies_see(limits, words):
    assert words in run(LOG.assign(time_limit=limits)).description


@pytest.mark.parametrize("kind", [float, np.int32, np.float32, Decimal])
@pytest.mark.slow
def test_whole_numbers_of_any_type(kind):
    numbers = {"days": 1, "history": 2, "replan_every": 12, "workers": 1, "epsilon": 0}
    given = {name: kind(value) for name, value in numbers.items()}
    assert repr(run(policies="robust", **given)) == repr(run(policies="robust", **numbers))
    loads = random_days(FLEET, hours=24)
    assert cl.scenarios(loads, days=kind(2)).equals(cl.scenarios(loads, days=2))


@pytest.mark.parametrize("name", ["days", "history", "replan_every", "workers"])
@pytest.mark.parametrize("value", [1.5, -1, np.nan, True, [2]])
def test_anything_else_is_refused_by_name(name, value):
    with pytest.raises(cl.InputError, match=f"^{name} is"):
        run(**{name: value})


@pytest.mark.parametrize("values", [[0] * 24, [1, 2, -3] * 8], ids=["free", "cancelling"])
def test_a_baseline_that_costs_nothing_gives_words(values):
    result = run(days_of(FLEET, np.ones((4, 24))), signal_of(FLEET, values))
    drawn = " ".join(text.get_text() for axis in result.plot().axes for text in axis.texts)
    for shown in [repr(result), re.sub("<img.*?>", "", result._repr_html_()), drawn]:
        assert "baseline is 0" in shown and not re.search(r"\bnan\b", shown)


@pytest.mark.parametrize("clusters", [["here"], ["here", "there"]])
@pytest.mark.parametrize(("wait", "cautioned"), [(9.3, True), (0.2, False)])
def test_a_replay_far_from_the_record_is_pointed_out(clusters, wait, cautioned):
    fleet = FLEET.updated(
        clusters={"there": {"capacity": 9}}, classes={"batch": {"clusters": clusters}}
    )
    log = LOG.assign(start_time=LOG.submit_time + (wait * HOUR).round("s"))
    text = repr(run(log, random_signal(fleet, hours=24), fleet))
    assert ("far from the record. Work really waited 9.3 h" in text) == cautioned
    assert ("Caution" in text) == cautioned


@pytest.mark.parametrize("rows", [slice(None), slice(5, -4)], ids=["whole days", "ragged"])
@pytest.mark.slow
def test_a_short_log_is_scored_as_its_refusal_advises(rows):
    log = random_log(FLEET, days=7, per_hour=1)[rows]
    with pytest.raises(cl.InputError, match="--history 0.*--policy feedback_no_vcc") as refusal:
        run(log, history=28)
    most = int(re.search(r"Give --history (\d+)", str(refusal.value))[1])
    assert len(run(log, history=most).by_day.loc["greedy"]) == 1

    whole = run(log, history=0, policies=["feedback_no_vcc", "best_window", "perfect_foresight"])
    assert len(whole.by_day.loc["no_shifting"]) == 7
    assert whole.table.work.to_numpy() == approx(log["size"] @ log["runtime"])
    assert whole.savings.saving["feedback_no_vcc", "cost"] > 0


def test_hourly_loads_need_no_history_either():
    result = run(days_of(FLEET, np.ones((2, 24))), history=0, policies="feedback_no_vcc")
    assert result.table.work.tolist() == approx([48, 48])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policies": ["robust", "greedy"]}, "leaves 'robust' no past days"),
        ({"policies": {"mine": "feedback"}}, "leaves 'mine' no past days"),
        ({"load_forecast": LOG}, "needs its past errors"),
    ],
)
def test_what_needs_a_history_is_refused_without_one(settings, message):
    with pytest.raises(cl.InputError, match=message):
        run(history=0, **settings)


@pytest.mark.parametrize(("class_runtime", "cost"), [(1, 1000), (5, 200)])
def test_a_job_pays_for_moving_once_for_each_runtime_of_its_class(class_runtime, cost):
    away = {"clusters": ["here", "there"], "home": "here", "move_cost": 50}
    fleet = FLEET.updated(
        clusters={"there": {"capacity": 9}}, classes={"batch": away | {"runtime": class_runtime}}
    )
    policies = {"away": lambda view: dict.fromkeys(view.waiting.index, "there")}
    log = LOG[:4].assign(size=1, runtime=5)
    result = run(log, random_signal(fleet, hours=24), fleet, history=0, policies=policies)
    assert result.table.move_cost["away"] == approx(cost)


def test_the_jobs_carry_the_logs_own_rows_and_ids(monkeypatch):
    read = inputs.read_demand

    def with_names(*given, **options):
        found = read(*given, **options)
        log = found.log
        return found._replace(log=log.assign(log_row=100 - log.index, log_id=log["size"].map(repr)))

    monkeypatch.setattr(inputs, "read_demand", with_names)
    jobs = run(LOG.assign(runtime=LOG.runtime.mask(LOG.index == 3, 0))).jobs.loc["greedy"]
    assert jobs.log_id.tolist() == jobs["size"].map(repr).tolist()
    assert jobs.log_row.tolist() == (100 - jobs.index).tolist()
