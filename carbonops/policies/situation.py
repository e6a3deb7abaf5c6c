"""What a policy that plans knows when it decides. Curves of load are (R, T, D), from today."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from carbonlib.model.arrays import peak_costs
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY
from carbonops.policies.memory import Memory, as_runs
from carbonops.work import Runs

# What breaking a rule costs, in typical hourly costs. Deadlines outrank ramp limits, those outrank
# the VCC, and that outranks any saving: a peak costs at most 24 of these.
OVER_VCC = 100.0
OVER_RAMP = 1000.0
LATE = 10_000.0

BURST_LEFT = 0.9  # the share of a burst of arrivals that is left after an hour


def expected_load(memory: Memory, runs: Runs) -> np.ndarray:
    """Of work that has started, or will, and has not ended."""
    resources, hours, clusters = memory.settled.shape
    if not len(runs):
        return np.zeros_like(memory.settled)
    times = memory.today + np.arange(hours + 1)
    elapsed = np.maximum(times - runs.run_hour[:, None], 0)
    age = np.maximum(memory.now - runs.run_hour, 0)
    shares = np.diff(memory.runtimes.hours_run(elapsed, age, runs.estimate))
    needs = np.zeros((resources, len(runs), clusters))
    needs[:, np.arange(len(runs)), runs.cluster] = memory.use[runs.job_class].T * runs.volume
    return shares.T @ needs


def started_load(memory: Memory) -> np.ndarray:
    """The load that has run, and that running work is expected to hold."""
    return memory.settled_load() + expected_load(memory, as_runs(memory.running))


def committed_load(memory: Memory) -> np.ndarray:
    """The same with the queues, as if they started now and spilt over into the room of later hours."""
    started = started_load(memory)
    if not memory.queued:
        return started
    start = memory.now if memory.whole_jobs else memory.hour
    offered = expected_load(memory, as_runs(memory.queued).updated(run_hour=start))
    room = np.clip(memory.capacity() - started, 0, offered.sum())
    surplus = (offered - room).cumsum(axis=1)
    backlog = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
    return started + offered - np.diff(backlog, axis=1, prepend=0)


def load_last_hour(memory: Memory, load: np.ndarray) -> np.ndarray:
    """(D,): what such a curve has in the hour before now. NaN if that is not known."""
    passed = memory.hour - memory.today
    return load[0, passed - 1] if passed else memory.last_load


@dataclass(frozen=True)
class Situation:
    """Whole days of hours, of which the first is today's. ``now`` is the present one."""

    fleet: Fleet
    now: int
    rate: np.ndarray  # (T, D): the newest view of rho^carb
    capacity: np.ndarray  # (R, T, D): zero where a cluster is down
    committed: np.ndarray  # (R, T, D): load that has run, or that released work is expected to hold
    last_load: np.ndarray  # (D,): in the hour before now; NaN if that is not known
    vcc: np.ndarray  # (T, D): infinite where nothing is promised
    usual: np.ndarray  # (D,): each cluster's recent mean load
    looks_ahead: bool  # whether it minds peaks and later arrivals

    @classmethod
    def of(cls, memory: Memory, vcc_today: np.ndarray | None, looks_ahead: bool) -> Self:
        committed = committed_load(memory)
        vcc = np.full(committed.shape[1:], np.inf)
        if vcc_today is not None:
            vcc[:DAY] = vcc_today
        return cls(
            fleet=memory.fleet,
            now=memory.hour % DAY,
            rate=memory.rate_today(len(vcc)),
            capacity=memory.capacity(),
            committed=committed,
            last_load=load_last_hour(memory, committed),
            vcc=vcc,
            usual=memory.usual,
            looks_ahead=looks_ahead,
        )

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
