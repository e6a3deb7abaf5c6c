"""The plan folder. plan.json holds the whole plan; the CSV files repeat parts of it for people."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from carbonlib.day.record import Calibration, PlanRecord
from carbonlib.errors import InputError
from carbonlib.model.arrays import allowed, per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_schedule, curve_table
from carbonlib.model.signal import Signal
from carbonlib.notices import notify
from carbonlib.text import FilePath, decode, read_bytes
from carbonlib.writing import csv_bytes, write_files

# Format 2 adds own_uncertainty. Only such plans are saved in it, so that an older release opens the
# others, and refuses those for which it would claim a guarantee.
FORMAT_VERSION = 2
COLUMNS = ["submit_hour", "class", "run_hour", "cluster", "fraction"]  # JSON keeps no order


class SavedSignal(TypedDict):
    unit: str
    sources: dict[str, str]
    notes: list[str]
    start: str | None
    values: dict[str, list[float]]  # by cluster


def save_record(plan: PlanRecord, folder: FilePath) -> None:
    document = {
        "format_version": FORMAT_VERSION if plan.own_uncertainty else 1,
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
    if plan.own_uncertainty:
        document["own_uncertainty"] = True
    lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in document.items())
    # plan.json goes last: the plan changes with that one rename, even if the process is killed.
    write_files(folder, {**_tables(plan), "plan.json": f"{{\n{lines}\n}}\n".encode()})
    if not plan.resource_vcc:
        Path(folder, "resource_vcc.csv").expanduser().unlink(missing_ok=True)  # an earlier plan's


def read_record(folder: FilePath) -> PlanRecord:
    folder = Path(folder).expanduser()
    file = folder if folder.is_file() else folder / "plan.json"
    if not file.exists():
        raise InputError(
            f"There is no plan.json in {folder}. Give the folder that a plan was saved to."
        )
    text = decode(read_bytes(file), file.name)
    try:
        document = json.loads(text)
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(f"{file} has format version {version}. Upgrade carbonlib to open it.")
        plan = _to_plan(document)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is damaged: {reason}. Restore it, or plan again.") from None
    for name, content in _tables(plan).items():
        copy = file.with_name(name)
        if not copy.is_file() or copy.read_bytes().splitlines() != content.splitlines():
            notify(
                f"{name} is missing or differs from plan.json, which is what counts. Save again to renew it."
            )
    return plan


def _tables(plan: PlanRecord) -> dict[str, bytes]:
    tables = {"vcc.csv": csv_bytes(plan.vcc), "schedule.csv": csv_bytes(plan.schedule)}
    if plan.resource_vcc:
        tables["resource_vcc.csv"] = csv_bytes(pd.concat(plan.resource_vcc, names=["resource"]))
    return tables


def _from_signal(signal: Signal) -> SavedSignal:
    return {
        "unit": signal.unit,
        "sources": dict(signal.sources),
        "notes": list(signal.notes),
        "start": signal.start and signal.start.isoformat(),
        "values": signal.table.to_dict("list"),
    }


def _to_plan(document: dict) -> PlanRecord:
    fleet = Fleet(**document["fleet"])
    schedule = pd.DataFrame(document["schedule"])[COLUMNS]
    hours = fleet.horizon(schedule["submit_hour"].max() + 1)

    def curve(columns: dict[str, list[float]]) -> pd.DataFrame:
        values = np.array([columns[name] for name in fleet.clusters], float).T
        if len(values) != hours or not np.isfinite(values).all():
            raise ValueError(f"a curve does not have {hours} numbers")
        return curve_table(fleet, values)

    def signal(saved: SavedSignal) -> Signal:
        table = curve(saved["values"])
        if saved["start"]:
            table.index = pd.date_range(saved["start"], periods=hours, freq="h", name="time")
        return Signal(
            table, unit=saved["unit"], sources=saved["sources"], notes=tuple(saved["notes"])
        )

    plan = PlanRecord(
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
        own_uncertainty=bool(document.get("own_uncertainty")),
        beta=document["beta"],
        epsilon=document["epsilon"],
        training_days=document["training_days"],
        solver=document["solver"],
    )
    _check_schedule(plan)
    return plan


def _check_schedule(plan: PlanRecord) -> None:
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
