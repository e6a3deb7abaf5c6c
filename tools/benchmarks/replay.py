"""The scheduler alone, and replays of whole jobs, each on one core."""

import time
from collections.abc import Callable
from heapq import heappop, heappush
from math import inf

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonops.benchmark.cases import CASES
from carbonops.scheduling.backfill import Backfill, Request
from tools.benchmarks.planner import peak_memory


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
    before = peak_memory()
    log = pd.concat([examples.jobs(seed=seed) for seed in range(copies)], ignore_index=True)
    began = time.perf_counter()
    replay(log, days=50)
    seconds = time.perf_counter() - began
    return seconds, peak_memory() - before


def growth(alone: Callable) -> dict[str, float]:
    figures = {}
    for copies in (4, 40):
        jobs = copies * len(examples.jobs())
        seconds, megabytes = alone(crowded_replay, copies)
        figures[f"seconds to replay {jobs:,} jobs"] = seconds
        figures[f"megabytes to replay {jobs:,} jobs"] = megabytes
    return figures


def atlas() -> dict[str, float]:
    """The benchmark's case, with compiling if the process is fresh. It needs the downloads."""
    try:
        arguments = CASES["atlas"].arguments("test")
    except cl.InputError as error:
        print(f"Atlas is left out. {error}")
        return {}
    began = time.perf_counter()
    cl.backtest(**arguments, policies="feedback_no_vcc")
    return {f"seconds for {arguments['days']} days of Atlas": time.perf_counter() - began}


def page() -> dict[str, float]:
    """The page for three delays on all of KTH's log, on every core. It needs the downloads."""
    try:
        inputs = CASES["kth"].inputs()
    except cl.InputError as error:
        print(f"KTH is left out. {error}")
        return {}
    began = time.perf_counter()
    cl.backtests("max_delay", [2, 8, 24], **inputs)._repr_html_()
    return {"seconds for three delays on KTH": time.perf_counter() - began}
