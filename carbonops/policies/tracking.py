"""The paper's way: solve the LP for the next 24 hours, and place work by its fractions.

``Following`` gives each arrival a slot of a schedule, and holds it until that hour. ``Tracking`` also
makes the schedules.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from carbonlib.method import Solution, Stream, variant
from carbonlib.model import DAY, ROUNDING, Fleet, Limit, Schedule, Work, last_cells
from carbonops.policies.margin import Margin
from carbonops.policies.memory import Memory
from carbonops.policies.policy import (
    Placement,
    Placements,
    Policy,
    Promise,
    Releases,
    as_releases,
    placements_as_runs,
)
from carbonops.policies.situation import committed_load, problem_ahead, usual_schedule
from carbonops.policies.view import View, memory_behind
from carbonops.scheduling.job import Job
from carbonops.scheduling.schedulers import part_that_fits


class Fractions:
    """One class's slots in one hour. Load is split over them, and jobs placed by the tracking rule."""

    def __init__(self, slots: Schedule) -> None:
        places = zip(slots.run_hour.tolist(), slots.cluster.tolist(), strict=True)
        self._stream = Stream(dict(zip(places, slots.fraction.tolist(), strict=True)))

    def place(self, memory: Memory, job: Job, size: float) -> list[Placement]:
        if memory.whole_jobs:
            hour, cluster = self._stream.choose(size * job.estimate)
            if cluster not in job.fits_on:  # the LP does not know that a job must fit whole
                cluster = job.fits_on[0]
            return [Placement(hour, cluster, size)]
        usable = [slot for slot in self._stream.slots if slot.where[1] in job.fits_on]
        if not usable:
            return [Placement(memory.hour, job.fits_on[0], size)]
        total = sum(slot.fraction for slot in usable)
        shares = {slot.where: slot.fraction / total for slot in usable}
        return [Placement(hour, cluster, size * share) for (hour, cluster), share in shares.items()]


@dataclass
class Following(Policy):
    schedule: Schedule = field(default_factory=Schedule.of, init=False)
    _fractions: dict[int, Fractions] = field(default_factory=dict, init=False)  # by class

    def prepare(self, memory: Memory) -> None:
        present = self.schedule[self.schedule.submit_hour == memory.hour]
        classes = set(present.job_class.tolist())
        self._fractions = {c: Fractions(present[present.job_class == c]) for c in classes}

    def __call__(self, view: View) -> Releases:
        memory = memory_behind(view)
        due = {}
        for job in memory.undecided():
            if job.id not in self.intended:
                self.intended[job.id] = self._fractions[job.job_class].place(memory, job, job.size)
            parts = [part for part in self.intended[job.id] if part.hour <= memory.hour]
            if parts:
                due[job.id] = parts
        admitted = self.admit(memory, due)
        self._strike_off(admitted)
        return as_releases(memory, admitted)

    def admit(self, memory: Memory, due: Placements) -> Placements:
        """Of the work whose hour has come, what to release now."""
        return due

    def _strike_off(self, released: Placements) -> None:
        for job, parts in released.items():
            left: dict[tuple[int, int], float] = {}
            for hour, cluster, size in self.intended.pop(job):
                left[hour, cluster] = left.get((hour, cluster), 0) + size
            crumb = 1e-12 * sum(left.values())
            for hour, cluster, size in parts:
                left[hour, cluster] -= size
            rest = [Placement(*slot, size=size) for slot, size in left.items() if size > crumb]
            if rest:
                self.intended[job] = rest


class _Queue(NamedTuple):
    job_class: int
    cluster: int
    hours_left: int  # until the deadline


Missed = dict[_Queue, list[tuple[Hashable, Placement]]]


class _Plan(NamedTuple):
    hour: int  # in which it was made
    vcc: np.ndarray  # (R, T, D)
    published: np.ndarray  # with the margin
    own_limits: list[Limit]


