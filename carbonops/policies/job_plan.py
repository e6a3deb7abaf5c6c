"""Feedback for whole jobs: each in turn takes the start and the cluster with the least added cost.

Every held job is placed afresh in each hour, and later arrivals are added to that plan. The plan
is in hourly means of expected load; the scheduler, not the plan, keeps to the capacity.
"""

from math import ceil, floor

import numpy as np
from scipy.special import softmax

from carbonlib.model.arrays import allowed, per_class, ramp_limits
from carbonlib.model.costs import away_from_home
from carbonlib.model.signal import DAY
from carbonops.policies.job_search import Board, Jobs, Slots, compiled_search
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Placement, Placements
from carbonops.policies.runtimes import LONGEST, RATIOS
from carbonops.policies.situation import Situation
from carbonops.scheduling.job import Job

SMOOTHING = 0.06  # tau, as a share of a cluster's usual load
LARGEST = 200  # the most that a job's size may be, in tau, for exp to stay within range
PHASE_IN = 18.0  # hours until later arrivals bring most of a cluster's usual load
# Where runtimes are uncertain, a short queue in the cheap hours keeps the cluster full. So a job with
# only one cluster may overbook it by this share, times the spread. Others had better go elsewhere.
OVERBOOKING = 1.0
HASTE = 0.004  # typical hourly costs for each hour of waiting, on a cluster that is always full


class JobPlan:
    """One hour's plan."""

    def __init__(self, memory: Memory, situation: Situation, largest: float) -> None:
        self._board = _empty_board(memory, situation, largest)
        self._curve = memory.runtimes.curve
        self._today = memory.today
        self._found: list[tuple[list[Job], Slots]] = []

    def takes(self, jobs: list[Job]) -> bool:
        """Whether these jobs can be added, or are so large that a new plan is needed."""
        return max(job.size for job in jobs) <= LARGEST * min(self._board.tau.tolist())

    def add(self, memory: Memory, jobs: list[Job]) -> Placements:
        """Plan these jobs, the earliest deadlines first, and return those to release now.

        A job is released now if its slot is the first that has room, as the scheduler will find
        that room sooner and more surely than a plan; and if it has no room before its deadline.
        """
        jobs = sorted(jobs, key=lambda job: floor(job.deadline))
        found = Slots(
            hour=np.zeros(len(jobs), int),
            cluster=np.full(len(jobs), -1),
            at_once=np.full(len(jobs), True),
        )
        compiled_search()(self._board, self._as_arrays(memory, jobs), found)
        self._found.append((jobs, found))
        due = {}
        for row in found.at_once.nonzero()[0].tolist():
            job = jobs[row]
            cluster = int(found.cluster[row])
            if cluster < 0:
                cluster = self._least_loaded(memory, job)
            due[job.id] = [Placement(memory.hour, cluster, job.size)]
        return due

    def later(self) -> Placements:
        """The slots of the jobs that were not released."""
        placements = {}
        for jobs, found in self._found:
            for row in np.flatnonzero(~found.at_once).tolist():
                job = jobs[row]
                hour = self._today + int(found.hour[row])
                placements[job.id] = [Placement(hour, int(found.cluster[row]), job.size)]
        return placements

    def _least_loaded(self, memory: Memory, job: Job) -> int:
        limits = memory.full_capacity[0].sum(axis=0)
        released = memory.released_size.sum(axis=0)
        return min(memory.choices(job), key=lambda d: round(released[d] / limits[d], 9))

    def _as_arrays(self, memory: Memory, jobs: list[Job]) -> Jobs:
        choices = [memory.choices(job) for job in jobs]
        clusters = range(len(self._board.tau))
        masks = {one: [cluster in one for cluster in clusters] for one in set(choices)}
        limits = [_within_reach(job.estimate) for job in jobs]
        limit = np.array(limits)[:, None, None]
        into_hour = np.array([[memory.now - memory.hour], [0]])
        elapsed = np.arange(ceil(max(limits)) + 2) - into_hour
        hours_run = limit * np.interp(elapsed / limit, RATIOS, self._curve)
        now = memory.hour
        return Jobs(
            job_class=np.array([job.job_class for job in jobs]),
            size=np.array([job.size for job in jobs], float),
            latest=np.array([max(floor(job.deadline), now) - self._today for job in jobs]),
            allowed=np.array([masks[one] for one in choices]),
            overbooks=np.array([len(one) == 1 for one in choices]),
            shares=hours_run[:, :, 1:] - hours_run[:, :, :-1],
            hours=np.ceil(limit + into_hour)[:, :, 0].astype(int),
        )


def _within_reach(hours: float) -> float:
    """A long runtime less whole days, which cost about the same whenever the job starts."""
    return hours if hours <= LONGEST else LONGEST - (-hours % DAY)


def _empty_board(memory: Memory, situation: Situation, largest: float) -> Board:
    fleet = situation.fleet
    hours, clusters = situation.rate.shape
    typical = situation.typical_rate
    load = situation.committed[0]

    lead = np.maximum(np.arange(hours) - situation.now, 0)[:, None]
    later = situation.looks_ahead * situation.usual * (1 - np.exp(-lead / PHASE_IN))
    usual = np.maximum(situation.usual, situation.usual.mean() / 10)
    tau = np.maximum(SMOOTHING * usual, largest / LARGEST * (1 + 1e-9) or 1)
    days = ((load + later) / tau).reshape(-1, DAY, clusters)

    mean_capacity = np.maximum(situation.capacity[0].mean(axis=0), 1e-300)
    busy = situation.looks_ahead * np.minimum(situation.usual / mean_capacity, 1)
    room = situation.capacity * (1 + 1e-9) - situation.committed
    width = room.copy()
    if situation.looks_ahead:
        room -= _firm_load_to_come(memory, hours)

    per_work = 1 / (per_class(fleet, "runtime")[:, None] * typical)
    return Board(
        now=situation.now,
        rate=situation.rate / typical,
        room=room,
        width=width,
        overbooking=situation.capacity * OVERBOOKING * min(memory.runtimes.spread, 1),
        load=load.copy(),
        later=later,
        vcc=situation.vcc,
        peak_weight=softmax(days, axis=1).reshape(hours, clusters),
        tau=tau,
        peak_cost=situation.peak_costs / typical,
        ramp=ramp_limits(fleet),
        last_load=np.array(situation.last_load),
        use=memory.use,
        wait_cost=per_class(fleet, "delay_cost")[:, None] * per_work + HASTE * busy,
        move_cost=per_class(fleet, "move_cost")[:, None] * per_work * away_from_home(fleet),
    )


def _firm_load_to_come(memory: Memory, hours: int) -> np.ndarray:
    """(R, T, D): what the mean scenario expects of jobs that cannot be shifted, and are yet to come."""
    fleet = memory.fleet
    load = np.zeros(memory.settled.shape)
    firm = per_class(fleet, "is_firm")
    mean = memory.past().mean_day(fleet, memory.hour) if firm.any() else None
    if mean is not None:
        now = memory.hour % DAY
        by_class = mean[np.arange(hours - now) % DAY] * firm * per_class(fleet, "runtime")
        load[:, now:] = np.einsum("tc,cr,cd->rtd", by_class, memory.use, allowed(fleet))
    return load
