"""The hook by which a user replaces the worst-case CVaR with a model of uncertainty of their own."""

from collections.abc import Callable, Iterable

import cvxpy as cp
import numpy as np

from carbonlib.dro.pieces import Pieces
from carbonlib.errors import InputError
from carbonlib.model.problem import Problem

# (days, a, b) -> constraints. Limit j holds on a day s if a[j] @ s <= b[j], in load units.
Uncertainty = Callable[[np.ndarray, cp.Expression, cp.Expression], Iterable[cp.Constraint]]


def own_constraints(
    uncertainty: Uncertainty, problem: Problem, pieces: Pieces
) -> list[cp.Constraint]:
    size = problem.s.shape[1]
    a = cp.reshape(pieces.a(size), (pieces.count, size), order="C")
    b = problem.unit * pieces.b
    answer = uncertainty(problem.s.copy(), a, b)
    constraints = list(answer) if isinstance(answer, Iterable) else [answer]
    if not constraints or not all(isinstance(c, cp.Constraint) and c.is_dcp() for c in constraints):
        raise InputError(
            "The uncertainty function must return a list of convex cvxpy constraints, such as "
            "[a @ days.mean(axis=0) <= b]."
        )
    return constraints
