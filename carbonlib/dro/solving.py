"""From a Problem to a Solution by the chosen method, or to an error that explains why there is none.

The baselines that solve the same LP, each for a changed problem, are at the end.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.dro import SOLVERS
from carbonlib.dro.calibration import calibrated_optimum, training_part
from carbonlib.dro.fast.small_form import small_form
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.program import Program
from carbonlib.dro.proposition import printed_form
from carbonlib.dro.solution import Solution, optimum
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

DEVIATION = "deviation"
FORMS = {"small": small_form, "printed": printed_form}
OVERLOAD_PENALTY = 200.0  # typical hourly costs; far above what a unit of VCC can cost

PLANNERS = ("robust", "sample_average", "percentile")
PERCENTILE = 97


@dataclass(frozen=True)
class Solver:
    """How to plan. ``plan_day`` describes these settings."""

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
            remedy = f"\n{self._remedy(training_part(problem) if self.calibrate else problem)}"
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
        by_deviations = self.uncertainty == DEVIATION
        if self.calibrate or by_deviations:
            return calibrated_optimum(self._optimum, problem, penalty, by_deviations=by_deviations)
        return self._optimum(problem, uncertainty=self.uncertainty, penalty=penalty)

    def _optimum(self, problem: Problem, may_stall: bool = False, **terms: Any) -> Solution | None:
        """Of the one Program that has these terms."""
        program = Program(problem, form=FORMS[self.form], extend=self.extend, **terms)
        return optimum(program, solver=self.name, time_limit=self.time_limit, may_stall=may_stall)

    def _remedy(self, problem: Problem) -> str:
        def feasible(beta: float, epsilon: float) -> bool:
            changed = (beta, epsilon) != (problem.beta, problem.epsilon)
            return changed and bool(self._optimum(replace(problem, beta=beta, epsilon=epsilon)))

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


def chosen_policies(
    names: Iterable[str], known: Sequence[str], always: Sequence[str], on_request: Iterable[str]
) -> list[str]:
    """The named policies, or ``"all"`` that are known, and those always needed; in the usual order."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice("policy", name, [*known, *on_request, "all"])
    usual = [name for name in known if name in names or name in always or "all" in names]
    return usual + [name for name in on_request if name in names]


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
