"""How long jobs ran, and how long they were allowed to."""

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonops.readers.jobs.columns import JobColumns
from carbonops.readers.layout.known import layout_of
from carbonops.readers.names import MINUTE, SECOND, stated_unit, time_unit, words
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import is_bare, read_durations

WEEK = 7 * 24
YEAR = 366 * 24
UNITS = {"s": SECOND, "min": MINUTE, "h": 1, "ms": SECOND / 1e3, "us": SECOND / 1e6}
UNIT_NAMES = dict(zip(UNITS.values(), ["seconds", "minutes", "hours", "ms", "μs"], strict=True))


def runtime_unit(table: Table, header: str, options: Options) -> float | None:
    return _unit(header, options.runtime_unit) or time_unit(layout_of(table).runtime_unit)


def _unit(header: str, option: str | None, is_limit: bool = False) -> float | None:
    stated = stated_unit(header, is_limit)
    given = stated if option is None else time_unit(option)
    if option is not None and (given is None or stated not in (None, given)):
        raise InputError(
            f"Column {header!r} cannot be in {option!r}. Give s, min, h or ms, and only for a header "
            "that names no unit."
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
    if not bare:
        table.refuse(column, hours > YEAR, "is over a year. Correct it.")
        return hours, repr(column)

    # Our own header, ``runtime``, means hours. Another does only if the numbers are like hours.
    remedy = _which_unit(hours / (unit or 1))
    if not (unit or words(column) == "runtime"):
        if " " in words(column) or hours.max() > WEEK or hours.median() > 24:
            raise InputError(f"{table.name}, column {column!r} may not be in hours. {remedy}")
        notify(f"{table.name}: {column!r} was read as hours. {remedy}")
    table.refuse(column, hours > YEAR, f"is over a year. {remedy}")
    unit_name = UNIT_NAMES.get(unit or 1, "days")
    if hours.median() > WEEK and not stated_unit(column):
        notify(
            f"{table.name}: most jobs run for over a week, if {column!r} is in {unit_name}. {remedy}"
        )
    return hours, f"{column!r} in {unit_name}"


def _which_unit(numbers: pd.Series) -> str:
    """Offers the units in which the usual job takes from a few seconds to a week."""
    usual = numbers[numbers > 0].median()
    fitting = [name for name, unit in UNITS.items() if 5 * SECOND <= usual * unit <= WEEK]
    return f"Give its unit with --runtime-unit {' or '.join(fitting or UNITS)} (runtime_unit=)."


def read_limits(
    table: Table, columns: JobColumns, runtimes: pd.Series, options: Options
) -> tuple[pd.Series, str]:
    """Hours, with NaN for words such as UNLIMITED; and their source in words.

    Unless the header or the option names a unit, bare numbers are in that of the runtimes.
    """
    column = str(columns.limit)
    limited = table.only(table.text(column).str.contains(r"\d"))
    unit = _unit(column, options.limit_unit, is_limit=True)
    bare = is_bare(limited, column)
    if not unit and bare:
        unit = runtime_unit(table, columns.runtime or "hours", options) or 1
    sacct = table.provider == "sacct" or not unit  # limits are written as Slurm takes them
    hours = read_durations(limited, column, unit, options.decimal, sacct=sacct)
    hours = hours.where(hours > 0).reindex(table.cells.index)
    source = f"{column!r} in {UNIT_NAMES.get(unit or 1, 'days')}" if bare else repr(column)

    used = (runtimes / hours)[runtimes > 0].dropna().median()  # of its limit, by the usual job
    if used > 1.1 or (bare and used < 1e-3 and hours.median() > 4 * WEEK):
        fitting = [name for name in ("s", "min", "h") if used * (unit or 1) / UNITS[name] <= 1.1]
        remedy = "Check both columns."
        if bare and fitting and not stated_unit(column, is_limit=True):
            remedy = f"Give its unit, as in --limit-unit {fitting[0]} (limit_unit=)."
        doubt = "outrun" if used > 1 else "use under a thousandth of"
        notify(f"{table.name}: most jobs {doubt} their time limit, read from {source}. {remedy}")
    return hours, source


def less_suspended(table: Table, column: str, hours: pd.Series, options: Options) -> pd.Series:
    """The ``hours`` from each job's start to its end, less those for which it was suspended."""
    paused = table.only(hours.index)
    paused = paused.only(paused.text(column).str.contains("[1-9]"))
    if paused.cells.empty:
        return hours
    pauses, _ = read_runtimes(paused, column, options)
    running = hours.sub(pauses, fill_value=0)
    if is_bare(paused, column):
        table.refuse(column, running < -SECOND, "is longer than the job. Head it with its unit.")
    return running.clip(lower=0)
