"""Two measurements on a real Slurm, which docs/slurm.md quotes. Each prints its figures."""

import os
import subprocess
from heapq import heappop, heappush
from pathlib import Path

import numpy as np
import pytest
from slurm_site import PATIENT

from carbonops.scheduling.backfill import Backfill, Request

pytestmark = pytest.mark.slurm


@pytest.mark.parametrize("arrays", [1, 30])
def test_calls_for_3000_tasks(site, monkeypatch, capsys, arrays):
    def calls_of(command):
        with monkeypatch.context() as patch:
            calls = []
            patch.setattr(
                subprocess, "run", lambda c, **more: calls.append(c) or real_run(c, **more)
            )
            assert site.run(command) == 0
        return calls

    real_run = subprocess.run
    site.set_clock(hours_ago=2)
    for _ in range(arrays):
        site.submit(*PATIENT, f"--array=1-{3000 // arrays}", "--time=10", seconds=2)
    first = calls_of("run")
    site.until(lambda: len(site.sh("squeue", "-h", "--array").splitlines()) < 3000)
    second = calls_of("run")
    lift = calls_of("lift")
    counts = [len(calls) for calls in (first, second, lift)]
    with capsys.disabled():
        print(f"\nCalls for 3,000 tasks in {arrays} arrays, in two runs and a lift: {counts}")
    assert max(counts) < 50
    selections = {call[-1].partition("=")[0] for call in second if call[0] == "sacct"}
    assert selections == {"--jobs"}


@pytest.fixture(params=["the first job", "every job"], ids=["easy", "conservative"])
def reserves_for(request, site):
    """EASY backfill keeps room for the first waiting job. Slurm's default does so for every one."""
    file = Path(os.environ["SLURM_CONF"])
    default = file.read_text()
    if request.param == "the first job":
        file.write_text(default.replace("bf_interval", "bf_job_part_count_reserve=1,bf_interval"))
    site.sh("scontrol", "reconfigure")
    yield request.param
    file.write_text(default)
    site.sh("scontrol", "reconfigure")


def test_our_scheduler_starts_jobs_when_slurms_backfill_does(site, reserves_for, capsys):
    """Slurm's limits are whole minutes, so they range over minutes while jobs run for seconds.

    Its backfill reserves whole nodes, so this runs on eight nodes of one CPU each.
    """
    rng = np.random.default_rng(0)
    cpus = rng.choice([1, 1, 2, 2, 4, 6], 36)
    seconds = rng.integers(6, 16, len(cpus))
    minutes = rng.choice([2, 5, 9], len(cpus))
    ids = [
        site.submit("--hold", "-psmall", f"-N{width}", f"--time={limit}", seconds=runtime)
        for width, limit, runtime in zip(cpus, minutes, seconds, strict=True)
    ]
    site.sh("scontrol", "release", ",".join(ids))
    site.until(lambda: not site.sh("squeue", "-h"), seconds=400)
    times = site.show(",".join(ids), "JobID", "StartTime", "EndTime").split()
    _, started, ended = np.array(sorted(np.array(times, int).reshape(-1, 3).tolist())).T

    theirs = started - started.min()
    runtimes = ended - started
    ours = our_starts(cpus, limits=60 * minutes, runtimes=runtimes)
    in_order = our_starts(cpus, limits=np.full(len(cpus), 1e6), runtimes=runtimes, backfill=False)
    apart = np.abs(ours - theirs)
    with capsys.disabled():
        print(
            f"\nSlurm reserves for {reserves_for}. "
            f"Starts of {len(cpus)} jobs differ by {np.median(apart):.0f} s at the median and "
            f"{apart.max():.0f} s at most; {(apart <= 3).sum()} are within 3 s; correlation "
            f"{np.corrcoef(ours, theirs)[0, 1]:.3f}. Mean wait {theirs.mean():.1f} s on Slurm, "
            f"{ours.mean():.1f} s on ours, and {in_order.mean():.1f} s without backfill. Last end "
            f"{(theirs + runtimes).max()} s on Slurm, and {(ours + runtimes).max():.0f} s on ours."
        )
    assert (ours + runtimes).max() == pytest.approx((theirs + runtimes).max(), rel=0.25)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.6  # loose: a second's delay changes what follows


def our_starts(cpus, limits, runtimes, backfill=True):
    """In seconds. Without ``backfill``, a job is queued only when the one before has started."""
    cluster = Backfill(np.full((1, 24), 8.0))
    unqueued = [Request(job, [cpus[job]], limits[job] / 3600) for job in range(len(cpus))]
    starts = np.full(len(cpus), np.nan)
    ends = []
    now = 0
    while np.isnan(starts).any():
        if unqueued and (backfill or not cluster.queue):
            cluster.submit(unqueued.pop(0))
        else:
            now, job = heappop(ends)
            cluster.end(job)
        for request in cluster.start_jobs(now / 3600):
            starts[request.job] = now
            heappush(ends, (now + runtimes[request.job], request.job))
    return starts
