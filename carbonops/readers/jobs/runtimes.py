"""How long jobs ran, and how long they were allowed to."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonops.readers.layout.record import TIME_UNITS, Layout
from carbonops.readers.names import MINUTE, SECOND, time_unit, words
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import is_bare, read_durations

TWO_DAYS = 48
WEEK = 7 * 24
YEAR = 366 * 24


def unit_of(role: str, layout: Layout) -> float | None:
    """The hours in the unit that a header or an option names. sacct's raw limits are in minutes."""
    header = layout.columns.get(role, "")
    stated = time_unit(header)
    if words(header).endswith("raw"):
        stated = MINUTE if role == "limit" else SECOND
    option = layout.limit_unit if role == "limit" else layout.runtime_unit
    if option and stated not in (None, time_unit(option)) and role != "suspended":
        raise InputError(f"Column {header!r} names its own unit, so it cannot be in {option!r}.")
    return stated or time_unit(option)


def read_runtimes(table: Table, spans: pd.Series | None, layout: Layout) -> pd.Series:
    """Hours. ``spans`` has those from each job's start to its end, if the log gives both."""
    pauses = _pauses(table, layout)
    if spans is not None and "runtime" not in layout.columns:
        table.refuse(
            layout.columns["end"], spans < 0, "is before the job's start. Check --timezone."
        )
        return (spans - pauses).clip(lower=0).fillna(0)

    column = layout.columns["runtime"]
    unit = unit_of("runtime", layout)
    hours = read_durations(table, column, unit, layout.decimal)
    table.refuse(column, ~(hours >= 0), "is not a duration of 0 or more. Correct it.")
    if is_bare(table, column) and not unit and "log_row" not in table.cells:
        # Our own header means hours, unless the numbers are not like hours.
        is_unlike_spans = spans is not None and (hours > 10 * spans + 1).mean() > 0.5
        is_long = hours.median() > (TWO_DAYS if table.is_file else WEEK) or hours.max() > YEAR
        if words(column) != "runtime" or is_long or is_unlike_spans:
            usual = hours[hours > 0].median()
            raise InputError(
                f"{table.name}, column {column!r} may not be in hours: its median is {usual:g}. Give "
                f"its unit with --runtime-unit {_fitting(usual, 5 * SECOND, 700)} (runtime_unit=)."
            )
    table.refuse(column, hours > YEAR, "is over a year. Correct it, or its unit.")
    if spans is not None and np.allclose(hours[pauses > 0], spans[pauses > 0], rtol=0, atol=SECOND):
        return (hours - pauses).clip(lower=0)  # the runtime includes them
    return hours


def _pauses(table: Table, layout: Layout) -> pd.Series:
    """For how many hours each job was suspended."""
    column = layout.columns.get("suspended")
    if column is None or not table.text(column).str.contains("[1-9]").any():
        return pd.Series(0.0, table.cells.index)
    unit = unit_of("suspended", layout)
    if table.holds_dates(column) or (not unit and is_bare(table, column)):
        raise InputError(
            f"{table.name}, column {column!r} has no unit. If it is the time suspended, give "
            f"--runtime-unit. If not, add {layout.flag('without', column)}."
        )
    return read_durations(table, column, unit, layout.decimal).fillna(0)


def read_limits(table: Table, runtimes: pd.Series, layout: Layout) -> pd.Series:
    """Hours, with NaN for words such as UNLIMITED. Bare numbers default to the runtimes' unit."""
    column = layout.columns["limit"]
    limited = table.only(table.text(column).str.contains(r"\d"))
    stated = unit_of("limit", layout)
    is_assumed = not stated and is_bare(limited, column)
    unit = stated or ((unit_of("runtime", layout) or 1) if is_assumed else MINUTE)
    hours = read_durations(limited, column, unit, layout.decimal)
    hours = hours.where(hours > 0).reindex(table.cells.index)

    used = (runtimes / hours)[runtimes > 0].dropna()  # of each job's limit
    are_outrun = (used > 2).mean() > 0.1
    are_unused = is_assumed and used.max() < 0.02 and hours.median() > TWO_DAYS
    if (are_outrun or are_unused) and not (stated or "log_row" in table.cells):
        doubt = "many jobs run for twice" if are_outrun else "no job uses a fiftieth of"
        fitting = _fitting(1 / (unit * used.quantile(0.9)), 0.9, 50)
        raise InputError(
            f"{table.name}: {doubt} the time limit, so {column!r} may be in another unit than the "
            f"runtimes. Give its unit with --limit-unit {fitting} (limit_unit=)."
        )
    return hours


def _fitting(number: float, least: float, most: float) -> str:
    """The units in which a number is between so many hours."""
    fitting = [name for name in TIME_UNITS if least <= number * (time_unit(name) or 0) <= most]
    return " or ".join(fitting or TIME_UNITS)
