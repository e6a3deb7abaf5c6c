"""The linear program: min f(v) over the schedule y and the VCC v, under the worst-case CVaR."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from carbonlib.dro.extension import Additions, Extension, Model
from carbonlib.dro.proposition import Form, Pieces, WorstCaseCVaR
from carbonlib.dro.uncertainty import Uncertainty, own_constraints
from carbonlib.model.arrays import peak_costs
from carbonlib.model.costs import slot_costs
from carbonlib.model.limits import all_limits
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, Work, occupancy, repeats, summing
from carbonlib.model.support import SupportSet

HEADROOM_PENALTY = 10.0  # typical hourly costs: more than any shift saves
NOISE = 1e-6  # a smaller fraction is the solver's rounding, not a decision


@dataclass(frozen=True)
class Solution:
    schedule: Schedule  # the positive fractions of Y
    vcc: np.ndarray  # (R, T, D), in load units
    requeued: Work  # when each carried queue starts; ``job`` is its position among them
    shortfall: pd.DataFrame  # limits that had to give way; empty unless the LP was elastic
    custom_cost: float | None
    solver: str


class Program:
    """The whole LP in cvxpy, in multiples of a typical load, and the way back to a Solution.

    With a ``penalty``, every limit may give way at that price per load unit; with an infinite one,
    giving way as little as possible is the only aim. With an ``uncertainty``, its constraints stand in
    for the CVaR.
    """

    def __init__(
        self,
        problem: Problem,
        form: Form,
        extend: Extension | None,
        penalty: float | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self.problem, self.added, unit = problem, Additions(), problem.unit
        self.v = v = cp.Variable(problem.rate.size, nonneg=True)
        self.y = y = cp.Variable(len(problem.slots), nonneg=True)
        if extend:
            extend(Model(problem, y, unit * v, self.added))
        self.fractions = [(y, problem.stream)]  # variables that sum to one within each group

        self.limits = [*all_limits(problem, unit * v), *self.added.limits]
        self.weights = sp.vstack([limit.weights for limit in self.limits], format="csr")
        self.last_cell = np.maximum.reduceat(self.weights.indices, self.weights.indptr[:-1])
        self.short = cp.Variable(self.weights.shape[0], nonneg=True)
        known, self.queue_slots = self._carried_load()
        b = (cp.hstack([limit.bound for limit in self.limits]) - self.weights @ known) / unit
        matrix = self.weights @ problem.occupancy
        matrix.eliminate_zeros()
        b = b if penalty is None else b + self.short
        support = SupportSet.of(problem.fleet, problem.samples.shape[1], unit)
        s, epsilon = problem.s / unit, problem.epsilon / unit
        self.piece_unit = np.ones(len(self.last_cell))
        if scales := problem.scales:
            moved = np.tile(scales.classes, problem.samples.shape[1])
            self.piece_unit = scales.clusters[self.last_cell % len(scales.clusters)]
            matrix = (matrix * moved[problem.stream] * (1 / self.piece_unit)[:, None]).tocsr()
            b, s, support = b / self.piece_unit, s / moved, support.in_units_of(moved)
        pieces = Pieces(matrix, problem.stream, y, b)
        self.cvar: WorstCaseCVaR | None = None
        if uncertainty:
            self.added.constraints.extend(own_constraints(uncertainty, problem.s, pieces, unit))
        else:
            self.cvar = WorstCaseCVaR(pieces, s, support, problem.beta, epsilon, form)

        budget = self.cvar.constraints if self.cvar else []
        self.certain = [*budget, *self.added.constraints, *self._all_placed()]
        self.certain.append(v <= problem.capacity[0].ravel() / unit)
        # Counting the largest shortfall too spreads it, where the sum alone would heap it up.
        shortfall = cp.sum(self.short) + problem.hours * cp.max(self.short)
        if penalty == np.inf:
            self.objective = cp.Minimize(shortfall)
        else:
            cost, peaks = self._cost()
            self.certain += peaks
            self.objective = cp.Minimize(cost if penalty is None else cost + penalty * shortfall)

    def lp(self, rows: np.ndarray | None = None) -> cp.Problem:
        """The LP with all its sample rows, or those that an (N, J) mask marks."""
        if self.cvar is None:
            return cp.Problem(self.objective, self.certain)
        if rows is None:
            rows = np.full((len(self.cvar.s), self.cvar.pieces.count), True)
        return cp.Problem(self.objective, [*self.certain, self.cvar.residual(rows) <= 0])

    @property
    def is_linear(self) -> bool:
        """False once a user has added a curved cost or constraint."""
        return cp.Problem(self.objective, self.added.constraints).is_lp()

    def _all_placed(self) -> list[cp.Constraint]:
        """All work is placed (equation 3), split over the clusters in any fixed shares."""
        problem, slots = self.problem, self.problem.slots
        constraints = [summing(group, group.max() + 1) @ y == 1 for y, group in self.fractions]
        if problem.shares is not None:
            key = problem.stream * len(problem.fleet.clusters) + slots.cluster
            _, first, group = np.unique(key, return_index=True, return_inverse=True)
            share = problem.shares[slots.job_class, slots.cluster][first]
            constraints[0] = summing(group, len(first)) @ self.y == share
        return constraints

    def _carried_load(self) -> tuple[Any, Work]:
        """The load that is not random: placed work, and queues with a choice of starting hour."""
        problem, carried = self.problem, self.problem.carried
        if carried is None or not len(carried.queued):
            known = carried.placed if carried else np.zeros(problem.capacity.shape)
            return known.ravel(), Work.of()
        queue, hour = repeats(carried.queued.run_hour + 1)
        slots = carried.queued[queue].updated(job=queue, run_hour=hour)
        slots = slots[problem.usable(slots, queue)]
        z = cp.Variable(len(slots), nonneg=True)
        self.fractions.append((z, slots.job))
        load = (occupancy(problem.fleet, slots, problem.hours) * slots.volume).tocsr() @ z
        return carried.placed.ravel() + load, slots

    def _cost(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The objective in units of a typical hour's cost, and the epigraph of the peaks."""
        problem, periods = self.problem, self.problem.peak_periods
        cost = problem.unit * problem.rate.ravel() @ self.v + sum(self.added.costs)
        if problem.headroom > 0:
            over = cp.pos(
                self.v - problem.capacity[0].ravel() / (1 + problem.headroom) / problem.unit
            )
            cost += HEADROOM_PENALTY * problem.typical_rate * problem.unit * cp.sum(over)
        for per_unit in slot_costs(problem.fleet, problem.slots).values():
            cost += (per_unit * problem.mean_work) @ self.y

        rho, constraints = peak_costs(problem.fleet), []
        if len(charged := np.flatnonzero(rho)):
            peak = cp.Variable((len(periods), len(charged)))
            period = np.minimum(np.arange(problem.hours) // DAY, len(periods) - 1)
            v = cp.reshape(self.v, problem.rate.shape, order="C")
            constraints.append(v[:, charged] <= peak[period])
            cost += problem.unit * periods @ peak @ rho[charged]
        return cost / (problem.unit * problem.typical_rate), constraints

    def clean(self) -> float:
        """Remove solver noise from the fractions; return the largest violation that remains."""
        for y, group in self.fractions:
            kept = np.where(y.value > NOISE, y.value, 0)
            y.value = kept / np.maximum(np.bincount(group, kept), NOISE)[group]
        users = {id(constraint) for constraint in self.added.constraints}  # in users' units
        size = max(1.0, self.problem.unit)
        errors = [np.max(c.violation()) / (size if id(c) in users else 1) for c in self.certain]
        if self.cvar:
            errors.append(self.cvar.residuals().max())
        return float(np.max(errors) / max(1.0, self.v.value.max()))

    def solution(self, solver: str) -> Solution:
        schedule = Schedule.of(**vars(self.problem.slots), fraction=self.y.value)
        requeued, costs = self.queue_slots, [cost.value for cost in self.added.costs]
        if len(requeued):
            share = self.fractions[1][0].value
            requeued = requeued.updated(volume=share * requeued.volume)[share > 0]
        schedule, custom = schedule[schedule.fraction > 0], float(np.sum(costs)) if costs else None
        return Solution(schedule, self._curves(), requeued, self._shortfall(), custom, solver)

    def _curves(self) -> np.ndarray:
        """The VCC of load; and of each further resource, the lowest that keeps its rows true."""
        problem, cells = self.problem, self.v.size
        vcc = np.where(np.isfinite(problem.capacity), problem.capacity, 0).ravel()
        vcc[:cells] = problem.unit * self.v.value
        if problem.fleet.resources and self.cvar:
            slack, cell = -self.cvar.residuals().max(axis=0) * self.piece_unit, self.last_cell
            vcc[cell[cell >= cells]] -= problem.unit * slack[cell >= cells]
        return np.clip(vcc.reshape(problem.capacity.shape), 0, problem.capacity)

    def _shortfall(self) -> pd.DataFrame:
        """The limits that gave way, each named by the last hour and cluster that it weighs."""
        if self.short.value is None:
            return pd.DataFrame()
        _, hour, cluster = np.unravel_index(self.last_cell, self.problem.capacity.shape)
        columns = {
            "limit": [limit.name for limit in self.limits for _ in range(limit.weights.shape[0])],
            "cluster": pd.Index(list(self.problem.fleet.clusters))[cluster],
            "hour": hour,
            "shortfall": self.problem.unit * self.short.value,
        }
        return pd.DataFrame(columns)[self.short.value > NOISE].reset_index(drop=True)
