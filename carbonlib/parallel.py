"""Running independent tasks on all local cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import joblib

from carbonlib.errors import InputError
from carbonlib.notices import progress, quietly

Workers = int | str | None  # a number of local processes, or a Dask scheduler's address
Mapper = Callable[[Callable, list], Iterable]


def _quiet(function: Callable, item: Any) -> Any:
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
                return (future.result() for future in futures)

            yield on_cluster
        return
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1, or a Dask scheduler's address.")

    def locally(function: Callable, items: list) -> Iterable:
        count = (workers or joblib.cpu_count()) if len(items) > 1 else 1
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            run = joblib.Parallel(count, return_as="generator", batch_size=1, max_nbytes=None)
            return run(joblib.delayed(_quiet)(function, item) for item in items)

    yield locally


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler address needs Dask. Install carbonlib's extra 'dask'."
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from None


def parallel_map(function: Callable, items: Iterable, workers: Workers, label: str) -> list:
    items = list(items)
    with pool(workers) as run:
        return list(progress(label, iterable=run(function, items), total=len(items)))
