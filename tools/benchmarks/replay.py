"""The scheduler alone, and replays of whole jobs, each on one core."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from heapq import heappop, heappush
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonops.scheduling.backfill import Backfill, Request

ROOT = Path(__file__).parents[2]
RELEASE_1_1 = "22d1e29"
ATLAS = """
import sys, time
import pandas as pd
from carbonlib import backtest, read_fleet
log, signal = pd.read_pickle(sys.argv[1])
fleet = read_fleet(sys.argv[2])
began = time.perf_counter()
backtest(fleet, log, signal, start="2023-02-01", days=90, forecast="yesterday",
         policies=["feedback_no_vcc"], workers=1)
print(time.perf_counter() - began)
"""


def scheduler() -> dict[str, float]:
    """Made-up jobs on a machine that is 85% busy, so that most of them queue."""
    log = pd.concat([examples.jobs(seed=seed) for seed in range(20)], keys=range(20))
    since = (log["submit_time"] - log["submit_time"].min()) / pd.Timedelta(hours=1)
    arrivals = [*(since + 60 * 24 * log.index.get_level_values(0)), inf]
    runtimes = log["runtime"].tolist()
    rows = zip(log["size"], log["time_limit"], strict=True)
    requests = [Request(job, [size], limit) for job, (size, limit) in enumerate(rows)]

    machine = Backfill(np.full((1, 24), 300 / 0.85))
    ends: list[tuple[float, int]] = []
    arrived = 0
    began = time.perf_counter()
    while ends or arrived < len(requests):
        if ends and ends[0][0] <= arrivals[arrived]:
            now, job = heappop(ends)
            machine.end(job)
        else:
            now = arrivals[arrived]
            machine.submit(requests[arrived])
            arrived += 1
        for request in machine.start_jobs(now):
            heappush(ends, (now + runtimes[request.job], request.job))
    return {"jobs per second, scheduler alone": len(requests) / (time.perf_counter() - began)}


def crowded_replay(copies: int) -> tuple[float, float]:
    """Seconds, and megabytes beyond the libraries', for so many logs at once on one larger machine."""
    fleet = cl.Fleet(
        clusters={"b2": {"capacity": copies * 300 / 0.7}},
        classes={"batch": {"clusters": ["b2"], "max_delay": 12}},
    )
    signal = examples.carbon().table[["b2"]]

    def replay(log: pd.DataFrame, days: int) -> None:
        cl.backtest(fleet, log, signal, history=7, days=days, policies="feedback_no_vcc", workers=1)

    replay(examples.jobs()[:2000], days=1)  # loads and compiles
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    log = pd.concat([examples.jobs(seed=seed) for seed in range(copies)], ignore_index=True)
    began = time.perf_counter()
    replay(log, days=50)
    seconds = time.perf_counter() - began
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def growth(alone: Callable) -> dict[str, float]:
    figures = {}
    for copies in (4, 40):
        jobs = copies * len(examples.jobs())
        seconds, megabytes = alone(crowded_replay, copies)
        figures[f"seconds to replay {jobs:,} jobs"] = seconds
        figures[f"megabytes to replay {jobs:,} jobs"] = megabytes
    return figures


def beside_release_1_1() -> dict[str, float]:
    """90 days of Atlas in a fresh process, with compiling. It needs the downloads, and git's history."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            log = examples.jobs("atlas")
            signal = examples.carbon("helios").table[["b2"]].set_axis(["atlas"], axis=1)
            archive = ["git", "archive", f"--output={scratch}/old.tar", RELEASE_1_1, "carbonlib"]
            subprocess.run(archive, cwd=ROOT, check=True)
        except (cl.InputError, OSError, subprocess.CalledProcessError) as error:
            print(f"Atlas is left out. {error}")
            return {}
        shutil.unpack_archive(f"{scratch}/old.tar", scratch)
        pd.to_pickle((log, signal), f"{scratch}/inputs")

        def seconds(source: Path | str) -> float:
            files = [f"{scratch}/inputs", str(examples.FILES / "atlas.toml")]
            done = subprocess.run(
                [sys.executable, "-c", ATLAS, *files],
                cwd=source,
                env=os.environ | {"PYTHONPATH": str(source)},
                capture_output=True,
                check=True,
            )
            return float(done.stdout)

        return {
            "seconds for 90 days of Atlas": seconds(ROOT),
            "seconds for the same in release 1.1": seconds(scratch),
        }
