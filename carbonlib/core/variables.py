"""The LP's decisions as cvxpy variables, and the hooks by which a user adds to it."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from carbonlib.core.limits import Limit, all_limits
from carbonlib.core.model import Problem
from carbonlib.errors import InputError
from carbonlib.fleet import Fleet


class Model:
    """The LP before it is solved, as ``plan_day(..., extend=function)`` hands it to a function.

    Attributes:
        vcc: cvxpy expression, (hours, clusters), in load units.
        mean_load: cvxpy expression, (hours, clusters): the load on the average training day.
        fraction: cvxpy variable: the schedule, one entry for each row of ``slots``.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._shape = problem.rate.shape
        self._v = cp.Variable(problem.rate.size, nonneg=True)  # in multiples of problem.unit
        self._limits = all_limits(problem, problem.unit * self._v)
        self._costs: list[cp.Expression] = []
        self._constraints: list[cp.Constraint] = []
        self._mean_work = problem.s.mean(axis=0)[problem.stream]
        self.fraction = cp.Variable(len(problem.slots), nonneg=True)
        self.vcc = cp.reshape(problem.unit * self._v, self._shape, order="C")
        mean_load = (problem.occupancy[: self._v.size] * self._mean_work).tocsr() @ self.fraction
        self.mean_load = cp.reshape(mean_load, self._shape, order="C")

    @property
    def slots(self) -> pd.DataFrame:
        """The ``submit_hour``, ``class``, ``run_hour`` and ``cluster`` of each fraction."""
        return label_slots(self._problem.fleet, self._problem.slots)

    def add_cost(self, cost: cp.Expression) -> None:
        """Add a convex scalar to the objective."""
        if not (isinstance(cost, cp.Expression) and cost.is_scalar() and cost.is_convex()):
            raise InputError("A cost must be a convex, scalar cvxpy expression. Try cvxpy.sum.")
        self._costs.append(cost)

    def add_constraint(self, constraint: cp.Constraint) -> None:
        """Add a convex constraint, which holds with certainty."""
        if not (isinstance(constraint, cp.Constraint) and constraint.is_dcp()):
            raise InputError("A constraint must be a convex cvxpy constraint, such as vcc <= 3.")
        self._constraints.append(constraint)

    def add_limit(self, name: str, weights: Any, bound: Any) -> None:
        """Put ``sum(weights[j] * load) <= bound[j]`` on the random load, inside the joint CVaR.

        ``weights`` has shape (limits, hours, clusters). ``bound`` is in load units.
        """
        weights = np.asarray(weights, float)
        if weights.shape[1:] != self._shape or not weights.any(axis=(1, 2)).all():
            raise InputError(
                f"The weights of limit {name!r} have shape {weights.shape}. Give an array of "
                f"(limits, {self._shape[0]}, {self._shape[1]}) in which no limit is all zeros."
            )
        matrix = sp.csr_array(weights.reshape(len(weights), -1))
        matrix.resize(len(weights), self._problem.capacity.size)
        self._limits.append(Limit(name, matrix, bound + np.zeros(len(weights))))


Extension = Callable[[Model], None]


def label_slots(fleet: Fleet, slots: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "submit_hour": slots["k"],
            "class": pd.Index(list(fleet.classes))[slots["c"]],
            "run_hour": slots["t"],
            "cluster": pd.Index(list(fleet.clusters))[slots["d"]],
        }
    )
