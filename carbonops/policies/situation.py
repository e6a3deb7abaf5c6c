"""What a policy that plans knows when it decides. Curves of load are (R, T, D), from today."""

from dataclasses import replace

import numpy as np

from carbonlib.method import at_home
from carbonlib.model import (
    DAY,
    Carried,
    Problem,
    Schedule,
    Work,
    load_in_cells,
    load_of,
    peak_costs,
)
from carbonops.policies.memory import Memory, as_runs
from carbonops.policies.policy import Settings
from carbonops.work import Runs

# What breaking a rule costs, in typical hourly costs. Deadlines outrank ramp limits, those outrank
# the VCC, and that outranks any saving: a peak costs at most 24 of these.
OVER_VCC = 100.0
OVER_RAMP = 1000.0
LATE = 10_000.0

BURST_LEFT = 0.9  # the share of a burst of arrivals that is left after an hour


def expected_load(memory: Memory, runs: Runs) -> np.ndarray:
    """Of work that has started, or will, and has not ended."""
    hours = memory.settled.shape[1]
    if not len(runs):
        return np.zeros_like(memory.settled)
    age = np.maximum(memory.now - runs.run_hour, 0)
    since_today = runs.run_hour - memory.today
    longest = np.where(
        age < runs.estimate, runs.estimate, 2 * age + 1
    )  # that it is expected to run
    ends = since_today + longest
    first = np.clip(np.floor(since_today), 0, hours).astype(int)
    last = np.clip(np.ceil(ends), first, hours).astype(int)

    # Only each job's own hours are worked out, as most jobs are short.
    edges = last - first + 1
    offset = edges.cumsum() - edges
    hour = np.arange(edges.sum()) + (first - offset).repeat(edges)
    elapsed = np.maximum(memory.today + hour - runs.run_hour.repeat(edges), 0)
    gains = np.diff(memory.runtimes.hours_run(elapsed, edges, age, runs.estimate), append=0)
    gains[offset - 1] = 0  # from a job's last edge to the next one's first
    cell = hour * len(memory.fleet.clusters) + runs.cluster.repeat(edges)
    uses = (memory.use[runs.job_class].T * runs.volume).repeat(edges, axis=1) * gains

    # A dense product would round differently on each processor, and plans amplify that.
    return load_in_cells(memory.fleet, cell, uses, hours + 1)[:, :hours]


def committed_load(memory: Memory) -> np.ndarray:
    """The load that has run, and that running and queued work is expected to hold.

    The queues count as if they started now, and spilt over into the room of later hours.
    """
    running = as_runs(memory.running.columns())
    started = memory.settled_load() + expected_load(memory, running)
    if not memory.queued:
        return started
    start = memory.now if memory.whole_jobs else memory.hour
    offered = expected_load(memory, memory.as_runs(memory.queued).updated(run_hour=start))
    room = np.clip(memory.capacity() - started, 0, offered.sum())
    surplus = (offered - room).cumsum(axis=1)
    backlog = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
    return started + offered - np.diff(backlog, axis=1, prepend=0)


def load_before(memory: Memory, load: np.ndarray, hour: int) -> np.ndarray:
    """(D,): what such a curve has in the hour before this one of today. NaN if that is not known."""
    return load[0, hour - 1] if hour else memory.last_load


def usual_schedule(memory: Memory, hour: int, last_used: dict[int, Schedule]) -> Schedule:
    """The fractions by which this hour of the day was last placed, or else no shifting; as hour 0."""
    if hour % DAY in last_used:
        return last_used[hour % DAY]
    return at_home(memory.fleet, memory.full_capacity[:, hour % DAY])


def problem_ahead(
    memory: Memory,
    settings: Settings,
    *,
    first: int,
    samples: np.ndarray,
    rate: np.ndarray,
    planned: Runs,
    missed: Work,
    last_used: dict[int, Schedule],
) -> Problem:
    """The 24 hours from today's hour ``first``, around the work that is released or ``planned``.

    The ``missed`` work is to be given new hours. Later arrivals are placed as usual.
    """
    ahead = slice(first, first + len(rate))
    problem = Problem(
        fleet=memory.fleet,
        samples=samples,
        rate=rate,
        capacity=memory.full_capacity[:, ahead].copy(),
        beta=settings.beta,
        epsilon=settings.epsilon or 0.0,
    )
    committed = committed_load(memory)
    placed = committed + expected_load(memory, planned)
    usual = [usual_schedule(memory, first + k, last_used).later(k) for k in range(DAY)]
    last_load = load_before(memory, committed, first)
    carried = Carried(
        placed=placed[:, ahead] + _later_days(problem, Schedule.joined(usual)),
        queued=missed,
        last_load=None if np.isnan(last_load).any() else last_load,
    )
    return replace(problem, carried=carried)


def _later_days(problem: Problem, usual: Schedule) -> np.ndarray:
    """The load of work that arrives after a plan's 24 hours: the mean day's, placed as usual."""
    work = usual.applied(problem.samples.mean(axis=0))
    load = np.zeros(problem.capacity.shape)
    for midnight in range(DAY, problem.hours, DAY):
        in_horizon = work[work.submit_hour + midnight < problem.hours]
        load += load_of(problem.fleet, in_horizon.later(midnight), problem.hours)
    return load


class Situation:
    """What feedback plans on: whole days of hours, of which the first is today's."""

    def __init__(self, memory: Memory, vcc_today: np.ndarray | None, looks_ahead: bool) -> None:
        self.fleet = memory.fleet
        self.now = memory.hour % DAY
        self.looks_ahead = looks_ahead  # whether it minds peaks and later arrivals
        self.usual = memory.usual  # (D,): each cluster's recent mean load
        self.capacity = memory.capacity()  # (R, T, D): zero where a cluster is down
        self.committed = committed_load(memory)  # (R, T, D)
        self.last_load = load_before(memory, self.committed, self.now)
        self.rate = memory.rate_today(self.capacity.shape[1])  # (T, D): newest view of rho^carb
        self.vcc = np.full(self.rate.shape, np.inf)  # infinite where nothing is promised
        if vcc_today is not None:
            self.vcc[:DAY] = vcc_today

    @property
    def peak_costs(self) -> np.ndarray:
        return peak_costs(self.fleet) * self.looks_ahead

    @property
    def typical_rate(self) -> float:
        """An hour of one load unit at the dearest cluster. Penalties are multiples of it."""
        return float((np.abs(self.rate).mean(axis=0) + self.peak_costs / DAY).max()) or 1.0


def later_arrivals(memory: Memory, hours: int) -> np.ndarray:
    """(hours, C) from now: the mean scenario, plus what is left of the present hour's burst."""
    present = memory.past().arrivals(memory.hour)
    mean = memory.past().mean_day(memory.fleet, memory.hour)
    if mean is None:
        mean = np.tile(present, (DAY, 1))
    lead = np.arange(hours)
    expected = mean[lead % DAY] + (present - mean[0]) * BURST_LEFT ** lead[:, None]
    expected[0] = 0
    return np.maximum(expected, 0)