@dataclass
class Tracking(Following):
    """Re-plans whenever a forecast is issued. Until there are scenarios, it shifts nothing.

    Its name says which variant of the LP it solves.
    """

    plans_days = True

    def __post_init__(self) -> None:
        self._plan: _Plan | None = None
        self._last_used: dict[int, Schedule] = {}  # by hour of the day, as if hour 0
        self._margin = Margin(self.settings.beta)
        self._cap = np.zeros(0)  # (R, hours from now, D): the VCC, and after it the capacity
        self._held_back = np.zeros(0)  # (24, D): load that was due today, and that the cap held

    def prepare(self, memory: Memory) -> None:
        if not self.has_promised(memory):
            self._begin_day(memory)
        if memory.issued_rate is not None:
            self._replan(memory, memory.issued_rate)
        if self._plan is None:
            self.schedule = usual_schedule(memory, memory.hour, self._last_used).later(memory.hour)
        super().prepare(memory)
        present = self.schedule[self.schedule.submit_hour == memory.hour]
        self._last_used[memory.hour % DAY] = present.later(-memory.hour)
        self._publish(memory)

    def waits_for_room(self, memory: Memory) -> bool:
        return self.settings.hard_cap and not memory.whole_jobs

    def ignored_limit(self, fleet: Fleet) -> str:
        return ""

    def _begin_day(self, memory: Memory) -> None:
        if self.promise:
            self._margin.learn(self.promise.vcc, load=memory.last_day + self._held_back)
        limits = memory.capacity()[0, :DAY]
        self.promise = Promise(memory.today, vcc=limits.copy(), planned=limits.copy())
        self._held_back = np.zeros_like(limits)

    def _publish(self, memory: Memory) -> None:
        """Enter this hour in the day's promise, and set the cap from now on."""
        now = memory.hour % DAY
        self._cap = memory.capacity()[:, now:]
        if self._plan is None or self.promise is None:
            return
        since = memory.hour - self._plan.hour
        published = self._plan.published[:, since:]
        self._cap[:, : published.shape[1]] = published
        self.promise.vcc[now] = published[0, 0]
        self.promise.planned[now] = self._plan.vcc[0, since]
        for limit in self._plan.own_limits:
            ends_now = last_cells(limit.weights) // len(memory.fleet.clusters) == since
            rows = Limit(limit.name, limit.weights[ends_now], limit.bound[ends_now])
            self.promise.own_limits.append((self._plan.hour, rows))

    def admit(self, memory: Memory, due: Placements) -> Placements:
        """Under a hard cap, what fits beneath it, in the order of the planned hours."""
        if not (self.settings.hard_cap and due):
            return due
        now = memory.hour % DAY
        room = self._cap - committed_load(memory)[:, now:]
        rounding = ROUNDING / 2 * self._cap[0, 0]  # too little to count as a violation
        line = [(job, part) for job, parts in due.items() for part in parts]
        admitted: Placements = {}
        for job_id, part in sorted(line, key=lambda pair: pair[1].hour):
            job = memory.held[job_id]
            use = memory.use[job.job_class]
            shares = np.clip(job.estimate - np.arange(min(np.ceil(job.estimate), DAY)), 0, 1)
            window = room[:, : len(shares), part.cluster]
            size = part_that_fits(part.size, use, window / shares, rounding[part.cluster])
            if memory.whole_jobs and size < part.size:
                size = 0
            if size > 0:
                window -= size * use[:, None] * shares
                admitted.setdefault(job_id, []).append(part._replace(size=size))
            self._held_back[now, part.cluster] += (part.size - size) * shares[0]
        return admitted

    def _replan(self, memory: Memory, rate: np.ndarray) -> None:
        if memory.past().mean_day(memory.fleet, memory.hour) is None:
            self._plan = None
            return
        samples = self.settings.scenarios_for(self.name, memory, memory.hour)
        planned = placements_as_runs(memory, self.intended)
        missed = self._missed(memory)
        problem = problem_ahead(
            memory,
            self.settings,
            first=memory.hour % DAY,
            samples=samples,
            rate=rate,
            planned=planned[planned.run_hour >= memory.hour],
            missed=_as_queues(memory, missed),
            last_used=self._last_used,
        )
        solver = self.settings.solver_for(self.name)
        solution = solver.best_effort(variant(self.name, problem))
        reserve = self._margin.reserve(memory, samples, solution.vcc) if self.settings.adapt else 0
        wanted = np.clip(solution.vcc + reserve, 0, problem.capacity)
        self._plan = _Plan(
            hour=memory.hour,
            vcc=solution.vcc,
            published=solution.nearest_allowed(wanted),
            own_limits=solution.own_limits,
        )
        self.schedule = solution.schedule.later(memory.hour)
        self._retime(memory, missed, solution)
        if self.promise and not solution.shortfall.empty:
            self.promise.overloaded_plans += 1

    def _missed(self, memory: Memory) -> Missed:
        """The work that a hard cap has kept beyond its planned hour."""
        missed: Missed = {}
        for job_id, parts in self.intended.items():
            job = memory.held[job_id]
            hours_left = max(int(np.floor(job.deadline)) - memory.hour, 0)
            for part in parts:
                if part.hour < memory.hour:
                    queue = _Queue(job.job_class, part.cluster, hours_left)
                    missed.setdefault(queue, []).append((job_id, part))
        return missed

    def _retime(self, memory: Memory, missed: Missed, solution: Solution) -> None:
        for number, members in enumerate(missed.values()):
            starts = solution.requeued[solution.requeued.job == number].later(memory.hour)
            fraction = starts.volume / starts.volume.sum()
            slots = Fractions(Schedule.of(**vars(starts), fraction=fraction))
            for job_id, part in members:
                self.intended[job_id].remove(part)
                self.intended[job_id] += slots.place(memory, memory.held[job_id], part.size)


def _as_queues(memory: Memory, missed: Missed) -> Work:
    """Each queue as the LP takes it: its run hour is its last."""
    volumes = [
        sum(part.size * min(memory.held[job].estimate, 1) for job, part in members)
        for members in missed.values()
    ]
    return Work.of(
        job_class=[queue.job_class for queue in missed],
        cluster=[queue.cluster for queue in missed],
        run_hour=[queue.hours_left for queue in missed],
        volume=volumes,
    )
