"""A plan: what it holds, and how it scores."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonlib.day.summary import as_html, as_text
from carbonlib.errors import InputError
from carbonlib.model.arrays import capacity, grid_power, resource_units
from carbonlib.model.costs import Tariff
from carbonlib.model.days import cut_days, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import History, Placed, in_room
from carbonlib.model.labels import as_days, as_samples, as_schedule, in_load_units
from carbonlib.model.scores import Calibration, score_days, summarise
from carbonlib.model.signal import Signal
from carbonlib.model.slots import loads_of
from carbonlib.sources import Source, as_history, as_loads
from carbonlib.text import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


PAPERS = "wasserstein"
COLUMNS = ["submit_hour", "class", "run_hour", "cluster", "fraction"]  # JSON keeps no order


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a plan's forecast was made from."""

    history: str  # "load" or "jobs"
    lead: int  # days ahead
    after: bool  # whether the plan counts what an earlier one deferred
    queue: list | None = None  # (R, T, D): the part of the carried load that is of waiting jobs


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A schedule and virtual capacity curves for one horizon. Made by ``plan_day``.

    Attributes:
        vcc: The capacity that each cluster offers, hours by clusters.
        resource_vcc: The same for each further resource, in that resource's unit.
        schedule: The fraction of each hour's load of each class that goes to each hour and cluster.
        costs: The planned cost f(v) by part: ``signal``, ``peak`` and any others in use.
        signal: What the plan was made for, over its horizon.
        price: The same for the price, if it had one.
        training_days: The number of days in the LP.
        notes: The notices given while reading its inputs and planning.
        uncertainty: The model: the paper's ``"wasserstein"``, our ``"deviation"``, or your ``"own"``.
        carried: The load of earlier work, which the VCC, ``load`` and the scores include. None if
            the clusters are taken to start empty. ``resource_carried`` has the further resources.
        forecast: The load that was expected, hours by classes. None if the days were taken as given.
        evidence: What that was made from.
    """

    fleet: Fleet
    vcc: pd.DataFrame
    resource_vcc: dict[str, pd.DataFrame]
    schedule: pd.DataFrame
    costs: pd.Series
    signal: Signal
    price: Signal | None
    beta: float
    epsilon: float
    training_days: int
    solver: str
    start: pd.Timestamp | None = None
    calibration: Calibration | None = None
    notes: tuple[str, ...] = ()
    uncertainty: str = PAPERS
    carried: pd.DataFrame | None = None
    resource_carried: dict[str, pd.DataFrame] = field(default_factory=dict)
    forecast: pd.DataFrame | None = None
    evidence: Evidence | None = None

    @property
    def own_uncertainty(self) -> bool:
        """Whether a user's model replaced the paper's, so that nothing is guaranteed."""
        return self.uncertainty == "own"

    @property
    def k(self) -> float | None:
        """The standard deviations by which a deviation plan's VCC lies above the mean load."""
        if self.calibration and self.uncertainty == "deviation":
            return self.calibration.margin
        return None

    @property
    def cost(self) -> float:
        """The planned cost f(v). Without negative rates, no day under the VCC costs more."""
        return float(self.costs.sum())

    @property
    def hours(self) -> int:
        """The hours in which work is submitted, which the paper calls K."""
        return int(self.schedule["submit_hour"].max()) + 1

    @property
    def power(self) -> pd.DataFrame | None:
        """kW at the grid when the VCC is full; None unless every cluster has a power model."""
        power = grid_power(self.fleet)
        return None if power is None else power.idle + power.per_load * self.vcc

    @property
    def emissions_kg(self) -> float | None:
        """kg CO2eq when the VCC is full; None without power models and a carbon signal."""
        tariff = Tariff.of(self.fleet, self.signal, self.price)
        kg = tariff.emissions_kg(self.vcc.to_numpy().ravel(), np.arange(len(self.vcc)))
        return None if kg is None else float(kg)

    def load(self, days: Source | History, resource: str | None = None) -> pd.DataFrame:
        """The load, or use of a resource, that the schedule gives on these days."""
        fleet = self.fleet
        names = [None, *fleet.resources]
        if resource not in names:
            raise InputError(f"No class uses {resource!r}. The resources are {fleet.resources}.")
        placed, carried = _played(self, days)
        load = loads_of(fleet, placed.work, placed.volumes, len(self.vcc)) + carried
        load = (load * resource_units(fleet))[:, names.index(resource)]
        return as_days(load, self.vcc.columns, placed.days)

    def score_by_day(self, days: Source | History) -> pd.DataFrame:
        """Realised cost, violations and delay on each of these days."""
        placed, carried = _played(self, days)
        tariff = Tariff.of(self.fleet, self.signal, self.price)
        scores = score_days(tariff, placed.work, placed.volumes, curves_of(self), carried)
        return scores.set_axis(placed.days)

    def score(self, days: Source) -> pd.Series:
        """How the plan does on these days, best ones that it has not seen.

        ``violating_days`` and ``violating_cluster_hours`` are the shares on which a VCC or a ramp
        limit is exceeded, and ``max_excess`` is the largest excess, in load units.
        """
        return pd.Series({"planned_cost": self.cost, **summarise(self.score_by_day(days))})

    def save(self, folder: FilePath) -> None:
        """Write plan.json, vcc.csv and schedule.csv. ``read_plan`` reopens them."""
        from carbonlib.day.storage import save_plan

        save_plan(self, folder)

    def plot(self, days: Source | None = None) -> "Figure":
        """Each cluster's VCC and signal, with the load of these days."""
        from carbonlib import plots

        return plots.loads({"": (self, None if days is None else self.load(days))})

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def curves_of(plan: Plan) -> np.ndarray:
    """(R, T, D): the VCC of each resource, in load units."""
    return in_load_units(plan.fleet, plan.vcc, plan.resource_vcc)


