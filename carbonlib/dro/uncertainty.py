"""The hook by which a user replaces the worst-case CVaR with a model of uncertainty of their own."""

from collections.abc import Callable, Iterable

import cvxpy as cp
import numpy as np

from carbonlib.dro.proposition import Pieces
from carbonlib.errors import InputError
from carbonlib.model.slots import summing

# (days, a, b) -> constraints. Limit j holds on a day s if a[j] @ s <= b[j], in load units.
Uncertainty = Callable[[np.ndarray, cp.Expression, cp.Expression], Iterable[cp.Constraint]]


def own_constraints(
    uncertainty: Uncertainty, days: np.ndarray, pieces: Pieces, unit: float
) -> list[cp.Constraint]:
    """What the function makes of the (N, K * C) days. The pieces' b is in multiples of ``unit``."""
    size = days.shape[1]
    j, e, entries = pieces.entries
    flat = summing(j * size + e, pieces.count * size) @ entries @ pieces.y
    a = cp.reshape(flat, (pieces.count, size), order="C")

    answer = uncertainty(days.copy(), a, unit * pieces.b)
    constraints = list(answer) if isinstance(answer, Iterable) else [answer]
    if not constraints or not all(isinstance(c, cp.Constraint) and c.is_dcp() for c in constraints):
        raise InputError(
            "The uncertainty function must return a list of convex cvxpy constraints, such as "
            "[a @ days.mean(axis=0) <= b]."
        )
    return constraints
