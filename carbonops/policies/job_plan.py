"""Feedback for whole jobs: each in turn takes the start and the cluster with the least added cost.

Every held job is placed afresh in each hour, and later arrivals are added to that plan. The plan
is in hourly means of expected load; the scheduler, not the plan, keeps to the capacity.
"""

import numpy as np
from scipy.special import softmax

from carbonlib.model import DAY, allowed, away_from_home, per_class, ramp_limits, repeats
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

    def __init__(self, memory: Memory, situation: Situation, jobs: list[Job]) -> None:
        """It is empty, and able to take these jobs."""
        largest = memory.held.columns(jobs)["size"].max()
        self._board = _empty_board(memory, situation, largest)
        self._curve = memory.runtimes.curve
        self._small_request = memory.small_request()
        self._today = memory.today
        self._found: list[tuple[list[Job], np.ndarray, Slots]] = []

    def takes(self, jobs: list[Job]) -> bool:
        """Whether these jobs can be added, or are so large that a new plan is needed."""
        return max(job.size for job in jobs) <= LARGEST * min(self._board.tau.tolist())

    def add(self, memory: Memory, jobs: list[Job]) -> Placements:
        """Plan these jobs, the earliest deadlines first, and return those to release now.

        A job is released now if its slot is the first that has room, as the scheduler will find
        that room sooner and more surely than a plan; and if it has no room before its deadline.
        A small job takes the first slot that has room and breaks no ramp limit.
        """
        order, arrays = self._as_arrays(memory, memory.held.columns(jobs))
        found = Slots(
            hour=np.zeros(len(jobs), int),
            cluster=np.full(len(jobs), -1),
            at_once=np.full(len(jobs), True),
        )
        compiled_search()(self._board, arrays, found)
        self._found.append((jobs, order, found))
        due = {}
        hour = memory.hour
        rows = found.at_once.nonzero()[0]
        for row, cluster in zip(order[rows].tolist(), found.cluster[rows].tolist(), strict=True):
            job = jobs[row]
            if cluster < 0:
                cluster = self._least_loaded(memory, job)
            due[job.id] = [Placement(hour, cluster, job.size)]
        return due

    def later(self) -> Placements:
        """The slots of the jobs that were not released."""
        placements = {}
        for jobs, order, found in self._found:
            for row in np.flatnonzero(~found.at_once).tolist():
                job = jobs[order[row]]
                hour = self._today + int(found.hour[row])
                placements[job.id] = [Placement(hour, int(found.cluster[row]), job.size)]
        return placements

    def _least_loaded(self, memory: Memory, job: Job) -> int:
        limits = memory.full_capacity[0].sum(axis=0)
        released = memory.released_size.sum(axis=0)
        return min(memory.choices(job), key=lambda d: round(released[d] / limits[d], 9))

    def _as_arrays(self, memory: Memory, jobs: np.ndarray) -> tuple[np.ndarray, Jobs]:
        """The order in which to lay the jobs, and the jobs in that order."""
        order = np.floor(jobs["deadline"]).argsort(kind="stable")
        jobs = jobs.take(order)
        may_use = jobs["fits_on"].copy()
        may_use[:, list(memory.down)] = False
        limit = _within_reach(jobs["estimate"])
        into_hour = np.array([[memory.now - memory.hour], [0]] if memory.now % 1 else [[0]])
        hours = np.ceil(limit + into_hour).astype(int)
        owner, edge = repeats(hours[0] + 1)  # each job has only its own hours, as most are short
        limit = limit[owner]
        hours_run = limit * np.interp((edge - into_hour) / limit, RATIOS, self._curve)
        return order, Jobs(
            job_class=jobs["job_class"].copy(),
            size=jobs["size"].copy(),
            latest=np.maximum(np.floor(jobs["deadline"]), memory.hour).astype(int) - self._today,
            is_small=jobs["size"] * jobs["estimate"] <= self._small_request,
            allowed=may_use,
            shares=hours_run[:, 1:] - hours_run[:, :-1],
            first=(edge == 0).nonzero()[0],
            hours=hours,
        )


def _within_reach(hours: np.ndarray) -> np.ndarray:
    """A long runtime less whole days, which cost about the same whenever the job starts."""
    return np.where(hours <= LONGEST, hours, LONGEST - (-hours % DAY))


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
        rise=np.zeros(hours),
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
