"""The one interface of a policy: it is shown a view, and says which jobs to release where."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from carbonlib.errors import CarbonlibError, InputError, check_choice, is_word, listing, switch
from carbonlib.method import Extension, Solver, Uncertainty, adds_limits, check_risk
from carbonlib.model import DAY, Fleet, Limit, has_ramp_limits, moment
from carbonops.choices import VCC_SOURCES
from carbonops.policies.memory import Memory
from carbonops.policies.view import View, memory_behind, show
from carbonops.work import Runs

# {job id: cluster}. A piece of aggregate load may also be split, as {job id: {cluster: size}}.
Releases = Mapping[Hashable, str | Mapping[str, float]]
PolicyFunction = Callable[[View], Releases]


@dataclass(kw_only=True)
class Settings:
    """What a policy can be told. See ``backtest``."""

    beta: float
    epsilon: float | None
    adapt: bool
    hard_cap: bool = False
    vcc_from: str | None
    extend: Extension | None = None
    uncertainty: Uncertainty | None = None
    solver: str
    time_limit: float | None

    def __post_init__(self) -> None:
        if is_word(self.epsilon, "auto"):
            raise InputError(
                "A policy cannot choose epsilon, as that would cross-validate every day's plan. Leave "
                "it out, or give a number: that of plan_day(epsilon='auto') on earlier days, or the "
                "best of several in a backtest, as in "
                'policies={"wide": {"policy": "robust", "epsilon": 0.3}, "narrow": "robust"}.'
            )
        self.beta, radius = check_risk(self.beta, 0 if self.epsilon is None else self.epsilon)
        self.epsilon = None if self.epsilon is None else radius
        self.adapt = switch("adapt", self.adapt)
        self.hard_cap = switch("hard_cap", self.hard_cap)
        check_choice("source of the VCC", self.vcc_source, VCC_SOURCES)
        self.solver_for("robust")  # refuses what no solver takes

    @property
    def vcc_source(self) -> str:
        """A mean forecast knows nothing of beta without the margin, and has no use for a model."""
        if self.vcc_from is not None:
            return self.vcc_from
        return "mean" if self.adapt and self.uncertainty is None else "robust"

    def solver_for(self, planner: str) -> Solver:
        """Only the robust plan has a model of uncertainty. Without a radius, it is the default one."""
        model = self.uncertainty
        if model is None and self.epsilon is None:
            model = "deviation"
        return Solver(
            self.solver,
            time_limit=self.time_limit,
            extend=self.extend,
            uncertainty=model if planner == "robust" else None,
        )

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
    """A PolicyFunction that owns its settings, and may also plan ahead and publish a VCC."""

    name: str  # which policy it is
    label: str  # what reports and errors call it
    settings: Settings
    promise: Promise | None = field(default=None, init=False)
    intended: Placements = field(default_factory=dict, init=False)

    plans_days = False  # whether it solves the day-ahead LP, and so needs past days
    reads_forecast = True
    ignores_ramps = False

    def __call__(self, view: View) -> Releases:
        raise NotImplementedError

    def prepare(self, memory: Memory) -> None:
        """Called in each hour before its arrivals are known."""

    def intentions(self) -> Placements:
        """Its present plan for held jobs. Some may have been released since."""
        return self.intended

    def has_promised(self, memory: Memory) -> bool:
        return self.promise is not None and self.promise.day == memory.today

    def waits_for_room(self, memory: Memory) -> bool:
        """Whether it keeps load beyond its deadline while there is no room, to start it when there is."""
        return False

    @property
    def publishes_vcc(self) -> bool:
        return self.plans_days

    def ignored_limit(self, fleet: Fleet) -> str:
        """A limit that was stated, and that this policy would not keep; empty if there is none."""
        if adds_limits(self.settings.extend, fleet):
            return "the limits that extend adds"
        if self.ignores_ramps and has_ramp_limits(fleet):
            return "the ramp limits"
        return "a hard cap" if self.settings.hard_cap and self.publishes_vcc else ""

    def refuse(self, memory: Memory, reason: str) -> NoReturn:
        raise InputError(f"{self._who_and_when(memory)} {reason}")

    def _who_and_when(self, memory: Memory) -> str:
        time = memory.times([memory.now])[0]
        return f"At {moment(time)} (hour {memory.hour}), the policy {self.label!r}"


@dataclass
class OwnPolicy(Policy):
    """A user's function. If that has a member ``vcc``, it is asked for each day's promise."""

    function: Any

    def __call__(self, view: View) -> Releases:
        return self._ask(self.function, view)

    def prepare(self, memory: Memory) -> None:
        if self.publishes_vcc and not self.has_promised(memory):
            vcc = self._curve(memory, show(memory, partial(self._ask, self.function.vcc)))
            self.promise = Promise(memory.today, vcc=vcc, planned=vcc)

    @property
    def publishes_vcc(self) -> bool:
        return hasattr(self.function, "vcc")

    def _ask(self, function: Callable[[View], Any], view: View) -> Any:
        try:
            return function(view)
        except Exception as error:
            reason = f"raised {type(error).__name__}: {error}"
            raise CarbonlibError(f"{self._who_and_when(memory_behind(view))} {reason}") from error

    def _curve(self, memory: Memory, answer: object) -> np.ndarray:
        """(24, D)."""
        names = list(memory.fleet.clusters)
        named = answer.reindex(columns=names) if isinstance(answer, pd.DataFrame) else answer
        try:
            curve = np.array(named, float)
        except (TypeError, ValueError):
            curve = np.zeros(0)
        if curve.shape != (DAY, len(names)) or not ((curve >= 0) & (curve < np.inf)).all():
            self.refuse(
                memory,
                f"gave a VCC that cannot be scored. Return finite loads of 0 or more, in {DAY} rows "
                f"and a column for each of {listing(names)}.",
            )
        return curve


class Rule(OwnPolicy):
    """One of our simple rules, by name."""

    ignores_ramps = True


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
    return memory.as_runs(jobs).updated(
        run_hour=[part.hour for part in parts],
        cluster=[part.cluster for part in parts],
        volume=[part.size for part in parts],
    )
