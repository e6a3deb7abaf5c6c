"""A plan: what it holds and how it scores; then the folder that it is saved in, and its summary.

In that folder, plan.json holds the whole plan. The CSV files repeat parts of it for people.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.arrays import allowed, grid_power, per_class, resource_units
from carbonlib.model.costs import Tariff
from carbonlib.model.days import cut_days, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days, as_samples, as_schedule, curve_table
from carbonlib.model.scores import Calibration, score_days, summarise
from carbonlib.model.signal import Signal, moment
from carbonlib.model.slots import loads_of
from carbonlib.notices import notify
from carbonlib.ownership import Kind, is_stored
from carbonlib.sources import Source, as_loads
from carbonlib.text import FilePath, stored
from carbonlib.writing import csv_bytes, inert_html, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


PAPERS = "wasserstein"
# A plan's format follows its model of uncertainty. So an older release opens all plans that it can
# describe, and refuses the others.
FORMATS = {PAPERS: 1, "own": 2, "deviation": 3}
PLAN_FILES = ["vcc.csv", "schedule.csv", "resource_vcc.csv", "plan.json"]
COLUMNS = ["submit_hour", "class", "run_hour", "cluster", "fraction"]  # JSON keeps no order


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
        scores = score_days(tariff, schedule, schedule.volumes(as_samples(days)), curves_of(self))
        return scores.set_axis(days.index.unique("day"))

    def score(self, days: Source) -> pd.Series:
        """How the plan does on these days, best ones that it has not seen.

        ``violating_days`` and ``violating_cluster_hours`` are the shares on which a VCC or a ramp
        limit is exceeded, and ``max_excess`` is the largest excess, in load units.
        """
        return pd.Series({"planned_cost": self.cost, **summarise(self.score_by_day(days))})

    def save(self, folder: FilePath) -> None:
        """Write plan.json, vcc.csv and schedule.csv. ``read_plan`` reopens them."""
        _save(self, folder)

    def plot(self, days: Source | None = None) -> "Figure":
        """Each cluster's VCC and signal, with the load of these days."""
        from carbonlib import plots

        return plots.loads({"": (self, None if days is None else self.load(days))})

    def __repr__(self) -> str:
        lines = [f"{name + ':':14}{value}" for name, value in _facts(self).items()]
        return "\n".join([*lines, "", _clusters(self).to_string(max_rows=20)])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left;vertical-align:top">{1}</{0}>'.format
        facts = [*_facts(self).items(), *(("Note", note) for note in self.notes)]
        rows = "".join(f"<tr>{cell('th', k)}{cell('td', escape(v))}</tr>" for k, v in facts)
        return inert_html(f"<table>{rows}</table>{_clusters(self).to_html(max_rows=20, border=0)}")


def curves_of(plan: Plan) -> np.ndarray:
    """(R, T, D): the VCC of each resource, in load units."""
    curves = [plan.vcc, *(plan.resource_vcc[name] for name in plan.fleet.resources)]
    return np.array(curves) / resource_units(plan.fleet)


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


def _save(plan: Plan, folder: FilePath) -> None:
    document = {
        "format_version": FORMATS[plan.uncertainty],
        "cost": plan.cost,
        "beta": plan.beta,
        "epsilon": plan.epsilon,
        "costs": plan.costs.to_dict(),
        "emissions_kg": plan.emissions_kg,
        "start": plan.start and plan.start.isoformat(),
        "training_days": plan.training_days,
        "solver": plan.solver,
        "calibration": plan.calibration and asdict(plan.calibration),
        "notes": plan.notes,
        "fleet": plan.fleet.model_dump(exclude_none=True),
        "signal": _from_signal(plan.signal),
        "price": plan.price and _from_signal(plan.price),
        "vcc": plan.vcc.to_dict("list"),
        "resource_vcc": {name: curve.to_dict("list") for name, curve in plan.resource_vcc.items()},
        "schedule": plan.schedule.to_dict("list"),
    }
    if plan.uncertainty != PAPERS:
        document[f"{plan.uncertainty}_uncertainty"] = True
    lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in document.items())
    # plan.json goes last: the plan changes with that one rename, even if the process is killed.
    files = {**_tables(plan), "plan.json": f"{{\n{lines}\n}}\n".encode()}
    write_files(folder, dict.fromkeys(PLAN_FILES) | files, PLAN)


