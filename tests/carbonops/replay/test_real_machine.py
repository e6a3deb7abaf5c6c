"""A saving must be one that a real machine would see: one scheduler, and one ledger, for all."""

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, random_log, random_signal, signal_of, two_clusters
from pytest import approx

import carbonlib as cl

FIRST = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta(hours=1)
HISTORY = 3
OURS = "feedback_no_vcc"
RUNNABLE = [OURS, "feedback", "best_window", "robust", "greedy"]
SUN = 300 + 150 * np.cos(2 * np.pi * np.arange(24) / 24)  # cleanest at noon


def log_of(*rows, days=6):
    """Rows of (hour from the first scored, size, runtime, limit), on a machine otherwise idle."""
    idle = [(hour, 1e-9, 0.01, 0.01) for hour in range(-HISTORY * 24, days * 24 + 1, 12)]
    log = pd.DataFrame([*rows, *idle], columns=["submit_time", "size", "runtime", "time_limit"])
    return log.assign(submit_time=FIRST + (HISTORY * 24 + log.submit_time) * HOUR)


def replay(log, fleet=None, signal=SUN, **settings):
    fleet = fleet or one_cluster(100, max_delay=6)
    settings = {"history": HISTORY, "policies": [OURS], "workers": 1} | settings
    return cl.backtest(fleet, log, signal_of(fleet, signal), **settings)


def waits(result, policy=OURS, size=1):
    jobs = result.jobs.loc[policy].query(f"scored and size >= {size}")
    return ((jobs.start_time - jobs.submit_time) / HOUR).tolist()


def most_at_once(jobs):
    ends = jobs.start_time + jobs.runtime * HOUR - pd.Timedelta(milliseconds=1)
    changes = pd.concat([jobs["size"].set_axis(jobs.start_time), -jobs["size"].set_axis(ends)])
    return changes.sort_index().cumsum().max()


def busy_machine(seed, days=24, cores=256):
    """About 70% busy, and one job in a hundred takes the whole machine."""
    rng = np.random.default_rng(seed)
    count = days * 24 * 5
    size = np.where(rng.random(count) < 0.01, cores, 2 ** rng.integers(0, 7, count))
    runtime = np.minimum(rng.lognormal(0, 1.1, count), 24)
    runtime *= 0.7 * cores * days * 24 / (size @ runtime)
    hours = np.sort(rng.uniform(0, days * 24, count))
    limit = np.ceil(runtime * rng.uniform(1, 3, count))
    columns = {"size": size, "runtime": runtime, "time_limit": limit}
    return pd.DataFrame({"submit_time": FIRST + pd.to_timedelta(hours, "h").floor("s"), **columns})


@pytest.mark.slow
def test_a_job_as_wide_as_the_machine_does_not_starve():
    narrow = [(hour, 1, 30, 30) for hour in range(-72, 6 * 24, 6)]
    result = replay(log_of(*narrow, (25, 99.5, 1, 1)), policies=RUNNABLE)
    for policy in result.table.index:
        assert waits(result, policy, size=99)[0] <= 36, policy


@pytest.mark.parametrize("order", [["clean", "dirty"], ["dirty", "clean"]])
@pytest.mark.slow
def test_no_shifting_shares_jobs_by_capacity_whatever_the_order(order):
    def run(capacities):
        fleet = cl.Fleet(
            clusters={name: {"capacity": capacities[name]} for name in order},
            classes={"batch": {"clusters": order, "max_delay": 6}},
        )
        signal = [[{"clean": 100, "dirty": 400}[name] for name in order]] * 24
        return replay(log_of(*[(hour, 1, 1, 1) for hour in range(144)]), fleet, signal)

    equal = run({"clean": 100, "dirty": 100})
    assert equal.savings.saving[OURS, "cost"] == approx(1 - 100 / 250)
    unequal = run({"clean": 100, "dirty": 300}).jobs.loc["no_shifting"].query("size == 1")
    assert unequal.cluster.value_counts().to_dict() == {"dirty": 108, "clean": 36}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_on_a_busy_machine_packing_is_no_saving(seed):
    fleet = one_cluster(256, max_delay=6)
    log = busy_machine(seed)
    flat = signal_of(fleet, [1] * 24)
    blind = replay(log, fleet, history=7, forecast=flat, policies=["greedy", OURS])
    assert blind.savings.saving["greedy", "cost"] == approx(0, abs=0.005)
    aware = replay(log, fleet, history=7)
    assert aware.savings.saving[OURS, "cost"] > 0.02
    assert most_at_once(aware.jobs.loc[OURS]) <= 256
    assert aware.table.mean_delay["no_shifting"] > 1
    assert aware.table.added_delay[OURS] == approx(np.diff(aware.table.mean_delay[::-1])[0])


