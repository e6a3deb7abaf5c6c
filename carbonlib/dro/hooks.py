"""The hooks by which a user adds to the LP, or replaces its model of uncertainty."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from carbonlib.dro.pieces import Pieces
from carbonlib.errors import InputError
from carbonlib.model.labels import slot_table
from carbonlib.model.limits import Affine, Limit
from carbonlib.model.problem import Problem

# (days, a, b) -> constraints. Limit j holds on a day s if a[j] @ s <= b[j], in load units.
Uncertainty = Callable[[np.ndarray, cp.Expression, cp.Expression], Iterable[cp.Constraint]]


@dataclass(frozen=True)
class Additions:
    costs: list[cp.Expression] = field(default_factory=list)
    constraints: list[cp.Constraint] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)


class Model:
    """The LP before it is solved, as ``plan_day(..., extend=function)`` hands it to a function.

    Attributes:
        vcc: cvxpy expression, (hours, clusters), in load units.
        mean_load: cvxpy expression, (hours, clusters): the load on the average training day.
        fraction: cvxpy variable: the schedule, one entry for each row of ``slots``.
    """

    def __init__(
        self, problem: Problem, y: cp.Variable, vcc: cp.Expression, added: Additions
    ) -> None:
        self._problem = problem
        self._added = added
        shape = problem.rate.shape
        mean_load = (problem.occupancy[: vcc.size] * problem.mean_work).tocsr() @ y
        self.fraction = y
        self.vcc = cp.reshape(vcc, shape, order="C")
        self.mean_load = cp.reshape(mean_load, shape, order="C")

    @property
    def slots(self) -> pd.DataFrame:
        """The ``submit_hour``, ``class``, ``run_hour`` and ``cluster`` of each fraction."""
        return slot_table(self._problem.fleet, self._problem.slots)

    def add_cost(self, cost: cp.Expression) -> None:
        """Add a convex scalar to the objective."""
        if not (isinstance(cost, cp.Expression) and cost.is_scalar() and cost.is_convex()):
            raise InputError("A cost must be a convex, scalar cvxpy expression. Try cvxpy.sum.")
        self._added.costs.append(cost)

    def add_constraint(self, constraint: cp.Constraint) -> None:
        """Add a convex constraint, which holds with certainty."""
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError("A constraint must be a convex cvxpy constraint, such as vcc <= 3.")
        self._added.constraints.append(constraint)

    def add_limit(self, name: str, weights: ArrayLike, bound: "Affine | float") -> None:
        """Put ``sum(weights[j] * load) <= bound[j]`` on the random load, inside the joint CVaR.

        ``weights`` has shape (limits, hours, clusters). ``bound`` is in load units.
        """
        weights = np.asarray(weights, float)
        hours, clusters = self.vcc.shape
        if weights.shape[1:] != (hours, clusters) or not weights.any(axis=(1, 2)).all():
            raise InputError(
                f"The weights of limit {name!r} have shape {weights.shape}. Give an array of "
                f"(limits, {hours}, {clusters}) in which no limit is all zeros."
            )
        matrix = sp.csr_array(weights.reshape(len(weights), -1))
        matrix.resize(len(weights), self._problem.capacity.size)
        self._added.limits.append(Limit(name, matrix, bound + np.zeros(len(weights))))


Extension = Callable[[Model], None]


def additions_of(
    extend: Extension | None, problem: Problem, y: cp.Variable, vcc: cp.Expression
) -> Additions:
    added = Additions()
    if extend:
        extend(Model(problem, y, vcc, added))
    return added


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
