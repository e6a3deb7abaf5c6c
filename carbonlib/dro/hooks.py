"""The hooks by which a user adds to the LP, or replaces its model of uncertainty."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from carbonlib.dro.pieces import Pieces
from carbonlib.errors import InputError, listing
from carbonlib.model.arrays import capacity
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import slot_table
from carbonlib.model.limits import Affine, Limit
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY

# (days, a, b) -> constraints. Limit j holds on a day s if a[j] @ s <= b[j], in load units.
OwnModel = Callable[[np.ndarray, cp.Expression, cp.Expression], Iterable[cp.Constraint]]
Uncertainty = OwnModel | Literal["deviation"]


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
        _check_term("A cost", cost)
        self._added.costs.append(cost)

    def add_constraint(self, constraint: cp.Constraint) -> None:
        """Add a convex constraint, which holds with certainty."""
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError("A constraint must be a convex cvxpy constraint, such as vcc <= 3.")
        _check_term("A constraint", constraint)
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
        bounds = bound if isinstance(bound, cp.Expression) else cp.Constant(np.array(bound, float))
        if bounds.shape not in [(), (1,), (len(weights),)]:
            raise InputError(
                f"The bound of limit {name!r} has shape {bounds.shape}. Give one number, or "
                f"{len(weights)}."
            )
        _check_term(f"The bound of limit {name!r}", bounds)
        _check_term(f"A weight of limit {name!r}", cp.Constant(weights.ravel()))
        matrix = sp.csr_array(weights.reshape(len(weights), -1))
        matrix.resize(len(weights), self._problem.capacity.size)
        self._added.limits.append(Limit(name, matrix, bounds + np.zeros(len(weights))))


Extension = Callable[[Model], object]


def additions_of(
    extend: Extension | None, problem: Problem, y: cp.Variable, vcc: cp.Expression
) -> Additions:
    """What the function adds to its model, and any constraints that it returns."""
    added = Additions()
    if extend:
        model = Model(problem, y, vcc, added)
        for item in _listed(extend(model)):
            if isinstance(item, cp.Constraint):
                model.add_constraint(item)
            elif isinstance(item, cp.Expression) and all(item is not c for c in added.costs):
                raise InputError("extend returned an expression. Pass it to model.add_cost.")
    return added


def adds_limits(extend: Extension | None, fleet: Fleet, hours: int = DAY) -> bool:
    """Whether the function adds more than costs, when it is tried on a day of so many hours."""
    if extend is None:
        return False
    limits = capacity(fleet, fleet.horizon(hours))
    day = np.ones((1, hours, len(fleet.classes)))
    problem = Problem(fleet=fleet, samples=day, rate=np.ones(limits.shape[1:]), capacity=limits)
    y = cp.Variable(len(problem.slots), nonneg=True)
    added = additions_of(extend, problem, y, vcc=cp.Variable(problem.rate.size, nonneg=True))
    return bool(added.constraints or added.limits)


def _listed(answer: object) -> list:
    """A function's answer as a flat list."""
    if isinstance(answer, dict):
        answer = list(answer.values())
    if isinstance(answer, Iterable) and not isinstance(answer, str | np.ndarray | cp.Expression):
        return [item for part in answer for item in _listed(part)]
    return [answer]


def _check_term(what: str, term: cp.Expression | cp.Constraint) -> None:
    whole = [
        one.name()
        for one in term.variables()
        if one.attributes["integer"] or one.attributes["boolean"]
    ]
    if whole or isinstance(term, cp.FiniteSet):
        raise InputError(
            f"{what} needs an integer or boolean variable, {listing(whole) or 'for its FiniteSet'}, and "
            "our solvers take none. Relax it, or plan once for each of its values."
        )
    unset = [one.name() for one in term.parameters() if one.value is None]
    if unset:
        raise InputError(
            f"{what} holds the Parameter {listing(unset)}, which has no value. Set one."
        )
    for constant in [*term.constants(), *term.parameters()]:
        values = constant.value
        if np.isnan(values.data if sp.issparse(values) else values).any():
            raise InputError(f"{what} holds NaN. Give a number in its place.")


def own_constraints(uncertainty: OwnModel, problem: Problem, pieces: Pieces) -> list[cp.Constraint]:
    size = problem.s.shape[1]
    a = cp.reshape(pieces.a(size), (pieces.count, size), order="C")
    b = problem.unit * pieces.b
    constraints = _listed(uncertainty(problem.s.copy(), a, b))
    if not constraints or not all(isinstance(c, cp.Constraint) and c.is_dcp() for c in constraints):
        raise InputError(
            "The uncertainty function must return a list of convex cvxpy constraints, such as "
            "[a @ days.mean(axis=0) <= b]."
        )
    for constraint in constraints:
        _check_term("A constraint of the uncertainty function", constraint)
    return constraints
