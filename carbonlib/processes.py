"""Running independent tasks on all local cores or on a Dask cluster."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, BinaryIO, TypeVar

import joblib

from carbonlib.errors import CarbonlibError, InputError
from carbonlib.notices import notify, progress, quietly

if TYPE_CHECKING:
    from distributed import Client, Future


Workers = int | str | None  # a number of local processes, or a Dask scheduler's address
Mapper = Callable[[Callable, list], Iterable]
KILLED = "A worker process was killed, most likely for lack of memory. Use fewer workers or days."
WORKERS_WAIT = 60  # seconds

Result = TypeVar("Result")
Call = tuple[Callable[..., object], tuple[object, ...]]  # a function and its arguments

# By the parent's process id, as a forked child must not share them, and by the name of a pool.
_idle: dict[tuple[int, str], list[subprocess.Popen[bytes]]] = {}


def _quiet(function: Callable, item: object) -> object:
    with quietly():
        return function(item)


@contextmanager
def pool(workers: Workers) -> Iterator[Mapper]:
    """A ``map(function, items)`` that keeps the order. Each task runs on one thread."""
    if isinstance(workers, str):
        with _dask_client(workers) as client:

            def on_cluster(function: Callable, items: list) -> Iterable:
                # The scheduler runs a lost worker's tasks again elsewhere.
                futures = [client.submit(partial(_quiet, function, i), pure=False) for i in items]
                return (_result(future) for future in futures)

            yield on_cluster
        return
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1, or a Dask scheduler's address.")

    def locally(function: Callable, items: list) -> Iterable:
        count = (workers or joblib.cpu_count()) if len(items) > 1 else 1
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            run = joblib.Parallel(count, return_as="generator", batch_size=1, max_nbytes=None)
            try:
                yield from run(joblib.delayed(_quiet)(function, item) for item in items)
            except BrokenExecutor:
                raise CarbonlibError(KILLED) from None

    yield locally


def _dask_client(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler address needs Dask. Install carbonlib's extra 'dask'."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from None
    try:
        if not client.nthreads():
            notify(
                f"The Dask scheduler at {address} has no workers. Waiting {WORKERS_WAIT} s for one."
            )
            client.wait_for_workers(1, WORKERS_WAIT)
        for run in (client.run_on_scheduler, client.run):
            run(lambda: bool(__import__("carbonlib")))
    except (TimeoutError, ImportError) as error:
        client.close()
        lack = (
            "carbonlib on itself and its workers" if isinstance(error, ImportError) else "a worker"
        )
        raise InputError(f"The Dask scheduler at {address} needs {lack}. Add that.") from None
    return client


def _result(future: "Future") -> object:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise CarbonlibError(KILLED) from None


def parallel_map(function: Callable, items: Iterable, workers: Workers, label: str) -> list:
    items = list(items)
    with pool(workers) as run:
        return list(progress(label, iterable=run(function, items), total=len(items)))


def killable(function: Callable[..., Result], *arguments: object, pool: str = "solvers") -> Result:
    """``function(*arguments)``, in a process that any interruption of this call ends."""
    idle = _idle.setdefault((os.getpid(), pool), [])
    process = idle.pop() if idle else _start()
    if process.poll() is not None:
        process = _start()
    assert process.stdin and process.stdout
    try:
        pickle.dump((function, arguments), process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        result = pickle.load(process.stdout)
    except BaseException:
        process.kill()
        process.communicate()
        raise
    idle.append(process)
    return result


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )


def _serve() -> None:
    """The child. Its main thread only listens, and so notices at once that the parent has gone."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a function prints must not mix with the answers
    calls: SimpleQueue[Call] = SimpleQueue()
    threading.Thread(target=_answer, args=[calls, answers], daemon=True).start()
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent has gone, or Ctrl-C has reached us too


def _answer(calls: SimpleQueue[Call], answers: BinaryIO) -> None:
    try:
        while True:
            function, arguments = calls.get()
            pickle.dump(function(*arguments), answers)
            answers.flush()
    finally:
        os._exit(1)
