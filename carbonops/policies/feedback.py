"""The policies that decide in each hour from the real backlog, the load so far and the newest signal."""

from dataclasses import dataclass, field
from math import floor

import numpy as np

from carbonlib.model import DAY, Work
from carbonops.policies.job_plan import JobPlan
from carbonops.policies.load_plan import plan_load
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Placement, Placements, Policy, Releases, as_releases
from carbonops.policies.situation import Situation, later_arrivals
from carbonops.policies.view import View, memory_behind
from carbonops.scheduling.job import Job


@dataclass
class Feedback(Policy):
    basis: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # of the last hourly LP
    _job_plan: JobPlan | None = None
    looks_ahead = True  # whether it minds peaks and later arrivals

    def intentions(self) -> Placements:
        return self._job_plan.later() if self._job_plan else self.intended

    def waits_for_room(self, memory: Memory) -> bool:
        return not memory.whole_jobs

    def __call__(self, view: View) -> Releases:
        memory = memory_behind(view)
        plan = self._job_plan if memory.only_newcomers else None
        if plan is None:
            due = self._plan(memory)
        elif jobs := memory.undecided():
            due = plan.add(memory, jobs) if plan.takes(jobs) else self._plan(memory)
        else:
            due = {}
        widest_first = sorted(due, key=lambda job: -memory.held[job].size)
        return as_releases(memory, {job: due[job] for job in widest_first})

    def _plan(self, memory: Memory) -> Placements:
        """Plan all held work afresh, and return what is to be released now."""
        self._job_plan = None
        self.intended = {}
        jobs = memory.waiting()
        if not jobs:
            return {}
        vcc = self.promise.vcc if self.promise else None
        situation = Situation(memory, vcc, self.looks_ahead)
        if memory.whole_jobs:
            self._job_plan = JobPlan(memory, situation, jobs)
            return self._job_plan.add(memory, jobs)
        return self._plan_load(memory, situation, jobs)

    def _plan_load(self, memory: Memory, situation: Situation, jobs: list[Job]) -> Placements:
        jobs = sorted(jobs, key=lambda job: job.submitted)
        waiting = Work.of(
            submit_hour=[floor(job.submitted) - memory.today for job in jobs],
            job_class=[job.job_class for job in jobs],
            volume=[job.size for job in jobs],
            job=np.arange(len(jobs)),
        )
        hours = len(situation.rate) - memory.hour % DAY
        expected = later_arrivals(memory, hours) * self.looks_ahead
        parts, self.basis = plan_load(situation, waiting, expected, self.basis)

        due: Placements = {}
        parts = parts[parts.cluster >= 0].later(memory.today)
        columns = [parts.job, parts.run_hour, parts.cluster, parts.volume]
        for row, hour, cluster, size in zip(*(column.tolist() for column in columns), strict=True):
            placements = due if hour == memory.hour else self.intended
            placements.setdefault(jobs[row].id, []).append(Placement(hour, cluster, size))
        return due


class BestWindow(Feedback):
    """Minds only each job's own cost."""

    looks_ahead = False