def _is_part_of_plan(file: Path, content: bytes) -> bool:
    """A plan needs no marks: its tables follow from plan.json, or from a killed save's copy of it."""
    if file.name == "plan.json":
        return is_stored(content, "schedule")
    for document in [file.with_name("plan.json"), *file.parent.glob(".plan.json.*.new")]:
        with suppress(InputError):
            if _tables(_open(document)).get(file.name, b"").splitlines() == content.splitlines():
                return True
    return False


PLAN = Kind(recognises=_is_part_of_plan)


def _open(file: Path) -> Plan:
    with stored(file, "plan", newest=max(FORMATS.values())) as document:
        return _to_plan(document)


def read_plan(folder: FilePath) -> Plan:
    """Reopen a plan that ``Plan.save`` or ``carbonlib plan`` wrote."""
    folder = Path(folder).expanduser()
    file = folder if folder.is_file() else folder / "plan.json"
    if not file.exists():
        raise InputError(
            f"There is no plan.json in {folder}. Give the folder that a plan was saved to."
        )
    plan = _open(file)
    for name, content in _tables(plan).items():
        copy = file.with_name(name)
        if not copy.is_file() or copy.read_bytes().splitlines() != content.splitlines():
            notify(
                f"{name} is missing or differs from plan.json, which is what counts. To renew it, "
                "remove it and save again."
            )
    return plan


def _tables(plan: Plan) -> dict[str, bytes]:
    tables = {"vcc.csv": csv_bytes(plan.vcc), "schedule.csv": csv_bytes(plan.schedule)}
    if plan.resource_vcc:
        tables["resource_vcc.csv"] = csv_bytes(pd.concat(plan.resource_vcc, names=["resource"]))
    return tables


def _from_signal(signal: Signal) -> dict:
    return {
        "unit": signal.unit,
        "sources": dict(signal.sources),
        "notes": list(signal.notes),
        "start": signal.start and signal.start.isoformat(),
        "values": signal.table.to_dict("list"),
    }


def _to_plan(document: dict) -> Plan:
    fleet = Fleet(**document["fleet"])
    schedule = pd.DataFrame(document["schedule"])[COLUMNS]
    hours = fleet.horizon(schedule["submit_hour"].max() + 1)

    def curve(columns: dict[str, list[float]]) -> pd.DataFrame:
        values = np.array([columns[name] for name in fleet.clusters], float).T
        if len(values) != hours or not np.isfinite(values).all():
            raise ValueError(f"a curve does not have {hours} numbers")
        return curve_table(fleet, values)

    def signal(saved: dict) -> Signal:
        table = curve(saved["values"])
        if saved["start"]:
            table.index = pd.date_range(saved["start"], periods=hours, freq="h", name="time")
        notes = tuple(saved["notes"])
        return Signal(table, unit=saved["unit"], sources=saved["sources"], notes=notes)

    plan = Plan(
        fleet=fleet,
        vcc=curve(document["vcc"]),
        resource_vcc={name: curve(document["resource_vcc"][name]) for name in fleet.resources},
        schedule=schedule,
        costs=pd.Series(document["costs"], dtype=float),
        signal=signal(document["signal"]),
        price=document["price"] and signal(document["price"]),
        start=document["start"] and pd.Timestamp(document["start"]),
        calibration=document["calibration"] and Calibration(**document["calibration"]),
        notes=tuple(document["notes"]),
        uncertainty=next((name for name in FORMATS if document.get(f"{name}_uncertainty")), PAPERS),
        beta=document["beta"],
        epsilon=document["epsilon"],
        training_days=document["training_days"],
        solver=document["solver"],
    )
    _check_schedule(plan)
    return plan


