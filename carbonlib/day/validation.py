"""Choosing epsilon by cross-validation."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from carbonlib.day.inputs import Inputs, check_risk
from carbonlib.dro.hooks import Extension
from carbonlib.dro.scaling import class_variation
from carbonlib.dro.solving import Solver
from carbonlib.errors import InfeasibleError, InputError, is_word, number, whole_number
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days
from carbonlib.model.scores import summarise
from carbonlib.notices import notify
from carbonlib.processes import Workers, parallel_map
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folds = int | Literal["loo"]

# Default radii, in multiples of beta times the load's day-to-day deviation. The radius raises the
# VCC by lambda * epsilon / beta, so these mean the same whatever beta and the unit of load.
RADII = (0, 1, 2, 3, 4, 6, 8, 11, 16, 32, 64)
COLUMNS = [
    "planned_cost",
    "realised_cost",
    "violating_days",
    "violating_cluster_hours",
    "max_excess",
]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """``table`` has the held-out scores of each radius; NaN where a fold is infeasible."""

    table: pd.DataFrame
    beta: float

    @property
    def epsilon(self) -> float | None:
        """The cheapest radius that violates on at most beta of held-out days, if any does."""
        safe = self.table.index[self.table["violating_days"] <= self.beta + 1e-12]
        return float(safe.min()) if len(safe) else None  # cost never falls as the radius grows

    def plot(self) -> "Figure":
        from carbonlib import plots

        return plots.cross_validation(self)


def cross_validate(
    fleet: Fleet | FilePath,
    loads: Source,
    signal: SignalSource,
    *,
    beta: float = 0.2,
    epsilons: Iterable[float] | None = None,
    folds: Folds = 5,
    start: object = None,
    price: SignalSource | None = None,
    solver: str = "clarabel",
    time_limit: float | None = None,
    extend: Extension | None = None,
    workers: Workers = None,
) -> CrossValidation:
    """Score each radius on days left out of its plan.

    ``folds`` is a number of blocks of consecutive days, or ``"loo"`` to leave out one day at a
    time. The default ``epsilons`` follow the spread of the loads. See ``plan_day`` for the rest.
    """
    beta, _ = check_risk(beta)
    inputs = Inputs.read(fleet, loads, signal, price=price, start=start)
    method = Solver(name=solver, time_limit=time_limit, extend=extend)
    return _validated(inputs, method, beta=beta, epsilons=epsilons, folds=folds, workers=workers)


def choose_epsilon(
    inputs: Inputs, beta: float, folds: Folds, method: Solver, workers: Workers
) -> float:
    result = _validated(inputs, method, beta=beta, epsilons=None, folds=folds, workers=workers)
    table = result.table.dropna()
    if table.empty:
        method.solve(inputs.problem(beta, 0.0))  # raises with the shortfall, if all days fail too
    shown = table.to_string(float_format="{:.4g}".format)
    if result.epsilon is None:
        raise InfeasibleError(
            f"No feasible radius keeps the share of violating held-out days at {beta:g} or less. "
            f"Add capacity or days, raise beta, or give epsilon yourself.\n{shown}"
        )
    notify(
        f"Cross-validation chose epsilon = {result.epsilon:g}, from these held-out scores:\n{shown}"
    )
    if inputs.scales:
        notify(
            "Classes or clusters differ widely in how much their load varies. That radius is for the "
            "class that varies most, and the others' were scaled down in proportion. Given as a "
            "number, it would give all clusters the same margin."
        )
    return result.epsilon


def _validated(
    inputs: Inputs,
    method: Solver,
    *,
    beta: float,
    epsilons: Iterable[float] | None,
    folds: Folds,
    workers: Workers,
) -> CrossValidation:
    days = len(inputs.samples)
    if days < 2:
        raise InputError("Cannot cross-validate one day. Give 2 or more.")
    count = days if is_word(folds, "loo") else whole_number("folds", folds, least=2)
    if epsilons is None:
        variation = class_variation(inputs.samples)
        spread = variation.max() if inputs.scales else variation.mean()
        epsilons = [float(f"{beta * spread * multiple:.2g}") for multiple in RADII]
    listed = epsilons if isinstance(epsilons, Iterable) else [epsilons]
    radii = sorted({number("A radius in epsilons", radius) for radius in listed})
    if not radii:
        raise InputError("epsilons is empty. Give at least one radius.")
    blocks = np.array_split(np.arange(days), min(count, days))

    def score(radius: float, held_out: np.ndarray) -> pd.DataFrame | None:
        training = inputs.on(np.delete(np.arange(days), held_out))
        solution = method.attempt(training.problem(beta, radius))
        if solution is None:
            return None
        plan = training.plan(solution, beta, radius)
        by_day = plan.score_by_day(as_days(inputs.samples[held_out], list(inputs.fleet.classes)))
        return by_day.assign(planned_cost=plan.cost)

    tasks = [partial(score, radius, block) for radius in radii for block in blocks]
    scores = iter(parallel_map(operator.call, tasks, workers, label="Cross-validating"))
    rows = {}
    for radius in radii:
        of_radius = [next(scores) for _ in blocks]
        if all(by_day is not None for by_day in of_radius):
            rows[radius] = summarise(pd.concat(of_radius))
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(index=radii, columns=COLUMNS)
    return CrossValidation(table.rename_axis("epsilon"), beta)
