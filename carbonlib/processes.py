"""Work in other processes: on this machine, where Ctrl-C ends it at once, or on a Dask cluster.

``joblib.Parallel`` has one pool for all callers, which would start afresh between a solve and a
sweep. So each caller keeps its own of joblib's executors.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
from joblib.externals.loky import ProcessPoolExecutor

from carbonlib.allowance import most_workers
from carbonlib.errors import CarbonlibError, InputError, whole_number
from carbonlib.notices import progress, quietly

Workers = int | str | None  # a number of local processes, or a Dask scheduler's address
Mapper = Callable[[Callable, list], Iterable]

THREAD_COUNTS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"]
ONE_CORE = dict.fromkeys(THREAD_COUNTS, "1")
IDLE_LIMIT = 600  # seconds, after which a process that has no work ends
WORKERS_WAIT = 60  # seconds

_kept: dict[tuple[int, int, int], ProcessPoolExecutor] = {}  # by process, thread and size


class KilledError(CarbonlibError):
    def __str__(self) -> str:
        return "A worker process was killed, most likely for lack of memory. Use fewer workers or days."


class SchedulerLostError(CarbonlibError):
    """``finished`` has the results that had arrived: by value for a sweep, and else by position."""

    def __init__(self, address: str, finished: dict) -> None:
        super().__init__(
            f"The Dask scheduler at {address} was lost. Start it again, or leave out workers. The "
            f"{len(finished)} results that had arrived are in this error's member 'finished'."
        )
        self.finished = finished


def in_processes(function: Callable, items: list, count: int = 1) -> Iterator:
    """``map`` on so many processes. Any error or interruption ends them, as does our own end."""
    caller = (os.getpid(), threading.get_ident(), count)
    task = partial(_as_if_here, Path.cwd(), dict(os.environ), function)
    executor = _kept.pop(caller, None)
    if executor is None or not _answers(executor):
        executor = ProcessPoolExecutor(
            count, timeout=IDLE_LIMIT, env=ONE_CORE, initializer=_obey, initargs=[os.getpid()]
        )
    try:
        for future in [executor.submit(task, item) for item in items]:
            while not wait([future], timeout=1).done:  # on Windows, an endless wait misses Ctrl-C
                pass
            yield future.result()
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise KilledError from None
        raise
    _kept[caller] = executor


def _answers(executor: ProcessPoolExecutor) -> bool:
    """False if a process was killed while idle, or its successor does not start."""
    with suppress(BrokenExecutor, TimeoutError):
        return executor.submit(bool, 1).result(WORKERS_WAIT)
    executor.shutdown(wait=False, kill_workers=True)
    return False


def _obey(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def end_with_parent() -> None:
        with suppress(psutil.Error):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, lambda number, frame: None)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _as_if_here(folder: Path, environment: dict, function: Callable, item: object) -> object:
    """A kept process must not go by the folder and settings of an earlier call."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment | ONE_CORE)
    return function(item)


def _quiet(function: Callable, item: object) -> object:
    with quietly():
        return function(item)


@contextmanager
def pool(workers: Workers) -> Iterator[Mapper]:
    """A ``map(function, items)`` that keeps the order, and gives no notices."""
    if isinstance(workers, str):
        with _dask(workers) as on_cluster:  # which runs a lost worker's tasks again elsewhere
            yield on_cluster
        return
    count = most_workers() if workers is None else whole_number("workers", workers, least=1)

    def locally(function: Callable, items: list) -> Iterable:
        task = partial(_quiet, function)
        return in_processes(task, items, count) if min(count, len(items)) > 1 else map(task, items)

    yield locally


def parallel_map(function: Callable, items: Iterable, workers: Workers, label: str) -> list:
    items = list(items)
    with pool(workers) as run:
        return list(progress(label, iterable=run(function, items), total=len(items)))


@contextmanager
def _dask(address: str) -> Iterator[Mapper]:
    try:
        from distributed import Client, KilledWorker

        client = Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise InputError("A scheduler address needs Dask. Install the extra 'dask'.") from None
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, WORKERS_WAIT)
            for run in (client.run_on_scheduler, client.run):
                run(lambda: bool(__import__("carbonlib")))
        except (TimeoutError, ImportError) as error:
            raise InputError(
                f"The Dask scheduler at {address} needs a worker, and both need carbonlib: {error}"
            ) from None
        cluster = client.get_executor(pure=False)

        def on_cluster(function: Callable, items: list) -> Iterator:
            futures: list[Future] = []
            try:
                futures += (cluster.submit(_quiet, function, item) for item in items)
                yield from (future.result() for future in futures)
            except KilledWorker:
                raise KilledError from None
            except Exception as error:
                if client.status == "running" and not isinstance(error, CancelledError):
                    raise
                ended = {
                    n: one for n, one in enumerate(futures) if one.done() and not one.cancelled()
                }
                finished = {n: one.result() for n, one in ended.items() if not one.exception()}
                raise SchedulerLostError(address, finished) from None

        yield on_cluster
