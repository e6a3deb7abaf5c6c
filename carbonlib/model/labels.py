"""Between the arrays inside and the labelled tables that users get."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.arrays import resource_units
from carbonlib.model.fleet import Fleet
from carbonlib.model.slots import Schedule, Slots


def as_samples(days: pd.DataFrame) -> np.ndarray:
    """(N, K, C), from a complete table of days."""
    return days.to_numpy(float).reshape(len(days.index.unique("day")), -1, days.shape[1])


def as_days(samples: np.ndarray, columns: Sequence[str], labels: object = None) -> pd.DataFrame:
    days, hours, _ = samples.shape
    levels = [range(days) if labels is None else labels, range(hours)]
    index = pd.MultiIndex.from_product(levels, names=["day", "hour"])
    return pd.DataFrame(samples.reshape(days * hours, -1), index, columns)


def curve_table(fleet: Fleet, values: np.ndarray) -> pd.DataFrame:
    clusters = pd.Index(list(fleet.clusters), name="cluster")
    return pd.DataFrame(values, pd.RangeIndex(len(values), name="hour"), clusters)


def curve_tables(fleet: Fleet, curves: np.ndarray) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """(R, T, D) curves as a table of load, and one for each further resource in its own unit."""
    load, *others = (curve_table(fleet, curve) for curve in curves * resource_units(fleet))
    return load, dict(zip(fleet.resources, others, strict=True))


def in_load_units(
    fleet: Fleet, load: pd.DataFrame, others: Mapping[str, pd.DataFrame]
) -> np.ndarray:
    """(R, T, D): those tables as curves again."""
    tables = [load, *(others[name] for name in fleet.resources)]
    return np.array([table[list(fleet.clusters)] for table in tables]) / resource_units(fleet)


def forecast_table(fleet: Fleet, values: np.ndarray) -> pd.DataFrame:
    classes = pd.Index(list(fleet.classes), name="class")
    return pd.DataFrame(values, pd.RangeIndex(len(values), name="hour"), classes)


def slot_table(fleet: Fleet, slots: Slots) -> pd.DataFrame:
    columns = {
        "submit_hour": slots.submit_hour,
        "class": pd.Index(list(fleet.classes))[slots.job_class],
        "run_hour": slots.run_hour,
        "cluster": pd.Index(list(fleet.clusters))[slots.cluster],
    }
    return pd.DataFrame(columns)


def as_schedule(fleet: Fleet, table: pd.DataFrame) -> Schedule:
    return Schedule.of(
        **table[["submit_hour", "run_hour", "fraction"]],
        job_class=pd.Index(list(fleet.classes)).get_indexer(table["class"]),
        cluster=pd.Index(list(fleet.clusters)).get_indexer(table["cluster"]),
    )


def class_codes(names: pd.Series, fleet: Fleet) -> np.ndarray:
    """Each job's class as its position in the fleet."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    position_of = {name: position for position, name in enumerate(fleet.classes)}
    positions = np.array([position_of.get(name, -1) for name in distinct], int)
    if (positions < 0).any():
        unknown = positions.argmin()
        raise InputError(
            f"Job {np.argmax(codes == unknown) + 1} has the unknown class {distinct[unknown]!r}. "
            f"{suggestion(distinct[unknown], fleet.classes)}"
        )
    return positions[codes]


def require_columns(table: pd.DataFrame, columns: list[str], reader: str) -> None:
    missing = [column for column in columns if column not in table]
    if missing:
        raise InputError(f"The jobs lack the column {listing(missing)}. Read them with {reader}.")
