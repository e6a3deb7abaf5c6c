"""Asking a policy, checking its answer, and keeping the deadlines whatever it says."""

from collections.abc import Hashable, Mapping
from heapq import heappop, heappush
from math import inf
from numbers import Real
from typing import NoReturn

import pandas as pd

from carbonlib.errors import listing
from carbonlib.model import per_class
from carbonops.policies.baselines import Homes
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Policy
from carbonops.policies.view import show
from carbonops.scheduling.backfill import INSTANT
from carbonops.scheduling.job import Job


class Gate:
    """Holds the jobs that have arrived. Firm jobs pass at once, and others when the policy says so."""

    def __init__(self, policy: Policy, memory: Memory) -> None:
        self.policy = policy
        self.memory = memory
        self.fallback = Homes()  # places what the policy does not
        self._firm = per_class(memory.fleet, "is_firm").tolist()
        self._positions = {cluster: d for d, cluster in enumerate(memory.fleet.clusters)}
        self._deadlines: list[tuple[float, int, Job]] = []  # a heap of this hour's
        self._count = 0

    def release(self) -> list[Job]:
        """Decide for now. Returns the jobs, or parts of them, that have joined a queue."""
        memory = self.memory
        released = []
        if any(self._firm):
            firm = [job for job in memory.undecided() if self._firm[job.job_class]]
            released = self.release_unshifted(firm)

        for job_id, where in self._ask().items():
            if job_id not in memory.held:
                self._refuse(f"released job {job_id!r}, which is not in view.waiting.")
            job = memory.held[job_id]
            for cluster, size in self._parts(job, where):
                if job.id in memory.held:
                    released.append(memory.release(job, cluster, size))

        if not self.policy.waits_for_room(memory):
            released += self.release_unshifted(self._overdue())
        memory.newcomers = []
        memory.only_newcomers = True
        return released

    def release_unshifted(self, jobs: list[Job]) -> list[Job]:
        """Release these jobs to where they would run without shifting."""
        released = []
        for job in jobs:
            self.policy.intended.pop(job.id, None)
            for _, cluster, size in self.fallback.place(self.memory, job):
                if job.id in self.memory.held:
                    released.append(self.memory.release(job, cluster, size))
        return released

    @property
    def next_deadline(self) -> float:
        """When the gate must next decide in this hour, if nothing arrives."""
        while self._deadlines and self._deadlines[0][2].id not in self.memory.held:
            heappop(self._deadlines)
        return self._deadlines[0][0] if self._deadlines else inf

    def _overdue(self) -> list[Job]:
        if not self.memory.only_newcomers:
            self._deadlines = []
        next_hour = self.memory.hour + 1
        memory = self.memory
        jobs = memory.undecided() if memory.only_newcomers else memory.held.values()
        for job in jobs:
            if job.deadline < next_hour and memory.choices(job):
                heappush(self._deadlines, (job.deadline, self._count, job))
                self._count += 1
        overdue = []
        while self.next_deadline <= self.memory.now + INSTANT:
            overdue.append(heappop(self._deadlines)[2])
        return overdue

    def _ask(self) -> Mapping[Hashable, object]:
        answer = show(self.memory, self.policy)
        if isinstance(answer, pd.Series):
            return answer.to_dict()
        if not isinstance(answer, Mapping):
            self._refuse(
                f"returned {answer!r:.60}. Return {{job id: cluster}}, or {{}} to release nothing."
            )
        return answer

    def _parts(self, job: Job, where: object) -> list[tuple[int, float]]:
        if isinstance(where, str) or not isinstance(where, Mapping):  # the first test is quicker
            return [(self._cluster(job, where), job.size)]
        if self.memory.whole_jobs:
            self._refuse(f"split job {job.id!r}, which runs whole. Give it one cluster.")
        sizes = list(where.values())
        valid = all(isinstance(size, Real) and 0 <= float(size) < inf for size in sizes)
        if not valid or sum(sizes) > job.size * (1 + 1e-6):
            self._refuse(
                f"split job {job.id!r} into {where!r:.80}. Give sizes of 0 or more, which add up "
                f"to at most {job.size:g}."
            )
        parts = {name: float(size) for name, size in where.items() if size > 0}
        return [(self._cluster(job, name), size) for name, size in parts.items()]

    def _cluster(self, job: Job, name: object) -> int:
        choices = self.memory.choices(job)
        if not isinstance(name, str) or self._positions.get(name) not in choices:
            names = [known for known, cluster in self._positions.items() if cluster in choices]
            self._refuse(
                f"released job {job.id!r} to {name!r}. It can only run on "
                f"{listing(names) or 'no cluster now'}."
            )
        return self._positions[name]

    def _refuse(self, reason: str) -> NoReturn:
        self.policy.refuse(self.memory, reason)
