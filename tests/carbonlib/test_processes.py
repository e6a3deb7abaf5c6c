"""Local processes and a real Dask cluster give what a serial run gives."""

import json
import operator
import os
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from helpers import alive, random_days, random_signal, started, until

import carbonlib as cl
from carbonlib import allowance
from carbonlib.processes import in_processes, parallel_map


def kept_worker():
    (number,) = in_processes(operator.call, [os.getpid])
    return psutil.Process(number)


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def studies(fleet, workers):
    loads, signal = random_days(fleet, days=6, hours=24), random_signal(fleet, hours=24 * 7)
    plans = cl.sweep(
        "beta", [0.1, 0.5, 1], fleet=fleet, loads=loads, signal=signal, workers=workers
    )
    return [
        *(plan.vcc for plan in plans.values()),
        cl.cross_validate(fleet, loads, signal, epsilons=[0, 0.1], folds=2, workers=workers).table,
        cl.backtest(fleet, loads, signal, history=4, workers=workers).by_day,
    ]


@pytest.mark.parametrize("where", ["processes", "dask"])
@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(fleet, scheduler, where):
    parallel = studies(fleet, scheduler if where == "dask" else 2)
    assert all(a.equals(b) for a, b in zip(studies(fleet, 1), parallel, strict=True))


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(fleet, scheduler, tmp_path):
    def die_on_the_fourth_solve(model):
        for count in range(4):
            try:
                Path(tmp_path, str(count)).touch(exist_ok=False)
            except FileExistsError:
                continue
            if count == 3:
                os._exit(1)
            return

    problem = (fleet, random_days(fleet), random_signal(fleet))
    survived = cl.cross_validate(
        *problem, epsilons=[0, 0.1], extend=die_on_the_fourth_solve, workers=scheduler
    )
    assert (tmp_path / "3").exists()
    assert survived.table.equals(cl.cross_validate(*problem, epsilons=[0, 0.1], workers=1).table)


def test_local_workers_use_one_thread_each():
    threads = parallel_map(lambda _: os.environ["OPENBLAS_NUM_THREADS"], range(2), 2, "")
    assert threads == ["1", "1"]


def test_kept_workers_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def look(_):
        return Path.cwd(), os.environ.get("CARBONLIB_MIRROR")

    monkeypatch.setenv("CARBONLIB_MIRROR", "before")
    parallel_map(look, range(2), 2, "")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CARBONLIB_MIRROR")
    assert parallel_map(look, range(2), 2, "") == [(tmp_path, None)] * 2


def test_a_worker_that_was_killed_while_idle_is_replaced():
    worker = kept_worker()
    assert kept_worker() == worker
    worker.kill()
    assert kept_worker() != worker


@pytest.mark.slow
def test_a_kept_worker_that_does_not_answer_is_replaced(monkeypatch):
    worker = kept_worker()
    worker.suspend()
    monkeypatch.setattr("carbonlib.processes.WORKERS_WAIT", 0.1)
    assert kept_worker() != worker
    until(lambda: not alive([worker]))


def test_an_error_in_a_worker_arrives_whole(fleet):
    with pytest.raises(cl.InfeasibleError) as caught:
        cl.sweep(
            "epsilon",
            [0, 99],
            fleet=fleet,
            loads=random_days(fleet),
            signal=random_signal(fleet),
            workers=2,
        )
    assert not caught.value.shortfall.empty


def test_a_killed_local_worker_is_a_plain_error():
    with pytest.raises(cl.CarbonlibError, match="worker process was killed"):
        parallel_map(lambda _: os._exit(1), range(2), 2, "")


def test_a_scheduler_without_workers_says_so(monkeypatch):
    monkeypatch.setattr("carbonlib.processes.WORKERS_WAIT", 0.1)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        pytest.raises(cl.InputError, match="needs a worker"),
    ):
        parallel_map(abs, range(2), cluster.scheduler_address, "")


@pytest.mark.slow
def test_a_lost_scheduler_is_named_and_the_finished_plans_are_kept(fleet, tmp_path):
    def close_during_the_second(model):
        if (tmp_path / "first").exists():
            (tmp_path / "second").touch()
            time.sleep(30)
        (tmp_path / "first").touch()

    def lose():
        until((tmp_path / "second").exists)
        time.sleep(2)  # for the first result to arrive
        processes[0].kill()

    file = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", file]
    commands = [
        ["scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0"],
        ["worker", "--nthreads", "1"],
    ]
    problem = {"fleet": fleet, "loads": random_days(fleet), "signal": random_signal(fleet)}
    with ExitStack() as stack:
        processes = [stack.enter_context(started([*dask, *one, *shared])) for one in commands]
        address = json.loads(until(lambda: file.exists() and file.read_text()))["address"]
        threading.Thread(target=lose, daemon=True).start()
        with pytest.raises(cl.CarbonlibError, match="scheduler at .* was lost") as caught:
            cl.sweep(
                "epsilon", [0.01, 0.02], **problem, extend=close_during_the_second, workers=address
            )
    ((radius, plan),) = caught.value.finished.items()
    assert plan.cost == pytest.approx(cl.plan_day(**problem, epsilon=radius).cost)


@pytest.mark.parametrize("stated_by", ["hub", "cgroup v1", "cgroup v2"])
@pytest.mark.parametrize("room", [0, 1])
def test_workers_fit_in_the_memory_that_is_allowed(monkeypatch, tmp_path, stated_by, room):
    limit = str(psutil.Process().memory_info().rss + int((room + 0.5) * allowance.WORKER))
    files = {"cgroup v1": "memory/user/memory.limit_in_bytes", "cgroup v2": "user/memory.max"}
    if stated_by == "hub":
        monkeypatch.setenv("MEM_LIMIT", limit)
    else:
        (tmp_path / files[stated_by]).parent.mkdir(parents=True)
        (tmp_path / files[stated_by]).write_text(limit)
    (tmp_path / "own").write_text("0::/user/session\n")
    monkeypatch.setattr(allowance, "GROUPS", tmp_path)
    monkeypatch.setattr(allowance, "OWN_GROUPS", tmp_path / "own")
    assert (allowance.spare_workers(), allowance.most_workers()) == (room, 1)
