"""The folder that a plan is saved in: plan.json holds all of it, and the CSV files repeat parts."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.day.plan import COLUMNS, PAPERS, Evidence, Plan
from carbonlib.errors import InputError
from carbonlib.model.arrays import allowed, per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_schedule, curve_table, forecast_table
from carbonlib.model.scores import Calibration
from carbonlib.model.signal import Signal
from carbonlib.notices import notify
from carbonlib.ownership import Kind, is_stored
from carbonlib.text import FilePath, stored
from carbonlib.writing import csv_bytes, write_files

FORMAT_VERSION = 4
PLAN_FILES = ["vcc.csv", "schedule.csv", "resource_vcc.csv", "plan.json"]


def save_plan(plan: Plan, folder: FilePath) -> None:
    """The document has the plan's fields, one to a line: a change to those is one of the format."""
    head = {"format_version": FORMAT_VERSION, "cost": plan.cost, "emissions_kg": plan.emissions_kg}
    members = (head | vars(plan)).items()
    lines = ",\n".join(f' "{key}": {json.dumps(value, default=_plain)}' for key, value in members)
    # plan.json goes last: the plan changes with that one rename, even if the process is killed.
    files = {**_tables(plan), "plan.json": f"{{\n{lines}\n}}\n".encode()}
    write_files(folder, dict.fromkeys(PLAN_FILES) | files, PLAN)


def _plain(value: Any) -> object:
    """A part of a plan, as JSON can hold it."""
    match value:
        case pd.DataFrame():
            return value.to_dict("list")
        case pd.Series():
            return value.to_dict()
        case pd.Timestamp():
            return value.isoformat()
        case Fleet():
            return value.model_dump(exclude_none=True)
        case Signal():
            about = {"unit": value.unit, "sources": dict(value.sources), "notes": value.notes}
            return {**about, "start": value.start, "values": value.table}
    return asdict(value)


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
    with stored(file, "plan", newest=FORMAT_VERSION) as document:
        return _to_plan(document if document["format_version"] >= 4 else _to_format_4(document))


def _to_format_4(old: dict) -> dict:
    """Formats 2 and 3 each marked one model of uncertainty. None had a forecast or earlier work."""
    marked = [name for name in ("own", "deviation") if old.get(f"{name}_uncertainty")]
    nothing: dict = {"carried": None, "resource_carried": {}, "forecast": None, "evidence": None}
    return old | nothing | {"uncertainty": marked[0] if marked else PAPERS}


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

    def forecast(columns: dict[str, list[float]]) -> pd.DataFrame:
        return forecast_table(fleet, np.array([columns[name] for name in fleet.classes], float).T)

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
        uncertainty=document["uncertainty"],
        carried=document["carried"] and curve(document["carried"]),
        resource_carried={name: curve(one) for name, one in document["resource_carried"].items()},
        forecast=document["forecast"] and forecast(document["forecast"]),
        evidence=document["evidence"] and Evidence(**document["evidence"]),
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
