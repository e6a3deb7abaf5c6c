"""The linear program: min f(v) over the schedule y and the VCC v, under the worst-case CVaR."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from carbonlib.core.costs import peak_costs, slot_costs
from carbonlib.core.model import Problem, occupancy, summing
from carbonlib.core.reformulation import FORMS, Pieces, WorstCaseCVaR
from carbonlib.core.support import SupportSet
from carbonlib.core.variables import Extension, Model

NOISE = 1e-6  # a smaller fraction is the solver's rounding, not a decision


@dataclass(frozen=True)
class Solution:
    schedule: np.ndarray  # WORK: the positive fractions of Y
    vcc: np.ndarray  # (R, T, D), in load units
    requeued: np.ndarray  # WORK: the fraction of carried queue ``id`` to start at each hour
    shortfall: pd.DataFrame  # limits that had to give way; empty unless the LP was elastic
    custom_cost: float | None
    solver: str


class Program(Model):
    """The whole LP in cvxpy, and the way back from its variables to a Solution.

    With a ``penalty``, every limit may give way at that price per load unit; with an infinite one,
    giving way as little as possible is the only aim.
    """

    def __init__(
        self, problem: Problem, form: str, extend: Extension | None, penalty: float | None = None
    ) -> None:
        super().__init__(problem)
        if extend:
            extend(self)
        unit, y = problem.unit, self.fraction
        self._weights = sp.vstack([limit.weights for limit in self._limits], format="csr")
        self._sums = [(y, problem.stream)]
        self._short = cp.Variable(self._weights.shape[0], nonneg=True)

        known, self._requeued = self._carried_load()
        b = (cp.hstack([limit.bound for limit in self._limits]) - self._weights @ known) / unit
        matrix = self._weights @ problem.occupancy
        matrix.eliminate_zeros()
        pieces = Pieces(matrix, problem.stream, y, b if penalty is None else b + self._short)
        support = SupportSet.of(problem.fleet, problem.samples.shape[1], unit)
        self.cvar = WorstCaseCVaR(
            pieces,
            problem.s / unit,
            support,
            problem.beta,
            problem.epsilon / unit,
            FORMS["printed" if len(support.bound) else form],
        )

        constraints = [*self.cvar.constraints, *self._constraints, *self._schedule_sums()]
        constraints.append(self._v <= problem.capacity[0].ravel() / unit)
        # Counting the largest shortfall too spreads it, where the sum alone would heap it up.
        shortfall = cp.sum(self._short) + problem.hours * cp.max(self._short)
        if penalty == np.inf:
            objective = shortfall
        else:
            cost, peaks = self._cost()
            constraints += peaks
            objective = cost if penalty is None else cost + penalty * shortfall
        self._objective, self._certain = cp.Minimize(objective), constraints

    def lp(self, rows: np.ndarray) -> cp.Problem:
        """The LP with the sample rows that an (N, J) mask marks."""
        return cp.Problem(self._objective, [*self._certain, self.cvar.residual(rows) <= 0])

    @property
    def is_linear(self) -> bool:
        """False once a user has added a curved cost or constraint."""
        return cp.Problem(self._objective, self._constraints).is_lp()

    def _schedule_sums(self) -> list[cp.Constraint]:
        """All work is placed (equation 3), split over the clusters in any fixed shares."""
        problem, slots = self._problem, self._problem.slots
        constraints = [summing(g, g.max() + 1) @ y == 1 for y, g in self._sums]
        if problem.shares is not None:
            key = problem.stream * len(problem.fleet.clusters) + slots["d"]
            _, first, group = np.unique(key, return_index=True, return_inverse=True)
            share = problem.shares[slots["c"], slots["d"]][first]
            constraints[0] = summing(group, len(first)) @ self.fraction == share
        return constraints

    def _carried_load(self) -> tuple[Any, np.ndarray]:
        """The load that is not random: placed work, and queues with a choice of starting hour."""
        problem, carried = self._problem, self._problem.carried
        if carried is None or not len(carried.queued):
            known = carried.placed if carried else np.zeros(problem.capacity.shape)
            return known.ravel(), problem.slots[:0]
        hours = carried.queued["t"] + 1
        slots = np.repeat(carried.queued, hours)
        slots["id"] = np.repeat(np.arange(len(hours)), hours)
        slots["t"] = np.concatenate([np.arange(n) for n in hours])
        z = cp.Variable(len(slots), nonneg=True)
        self._sums.append((z, slots["id"]))
        load = (occupancy(problem.fleet, slots, problem.hours) * slots["amount"]).tocsr() @ z
        return carried.placed.ravel() + load, slots

    def _cost(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The objective in units of a typical hour's cost, and the epigraph of the peaks."""
        problem, rate = self._problem, self._problem.rate.ravel()
        cost = problem.unit * rate @ self._v + sum(self._costs)
        for per_unit in slot_costs(problem.fleet, problem.slots).values():
            cost += (per_unit * self._mean_work) @ self.fraction

        rho, constraints = peak_costs(problem.fleet), []
        if len(charged := np.flatnonzero(rho)):
            peak = cp.Variable((len(problem.peak_periods), len(charged)))
            v = cp.reshape(self._v, self._shape, order="C")
            constraints.append(v[:, charged] <= peak[problem.peak_period])
            cost += problem.unit * problem.peak_periods @ peak @ rho[charged]
        return cost / (problem.unit * problem.typical_rate), constraints

    def clean(self) -> float:
        """Remove solver noise from the fractions; return the largest violation that remains."""
        for y, group in self._sums:
            kept = np.where(y.value > NOISE, y.value, 0)
            y.value = kept / np.maximum(np.bincount(group, kept), NOISE)[group]
        users = {id(constraint) for constraint in self._constraints}  # these are in users' units
        size = max(1.0, self._problem.unit)
        errors = [np.max(c.violation()) / (size if id(c) in users else 1) for c in self._certain]
        return float(np.max([*errors, self.cvar.residuals().max()]) / max(1.0, self._v.value.max()))

    def solution(self, solver: str) -> Solution:
        problem = self._problem
        schedule, requeued = problem.slots.copy(), self._requeued.copy()
        for slots, (y, _) in zip([schedule, requeued], self._sums, strict=False):
            slots["amount"] = y.value
        return Solution(
            schedule[schedule["amount"] > 0],
            self._curves(),
            requeued[requeued["amount"] > 0],
            self._shortfall(),
            float(np.sum([cost.value for cost in self._costs])) if self._costs else None,
            solver,
        )

    def _curves(self) -> np.ndarray:
        """The VCC of load; and of each further resource, the lowest that keeps its rows true."""
        problem = self._problem
        vcc = np.where(np.isfinite(problem.capacity), problem.capacity, 0).ravel()
        vcc[: self._v.size] = problem.unit * self._v.value
        if problem.fleet.resources:
            slack = -self.cvar.residuals().max(axis=0)
            cell = self._weights.indices[self._weights.indptr[:-1]]
            vcc[cell[cell >= self._v.size]] -= problem.unit * slack[cell >= self._v.size]
        return np.clip(vcc.reshape(problem.capacity.shape), 0, problem.capacity)

    def _shortfall(self) -> pd.DataFrame:
        """The limits that gave way, each named by the last hour and cluster that it weighs."""
        if self._short.value is None:
            return pd.DataFrame()
        last = np.maximum.reduceat(self._weights.indices, self._weights.indptr[:-1])
        _, t, d = np.unravel_index(last, self._problem.capacity.shape)
        table = pd.DataFrame(
            {
                "limit": [lim.name for lim in self._limits for _ in range(lim.weights.shape[0])],
                "cluster": pd.Index(list(self._problem.fleet.clusters))[d],
                "hour": t,
                "shortfall": self._problem.unit * self._short.value,
            }
        )
        return table[self._short.value > NOISE].reset_index(drop=True)
