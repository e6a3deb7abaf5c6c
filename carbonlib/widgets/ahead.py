"""Working out answers in the background, before they are asked for."""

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

from carbonlib.dro.fast.worker import killable

_tasks: SimpleQueue[tuple[Future, bytes]] = SimpleQueue()
_threads: list[threading.Thread] = []


def submit(calls: Iterable[Callable]) -> list[Future]:
    """Run these in turn, in processes that yield to all other work and end with this one.

    A call that cannot be sent there, or that fails there, has the result None.
    """
    futures, look = [], {k: v for k, v in matplotlib.rcParams.items() if k != "backend"}
    for call in calls:
        futures.append(future := Future[object]())
        try:
            _tasks.put((future, cloudpickle.dumps((call, look))))
        except Exception:  # a function may hold anything, such as an open file
            future.set_result(None)
    while len(_threads) < min(max(joblib.cpu_count() - 1, 1), 3):
        _threads.append(threading.Thread(target=_serve, daemon=True))
        _threads[-1].start()
    return futures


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
