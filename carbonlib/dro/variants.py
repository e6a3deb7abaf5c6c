"""The baselines that solve the same LP, each for a changed problem."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from carbonlib.dro.extension import Model
from carbonlib.dro.solution import Solution
from carbonlib.dro.solving import Solver
from carbonlib.errors import check_choice
from carbonlib.model.arrays import home_shares
from carbonlib.model.problem import Problem

PLANNERS = ("robust", "sample_average", "percentile")
PERCENTILE = 97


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
    negative = problem.rate < 0  # elsewhere the VCC sinks to the load unasked

    def pay_only_for_load(model: Model) -> None:
        model.add_constraint(model.vcc[negative] <= model.mean_load[negative])

    extend = pay_only_for_load if negative.any() else None
    return replace(solver, extend=extend, uncertainty=None).best_effort(problem)
