"""The policies that need no plan."""

from dataclasses import dataclass, field

import numpy as np

from carbonlib.model import DAY, Fleet, capacity_shares, per_class
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Placement, Placements, Policy, Releases, as_releases
from carbonops.policies.runtimes import LONGEST
from carbonops.policies.situation import committed_load
from carbonops.policies.view import View, memory_behind
from carbonops.scheduling.job import Job
from carbonops.scheduling.schedulers import CRUMB, part_that_fits


@dataclass
class Homes:
    """Where work runs without shifting: at its class's home, or else on its clusters by capacity.

    Aggregate load is split in those shares. A whole job goes to the cluster that is furthest behind
    its share of the class's work, and a tie goes by name, so the fleet's order changes nothing.
    """

    behind: dict[tuple[int, int], float] = field(default_factory=dict)  # by class and cluster
    _shares: dict[tuple, dict[int, float]] = field(default_factory=dict)

    def place(self, memory: Memory, job: Job) -> list[Placement]:
        shares = self._shares_now(memory, job)
        if not memory.whole_jobs or len(shares) == 1:
            return [Placement(memory.hour, d, share * job.size) for d, share in shares.items()]

        work = job.size * min(job.estimate, LONGEST)
        for d, share in shares.items():
            self.behind[job.job_class, d] = self.behind.get((job.job_class, d), 0) + share * work
        cluster = max(shares, key=lambda d: self.behind[job.job_class, d])
        self.behind[job.job_class, cluster] -= work
        return [Placement(memory.hour, cluster, job.size)]

    def _shares_now(self, memory: Memory, job: Job) -> dict[int, float]:
        key = (job.job_class, memory.choices(job), memory.hour % DAY)
        if memory.room is not None:  # it holds for one step, so nothing made from it is kept
            return _home_shares(memory, *key)
        if key not in self._shares:
            self._shares[key] = _home_shares(memory, *key)
        return self._shares[key]


def _home_shares(
    memory: Memory, job_class: int, choices: tuple[int, ...], hour: int
) -> dict[int, float]:
    """By cluster, in the order of their names."""
    names = list(memory.fleet.clusters)
    home = list(memory.fleet.classes.values())[job_class].home
    if home is not None and names.index(home) in choices:
        return {names.index(home): 1.0}
    where = np.isin(np.arange(len(names)), choices)
    shares = capacity_shares(memory.fleet, memory.capacity()[:, hour], where)[job_class]
    return {d: float(shares[d]) for d in sorted(choices, key=names.__getitem__) if shares[d] > 0}


@dataclass
class NoShifting(Policy):
    """Releases each job at once, to its home."""

    _homes: Homes = field(default_factory=Homes)
    reads_forecast = False

    def __call__(self, view: View) -> Releases:
        memory = memory_behind(view)
        due = {job.id: self._homes.place(memory, job) for job in memory.undecided()}
        return as_releases(memory, due)

    def ignored_limit(self, fleet: Fleet) -> str:
        return ""  # it is the yardstick, whatever it breaks


@dataclass
class Greedy(Policy):
    """The paper's baseline: work goes at once to the cheapest of its clusters that has room.

    The least flexible classes go first. Aggregate load that fits nowhere is held for the next hour.
    A whole job that fits nowhere joins the queue of the cluster that is least overbooked.
    """

    _rate: list[float] = field(default_factory=list)  # of each cluster, in this hour
    reads_forecast = False

    ignores_ramps = True

    def prepare(self, memory: Memory) -> None:
        self._rate = memory.rate(1)[0].tolist()

    def __call__(self, view: View) -> Releases:
        memory = memory_behind(view)
        jobs = sorted(memory.undecided(), key=lambda job: (len(job.fits_on), job.deadline))
        place = self._place_jobs if memory.whole_jobs else self._place_load
        return as_releases(memory, place(memory, jobs))

    def _cheapest_first(self, memory: Memory, job: Job) -> list[int]:
        return sorted(memory.choices(job), key=self._rate.__getitem__)

    def _place_jobs(self, memory: Memory, jobs: list[Job]) -> Placements:
        limits = memory.capacity()[:, memory.hour % DAY] * (1 + CRUMB)
        taken = memory.use.T @ memory.released_size
        placed = {}
        for job in jobs:
            needs = job.size * memory.use[job.job_class, :, None]
            fullness = ((taken + needs) / np.maximum(limits, 1e-300))[needs[:, 0] > 0].max(axis=0)
            cluster = min(self._cheapest_first(memory, job), key=lambda d: max(fullness[d], 1))
            taken[:, cluster] += needs[:, 0]
            placed[job.id] = [Placement(memory.hour, cluster, job.size)]
        return placed

    def _place_load(self, memory: Memory, jobs: list[Job]) -> Placements:
        limits = memory.capacity()[:, memory.hour % DAY :]
        room = limits - committed_load(memory)[:, memory.hour % DAY :]
        runtimes = per_class(memory.fleet, "runtime")
        placed: Placements = {}
        for job in jobs:
            left = job.size
            use = memory.use[job.job_class]
            for cluster in self._cheapest_first(memory, job):
                window = room[:, : runtimes[job.job_class], cluster]
                size = part_that_fits(left, use, window, CRUMB * limits[0, :, cluster].max())
                if size > 0:
                    window -= size * use[:, None]
                    left -= size
                    placed.setdefault(job.id, []).append(Placement(memory.hour, cluster, size))
        return placed
