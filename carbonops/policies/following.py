"""Following a schedule: each arrival gets a slot by its fractions, and is held until that hour."""

from dataclasses import dataclass, field

from carbonlib.model.slots import Schedule
from carbonlib.placing.tracking import Stream
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Placement, Placements, Policy, Releases, as_releases
from carbonops.policies.view import View, memory_behind
from carbonops.scheduling.job import Job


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