def _check_schedule(plan: Plan) -> None:
    fleet = plan.fleet
    slots = as_schedule(fleet, plan.schedule)
    c = slots.job_class
    d = slots.cluster
    classes = len(fleet.classes)
    inside = (slots.delay >= 0) & (slots.delay <= per_class(fleet, "max_delay")[c])
    is_valid = (slots.submit_hour >= 0) & (c >= 0) & (d >= 0) & (slots.fraction > 0)
    if not (is_valid & inside & allowed(fleet)[c, d]).all():
        raise ValueError("the schedule sends work outside a class's clusters or window")
    sums = np.bincount(slots.submit_hour * classes + c, slots.fraction, plan.hours * classes)
    if not np.allclose(sums, 1):
        raise ValueError("the schedule's fractions do not sum to one")


def _promise(plan: Plan) -> str:
    if plan.own_uncertainty:
        return "No guarantee is claimed, as the model of uncertainty is yours. Score it on unseen days."
    calibration = plan.calibration
    if calibration is None:
        return (
            f"Not calibrated. A limit is broken on at most {plan.beta:.0%} of days only if the true "
            f"distribution of load lies within epsilon = {plan.epsilon:.3g} of the training days. "
            "Nothing checks that, and the real share is often far higher: score the plan on "
            "unseen days, or calibrate it."
        )
    if calibration.risk is None:
        return (
            f"No bound is claimed. Calibration on {calibration.days} held-out days failed, because the "
            "capacity, a power limit or a constraint of yours leaves no room. Add room, or raise beta."
        )
    return (
        f"Calibrated on {calibration.days} held-out days. If days are exchangeable, the chance that "
        f"a new one exceeds the VCC anywhere is at most {calibration.risk:.1%}, on average over "
        "histories. Drift breaks this. Ramp limits are not covered, nor any that you added."
    )


def _facts(plan: Plan) -> dict[str, str]:
    start = f" from {moment(plan.start)}" if plan.start else ""
    parts = " + ".join(f"{name} {cost:.6g}" for name, cost in plan.costs.items())
    model = f"beta = {plan.beta:g}, epsilon = {plan.epsilon:.3g}"
    if plan.own_uncertainty:
        model = "your own model of uncertainty"
    elif plan.uncertainty == "deviation":
        k = "k" if plan.k is None else f"k = {plan.k:.3g}"
        model = f"beta = {plan.beta:g}, the mean plus {k} deviations (not the paper's model)"
    facts = {
        "Horizon": f"{len(plan.vcc)} hours{start}, for work submitted in the first {plan.hours}",
        "Settings": f"{model}, {plan.training_days} training days",
        "Planned cost": f"{plan.cost:.6g} = {parts}",
        "Signal": plan.signal.label if plan.signal.unit else "no unit given",
    }
    if plan.price:
        facts["Price"] = plan.price.label
    kg = plan.emissions_kg
    if kg is not None:
        facts["Emissions"] = f"{kg:,.1f} kg CO2eq with the VCC full, idle power included"
    return {**facts, "Promise": _promise(plan)}


def _clusters(plan: Plan) -> pd.DataFrame:
    table = pd.DataFrame({"mean VCC": plan.vcc.mean(), "peak VCC": plan.vcc.max()})
    if plan.power is not None:
        table["peak kW"] = plan.power.max()
    for name, curve in plan.resource_vcc.items():
        table[f"peak VCC, {name}"] = curve.max()
    table = table.map("{:.4g}".format)
    if plan.signal.kind != "other":
        table["signal from"] = pd.Series(plan.signal.sources)
    return table.rename_axis(index=None, columns="VCC in load units").fillna("")
