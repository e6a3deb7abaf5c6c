"""From a Problem to a checked Solution, or to an error that explains why there is none.

The baselines that solve the same LP, each for a changed problem, are at the end.
"""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd

from carbonlib.dro import SOLVERS
from carbonlib.dro.calibration import (
    calibrated,
    fewest_days,
    held_out_count,
    often_overloads,
    room_wanted,
)
from carbonlib.dro.deviation import generous_k
from carbonlib.dro.fast import solvers
from carbonlib.dro.fast.on_demand import solve_on_demand
from carbonlib.dro.fast.small_form import small_form
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.program import Program
from carbonlib.dro.proposition import printed_form
from carbonlib.dro.solution import NOISE, Solution, largest_violation, remove_noise, solution_of
from carbonlib.errors import (
    InfeasibleError,
    InputError,
    SolverError,
    check_choice,
    is_word,
    number,
    spans,
)
from carbonlib.model.arrays import home_shares
from carbonlib.model.problem import Problem, check_problem_size
from carbonlib.notices import notify, progress, ticking

DEVIATION = "deviation"
FORMS = {"small": small_form, "printed": printed_form}
TOLERANCE = 2e-5  # largest violation accepted, relative to the highest VCC
OVERLOAD_PENALTY = 200.0  # typical hourly costs; far above what a unit of VCC can cost
MORE_ROOM = (1.3, 1.7, 2.2, 3.0)  # multiples of the room that calibration wants at first
DOUBTFUL = (cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED)

PLANNERS = ("robust", "sample_average", "percentile")
PERCENTILE = 97


