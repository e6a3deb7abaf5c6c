"""The one interface of a policy: it is shown a view, and says which jobs to release where."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.day.inputs import check_risk
from carbonlib.dro.solving import Solver
from carbonlib.errors import check_choice
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY
from carbonops.choices import VCC_SOURCES
from carbonops.policies.memory import Memory, as_runs
from carbonops.scheduling.job import Job
from carbonops.work import Runs, as_times


class View:
    """All that a policy knows when it is asked. Its tables are copies: changing one changes nothing.

    Figures by cluster are in load units, and are indexed by the clusters' names.
    """

    def __init__(self, memory: Memory, hour_zero: pd.Timestamp) -> None:
        object.__setattr__(self, "_memory", memory)
        object.__setattr__(self, "_hour_zero", hour_zero)

    _memory: Memory
    _hour_zero: pd.Timestamp

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A View is read-only, so its {name!r} cannot be set.")

    def __repr__(self) -> str:
        return f"View({self.time:%Y-%m-%d %H:%M} UTC: {len(self._memory.waiting())} jobs wait)"

    @property
    def fleet(self) -> Fleet:
        """The clusters and classes."""
        return self._memory.fleet.model_copy(deep=True)

    @property
    def time(self) -> pd.Timestamp:
        """Now, in UTC."""
        return self._times([self._memory.now])[0]

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """The held jobs, in order of arrival and indexed by id.

        The columns are ``class``, ``size``, ``runtime`` (an estimate, in hours), ``submit_time``,
        ``deadline``, and ``clusters``: those to which the job may be released.
        """
        memory = self._memory
        jobs = memory.waiting()
        classes = list(memory.fleet.classes)
        names = list(memory.fleet.clusters)
        clusters = np.empty(len(jobs), object)
        for row, job in enumerate(jobs):
            clusters[row] = tuple(names[cluster] for cluster in memory.choices(job))
        columns = {
            "class": np.array([classes[job.job_class] for job in jobs], object),
            "size": np.array([job.size for job in jobs], float),
            "runtime": np.array([job.estimate for job in jobs], float),
            "submit_time": self._times([job.submitted for job in jobs]),
            "deadline": self._times([job.deadline for job in jobs]),
            "clusters": clusters,
        }
        return pd.DataFrame(columns, pd.Index([job.id for job in jobs], name="job"), copy=False)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The signal to expect, by hour and cluster. The first row is the present hour's true value."""
        memory = self._memory
        hours = memory.fleet.horizon(DAY)
        index = self._times(memory.hour + np.arange(hours)).rename("time")
        return pd.DataFrame(memory.signal.expected(hours), index, self._clusters)

    @cached_property
    def load(self) -> pd.Series:
        """The size of the work that runs now."""
        memory = self._memory
        if memory.whole_jobs:
            return self._sizes(memory.running, "load")
        running = memory.settled_load()[0, memory.hour % DAY]
        return pd.Series(running.copy(), self._clusters, name="load")

    @cached_property
    def queue(self) -> pd.Series:
        """The size of the work that has been released, and waits for room."""
        return self._sizes(self._memory.queued, "queue")

    @cached_property
    def capacity(self) -> pd.Series:
        """The capacity in this hour. It is 0 where a cluster is down."""
        limits = self._memory.capacity()[0, self._memory.hour % DAY]
        return pd.Series(limits, self._clusters, name="capacity")

    @cached_property
    def _clusters(self) -> pd.Index:
        return pd.Index(list(self._memory.fleet.clusters), name="cluster")

    def _times(self, hours: ArrayLike) -> pd.DatetimeIndex:
        return as_times(self._hour_zero, hours)

    def _sizes(self, jobs: Iterable[Job], name: str) -> pd.Series:
        totals = [0.0] * len(self._clusters)
        for job in jobs:
            totals[job.cluster] += job.size
        return pd.Series(totals, self._clusters, name=name)


def memory_behind(view: View) -> Memory:
    """The same knowledge as arrays. Our own policies read these, as tables would be too slow."""
    return view._memory


# {job id: cluster}. A piece of aggregate load may also be split, as {job id: {cluster: size}}.
Releases = Mapping[Hashable, str | Mapping[str, float]]
PolicyFunction = Callable[[View], Releases]


@dataclass(kw_only=True)
class Settings:
    """What our own policies can be told. See ``backtest``."""

    beta: float
    epsilon: float
    adapt: bool
    solver: Solver
    vcc_from: str | None
    hard_cap: bool = False

    def __post_init__(self) -> None:
        """A mean forecast knows nothing of beta without the margin, and has no use for a model."""
        self.beta, self.epsilon = check_risk(self.beta, self.epsilon)
        self.adapt = bool(self.adapt)
        if self.vcc_from is None:
            self.vcc_from = "mean" if self.adapt and not self.solver.uncertainty else "robust"
        check_choice("source of the VCC", self.vcc_from, VCC_SOURCES)


class Placement(NamedTuple):
    """When and where a policy means to release a held job, or this much of it."""

    hour: int
    cluster: int
    size: float


Placements = dict[Hashable, list[Placement]]  # by job id


@dataclass
class Promise:
    """One day's VCC, (24, D)."""

    day: int  # its first hour
    vcc: np.ndarray
    planned: np.ndarray  # before the margin
    overloaded_plans: int = 0  # plans of that day in which some limit had to give way


@dataclass
class Policy:
    """A PolicyFunction that may also plan ahead, and publish a VCC."""

    promise: Promise | None = field(default=None, init=False)
    intended: Placements = field(default_factory=dict, init=False)

    def __call__(self, view: View) -> Releases:
        raise NotImplementedError

    def prepare(self, memory: Memory) -> None:
        """Called in each hour before its arrivals are known."""

    def intentions(self) -> Placements:
        """Its present plan for held jobs. Some may have been released since."""
        return self.intended

    def waits_for_room(self, memory: Memory) -> bool:
        """Whether it keeps load beyond its deadline while there is no room, to start it when there is."""
        return False


@dataclass
class OwnPolicy(Policy):
    """A user's function."""

    function: PolicyFunction

    def __call__(self, view: View) -> Releases:
        return self.function(view)


def as_releases(memory: Memory, due: Placements) -> Releases:
    names = list(memory.fleet.clusters)
    if memory.whole_jobs:
        return {job: names[placement.cluster] for job, (placement,) in due.items()}
    releases: dict[Hashable, dict[str, float]] = {}
    for job, placements in due.items():
        parts = releases.setdefault(job, {})
        for _, cluster, size in placements:
            parts[names[cluster]] = parts.get(names[cluster], 0) + size
    return releases


def placements_as_runs(memory: Memory, placements: Placements) -> Runs:
    jobs = [memory.held[job] for job, parts in placements.items() for _ in parts]
    parts = [part for parts in placements.values() for part in parts]
    return as_runs(jobs).updated(
        run_hour=[part.hour for part in parts],
        cluster=[part.cluster for part in parts],
        volume=[part.size for part in parts],
    )