@pytest.mark.slow
def test_the_cleanest_site_is_not_swamped():
    fleet = cl.Fleet(
        clusters=dict.fromkeys(["clean", "dirty"], {"capacity": 256}),
        classes={"batch": {"clusters": ["clean", "dirty"], "max_delay": 12}},
    )
    log = pd.concat([busy_machine(seed, days=16) for seed in (2, 3)], ignore_index=True)
    result = replay(log, fleet, np.column_stack([SUN, SUN + 300]), history=7)
    assert result.savings.saving[OURS, "cost"] > 0.05
    assert result.table.mean_delay[OURS] < 12


@pytest.mark.slow
def test_short_wide_jobs_never_exceed_the_capacity_and_one_that_fits_nowhere_is_named(caplog):
    wide = [(3, 99, 1 / 12, 1 / 12)] * 12
    result = replay(log_of(*wide, (4, 1000, 1 / 1200, 1 / 12)), policies=RUNNABLE)
    for policy in result.table.index:
        assert most_at_once(result.jobs.loc[policy]) <= 100, policy
    assert waits(result, "no_shifting") == approx(np.arange(12) / 12)
    assert "size 1000 of class 'batch', submitted at 2024-01-04 04:00 UTC" in caplog.text
    assert "size 1000" in result.description
    assert result.table.work.to_numpy() == approx(99)


@pytest.mark.slow
def test_firm_jobs_outrank_the_vcc_but_not_the_capacity():
    result = replay(
        log_of(*[(3, 99, 1, 1)] * 5),
        one_cluster(100),
        policies=set(RUNNABLE) - {"feedback"},
        hard_cap=True,
    )
    for policy in result.table.index:
        assert waits(result, policy) == approx([0, 1, 2, 3, 4]), policy


def test_firm_load_does_not_exceed_the_capacity_either():
    fleet = one_cluster(100)
    loads = np.zeros((5, 24))
    loads[3, 3] = 500
    result = replay(days_of(fleet, loads), fleet, policies="all", hard_cap=True)
    assert result.load["here"].max() == approx(100)
    assert result.table.mean_delay.to_numpy() == approx(2)


@pytest.mark.parametrize(("count", "hours"), [(2, 4), (3, 3), (4, 2)])
@pytest.mark.parametrize("best", range(7))
@pytest.mark.slow
def test_no_job_is_made_late_for_the_gain_of_another(count, hours, best):
    signal = np.full(24, 100.0)
    signal[best : best + hours] = 97
    assert max(waits(replay(log_of(*[(0, 99, hours, hours)] * count), signal=signal))) <= 6 + 1e-9


@pytest.mark.parametrize("limit", [1, 73, 120, 500])
def test_with_nothing_to_gain_a_job_starts_at_once_however_long_its_limit(limit):
    fleet = one_cluster(100, max_delay=6, delay_cost=0.01)
    log = log_of((5, 10, 2, limit), (47.5, 10, 2, limit))
    assert waits(replay(log, fleet, signal=[100] * 24)) == [0, 0]


@pytest.mark.slow
def test_room_that_a_job_frees_is_used():
    def run(limit):
        return replay(log_of(*[(hour, 10, 1 / 12, limit) for hour in np.arange(-72, 144, 1 / 24)]))

    exact = run(1 / 12)
    loose = run(1)
    assert exact.savings.saving[OURS, "cost"] > 0.15
    assert loose.savings.saving[OURS, "cost"] > 0.9 * exact.savings.saving[OURS, "cost"]
    assert loose.table.missed_deadlines[OURS] < 0.02


def test_delaying_everything_by_a_day_saves_nothing():
    log = log_of(*[(hour, 1, 48, 48) for hour in range(-72, 10 * 24, 2)], days=10)
    fleet = one_cluster(100, max_delay=24).updated(clusters={"here": {"peak_cost": 500}})
    result = replay(log, fleet, days=5, policies={"late": lambda view: {}})
    assert result.table.mean_delay["late"] == approx(24)
    assert result.savings.saving["late"].to_numpy() == approx(0, abs=1e-6)