@dataclass(frozen=True)
class Solver:
    """How to solve. The named solver goes first, and the other is the fallback."""

    name: str = SOLVERS[0]
    form: str = "small"
    time_limit: float | None = None
    extend: Extension | None = None
    uncertainty: Uncertainty | None = None
    calibrate: bool = False  # which the deviation model always does

    def __post_init__(self) -> None:
        check_choice("solver", self.name, SOLVERS)
        check_choice("form", self.form, FORMS)
        is_endless = self.time_limit is None or np.array_equal(self.time_limit, np.inf)
        if not (is_endless or number("time_limit", self.time_limit)):
            raise InputError("time_limit is 0. Give a positive number of seconds.")
        if not (self.extend is None or callable(self.extend)):
            raise InputError(f"extend is {self.extend!r:.40}. Give a function.")
        model = self.uncertainty
        if not (model is None or is_word(model, DEVIATION) or callable(model)):
            raise InputError(f"uncertainty is {model!r:.40}. Give a function, or {DEVIATION!r}.")

    @property
    def has_hooks(self) -> bool:
        return bool(self.extend) or callable(self.uncertainty)

    def for_planner(self, planner: str) -> "Solver":
        """Another model of uncertainty replaces the robust planner's, and no baseline's."""
        return self if planner == "robust" else replace(self, uncertainty=None)

    def solve(self, problem: Problem) -> Solution:
        """The optimum, or an InfeasibleError that says what falls short."""
        solution = self.attempt(problem)
        if solution:
            return solution
        closest = self.attempt(problem, penalty=np.inf)
        if closest is None:
            hook = "uncertainty or extend" if callable(self.uncertainty) else "extend"
            raise InfeasibleError(f"The constraints added by {hook} cannot be met. Loosen them.")
        when = (
            "under your model of uncertainty" if callable(self.uncertainty) else "on the mean day"
        )
        remedy = ""
        if not self.uncertainty:
            when = f"at beta = {problem.beta:g} and epsilon = {problem.epsilon:g}"
            remedy = f"\n{replace(self, calibrate=False)._remedy(self._split(problem)[0])}"
        raise InfeasibleError(
            f"No plan keeps within the limits {when}. This much extra room would do, in load "
            f"units:\n{_describe(closest.shortfall)}{remedy}",
            closest.shortfall,
        )

    def best_effort(self, problem: Problem) -> Solution:
        """The optimum or, if there is none, the plan that oversteps the limits least."""
        with suppress(SolverError):  # a stall at the edge of feasibility, which a penalty removes
            if solution := self.attempt(problem):
                return solution
        return self.attempt(problem, OVERLOAD_PENALTY) or self.solve(problem)

    def attempt(self, problem: Problem, penalty: float | None = None) -> Solution | None:
        """The optimum, or None if the problem is infeasible."""
        check_problem_size(problem.fleet, *problem.samples.shape[:2])
        training, held_out = self._split(problem)
        wants_room = self._calibrates and penalty is None
        shares = np.full(len(problem.fleet.clusters), float(wants_room))  # of the room wanted
        while True:
            program = self._program(training, shares, penalty)
            solution = self._optimum(program, may_stall=bool(shares.any()))
            if solution or not shares.any():
                break
            shares = self._less_room(training, shares)
        if solution and wants_room and self.uncertainty == DEVIATION:
            program, solution = self._with_room_for_bursts(program, solution, shares)
        if not (solution and len(held_out)) or penalty == np.inf:
            return solution
        return calibrated(problem, program, solution, by_deviations=self.uncertainty == DEVIATION)

    @property
    def _calibrates(self) -> bool:
        return self.calibrate or self.uncertainty == DEVIATION

    def _split(self, problem: Problem) -> tuple[Problem, np.ndarray]:
        """The problem on the training days, and the latest days, which are held out of it."""
        days = len(problem.samples)
        is_enough = days >= fewest_days(problem.beta)
        count = held_out_count(days, problem.beta) if self._calibrates and is_enough else 0
        training, held_out = np.split(problem.samples, [len(problem.samples) - count])
        return replace(problem, samples=training), held_out

    def _program(self, problem: Problem, shares: np.ndarray, penalty: float | None) -> Program:
        is_deviation = self.uncertainty == DEVIATION
        room = 0 if is_deviation else shares * room_wanted(problem)
        return Program(
            replace(problem, capacity=problem.capacity / (1 + room)),
            room=room,
            form=FORMS[self.form],
            extend=self.extend,
            uncertainty=self.uncertainty if callable(self.uncertainty) else None,
            deviations=shares * generous_k(problem) if is_deviation else None,
            penalty=penalty,
        )

    def _with_room_for_bursts(
        self, program: Program, solution: Solution, shares: np.ndarray
    ) -> tuple[Program, Solution]:
        """Loads with a heavy tail need more deviations under the capacity, if they can be had."""
        for factor in MORE_ROOM:
            if not often_overloads(program, solution.schedule):
                break
            roomier = self._program(program.problem, factor * shares, penalty=None)
            found = self._optimum(roomier, may_stall=True)
            if found is None:
                break
            program, solution = roomier, found
        return program, solution

    def _less_room(self, problem: Problem, shares: np.ndarray) -> np.ndarray:
        """A quarter less at the clusters that fall short. None at all, if they have none to give."""
        closest = self._program(problem, shares, penalty=np.inf)
        if self._optimum(closest, may_stall=True) is None:
            return 0 * shares
        is_short = closest.limits.shortfall.value > NOISE
        can_give = np.isin(range(len(shares)), closest.limits.cluster[is_short]) & (shares > 0)
        return shares - 0.25 * can_give if can_give.any() else 0 * shares

    def _optimum(self, program: Program, may_stall: bool) -> Solution | None:
        """None if it is infeasible; or if it may stall and does, as at the edge of feasibility."""
        problem = program.problem
        deadline = time.monotonic() + float(self.time_limit or np.inf)
        failures: list[str] = []
        able = SOLVERS if program.lp().is_lp() else ("clarabel",)  # HiGHS takes no cones
        names = sorted(able, key=lambda name: name != self.name)
        for name in names:
            bar = progress(f"Solving with {name}", bar_format="{desc}: {elapsed}")
            with bar, ticking(bar.update):
                status = solve_on_demand(program, solver=name, deadline=deadline)
            if status == cp.INFEASIBLE or (status in DOUBTFUL and name == names[-1]):
                return None
            if status in solvers.SOLVED:
                remove_noise(program.y, group=problem.stream)
                remove_noise(program.carried.fraction, group=program.carried.slots.job)
                error = largest_violation(program)
                if error <= TOLERANCE:
                    if failures:
                        notify(f"{failures[0]}, so {name} solved the problem.")
                    return solution_of(program, solver=name)
                status = f"a solution that misses a constraint by {error:.1e}"
            if time.monotonic() >= deadline:
                raise SolverError(
                    f"No optimum was found within the time limit of {self.time_limit} s. "
                    "Raise the limit, or plan on fewer days."
                )
            failures.append(f"{name} ended with {status}")
        if may_stall:
            return None
        raise SolverError(
            f"{'; '.join(failures)}. Look for loads, capacities or costs that lie many orders of "
            "magnitude apart, or an added cost that has no minimum."
        )

    def _remedy(self, problem: Problem) -> str:
        def feasible(beta: float, epsilon: float) -> bool:
            changed = (beta, epsilon) != (problem.beta, problem.epsilon)
            return changed and bool(self.attempt(replace(problem, beta=beta, epsilon=epsilon)))

        if not feasible(beta=1.0, epsilon=0.0):
            return (
                "No smaller epsilon or larger beta would do: even the average day does not fit. "
                "Add that room, or allow classes more delay or more clusters."
            )
        smaller_epsilon_helps = feasible(beta=problem.beta, epsilon=0.0)
        larger_beta_helps = feasible(beta=1.0, epsilon=problem.epsilon)
        instead = {
            (True, True): "a smaller epsilon or a larger beta: either would do",
            (True, False): "a smaller epsilon, which would do. A larger beta would not",
            (False, True): "a larger beta, which would do. A smaller epsilon would not",
            (False, False): "a smaller epsilon and a larger beta: only both would do",
        }
        return f"Add that room; or use {instead[smaller_epsilon_helps, larger_beta_helps]}."


