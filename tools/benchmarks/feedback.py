"""A Controller's step, through its public face and on one core."""

import time
from statistics import median

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib import examples

START = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta(hours=1)


def hourly_step(sites: int, policy: str) -> float:
    """Median seconds of a day's steps on aggregate load, after 60 days of history."""
    fleet = examples.fleet(sites=sites)
    signal = examples.sinusoids(sites=sites)
    past, coming = examples.scenarios(sites=sites)
    controller = cl.Controller(fleet, past, start=START, history=60, policy=policy)
    seconds = []
    for hour, arrivals in coming.loc[0].iterrows():
        news = None if hour else signal
        began = time.perf_counter()
        controller.step(START + hour * HOUR, arrivals, signal=news)
        seconds.append(time.perf_counter() - began)
    return median(seconds)


def jobs_per_second(per_hour: int = 2000, hours: int = 48) -> float:
    """Jobs of three hours on average, each placed afresh in every hour that it waits."""
    fleet = examples.fleet()
    rng = np.random.default_rng(0)
    seconds = []
    controller = cl.Controller(fleet, start=START, policy="feedback_no_vcc")
    runtime = np.minimum(rng.lognormal(0, 1.6, per_hour * hours), 48)
    jobs = pd.DataFrame({"job": range(len(runtime)), "runtime": runtime})
    jobs["class"] = rng.choice(list(fleet.classes), len(jobs))
    jobs["size"] = rng.exponential(7 / per_hour / runtime.mean(), len(jobs))
    ends = np.full(len(jobs), np.inf)
    signal = examples.sinusoids()
    for hour in range(hours):
        ended = np.flatnonzero(np.ceil(ends) == hour)
        finished = dict(zip(ended.tolist(), runtime[ended], strict=True))
        arrivals = jobs[hour * per_hour :][:per_hour]
        news = None if hour else signal
        began = time.perf_counter()
        told = controller.step(START + hour * HOUR, arrivals, finished=finished, signal=news)
        seconds.append(time.perf_counter() - began)
        started = told["job"].to_numpy(int)
        ends[started] = hour + runtime[started]
    return per_hour / float(np.mean(seconds[hours // 2 :]))  # once compiled, and with full queues


def figures() -> dict[str, float]:
    return {
        "milliseconds for an hour's step, 4 clusters": 1000 * hourly_step(2, "feedback"),
        "milliseconds for an hour's step, 100 clusters": 1000 * hourly_step(50, "feedback_no_vcc"),
        "whole jobs per second": jobs_per_second(),
    }
