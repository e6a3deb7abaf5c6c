"""The one interface of a policy: it is shown a view, and says which jobs to release where."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from carbonlib.day.inputs import check_risk
from carbonlib.dro.solving import Solver
from carbonlib.errors import check_choice, switch
from carbonlib.model.limits import Limit
from carbonops.choices import VCC_SOURCES
from carbonops.policies.memory import Memory, as_runs
from carbonops.policies.view import View
from carbonops.work import Runs

# {job id: cluster}. A piece of aggregate load may also be split, as {job id: {cluster: size}}.
Releases = Mapping[Hashable, str | Mapping[str, float]]
PolicyFunction = Callable[[View], Releases]


@dataclass(kw_only=True)
class Settings:
    """What our own policies can be told. See ``backtest``."""

    beta: float
    epsilon: float | None
    adapt: bool
    solver: Solver
    vcc_from: str | None
    hard_cap: bool = False

    def __post_init__(self) -> None:
        """A mean forecast knows nothing of beta without the margin, and has no use for a model."""
        self.beta, radius = check_risk(self.beta, 0 if self.epsilon is None else self.epsilon)
        self.epsilon = None if self.epsilon is None else radius
        self.adapt = switch("adapt", self.adapt)
        self.hard_cap = switch("hard_cap", self.hard_cap)
        if self.vcc_from is None:
            self.vcc_from = "mean" if self.adapt and not self.solver.uncertainty else "robust"
        check_choice("source of the VCC", self.vcc_from, VCC_SOURCES)

    def solver_for(self, planner: str) -> Solver:
        """Without a radius, the robust plan is the default one of ``plan_day``."""
        if planner == "robust" and self.epsilon is None and not self.solver.uncertainty:
            return replace(self.solver, uncertainty="deviation")
        return self.solver.for_planner(planner)

    def scenarios_for(self, planner: str, memory: Memory, hour: int) -> np.ndarray:
        """That plan also forecasts the latest days, unless a user's forecast does."""
        history = memory.past()
        is_plain = history.method == "recent" and history.forecast is None
        forecasts = planner == "robust" and self.epsilon is None and is_plain
        return history.scenarios(memory.fleet, hour, "forecast" if forecasts else None)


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
    own_limits: list[tuple[int, Limit]] = field(default_factory=list)  # each with its plan's hour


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
    """A user's function. If that has a member ``vcc``, the gate asks it for each day's promise."""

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
