"""The result of planning a day."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonlib.core.costs import grid_power
from carbonlib.core.model import resource_units, work
from carbonlib.errors import InputError
from carbonlib.files.loads import read_loads
from carbonlib.files.tables import Source
from carbonlib.files.text import FilePath
from carbonlib.fleet import Fleet
from carbonlib.history import as_days, as_samples, day_labels, to_days
from carbonlib.scoring import energy, loads_of, score_days, summarise, volumes_of
from carbonlib.signals import Signal
from carbonlib.summary import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Calibration:
    """How a plan's VCC was moved by split conformal calibration.

    The VCC rose by the share ``margin`` of itself: the ``rank``-th smallest of the shares that
    ``days`` held-out days needed. If too many of those days exceeded the capacity itself, no
    margin is enough; then ``margin`` is None and no bound is claimed.
    """

    days: int
    rank: int
    margin: float | None

    @property
    def risk(self) -> float | None:
        """The bound on the chance that a new day exceeds the VCC; at most beta."""
        return None if self.margin is None else 1 - self.rank / (self.days + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A schedule and virtual capacity curves for one horizon. Made by ``plan_day``.

    Attributes:
        vcc: The capacity that each cluster offers, hours by clusters.
        resource_vcc: The same for each further resource, in that resource's unit.
        schedule: The fraction of each hour's load of each class that goes to each hour and cluster.
        costs: The planned cost f(v) by part: ``signal``, ``peak`` and any others in use.
        signal, price: What the plan was made for, over its horizon.
        training_days: The number of days in the LP.
        notes: The notices given while reading its inputs and planning.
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
    notes: tuple[str, ...] = field(default=())

    @property
    def cost(self) -> float:
        """The planned cost f(v): a bound on the cost of any day that stays under the VCC."""
        return float(self.costs.sum())

    @property
    def hours(self) -> int:
        """K: the hours in which work is submitted."""
        return int(self.schedule["submit_hour"].max()) + 1

    @property
    def power(self) -> pd.DataFrame | None:
        """kW at the grid when the VCC is full; None unless every cluster has a power model."""
        model = grid_power(self.fleet)
        return None if model is None else model[0] + model[1] * self.vcc

    @property
    def emissions_kg(self) -> float | None:
        """kg CO2eq when the VCC is full; None without power models and a carbon signal."""
        kg = energy(self.fleet, self.signal, self.vcc.to_numpy()).get("emissions_kg")
        return None if kg is None else float(kg)

    def load(self, days: Source, resource: str | None = None) -> pd.DataFrame:
        """The load, or use of a resource, that the schedule gives on these days."""
        days, names = self._days(days), [None, *self.fleet.resources]
        if resource not in names:
            raise InputError(
                f"No class uses {resource!r}. The resources are {self.fleet.resources}."
            )
        r, volumes = names.index(resource), volumes_of(self._slots, as_samples(days))
        load = loads_of(self.fleet, self._slots, volumes, len(self.vcc))[:, r]
        return as_days(load * resource_units(self.fleet)[r], self.vcc.columns, day_labels(days))

    def score_by_day(self, days: Source) -> pd.DataFrame:
        """Realised cost, violations and delay on each of these days."""
        days = self._days(days)
        volumes = volumes_of(self._slots, as_samples(days))
        scores = score_days(self.fleet, self.signal, self.price, self._slots, volumes, self._curves)
        return scores.set_axis(day_labels(days))

    def score(self, days: Source) -> pd.Series:
        """How the plan does on these days, best ones that it has not seen.

        ``violating_days`` and ``violating_cluster_hours`` are the shares on which a VCC or a ramp
        limit is exceeded, and ``max_excess`` is the largest excess, in load units.
        """
        return summarise(self.score_by_day(days), self.cost)

    def save(self, folder: FilePath) -> None:
        """Write plan.json, vcc.csv and schedule.csv. ``read_plan`` reopens them."""
        from carbonlib.storage import save_plan

        save_plan(self, folder)

    def plot(self, days: Source | None = None) -> "Figure":
        """Each cluster's VCC and signal, with the load of these days."""
        from carbonlib import plots

        return plots.loads({"": (self, None if days is None else self.load(days))})

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    @cached_property
    def _slots(self) -> np.ndarray:
        table = self.schedule
        return work(
            len(table),
            k=table["submit_hour"],
            c=pd.Index(list(self.fleet.classes)).get_indexer(table["class"]),
            t=table["run_hour"],
            d=self.vcc.columns.get_indexer(table["cluster"]),
            amount=table["fraction"],
        )

    @property
    def _curves(self) -> np.ndarray:
        """(R, T, D): every VCC, in load units."""
        curves = [self.vcc, *(self.resource_vcc[name] for name in self.fleet.resources)]
        return np.array(curves) / resource_units(self.fleet)[:, None, None]

    def _days(self, source: Source) -> pd.DataFrame:
        days = read_loads(source, self.fleet)
        days = to_days(days, self.start if isinstance(days.index, pd.DatetimeIndex) else None)
        if (hours := as_samples(days).shape[1]) != self.hours:
            raise InputError(
                f"These days have {hours} hours, and the plan's have {self.hours}. Give whole days."
            )
        return days


def curve_table(fleet: Fleet, values: np.ndarray) -> pd.DataFrame:
    """(T, D) values, labelled."""
    clusters = pd.Index(list(fleet.clusters), name="cluster")
    return pd.DataFrame(values, pd.RangeIndex(len(values), name="hour"), clusters)
