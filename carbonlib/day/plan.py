"""The result of planning a day."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from carbonlib.day.record import PlanRecord
from carbonlib.day.storage import read_record, save_record
from carbonlib.day.summary import as_html, as_text
from carbonlib.errors import InputError
from carbonlib.model.arrays import resource_units
from carbonlib.model.costs import Tariff
from carbonlib.model.days import cut_days, on_the_clock
from carbonlib.model.labels import as_curves, as_days, as_samples, as_schedule
from carbonlib.model.scores import score_days, summarise
from carbonlib.model.slots import loads_of
from carbonlib.text import FilePath
from carbonops.readers.loads.reading import read_loads
from carbonops.readers.tables import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Plan(PlanRecord):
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
        own_uncertainty: Whether a user's model replaced the paper's, so that nothing is guaranteed.
    """

    def load(self, days: Source, resource: str | None = None) -> pd.DataFrame:
        """The load, or use of a resource, that the schedule gives on these days."""
        fleet = self.fleet
        days = days_for(self, days)
        names = [None, *fleet.resources]
        if resource not in names:
            raise InputError(f"No class uses {resource!r}. The resources are {fleet.resources}.")
        schedule = as_schedule(fleet, self.schedule)
        load = loads_of(fleet, schedule, schedule.volumes(as_samples(days)), len(self.vcc))
        load = (load * resource_units(fleet))[:, names.index(resource)]
        return as_days(load, self.vcc.columns, days.index.unique("day"))

    def score_by_day(self, days: Source) -> pd.DataFrame:
        """Realised cost, violations and delay on each of these days."""
        days = days_for(self, days)
        schedule = as_schedule(self.fleet, self.schedule)
        tariff = Tariff.of(self.fleet, self.signal, self.price)
        vcc = as_curves(self.fleet, self.vcc, self.resource_vcc)
        scores = score_days(tariff, schedule, schedule.volumes(as_samples(days)), vcc)
        return scores.set_axis(days.index.unique("day"))

    def score(self, days: Source) -> pd.Series:
        """How the plan does on these days, best ones that it has not seen.

        ``violating_days`` and ``violating_cluster_hours`` are the shares on which a VCC or a ramp
        limit is exceeded, and ``max_excess`` is the largest excess, in load units.
        """
        return summarise(self.score_by_day(days), self.cost)

    def save(self, folder: FilePath) -> None:
        """Write plan.json, vcc.csv and schedule.csv. ``read_plan`` reopens them."""
        save_record(self, folder)

    def plot(self, days: Source | None = None) -> "Figure":
        """Each cluster's VCC and signal, with the load of these days."""
        from carbonlib import plots

        return plots.loads({"": (self, None if days is None else self.load(days))})

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def read_plan(folder: FilePath) -> Plan:
    """Reopen a plan that ``Plan.save`` or ``carbonlib plan`` wrote."""
    return Plan(**vars(read_record(folder)))


def days_for(plan: Plan, source: Source) -> pd.DataFrame:
    """These loads, cut into days like the plan's own."""
    days = read_loads(source, plan.fleet)
    timed = on_the_clock(days).index.nlevels == 1 or "clock" in days.attrs
    days = cut_days(days, plan.start if timed else None)
    hours = as_samples(days).shape[1]
    if hours != plan.hours:
        raise InputError(
            f"These days have {hours} hours, and the plan's have {plan.hours}. Give whole days."
        )
    return days
