"""Working out answers in the background, before they are asked for."""

import io
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import joblib
import matplotlib

import carbonlib as cl
from carbonlib import examples
from carbonlib.processes import killable

PROCESSES = min(joblib.cpu_count(), 4)  # each takes about 300 MB

_threads = ThreadPoolExecutor(PROCESSES)  # each waits for a process; the queue can be cancelled


def submit(calls: Iterable[Callable]) -> list[Future]:
    """Run these in turn, in processes that yield to all other work.

    A call that cannot be sent there, or that fails there, has the result None.
    """
    look = {name: value for name, value in matplotlib.rcParams.items() if name != "backend"}
    return [_threads.submit(_send, partial(_run, call, look)) for call in calls]


def warm_up() -> None:
    """Start the processes now, as their imports take longer than most answers."""
    submit([_first_figure] * PROCESSES)


def _first_figure() -> None:
    days = examples.scenarios(train=2, sites=1)[0]
    plan = cl.plan_day(examples.fleet(sites=1), days, examples.sinusoids(sites=1))
    plan.plot().savefig(io.BytesIO())


def _send(call: Callable) -> object:
    with suppress(Exception):  # asked for in earnest, it will fail again and be shown
        return killable(call, purpose="ahead")
    return None


def _run(call: Callable, look: dict) -> object:
    if hasattr(os, "nice"):
        os.nice(max(10 - os.nice(0), 0))
    matplotlib.rcParams.update(look)
    return call()