def test_one_tiny_last_job_changes_nothing():
    fleet = one_cluster(100, max_delay=6).updated(clusters={"here": {"peak_cost": 500}})
    steady = [(hour, 10, 2, 2) for hour in range(-72, 120)]
    saved = [
        replay(log_of(*steady, (119, 0.001, hours, hours), days=5), fleet).savings.saving[OURS]
        for hours in (1, 18)
    ]
    assert saved[0].to_numpy() == approx(saved[1].to_numpy(), abs=1e-3)


@pytest.mark.slow
def test_a_violating_day_is_one_on_which_the_load_exceeded_the_vcc():
    fleet = one_cluster(1, max_delay=1)
    loads = days_of(fleet, 1.3 * np.random.default_rng(0).uniform(0.5, 1.5, (8, 24)))
    overloaded = replay(loads, fleet, policies="all").table
    assert overloaded.missed_deadlines.min() > 0.8
    assert overloaded.violating_days[[OURS, "no_shifting"]].tolist() == [0, 0]

    result = replay(loads, one_cluster(9, max_delay=1), policies="all")
    for policy in result.vcc.index.unique("policy"):
        excess = (result.load.loc[policy][: 5 * 24] - result.vcc.loc[policy]).to_numpy()
        violated = excess.reshape(5, 24).max(axis=1) > 1e-4
        assert result.by_day.loc[policy].violated.tolist() == violated.tolist()
    assert result.table.violating_days["robust"] > 0


@pytest.mark.slow
def test_the_ledger_can_be_redone_from_the_saved_jobs(tmp_path):
    fleet = two_clusters(capacity=1.5, peak_cost=0)
    signal = random_signal(fleet, hours=24)
    result = replay(random_log(fleet, days=7), fleet, signal, days=3, policies=RUNNABLE)
    result.save(tmp_path)
    jobs = pd.read_csv(tmp_path / "jobs.csv").query("scored")
    start = (pd.to_datetime(jobs.start_time, format="ISO8601") - FIRST) / HOUR
    wait = start - (pd.to_datetime(jobs.submit_time, format="ISO8601") - FIRST) / HOUR
    hours = np.arange(24 * 12)[:, None]
    overlap = np.minimum((start + jobs.runtime).to_numpy(), hours + 1) - np.maximum(
        start.to_numpy(), hours
    )
    rate = signal.loc[hours.ravel() % 24, jobs.cluster].to_numpy()
    work = jobs["size"] * jobs.runtime
    late = wait > jobs["class"].map({"local": 1, "anywhere": 2}) + 1e-6
    columns = {
        "cost": jobs["size"] * (overlap.clip(0) * rate).sum(axis=0),
        "work": work,
        "mean_delay": work * wait,
        "missed_deadlines": work * late,
    }
    redone = pd.DataFrame(columns).groupby(jobs.policy, sort=False).sum()
    redone[["mean_delay", "missed_deadlines"]] /= redone.work.iloc[0]
    assert redone.to_numpy() == approx(result.table[list(columns)].to_numpy())
    assert wait.min() >= 0 and late.any() and jobs.groupby("policy").job.nunique().nunique() == 1


@pytest.mark.parametrize("as_class", [True, False])
def test_load_that_cannot_be_shifted_is_seen(as_class):
    """The cleanest hours are taken, so flexible work gains nothing by waiting for them."""
    fleet = one_cluster(100, max_delay=6)
    log = log_of(*[(day * 24 + 6, 50, 1, 1) for day in range(-3, 6)]).assign(**{"class": "batch"})
    if as_class:
        fleet = fleet.updated(classes={"base": {"clusters": ["here"], "max_delay": 0}})
        base = log_of(*[(day * 24 + 10, 90, 5, 5) for day in range(-3, 6)])
        log = pd.concat([log, base.assign(**{"class": "base"})], ignore_index=True)
    else:
        fleet = fleet.updated(clusters={"here": {"capacity": [100] * 10 + [10] * 5 + [100] * 9}})
    result = replay(log, fleet)
    assert set(waits(result)) == ({0, 3} if as_class else {3})
    assert result.table.missed_deadlines[OURS] == 0


