"""Working out answers in the background, before they are asked for."""

import io
import os
import pickle
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue

import cloudpickle
import joblib
import matplotlib

from carbonlib.processes import killable

MOST_PROCESSES = 4  # each takes about 300 MB

_tasks: SimpleQueue[tuple[Future, bytes]] = SimpleQueue()
_threads: list[threading.Thread] = []


def submit(calls: Iterable[Callable]) -> list[Future]:
    """Run these in turn, in processes that yield to all other work and end with this one.

    A call that cannot be sent there, or that fails there, has the result None.
    """
    look = {name: value for name, value in matplotlib.rcParams.items() if name != "backend"}
    futures = []
    for call in calls:
        future = Future[object]()
        futures.append(future)
        try:
            _tasks.put((future, cloudpickle.dumps((call, look))))
        except Exception:  # a function may hold anything, such as an open file
            future.set_result(None)
    while len(_threads) < _processes():
        _threads.append(threading.Thread(target=_serve, daemon=True))
        _threads[-1].start()
    return futures


def warm_up() -> None:
    """Start the processes now, as their imports take longer than most answers."""
    submit([_first_figure] * _processes())


def _processes() -> int:
    return min(joblib.cpu_count(), MOST_PROCESSES)


def _first_figure() -> None:
    import carbonlib as cl
    from carbonlib import examples

    days = examples.scenarios(train=2, sites=1)[0]
    plan = cl.plan_day(examples.fleet(sites=1), days, examples.sinusoids(sites=1))
    plan.plot().savefig(io.BytesIO())


def _serve() -> None:
    while True:
        future, task = _tasks.get()
        if future.set_running_or_notify_cancel():
            result = None
            with suppress(Exception):
                result = killable(_run, task, pool="ahead")
            future.set_result(result)


def _run(task: bytes) -> object:
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    if hasattr(os, "nice"):
        os.nice(max(10 - os.nice(0), 0))
    with suppress(Exception):  # asked for in earnest, it will fail again and be shown
        call, look = pickle.loads(task)
        matplotlib.rcParams.update(look)
        return call()
    return None