def _describe(shortfall: pd.DataFrame, most: int = 8) -> str:
    lines = []
    groups = shortfall.groupby(["cluster", "limit"])
    for (cluster, limit), rows in sorted(groups, key=lambda group: -group[1]["shortfall"].sum()):
        worst = rows.loc[rows["shortfall"].idxmax()]
        hours = ", ".join(spans(rows["hour"]))
        lines.append(
            f"  cluster {cluster!r}, {limit}: short in hours {hours}, by up to "
            f"{worst['shortfall']:.3g} (hour {worst['hour']}) and {rows['shortfall'].sum():.3g} in all"
        )
    if len(lines) > most:
        lines[most:] = [f"  and {len(lines) - most} more"]
    return "\n".join(lines) or "  too little to measure: the limits are only just missed"


def chosen_policies(names: Iterable[str], known: Sequence[str], always: Sequence[str]) -> list[str]:
    """The named policies, or ``"all"`` that are known, and those always needed; in the usual order."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice("policy", name, [*known, "all"])
    return [name for name in known if name in names or name in always or "all" in names]


def variant(planner: str, problem: Problem) -> Problem:
    """What one of the PLANNERS makes of the robust problem."""
    if planner == "percentile":  # a VCC for a high load in every hour, shifted in time only
        high = np.percentile(problem.samples, PERCENTILE, axis=0, keepdims=True)
        shares = home_shares(problem.fleet, problem.capacity.mean(axis=1))
        return replace(problem, samples=high, beta=0.5, epsilon=0.0, shares=shares)
    return replace(problem, epsilon=0.0) if planner == "sample_average" else problem


def perfect_foresight(problem: Problem, solver: Solver) -> Solution:
    """The cheapest schedule for a problem whose one sample is the load that will come.

    It is a bound on every policy, so a user's hooks do not apply.
    """
    return replace(solver, extend=None, uncertainty=None).best_effort(problem)
