"""The planning problem as arrays: where work may go, and the load that it makes there."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from carbonlib.errors import InputError
from carbonlib.fleet import Fleet

DAY = 24

# One entry of the schedule Y[k, c, t, d] with its fraction, or a piece of work with its volume.
WORK = np.dtype(
    [("id", int), ("k", int), ("c", int), ("t", int), ("d", int), ("amount", float)],
)


def work(size: int, **fields: Any) -> np.ndarray:
    """A WORK array; fields left out are zero."""
    rows = np.zeros(size, WORK)
    for name, values in fields.items():
        rows[name] = values
    return rows


def per_class(fleet: Fleet, attribute: str) -> np.ndarray:
    return np.array([getattr(job_class, attribute) for job_class in fleet.classes.values()])


def allowed(fleet: Fleet) -> np.ndarray:
    """(C, D): whether cluster d is in D_c."""
    return np.array([[d in c.clusters for d in fleet.clusters] for c in fleet.classes.values()])


def home_shares(fleet: Fleet) -> np.ndarray:
    """(C, D): where a class runs if nothing moves it: at home, or evenly on its clusters."""
    homes = [[c.home] if c.home else c.clusters for c in fleet.classes.values()]
    return np.array([[(d in home) / len(home) for d in fleet.clusters] for home in homes])


def allowed_slots(fleet: Fleet, hours: int) -> np.ndarray:
    """The entries of Y that may be non-zero: d in D_c and k <= t <= k + h_c (equation 4)."""
    delay = per_class(fleet, "max_delay")
    in_window = np.arange(delay.max() + 1) <= delay[:, None]
    c, wait, d = np.nonzero(in_window[:, :, None] & allowed(fleet)[:, None, :])
    k = np.repeat(np.arange(hours), len(c))
    c, wait, d = (np.tile(column, hours) for column in (c, wait, d))
    return work(len(k), k=k, c=c, t=k + wait, d=d)


def resource_units(fleet: Fleet) -> np.ndarray:
    """(R,): the heaviest class's use of each resource per load unit.

    Dividing by it puts every resource in load units, so that a plan is the same in GB and in MB.
    """
    classes = fleet.classes.values()
    return np.array([1.0, *(max(c.uses.get(r, 0) for c in classes) for r in fleet.resources)])


def usage(fleet: Fleet) -> np.ndarray:
    """(C, R): what one unit of a class's load takes of each resource, in load units."""
    rows = [[1.0, *(c.uses.get(r, 0) for r in fleet.resources)] for c in fleet.classes.values()]
    return np.array(rows) / resource_units(fleet)


def capacity(fleet: Fleet, hours: int, *, daily_from: int | None = None) -> np.ndarray:
    """(R, hours, D): v-bar in load units. A power limit is a lower capacity.

    With ``daily_from``, the first 24 values of an hourly list repeat, starting at that hour.
    """
    limits = np.zeros((1 + len(fleet.resources), hours, len(fleet.clusters)))
    for d, (name, cluster) in enumerate(fleet.clusters.items()):
        given = [cluster.capacity, *(cluster.resources.get(r, np.inf) for r in fleet.resources)]
        for r, value in enumerate(given):
            if isinstance(value, list) and daily_from is not None and len(value) >= DAY:
                value = np.array(value)[(daily_from + np.arange(hours)) % DAY].tolist()
            elif isinstance(value, list) and (daily_from is not None or len(value) != hours):
                raise InputError(
                    f"Cluster {name!r} lists {len(value)} hourly values of "
                    f"{['capacity', *fleet.resources][r]}, but {hours if daily_from is None else DAY}"
                    " are needed. Give one for each hour of the horizon, or a single number."
                )
            limits[r, :, d] = value
        if cluster.power:
            limits[0, :, d] = np.minimum(limits[0, :, d], max(cluster.power.max_load, 0))
    return limits / resource_units(fleet)[:, None, None]


