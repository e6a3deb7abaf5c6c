"""Where work may go, and the load that it makes there (paper, section III-A)."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, fields
from functools import cache
from typing import Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from carbonlib.errors import InputError
from carbonlib.model.arrays import allowed, per_class, usage
from carbonlib.model.fleet import Fleet

Floats = NDArray[np.float64]  # marks a column of floats; the others hold integers
Volumes: TypeAlias = np.ndarray | sp.csr_array  # (N, slots): what each day puts in each slot


MAX_JOBS = 50_000_000


@cache
def _column_types(table: type) -> dict[str, type]:
    return {field.name: float if field.type is Floats else int for field in fields(table)}


def _column(values: ArrayLike, rows: int, kind: type) -> np.ndarray:
    return np.asarray(values, kind) if isinstance(values, Sized) else np.full(rows, values, kind)


@dataclass(frozen=True, eq=False)
class Slots:
    """Entries of the tensor Y[k, c, t, d], as columns of one length."""

    submit_hour: np.ndarray  # k
    job_class: np.ndarray  # c
    run_hour: np.ndarray  # t
    cluster: np.ndarray  # d

    @classmethod
    def of(cls, **columns: ArrayLike) -> Self:
        """From columns or single values. Those left out are zero; with none, there are no rows."""
        rows = next((len(column) for column in columns.values() if isinstance(column, Sized)), 0)
        types = _column_types(cls)  # type: ignore[arg-type]
        return cls(*(_column(columns.get(name, 0), rows, kind) for name, kind in types.items()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls.of()
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def updated(self, **columns: ArrayLike) -> Self:
        types = _column_types(type(self))  # type: ignore[arg-type]
        new = {name: _column(values, len(self), types[name]) for name, values in columns.items()}
        return type(self)(**vars(self) | new)

    def later(self, hours: float) -> Self:
        return self.updated(submit_hour=self.submit_hour + hours, run_hour=self.run_hour + hours)

    @property
    def delay(self) -> np.ndarray:
        return self.run_hour - self.submit_hour

    def deadline(self, fleet: Fleet) -> np.ndarray:
        return self.submit_hour + per_class(fleet, "max_delay")[self.job_class]

    def runtimes(self, fleet: Fleet) -> np.ndarray:
        return per_class(fleet, "runtime")[self.job_class]

    def __len__(self) -> int:
        return len(self.cluster)

    def __getitem__(self, rows: np.ndarray | slice | range) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Work(Slots):
    """Jobs, or parts of the aggregate load, each in its slot."""

    volume: Floats
    job: np.ndarray  # its number, in order of arrival
    runtime: Floats  # a job's own hours; 0 for work that has its class's
    estimate: Floats  # of that runtime, which is all that a policy may know until the job ends

    def runtimes(self, fleet: Fleet) -> np.ndarray:
        return np.where(self.runtime > 0, self.runtime, super().runtimes(fleet))


@dataclass(frozen=True, eq=False)
class Schedule(Slots):
    """Y: the fraction of the load s[k, c] that goes to each slot."""

    fraction: Floats

    def volumes(self, days: np.ndarray) -> np.ndarray:
        """Y[k, c, t, d] * s[k, c] for each slot, on one (K, C) day or on (N, K, C) days."""
        return self.fraction * days[..., self.submit_hour, self.job_class]

    def applied(self, day: np.ndarray) -> Work:
        return Work.of(**vars(self), volume=self.volumes(day))


def allowed_slots(fleet: Fleet, hours: int) -> Slots:
    """The entries of Y that may be non-zero: d in D_c and k <= t <= k + h_c (equation 4)."""
    delay = per_class(fleet, "max_delay")
    in_window = np.arange(delay.max() + 1) <= delay[:, None]
    c, wait, d = np.nonzero(in_window[:, :, None] & allowed(fleet)[:, None, :])
    k = np.repeat(np.arange(hours), len(c))
    return Slots(
        submit_hour=k,
        job_class=np.tile(c, hours),
        run_hour=k + np.tile(wait, hours),
        cluster=np.tile(d, hours),
    )


def repeats(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position as often as its count says, and which repeat that is, from 0."""
    position = np.repeat(np.arange(len(counts)), counts)
    first_repeat = counts.cumsum() - counts
    return position, np.arange(len(position)) - first_repeat[position]


def holding(fleet: Fleet, slots: Slots, hours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each hour that work runs: its slot, its cell in (hours, D) laid flat, and its share of it."""
    start = np.maximum(slots.run_hour, 0)
    end = np.minimum(slots.run_hour + slots.runtimes(fleet), hours)
    first = np.floor(start).astype(int)
    slot, elapsed = repeats(np.maximum(np.ceil(end).astype(int) - first, 0))
    t = first[slot] + elapsed
    share = np.minimum(end[slot], t + 1) - np.maximum(start[slot], t)
    cell = t * len(fleet.clusters) + slots.cluster[slot]
    return slot, cell, share


def occupancy(fleet: Fleet, slots: Slots, hours: int) -> sp.csr_array:
    """(R * hours * D, slots): the load that one unit of work in each slot makes.

    Work started at hour t holds its resources on one cluster until t + runtime.
    """
    slot, cell, share = holding(fleet, slots, hours)
    shape = (hours * len(fleet.clusters), len(slots))
    uses = usage(fleet)[slots.job_class[slot]].T
    by_resource = [sp.csr_array((use * share, (cell, slot)), shape) for use in uses]
    matrix = sp.vstack(by_resource, format="csr")
    matrix.eliminate_zeros()
    return matrix


def load_of(fleet: Fleet, work: Work, hours: int) -> np.ndarray:
    """(R, hours, D): the load that this work makes."""
    slot, cell, share = holding(fleet, work, hours)
    uses = usage(fleet)[work.job_class[slot]].T * share * work.volume[slot]
    return load_in_cells(fleet, cell, uses, hours)


def load_in_cells(fleet: Fleet, cell: np.ndarray, uses: np.ndarray, hours: int) -> np.ndarray:
    """(R, hours, D): these (R, n) uses added up, each in its cell of (hours, D) laid flat."""
    loads = [np.bincount(cell, use, hours * len(fleet.clusters)) for use in uses]
    return np.reshape(loads, (-1, hours, len(fleet.clusters))).astype(float)


def loads_of(fleet: Fleet, slots: Slots, volumes: Volumes, hours: int) -> np.ndarray:
    """(N, R, hours, D): the load when each day puts these (N, slots) volumes in the slots."""
    load = volumes @ occupancy(fleet, slots, hours).T
    load = load.toarray() if sp.issparse(load) else load
    return load.reshape(len(load), -1, hours, len(fleet.clusters))


def summing(group: np.ndarray, groups: int) -> sp.csr_array:
    """The matrix that sums a vector's entries by group. Its transpose repeats them."""
    entry = np.arange(len(group))
    return sp.csr_array((np.ones(len(group)), (group, entry)), shape=(groups, len(group)))


def check_job_count(jobs: float, remedy: str) -> None:
    if jobs > MAX_JOBS:
        raise InputError(f"That makes {jobs:,.0f} jobs, and the limit is {MAX_JOBS:,}. {remedy}")
