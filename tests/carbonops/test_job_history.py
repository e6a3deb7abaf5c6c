"""A plan from a job log, and checking a plan against the day that came."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, random_log, signal_of
from pytest import approx

import carbonlib as cl

FIRST = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta(hours=1)
START = FIRST + 14 * 24 * HOUR
FLEET = one_cluster(200)
FLAT = signal_of(FLEET, np.ones(48))


def log_of(*rows, hours=14 * 24):
    """One job of an hour in each hour; and rows of (submit, start, size, runtime, limit), from START."""
    steady = [(hour, hour, 1, 1, 1) for hour in range(-14 * 24, hours - 14 * 24)]
    names = ["submit_time", "start_time", "size", "runtime", "time_limit"]
    log = pd.DataFrame([*steady, *rows], columns=names)
    return log.assign(
        **{name: START + log[name] * HOUR for name in names[:2]}, **{"class": "batch"}
    )


def above_steady(log, fleet=FLEET, **settings):
    plan = cl.plan_day(fleet, log, FLAT, start=START, **settings)
    return plan.carried["here"].round(3).tolist()[:24]


@pytest.mark.parametrize(
    ("job", "load"),
    [
        ((-3, -3, 50, 5, 10), [50] * 7),  # it runs, until its limit
        ((-3, 2, 50, 1, 4), [50] * 4),  # it waits
        ((-3, -3, 50, 2, 10), []),  # it has ended
        ((-3, -3, 50, 9, 2), [50] * 24),  # it has outlived its limit
        ((-2000, -2000, 50, 2003, 2004), [50] * 4),  # a stray
        ((1, 1, 50, 5, 10), []),  # the future
    ],
)
def test_the_jobs_in_hand_are_counted(job, load):
    assert above_steady(log_of(job)) == load + [0] * (24 - len(load))


@pytest.mark.parametrize("dropped", [[], ["time_limit"], ["time_limit", "start_time"]])
def test_nothing_that_happens_later_is_read(dropped):
    def plan(*jobs, hours):
        log = log_of(*jobs, hours=hours).drop(columns=dropped)
        return cl.plan_day(FLEET, log, FLAT, start=START)

    one = plan((-3, -3, 50, 4, 10), (-1, 1, 9, 2, 3), hours=14 * 24)
    other = plan((-3, -3, 50, 9, 10), (-1, 5, 9, 3, 3), (2, 2, 70, 30, 30), hours=17 * 24)
    assert one.vcc.equals(other.vcc) and one.vcc["here"][0] >= 60 - 1e-3


def test_an_export_shows_what_runs_by_its_state(write):
    rows = ["JobID|Submit|Start|Elapsed|Timelimit|AllocCPUS|State"]
    for number, time in enumerate(
        pd.date_range(FIRST, periods=14 * 24, freq="h").tz_localize(None)
    ):
        rows.append(f"{number}|{time.isoformat()}|{time.isoformat()}|00:30:00|01:00:00|2|COMPLETED")
    rows.append("900|2024-01-14T20:00:00|2024-01-14T20:00:00|03:40:00|06:00:00|40|RUNNING")
    rows.append("901|2024-01-14T22:00:00|Unknown|00:00:00|03:00:00|8|PENDING")
    rows.append("902|2024-01-14T22:00:00|None|00:00:00|03:00:00|64|CANCELLED by 0")
    file = write("\n".join(rows))
    for source in (file, cl.read_job_log(file, FLEET)):
        plan = cl.plan_day(FLEET, source, FLAT)
        assert plan.start == START and plan.carried["here"][:4].tolist() == approx([48, 48, 8, 0])


def test_a_long_queue_takes_the_room_that_is_left():
    plan = cl.plan_day(FLEET, log_of(*[(-2000, 1, 100, 3, 3)] * 2), FLAT, start=START)
    assert plan.vcc["here"][:5].tolist() == approx([200, 200, 200, 4, 1], abs=0.01)


def test_jobs_that_yesterdays_plan_deferred_are_counted():
    fleet = one_cluster(200, max_delay=6)
    later_is_cleaner = signal_of(fleet, np.linspace(2, 1, 30))
    log = log_of((-2, -2, 50, 1, 1)).drop(columns="start_time")
    yesterday = cl.plan_day(fleet, log, later_is_cleaner, start=START - 24 * HOUR)
    assert above_steady(log, fleet)[:7] == [0] * 7
    assert above_steady(log, fleet, after=yesterday)[:7] == [1, 1, 1, 1, 51, 1, 0]


@pytest.mark.slow
def test_the_promise_is_for_whole_jobs():
    fleet = one_cluster(1000, max_delay=8)
    sun = signal_of(fleet, 2 + np.cos(np.arange(32) * np.pi / 12))
    violated = []
    for seed in range(40):
        log = random_log(fleet, seed, days=32).assign(time_limit=lambda log: log.runtime)
        plan = cl.plan_day(fleet, log, sun, start=FIRST + 30 * 24 * HOUR)
        violated.append(plan.score_by_day(log).violated[plan.start])
    assert 0 < np.mean(violated) <= 0.3


@pytest.fixture
def planned(tmp_path, write, command):
    """The command that scores a plan for a load of 2, given the loads' file."""
    fleet = write(
        '[clusters.here]\ncapacity=200\n[classes.batch]\nclusters=["here"]\nmax_delay=0', "f.toml"
    )
    signal = write(FLAT.to_csv(), "signal.csv")

    def planned(past, *options):
        loads = write(past.to_csv(index=False), "past.csv")
        inputs = [fleet, "--loads", loads, "--signal", signal, "--out", tmp_path / "plan"]
        assert command("plan", *inputs, *options)[0] == 0
        return lambda came: command(
            "score", tmp_path / "plan", "--loads", write(came.to_csv(index=False))
        )

    return planned


