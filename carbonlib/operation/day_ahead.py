"""The robust LP in operation: each plan is made around what the earlier ones left."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from carbonlib.dro.extension import Model
from carbonlib.dro.program import Solution
from carbonlib.dro.solving import Solver
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, load_of

HEADROOM_PENALTY = 10.0  # typical hourly costs: more than any shift saves


def later_arrivals(problem: Problem, usual: Schedule) -> np.ndarray:
    """(R, T, D): the load to expect from work that arrives after a plan's 24 hours.

    It is the mean of the scenarios, placed by a schedule for the same hours of the day.
    """
    work = usual.applied(problem.samples.mean(axis=0))
    days = (
        work[work.submit_hour + first < problem.hours].later(first)
        for first in range(DAY, problem.hours, DAY)
    )
    return sum(
        (load_of(problem.fleet, day, problem.hours) for day in days),
        np.zeros(problem.capacity.shape),
    )


def solve_with_room(problem: Problem, solver: Solver, margin: float) -> Solution:
    """Where it can, keep the VCC low enough for the margin to fit under the capacity."""

    def leave_room(model: Model) -> None:
        over = cp.pos((model.vcc - problem.capacity[0] / (1 + margin)) / problem.unit)
        model.add_cost(HEADROOM_PENALTY * problem.typical_rate * problem.unit * cp.sum(over))

    return replace(solver, extend=leave_room if margin > 0 else None).best_effort(problem)
