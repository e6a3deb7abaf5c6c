"""Finding a policy by name, asking it, checking its answer, and keeping the deadlines whatever it says."""

import weakref
from collections.abc import Callable, Hashable, Mapping
from heapq import heappop, heappush
from math import inf
from numbers import Real
from typing import NoReturn

import numpy as np
import pandas as pd

from carbonlib.dro.solving import PLANNERS
from carbonlib.errors import CarbonlibError, InputError, listing
from carbonlib.model.arrays import per_class
from carbonlib.model.signal import DAY, moment
from carbonops.policies.baselines import Greedy, NoShifting
from carbonops.policies.feedback import Feedback
from carbonops.policies.memory import Memory
from carbonops.policies.policy import OwnPolicy, Policy, PolicyFunction, Promise, Settings
from carbonops.policies.promising import Promiser
from carbonops.policies.tracking import Tracking
from carbonops.policies.view import View, detach
from carbonops.scheduling.backfill import INSTANT
from carbonops.scheduling.job import Job
from carbonops.work import as_times


def make_policy(choice: str | PolicyFunction, settings: Settings) -> Policy:
    """From a user's function, or the name of one of ours that needs no foresight."""
    if callable(choice):
        return OwnPolicy(choice)
    if choice in PLANNERS:
        return Tracking(choice, settings)
    return {
        "feedback": Feedback(Promiser(settings)),
        "feedback_no_vcc": Feedback(promiser=None),
        "best_window": Feedback(promiser=None, looks_ahead=False),
        "greedy": Greedy(),
        "no_shifting": NoShifting(),
    }[choice]


class Gate:
    """Holds the jobs that have arrived. Firm jobs pass at once, and others when the policy says so."""

    def __init__(self, name: str, policy: Policy, memory: Memory, hour_zero: pd.Timestamp) -> None:
        self.name = name
        self.policy = policy
        self.memory = memory
        self.hour_zero = hour_zero
        self.fallback = NoShifting()  # places what the policy does not
        self._firm = per_class(memory.fleet, "is_firm").tolist()
        self._positions = {cluster: d for d, cluster in enumerate(memory.fleet.clusters)}
        self._deadlines: list[tuple[float, int, Job]] = []  # a heap of this hour's
        self._count = 0

    def prepare(self) -> None:
        """Let the policy plan and promise, before the hour's arrivals are known."""
        policy = self.policy
        policy.prepare(self.memory)
        if not (isinstance(policy, OwnPolicy) and hasattr(policy.function, "vcc")):
            return
        if policy.promise is None or policy.promise.day != self.memory.today:
            vcc = self._curve(self._show(policy.function.vcc))
            policy.promise = Promise(self.memory.today, vcc=vcc, planned=vcc)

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

    def _show(self, function: Callable[[View], object]) -> object:
        view = View(self.memory, self.hour_zero)
        if not isinstance(self.policy, OwnPolicy):
            return function(view)
        try:
            return function(view)
        except Exception as error:
            reason = f"raised {type(error).__name__}: {error}"
            raise CarbonlibError(f"{self._who_and_when()} {reason}") from error
        finally:
            # Making every table is slow, so it is done only for a view that outlives the call.
            reference = weakref.ref(view)
            del view
            if kept := reference():
                detach(kept)

    def _curve(self, answer: object) -> np.ndarray:
        """(24, D): a user's VCC."""
        names = list(self._positions)
        named = answer.reindex(columns=names) if isinstance(answer, pd.DataFrame) else answer
        try:
            curve = np.array(named, float)
        except (TypeError, ValueError):
            curve = np.zeros(0)
        if curve.shape != (DAY, len(names)) or not ((curve >= 0) & (curve < inf)).all():
            self._refuse(
                f"gave a VCC that cannot be scored. Return finite loads of 0 or more, in {DAY} rows "
                f"and a column for each of {listing(names)}."
            )
        return curve

    def _ask(self) -> Mapping[Hashable, object]:
        answer = self._show(self.policy)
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
        raise InputError(f"{self._who_and_when()} {reason}")

    def _who_and_when(self) -> str:
        time = as_times(self.hour_zero, [self.memory.now])[0]
        return f"At {moment(time)} (hour {self.memory.hour}), the policy {self.name!r}"