def test_score_says_whether_the_vcc_held_and_where_not(planned):
    loads = pd.DataFrame({"time": pd.date_range(FIRST, periods=24 * 16, freq="h"), "batch": 2.0})
    score = planned(loads[: 24 * 14])
    status, printed, _ = score(loads)
    assert status == 0 and "The VCC held on the day from 2024-01-15" in printed
    assert "Realised cost: 48; planned 48." in printed

    loads.loc[24 * 14 + np.array([3, 4, 9]), "batch"] = 3, 5, 2.5
    printed = score(loads)[1]
    assert "hours 3-4, 9: most in hour 4, with a load of 5 under a VCC of 2" in printed
    assert "was exceeded" in printed and "Realised cost: 52.5;" in printed
    status, _, error = score(loads[: 24 * 14 + 20])
    assert status == 1 and "do not cover the planned day" in error


def test_score_runs_a_logs_jobs_as_they_really_ran(planned):
    running = (-3, -3, 50, 5, 10)
    score = planned(log_of(running))
    assert "held" in score(log_of(running, hours=15 * 24))[1]
    assert "Realised cost: 124;" in score(log_of(running, hours=15 * 24))[1]
    assert "hours 12-13:" in score(log_of(running, (12, 12, 80, 2, 2), hours=15 * 24))[1]
    assert "do not cover" in score(log_of(running))[2]


def test_a_backtest_makes_the_same_plan():
    fleet = one_cluster(1000)
    hour = np.arange(24 * 30)
    level = np.where(hour // 24 % 7 < 5, 10, 4) * np.random.default_rng(0).uniform(
        0.9, 1.1, len(hour)
    )
    loads = pd.DataFrame({"batch": level}, FIRST + hour * HOUR)
    settings = {"history": 28, "days": 1, "policies": ["robust"], "adapt": False, "workers": 1}
    replayed = cl.backtest(fleet, loads, FLAT[:24], **settings).vcc.loc["robust", "here"]
    assert replayed.to_numpy() == approx(
        cl.plan_day(fleet, loads[: 24 * 28], FLAT).vcc["here"], rel=1e-4
    )