def test_the_logs_own_starts_are_shown_beside_the_baseline(tmp_path):
    log = log_of((0, 60, 2, 2), (1, 60, 1, 1))
    log["start"] = log.submit_time + np.where(log["size"] == 60, 12, 0) * HOUR
    result = replay(log, policies=[])
    assert result.recorded.mean_delay.to_dict() == approx({"recorded": 12, "no_shifting": 1 / 3})
    assert result.recorded.cost["recorded"] == approx(60 * (SUN[12] + 2 * SUN[13]))
    assert "What really happened" in repr(result) and "by the log" in result._repr_html_()
    result.save(tmp_path)
    assert (tmp_path / "recorded.csv").exists()
    replay(log.drop(columns="start"), policies=[]).save(tmp_path)
    assert not (tmp_path / "recorded.csv").exists()


def test_recorded_starts_need_a_cluster():
    fleet = two_clusters(capacity=100, peak_cost=0)
    log = log_of((0, 60, 2, 2)).assign(**{"class": "anywhere"})
    log["start"] = log.submit_time
    signal = [[1, 5]] * 24
    result = replay(log, fleet, signal, policies=[])
    assert result.recorded is None and "does not fix the cluster" in result.description
    named = replay(log.assign(partition="West"), fleet, signal, policies=[])
    assert named.recorded.cost["recorded"] == approx(600)


def test_waits_are_read_from_a_workload_file_and_starts_from_sacct(write):
    fleet = one_cluster(100)
    rows = [f"{n} {n * 60} {wait} 600 4 -1 -1 4 900" + " -1" * 9 for n, wait in [(1, 30), (2, -1)]]
    swf = cl.read_job_log(write("; UnixStartTime: 0\n" + "\n".join(rows), "log.swf"), fleet)
    sacct = (
        "JobID|Submit|Start|Elapsed|AllocCPUS\n"
        "1|1970-01-01T00:01:00|1970-01-01T00:01:30|00:10:00|4\n"
        "2|1970-01-01T00:02:00|Unknown|00:00:00|4\n"
    )
    for log in (swf, cl.read_job_log(write(sacct), fleet)):
        assert log.start_time[0] - log.submit_time[0] == pd.Timedelta(seconds=30)
        assert pd.isna(log.start_time[1])


def test_an_old_log_is_moved_by_whole_weeks_onto_the_signal(command, write, tmp_path):
    log = log_of((0, 10, 1, 1), days=20)
    log["submit_time"] -= pd.Timedelta(weeks=1000)
    times = pd.date_range("2023-12-30", periods=15 * 24, freq="h", tz="UTC", name="time")
    arguments = [
        write(
            '[clusters.a]\ncapacity = 99\n[classes.b]\nclusters = ["a"]\nmax_delay = 2', "f.toml"
        ),
        *["--loads", write(log.to_csv(index=False), "log.csv")],
        *["--signal", write(pd.DataFrame({"a": 1.0}, times).to_csv(), "signal.csv")],
        *["--history", HISTORY, "--policy", "greedy", "--workers", 1, "--out", tmp_path / "out"],
    ]
    status, _, error = command("backtest", *arguments)
    assert status != 0 and "--move-to-signal" in error
    status, output, _ = command("backtest", *arguments, "--move-to-signal")
    assert status == 0 and "9 days of logged jobs from 2024-01-04 00:00" in output
    assert "moved by 1,000 weeks" in output
    jobs = pd.read_csv(tmp_path / "out" / "jobs.csv").query("size == 10")
    assert set(pd.to_datetime(jobs.submit_time)) == {FIRST + 72 * HOUR}


@pytest.mark.parametrize(("days_before", "weeks"), [(0, 1000), (12, 1001), (900, 1004)])
def test_the_first_job_sets_the_move_even_if_it_is_a_stray(days_before, weeks):
    log = log_of((-72 - 24 * days_before, 1, 1, 1), *[(h, 1, 1, 1) for h in range(-72, 48)], days=2)
    log["submit_time"] -= pd.Timedelta(weeks=1000)
    signal = pd.DataFrame(
        {"here": 1.0}, pd.date_range("2023-12-26", periods=60 * 24, freq="h", tz="UTC")
    )
    settings = {"history": 1, "policies": [], "workers": 1, "move_to_signal": True}
    result = cl.backtest(one_cluster(), log, signal, **settings)
    assert f"moved by {weeks:,} weeks" in result.description
