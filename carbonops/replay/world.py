"""One policy's replay, in continuous time. It alone knows how long jobs really take."""

from collections import deque
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

import numpy as np

from carbonlib.model import DAY
from carbonops.policies.gate import Gate
from carbonops.policies.policy import Promise
from carbonops.replay.signals import News
from carbonops.scheduling.backfill import INSTANT
from carbonops.scheduling.job import Job, as_jobs
from carbonops.work import Runs

LONGEST_DRAIN = 90 * DAY  # hours that the queues get to empty, once nothing more arrives


@dataclass(frozen=True)
class Period:
    """Some hours, and all that happens in them."""

    hours: range
    arrivals: Runs  # ``job`` is each one's id
    fits_on: list[tuple[int, ...]]
    news: list[News] | None  # of each hour, for a policy that reads any
    is_last: bool


@dataclass(frozen=True)
class Trace:
    """What came of a period.

    Of the jobs that started, it has only ``job``, ``volume``, ``run_hour`` and ``cluster``. One that
    never does has an infinite hour.
    """

    started: Runs
    promise: Promise | None


class World:
    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self.memory = gate.memory
        self.scheduler = gate.memory.scheduler()
        self._runtimes: dict[Hashable, float] = {}  # of the jobs that have not started
        self._arriving: deque[Job] = deque()
        self._ends: list[tuple[float, Hashable, float, Job]] = []  # a heap
        self._started: list[Job] = []

    def run(self, period: Period) -> Trace:
        self._expect(period)
        for number, hour in enumerate(period.hours):
            self._move_to(hour)
            if period.news:
                self._tell(period.news[number])
            self.gate.policy.prepare(self.memory)
            self._run_hour(hour, deciding=True)
        promise = deepcopy(self.gate.policy.promise)
        if period.is_last:
            self._drain(period.hours.stop)

        jobs = self._started
        self._started = []
        started = Runs.of(
            job=np.array([job.id for job in jobs], int),
            volume=[job.size for job in jobs],
            run_hour=[job.started for job in jobs],
            cluster=[job.cluster for job in jobs],
        )
        return Trace(started, promise)

    def _expect(self, period: Period) -> None:
        work = period.arrivals
        self._arriving.extend(as_jobs(self.memory.fleet, work.job.tolist(), work, period.fits_on))
        if self.memory.whole_jobs:
            self._runtimes.update(zip(work.job.tolist(), work.runtime.tolist(), strict=True))

    def _tell(self, news: News) -> None:
        self.memory.observe(news.observed)
        self.memory.signal.tell(news.signal, is_measured=news.is_measured)
        if news.price is not None:
            self.memory.price.tell(news.price)
        self.memory.issued_rate = news.issued_rate

    def _run_hour(self, hour: int, deciding: bool) -> None:
        """The policy decides on the hour, at each arrival and at each deadline."""
        now: float = hour
        asking = deciding
        while True:
            while self._arriving and self._arriving[0].submitted <= now:
                self.memory.add(self._arriving.popleft())
            if asking:
                self._queue(self.gate.release())
            self._start_jobs(now)

            arrival = self._arriving[0].submitted if self._arriving else inf
            decision = min(arrival, self.gate.next_deadline)
            end = self._ends[0][0] if self._ends else inf
            # Ends that differ from a decision or the hour only by rounding are taken with it.
            now = min(decision, hour + 1)
            asking = end >= now - INSTANT
            if not asking:
                now = end
            if now >= hour + 1:
                return
            self._move_to(now)

    def _move_to(self, now: float) -> None:
        while self._ends and self._ends[0][0] <= now + INSTANT:
            end, _, runtime, job = heappop(self._ends)
            self.scheduler.end(job)
            self.memory.end(job, runtime, end)
        self.memory.move_to(now)

    def _queue(self, released: list[Job]) -> None:
        for job in released:
            self.scheduler.submit(job, self._runtimes.get(job.id, 0.0))

    def _start_jobs(self, now: float) -> None:
        for queued, size in self.scheduler.start_jobs(now):
            job = self.memory.start(queued, size)
            self._started.append(job)
            if self.memory.whole_jobs:
                runtime = self._runtimes.pop(job.id)
                heappush(self._ends, (now + runtime, job.id, runtime, job))

    def _drain(self, first: int) -> None:
        """Release what is still held, and let the queues empty."""
        for hour in range(first, first + LONGEST_DRAIN):
            self._move_to(hour)
            self._queue(self.gate.release_unshifted(self.memory.waiting()))
            if not self.memory.queued:
                return
            self._run_hour(hour, deciding=False)
        for job in self.memory.queued:
            job.started = np.inf
            self._started.append(job)