def carried_by(plan: Plan) -> np.ndarray:
    """(R, T, D): the same of its earlier work."""
    if plan.carried is None:
        return np.zeros_like(curves_of(plan))
    return in_load_units(plan.fleet, plan.carried, plan.resource_carried)


def _played(plan: Plan, source: Source | History) -> tuple[Placed, np.ndarray]:
    """These days under the schedule, and the (N, R, T, D) load that each inherits.

    Each stands in for the planned day, so it inherits what the plan counted. The planned day itself
    inherits what was really left, where the source shows that.
    """
    history = as_history(source, plan.fleet)
    schedule = as_schedule(plan.fleet, plan.schedule)
    evidence = plan.evidence
    is_alike = evidence and evidence.history == history.kind and history.is_dated
    jobs = history.placed(schedule, plan.start) if is_alike and plan.start else None
    placed = jobs
    if placed is None:
        days = days_for(plan, history.loads)
        placed = Placed(days.index.unique("day"), schedule, schedule.volumes(as_samples(days)))

    hours = len(plan.vcc)
    queue = np.array(evidence and evidence.queue or 0)
    carried = np.array([carried_by(plan) - queue] * len(placed.days))
    if evidence and is_alike and not evidence.after and plan.start in placed.days:
        left = history.left_over(plan.start, hours)
        if left is not None:
            carried[placed.days.get_loc(plan.start)] = left
    if jobs:  # they wait for room, and those that waited at the start come last
        own = loads_of(plan.fleet, jobs.work, jobs.volumes, hours)
        limits = capacity(plan.fleet, hours)
        return jobs, in_room(in_room(own + carried, limits) + queue, limits) - own
    return placed, carried + queue


def days_for(plan: Plan, source: Source) -> pd.DataFrame:
    """These loads, cut into days like the plan's own."""
    days = as_loads(source, plan.fleet)
    timed = on_the_clock(days).index.nlevels == 1 or "clock" in days.attrs
    days = cut_days(days, plan.start if timed else None)
    hours = as_samples(days).shape[1]
    if hours != plan.hours:
        raise InputError(
            f"These days have {hours} hours, and the plan's have {plan.hours}. Give whole days."
        )
    return days
