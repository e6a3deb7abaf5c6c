"""A logged job runs unbroken, under every policy that could be run."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, one_cluster, random_log, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl

START = pd.Timestamp("2024-01-01", tz="UTC")


def run(fleet, log, signal, **settings):
    return cl.backtest(
        fleet, log, signal, **{"history": 3, "workers": 1, "policies": "all"} | settings
    )


@pytest.mark.slow
def test_a_long_job_holds_its_size_on_one_cluster_for_its_runtime():
    files = [
        ROOT / "tests/faults/results/long_job" / f for f in ("fleet.toml", "jobs.csv", "signal.csv")
    ]
    result = run(*files, days=1)
    for policy in result.table.index.drop("perfect_foresight"):
        (job,) = result.jobs.loc[policy].query("scored").itertuples()
        first = (job.start_time - job.submit_time) // pd.Timedelta(hours=1)
        assert (job.size, job.runtime) == (8, 12) and first <= 6, policy
        assert result.load.loc[policy, job.cluster][first : first + 12].min() >= 8, policy


@pytest.mark.parametrize("runtime", [1, 3])
@pytest.mark.parametrize("hard_cap", [False, True])
@pytest.mark.slow
def test_all_run_the_same_work_and_foresight_stays_a_bound(runtime, hard_cap):
    away = {"runtime": runtime, "home": "east", "move_cost": 0.2, "delay_cost": 0.05}
    fleet = two_clusters(capacity=30).updated(classes={"anywhere": away})
    log = random_log(fleet, days=5)
    result = run(fleet, log, random_signal(fleet, hours=24), hard_cap=hard_cap, days=2)
    replayed = log[log.submit_time >= START + pd.Timedelta(days=3)]
    assert result.table.work.to_numpy() == approx(replayed["size"] @ replayed["runtime"])
    assert result.jobs.query("scored").groupby("policy").size().tolist() == [len(replayed)] * (
        8 - hard_cap
    )
    assert np.ptp(result.by_day.submitted.unstack().to_numpy(), axis=0) == approx(0, abs=1e-9)
    assert result.table.cost.idxmin() == "perfect_foresight"


def daily(runtime, limit, days=5):
    times = pd.date_range(START, periods=days + 1, freq="D")
    return pd.DataFrame({"submit_time": times, "size": 2, "runtime": runtime, "time_limit": limit})


def test_policies_see_the_time_limit_and_the_ledger_charges_the_truth():
    fleet, signal = one_cluster(max_delay=4), [1, 9, 9, 9, 2, 2, 2, 2] + [9] * 16
    costs = [
        run(
            fleet, daily(0.5, limit), signal_of(fleet, signal), days=1, policies="best_window"
        ).table.cost
        for limit in (0.5, 4)
    ]
    assert [cost["best_window"] for cost in costs] == [1, 2]


def test_a_job_that_outlasts_the_signal_is_charged_in_full(caplog):
    fleet = one_cluster(capacity=99)
    result = run(fleet, daily(100, 100), signal_of(fleet, [1] * (24 * 5 + 1)), days=2)
    assert result.table.cost.to_numpy() == approx(2 * 2 * 100) and "extended" in caplog.text


def test_short_jobs_with_long_limits_do_not_block_a_cluster():
    times = pd.date_range(START, periods=4 * 24 * 20, freq="3min")
    log = pd.DataFrame({"submit_time": times, "size": 1, "runtime": 0.05, "time_limit": 12})
    fleet = one_cluster(capacity=8, max_delay=1)
    policies = ["greedy", "feedback_no_vcc"]
    assert (
        run(fleet, log, signal_of(fleet, [1] * 24), policies=policies).table.missed_deadlines.max()
        == 0
    )


@pytest.mark.slow
def test_no_decision_sees_later_jobs_or_how_long_one_will_run(fleet):
    log, signal, now = random_log(fleet, days=6), random_signal(fleet, hours=24), 40
    log["time_limit"], other = 60.0, log.copy()
    hour = (log.submit_time - START) / pd.Timedelta(hours=1) - 72
    other["time_limit"] = 60.0
    other.loc[(hour >= 0) & (hour // 1 + log.runtime > now), "runtime"] += 9
    other.loc[hour >= now, "size"] *= 2
    first, second = (run(fleet, jobs, signal, replan_every=12) for jobs in (log, other))
    for curves in ("load", "vcc"):
        a, b = (getattr(r, curves).query("policy != 'perfect_foresight'") for r in (first, second))
        assert a.query(f"hour < {now}").equals(b.query(f"hour < {now}")) and not a.equals(b)


def test_jobs_join_a_log_that_is_out_of_order(fleet, tmp_path):
    log = random_log(fleet).sample(frac=1, random_state=0, ignore_index=True)
    log.insert(0, "job_id", [f"j{row}" for row in log.index])
    log.rename(columns={"runtime": "runtime_h"}).to_csv(tmp_path / "log.csv", index=False)
    signal = random_signal(fleet, hours=24)
    result = cl.backtest(fleet, tmp_path / "log.csv", signal, history=1, policies=[], workers=1)
    rows = log.loc[result.jobs["log_row"]]
    assert result.jobs["log_id"].tolist() == rows["job_id"].tolist()
    assert result.jobs["size"].tolist() == pytest.approx(rows["size"].tolist())
