"""A fleet's scheduler, for whole jobs or for aggregate load. Each cluster has its own queue."""

from math import floor

import numpy as np

from carbonlib.model import DAY, Fleet, capacity, per_class, usage
from carbonops.scheduling.backfill import Backfill, Request
from carbonops.scheduling.job import Job
from carbonops.scheduling.table import JobTable

Start = tuple[Job, float]  # a queued job, and how much of its size starts
CRUMB = 1e-7  # of the capacity: what a solver's rounding may add to a full hour


class JobScheduler:
    """EASY backfill on every cluster. It is never told the end of a job that was ``running``."""

    def __init__(self, fleet: Fleet, running: JobTable) -> None:
        limits = capacity(fleet, DAY, daily_from=0)
        self._clusters = [Backfill(limits[:, :, d]) for d in range(len(fleet.clusters))]
        use = usage(fleet)
        self._use = use.tolist()
        table = running.columns()
        for d, cluster in enumerate(self._clusters):
            jobs = table.compress(table["cluster"] == d)
            needs = jobs["size"][:, None] * use[jobs["job_class"]]
            cluster.take_over(jobs["started"] + jobs["estimate"], needs)

    def submit(self, job: Job, runtime: float = 0.0) -> None:
        """Queue a job on its cluster.

        Where capacity varies by the hour, a job that outran its limit could be caught by a drop.
        A replay cannot kill it, so there a longer true ``runtime`` counts as its limit.
        """
        cluster = self._clusters[job.cluster]
        limit = max(job.estimate, runtime) if cluster.varies else job.estimate
        needs = [job.size * use for use in self._use[job.job_class]]
        cluster.submit(Request(job, needs, limit))

    def end(self, job: Job) -> None:
        self._clusters[job.cluster].end(job)

    def start_jobs(self, now: float) -> list[Start]:
        started = []
        for cluster in self._clusters:
            if cluster.queue:
                started += [request.job for request in cluster.start_jobs(now)]
        return [(job, job.size) for job in started]


class LoadScheduler:
    """Aggregate load starts on the hour: firm load first, then each piece in turn, as far as it fits.

    ``running`` is the (R, hours, D) load of what has started, from ``hour`` on.
    """

    def __init__(self, fleet: Fleet, hour: int, running: np.ndarray) -> None:
        self._capacity = capacity(fleet, DAY + running.shape[1], daily_from=0)
        self._crumb = CRUMB * self._capacity[0].max(axis=0)
        self._use = usage(fleet)
        self._firm = per_class(fleet, "is_firm").tolist()
        self._queues: list[list[Job]] = [[] for _ in fleet.clusters]
        self._hour = hour
        self._running = running.copy()

    def submit(self, job: Job, runtime: float = 0.0) -> None:
        self._queues[job.cluster].append(job)

    def end(self, job: Job) -> None:
        """Aggregate load runs for just its class's runtime, so its end is known already."""

    def start_jobs(self, now: float) -> list[Start]:
        passed = floor(now) - self._hour
        self._hour += passed
        self._running = np.roll(self._running, -passed, axis=1)
        self._running[:, max(self._running.shape[1] - passed, 0) :] = 0
        return [start for d, queue in enumerate(self._queues) if queue for start in self._admit(d)]

    def _admit(self, cluster: int) -> list[Start]:
        running = self._running[:, :, cluster]
        limits = self._capacity[:, self._hour % DAY :, cluster]
        crumb = self._crumb[cluster]
        queue = sorted(self._queues[cluster], key=lambda job: not self._firm[job.job_class])
        started = []
        for job in queue:
            hours = round(job.estimate)
            use = self._use[job.job_class]
            size = part_that_fits(job.size, use, limits[:, :hours] - running[:, :hours], crumb)
            if size > 0:
                running[:, :hours] += size * use[:, None]
                started.append((job, size))
            if running[0, 0] >= limits[0, 0] and size < job.size:
                break
        done = {job for job, size in started if size == job.size}
        self._queues[cluster] = [job for job in queue if job not in done]
        return started


def part_that_fits(size: float, use: np.ndarray, room: np.ndarray, crumb: float) -> float:
    """How much of a piece fits in (R, hours) of room. No crumb is started, or left behind."""
    needed = use > 0
    most = float((room.min(axis=1)[needed] / use[needed]).min())
    if size <= most + crumb:
        return size
    return most if most > crumb else 0.0
