"""A job, as policies and schedulers know it, and the clusters on which it can ever run."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from carbonlib.model import DAY, Fleet, Work, allowed, capacity, usage
from carbonops.scheduling.backfill import ROUNDING


@dataclass(slots=True, eq=False)
class Job:
    """A whole job, or a piece of aggregate load. Times are in hours. Its true runtime is not here."""

    id: Hashable  # the parts of one piece share it
    job_class: int
    size: float
    estimate: float  # of its runtime: its time limit, if it has one
    submitted: float
    deadline: float  # for its release
    fits_on: tuple[int, ...]  # those of its class's clusters that are large enough
    cluster: int = -1
    released: float = nan
    started: float = nan

    def split_off(self, size: float) -> "Job":
        """A part of this size, which the piece loses; or the piece itself, if that is all of it."""
        if size >= self.size * (1 - ROUNDING):
            return self
        self.size -= size
        return replace(self, size=size)

    def __deepcopy__(self, memo: dict) -> "Job":
        """No field has parts that change, and the usual way is several times slower."""
        return replace(self)


def as_jobs(
    fleet: Fleet, ids: Iterable[Hashable], work: Work, fits_on: list[tuple[int, ...]]
) -> list[Job]:
    columns = [work.job_class, work.volume, work.estimate, work.submit_hour, work.deadline(fleet)]
    rows = zip(ids, *(column.tolist() for column in columns), fits_on, strict=True)
    return [Job(*row) for row in rows]


def clusters_that_fit(fleet: Fleet, work: Work, whole_jobs: bool) -> list[tuple[int, ...]]:
    """For each job, the clusters that could run it for its whole time limit if they were empty."""
    longest = np.maximum(work.estimate, work.runtime)
    hours = np.ceil(np.clip(longest, 1e-6, DAY)).astype(int)
    largest = _largest_sizes(fleet)[hours - 1, work.job_class]
    fits = largest > 0
    if whole_jobs:
        fits &= work.volume[:, None] <= largest * (1 + ROUNDING / 2)
    rows = np.ascontiguousarray(fits).view(f"V{fits.shape[1]}")[:, 0]  # sorted far sooner as bytes
    _, examples, pattern_of_job = np.unique(rows, return_index=True, return_inverse=True)
    clusters = [tuple(np.flatnonzero(pattern).tolist()) for pattern in fits[examples]]
    return [clusters[pattern] for pattern in pattern_of_job.tolist()]


def _largest_sizes(fleet: Fleet) -> np.ndarray:
    """(24, C, D): the largest job of each class that each cluster can hold for 1 to 24 hours."""
    limits = capacity(fleet, DAY, daily_from=0)
    by_hour = []
    for use in usage(fleet):
        needed = use > 0
        by_hour.append((limits[needed] / use[needed, None, None]).min(axis=0))
    hourly = np.where(allowed(fleet)[:, None], by_hour, 0)  # (C, 24, D)

    largest = []
    throughout = hourly
    for later in range(DAY):
        throughout = np.minimum(throughout, np.roll(hourly, -later, axis=1))
        largest.append(throughout.max(axis=1))
    return np.array(largest)
