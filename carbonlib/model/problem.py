"""The data of the scheduling problem (paper, section III-E). ``dro.program`` states it.

The largest sizes accepted are at the end. Each is checked before the memory for it is taken.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from carbonlib.errors import InputError
from carbonlib.model.arrays import peak_costs
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import TrueLoad
from carbonlib.model.limits import Horizon
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, Slots, Work, allowed_slots, loads_of, occupancy

_SMALLER = "Use fewer days, merge classes, shorten max_delay, or plan unconnected clusters apart."
LARGEST = {
    "schedule entries": (2_000_000, _SMALLER),
    "coefficients": (30_000_000, _SMALLER),
    "multipliers": (
        500_000,
        "They come from the printed form, a support matrix, or max_load together with max_total. "
        "Use fewer days, or the small form with only one of max_load and max_total.",
    ),
}


@dataclass(frozen=True)
class Carried:
    """What a plan inherits when it is not the first. Hours count from the new plan's start."""

    placed: np.ndarray  # (R, T, D): load of work placed or running, and of later days' arrivals
    queued: Work  # to start on its cluster no later than its run hour
    last_load: np.ndarray | None  # (D,): load in the hour before, for ramps


@dataclass(frozen=True)
class Scales:
    """The units, each at most 1, in which a class's load is moved and a cluster's excess counted."""

    classes: np.ndarray
    clusters: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Choose Y and v for the least f(v), with the limits holding at the risk level beta."""

    fleet: Fleet
    samples: np.ndarray  # (N, K, C): the days s^i
    rate: np.ndarray  # (T, D): cost of an hour of load, rho^carb
    capacity: np.ndarray  # (R, T, D)
    beta: float = 0.5  # with one sample and no radius, every beta means: the limits hold
    epsilon: float = 0.0
    shares: np.ndarray | None = None  # (C, D): fixes the split over clusters
    carried: Carried | None = None
    true_load: TrueLoad | None = None  # for calibration, if Y s and the carried load are not all
    scales: Scales | None = None
    # The weight of each 24 hours' peak. The last period takes any hours left.
    peak_periods: np.ndarray = field(default_factory=lambda: np.ones(1))

    @property
    def hours(self) -> int:
        return len(self.rate)

    @cached_property
    def slots(self) -> Slots:
        """The allowed slots, less those in closed hours wherever the work has another."""
        slots = allowed_slots(self.fleet, hours=self.samples.shape[1])
        group = slots.submit_hour * len(self.fleet.classes) + slots.job_class
        if self.shares is None:
            return slots[self.usable(slots, group)]
        usable = self.usable(slots, group * len(self.fleet.clusters) + slots.cluster)
        return slots[usable & (self.shares[slots.job_class, slots.cluster] > 0)]

    def usable(self, slots: Slots, group: np.ndarray) -> np.ndarray:
        """Which slots need no closed cluster-hour, or belong to a group in which all do."""
        if self.capacity.all():
            return np.full(len(slots), True)
        is_closed = self.capacity.ravel() == 0
        is_open = is_closed @ occupancy(self.fleet, slots, self.hours) == 0
        has_no_open_slot = np.bincount(group, is_open) == 0
        return is_open | has_no_open_slot[group]

    @cached_property
    def horizon(self) -> Horizon:
        """A closed cluster-hour needs no limit, unless load is forced into it."""
        forced = self.occupancy @ self.mean_work > 0
        in_use = (self.capacity > 0) | forced.reshape(self.capacity.shape)
        last_load = self.carried.last_load if self.carried else None
        return Horizon(self.fleet, self.capacity, in_use, last_load)

    @cached_property
    def stream(self) -> np.ndarray:
        """For each slot, the position in s of the load that it takes a fraction of."""
        return self.slots.submit_hour * len(self.fleet.classes) + self.slots.job_class

    @cached_property
    def s(self) -> np.ndarray:
        """(N, K * C): the samples as vectors."""
        return self.samples.reshape(len(self.samples), -1)

    @cached_property
    def mean_work(self) -> np.ndarray:
        """For each slot, the load that it takes a fraction of on the mean day."""
        return self.s.mean(axis=0)[self.stream]

    @cached_property
    def unit(self) -> float:
        """A typical load. The LP is written in multiples of it, whatever the user's unit."""
        carried = self.carried.placed[0].mean() if self.carried else 0
        others = float(max(self.epsilon, carried))  # these set it, if the days are next to empty
        mean = float(self.samples.mean())
        if mean > 1e-4 * others:
            return mean
        return others or 1.0

    def v_bar(self) -> np.ndarray:
        """The capacity, in typical loads. A billion of them never bind, and more upset the solver."""
        return np.minimum(self.capacity[0].ravel() / self.unit, 1e9)

    @cached_property
    def typical_rate(self) -> float:
        """What an hour of one load unit typically costs. The objective is in multiples of it."""
        return float(np.abs(self.rate).mean() + peak_costs(self.fleet).mean() / DAY) or 1.0

    @cached_property
    def occupancy(self) -> sp.csr_array:
        return occupancy(self.fleet, self.slots, self.hours)

    def loads(self, schedule: Schedule) -> np.ndarray:
        """(N, R, T, D): the load that the schedule makes of each day."""
        return loads_of(self.fleet, schedule, schedule.volumes(self.samples), self.hours)


def check_size(what: str, size: int) -> None:
    most, remedy = LARGEST[what]
    if size > most:
        raise InputError(
            f"The problem is too large: it has {size:,} {what}, and the limit is {most:,}. {remedy}"
        )


def check_problem_size(fleet: Fleet, days: int, hours: int) -> None:
    """Refuse early, from the fleet alone, what would fail the later checks."""
    slots = 0
    coefficients = 0  # for one day
    for job_class in fleet.classes.values():
        own_slots = hours * (job_class.max_delay + 1) * len(job_class.clusters)
        slots += own_slots
        coefficients += own_slots * job_class.runtime * (1 + len(job_class.uses))
    check_size("schedule entries", slots)
    check_size("coefficients", days * coefficients)


def is_small_enough(fleet: Fleet, days: int, hours: int) -> bool:
    try:
        check_problem_size(fleet, days, hours)
    except InputError:
        return False
    return True
