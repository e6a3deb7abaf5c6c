"""Jobs that can be read one at a time, as a replay's events need, or in columns, as plans do."""

from collections.abc import Hashable, Iterable
from functools import lru_cache
from struct import Struct

import numpy as np

from carbonops.scheduling.job import Job

WHOLE_NUMBERS = ["job_class", "cluster"]
FLOATS = ["size", "estimate", "submitted", "deadline", "started"]
NUMBERS = Struct(f"={len(WHOLE_NUMBERS)}q{len(FLOATS)}d")


class JobTable(dict[Hashable, Job]):
    """Jobs by id, in the order in which they were first put. Change it by ``put`` and ``remove``.

    Each job's row is also kept as bytes, since visiting thousands of objects would take longer than
    a plan for them does. So put a job again after changing it.
    """

    def __init__(self, clusters: int) -> None:
        self._clusters = clusters
        self._rows: dict[Hashable, bytes] = {}
        self._columns: np.ndarray | None = None  # until the next change
        self._layout = np.dtype(
            [
                *((name, np.int64) for name in WHOLE_NUMBERS),
                *((name, np.float64) for name in FLOATS),
                ("fits_on", bool, (clusters,)),
            ]
        )

    def put(self, job: Job) -> bytes:
        """Returns its row."""
        self._columns = None
        self[job.id] = job
        row = self._rows[job.id] = self.row_of(job)
        return row

    def remove(self, job: Job) -> bytes:
        """Returns its row."""
        self._columns = None
        del self[job.id]
        return self._rows.pop(job.id)

    def columns(self, jobs: list[Job] | None = None) -> np.ndarray:
        """A structured array, named as a job's fields are. Any ``jobs`` are a selection, in order."""
        if jobs is not None and len(jobs) < len(self):
            return self.read([self._rows[job.id] for job in jobs])
        if self._columns is None:
            self._columns = self.read(self._rows.values())
        return self._columns

    def row_of(self, job: Job) -> bytes:
        numbers = NUMBERS.pack(
            job.job_class,
            job.cluster,
            job.size,
            job.estimate,
            job.submitted,
            job.deadline,
            job.started,
        )
        return numbers + _marks(job.fits_on, self._clusters)

    def read(self, rows: Iterable[bytes]) -> np.ndarray:
        return np.frombuffer(b"".join(rows), self._layout)


@lru_cache(maxsize=4096)
def _marks(chosen: tuple[int, ...], clusters: int) -> bytes:
    return bytes(cluster in chosen for cluster in range(clusters))