def occupancy(fleet: Fleet, slots: np.ndarray, hours: int) -> sp.csr_array:
    """(R * hours * D, slots): the load that one unit of work in each slot makes.

    Work started at hour t holds its resources on one cluster until t + runtime.
    """
    runtime = per_class(fleet, "runtime")[slots["c"]]
    slot = np.repeat(np.arange(len(slots)), runtime)
    t = slots["t"][slot] + np.arange(len(slot)) - (runtime.cumsum() - runtime)[slot]
    slot, t = slot[t < hours], t[t < hours]
    clusters = len(fleet.clusters)
    cells = (t * clusters + slots["d"][slot], slot)
    shape = (hours * clusters, len(slots))
    blocks = [sp.csr_array((use[slots["c"][slot]], cells), shape) for use in usage(fleet).T]
    matrix = sp.vstack(blocks, format="csr")
    matrix.eliminate_zeros()
    return matrix


def load_of(fleet: Fleet, pieces: np.ndarray, hours: int) -> np.ndarray:
    """(R, hours, D): the load that these pieces of work make."""
    load = occupancy(fleet, pieces, hours) @ pieces["amount"]
    return load.reshape(-1, hours, len(fleet.clusters))


def summing(group: np.ndarray, groups: int) -> sp.csr_array:
    """The matrix that sums a vector's entries by group. Its transpose repeats them."""
    return sp.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


@dataclass(frozen=True)
class Carried:
    """What a plan inherits when it is not the first. Hours count from the new plan's start."""

    placed: np.ndarray  # (R, T, D): load of work placed or running, and of later days' arrivals
    queued: np.ndarray  # WORK: to start on cluster d no later than hour t
    last_load: np.ndarray | None  # (D,): load in the hour before, for ramps


@dataclass(frozen=True, eq=False)
class Problem:
    """The distributionally robust problem (paper, section IV) and its data."""

    fleet: Fleet
    samples: np.ndarray  # (N, K, C): the days s^i
    rate: np.ndarray  # (T, D): cost of an hour of load, rho^carb
    capacity: np.ndarray  # (R, T, D)
    beta: float = 0.5  # with one sample and no radius, every beta means: the limits hold
    epsilon: float = 0.0
    shares: np.ndarray | None = None  # (C, D): fixes the split over clusters
    carried: Carried | None = None
    peak_periods: np.ndarray = field(default_factory=lambda: np.ones(1))  # see peak_period

    @property
    def hours(self) -> int:
        return len(self.rate)

    @cached_property
    def slots(self) -> np.ndarray:
        slots = allowed_slots(self.fleet, self.samples.shape[1])
        return slots if self.shares is None else slots[self.shares[slots["c"], slots["d"]] > 0]

    @cached_property
    def stream(self) -> np.ndarray:
        """For each slot, the position in s of the load that it takes a fraction of."""
        return self.slots["k"] * len(self.fleet.classes) + self.slots["c"]

    @cached_property
    def s(self) -> np.ndarray:
        """(N, K * C): the samples as vectors."""
        return self.samples.reshape(len(self.samples), -1)

    @cached_property
    def unit(self) -> float:
        """A typical load. The LP is written in multiples of it, whatever the user's unit."""
        return float(self.samples.mean()) or self.epsilon or 1.0

    @cached_property
    def typical_rate(self) -> float:
        """What an hour of one load unit typically costs. The objective is in multiples of it."""
        peak = np.mean([cluster.peak_cost for cluster in self.fleet.clusters.values()])
        return float(np.abs(self.rate).mean() + peak / DAY) or 1.0

    @cached_property
    def occupancy(self) -> sp.csr_array:
        return occupancy(self.fleet, self.slots, self.hours)

    @property
    def peak_period(self) -> np.ndarray:
        """(T,): the period whose peak each hour counts towards.

        ``peak_periods`` weighs the peak of each 24 hours; the last period takes any hours left.
        """
        return np.minimum(np.arange(self.hours) // DAY, len(self.peak_periods) - 1)
