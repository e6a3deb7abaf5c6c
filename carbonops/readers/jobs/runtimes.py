"""How long jobs ran, and how long they were allowed to."""

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonops.readers.layout.known import layout_of
from carbonops.readers.names import MINUTE, SECOND, time_unit, words
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import WHICH_UNIT, is_bare, read_durations

WEEK = 7 * 24
YEAR = 366 * 24
UNIT_NAMES = {1: " in hours", MINUTE: " in minutes", SECOND: " in seconds"}


def stated_unit(header: str, is_limit: bool = False) -> float | None:
    """The hours in the unit that a header names. sacct's raw limits are in minutes."""
    if words(header).endswith("raw"):
        return MINUTE if is_limit else SECOND
    return time_unit(header)


def runtime_unit(table: Table, header: str, options: Options) -> float | None:
    stated = stated_unit(header)
    if options.runtime_unit is None:
        return stated or time_unit(layout_of(table).runtime_unit)
    given = time_unit(options.runtime_unit)
    if given is None or stated not in (None, given):
        raise InputError(
            f"Column {header!r} cannot be in {options.runtime_unit!r}. Give s, min or h, and only "
            "for a header that names no unit."
        )
    return given


def without_invalid(table: Table, column: str) -> Table:
    """sacct prints INVALID for a job that ended before it started, as after a change of clock."""
    invalid = table.text(column).str.upper() == "INVALID"
    if invalid.any():
        notify(f"{table.name}: left out {invalid.sum()} jobs whose {column!r} is INVALID.")
    return table.only(~invalid) if invalid.any() else table


def read_runtimes(table: Table, column: str, options: Options) -> tuple[pd.Series, str]:
    """Hours, and their source in words."""
    unit = runtime_unit(table, column, options)
    hours = read_durations(table, column, unit, options.decimal, sacct=table.provider == "sacct")
    table.refuse(column, ~(hours >= 0), "is not a duration of 0 or more. Correct it.")
    bare = is_bare(table, column)
    if bare and words(column).endswith("raw"):
        reason = (
            "is not whole seconds. If its digits are grouped, say so with --decimal (decimal=)."
        )
        table.refuse(column, (hours * 3600).round(6) % 1 != 0, reason)
    if bare and not unit:
        _doubt_hours(table, column, hours)
    table.refuse(column, hours > YEAR, f"is over a year. {WHICH_UNIT}")
    unit_name = UNIT_NAMES.get(unit or 1, "") if bare else ""
    return hours, f"{column!r}{unit_name}"


def _doubt_hours(table: Table, column: str, hours: pd.Series) -> None:
    """Our own header, ``runtime``, means hours. Another does only if the numbers are like hours."""
    if words(column) == "runtime":
        if hours.median() > WEEK:
            notify(
                f"{table.name}: most jobs run for over a week, if {column!r} is in hours. {WHICH_UNIT}"
            )
    elif " " in words(column) or hours.max() > WEEK or hours.median() > 24:
        raise InputError(f"{table.name}, column {column!r} may not be in hours. {WHICH_UNIT}")
    else:
        notify(f"{table.name}: {column!r} was read as hours. {WHICH_UNIT}")


def read_limits(table: Table, column: str, runtime: str | None, options: Options) -> pd.Series:
    """Hours; NaN for words such as UNLIMITED. Bare numbers are in the runtime's unit."""
    limited = table.only(table.text(column).str.contains(r"\d"))
    unit = stated_unit(column, is_limit=True)
    if not unit and is_bare(limited, column):
        unit = runtime_unit(table, runtime or "hours", options)
    sacct = table.provider == "sacct" or not unit  # limits are written as Slurm takes them
    hours = read_durations(limited, column, unit, options.decimal, sacct=sacct)
    return hours.where(hours > 0).reindex(table.cells.index)
