"""Reading a day's jobs to be placed, and logs of past jobs."""

import re

import pandas as pd

from carbonlib.errors import InputError, suggestion
from carbonlib.files.layouts import Options
from carbonlib.files.numbers import read_numbers
from carbonlib.files.tables import Source, Table, read_table
from carbonlib.files.text import match, plain
from carbonlib.files.times import read_times
from carbonlib.model.fleet import Fleet
from carbonlib.notices import notify

SUBMIT = ["submit time", "submit", "submitted", "submitted at", "arrival", "timestamp", "time"]
SIZE = ["size", "volume", "gpus", "gpu count", "cpus", "ncpus", "cores"]
RUNTIME = re.compile(r"(?:runtime|run time|duration|elapsed)\b[ (\[]*(?:in )?([a-z]*)[)\]]?")
HOURS_IN = {
    **dict.fromkeys(["", "h", "hr", "hrs", "hour", "hours"], 1.0),
    **dict.fromkeys(["min", "mins", "minutes"], 1 / 60),
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1 / 3600),
    "ms": 1 / 3_600_000,
}
MAX_RUNTIME = 24 * 366


def read_jobs(source: Source, fleet: Fleet, *, decimal: str | None = None) -> pd.DataFrame:
    """Read ``submit_hour``, ``class`` and ``volume``. Other columns pass through as they are."""
    table = read_table(source, list(fleet.classes), "The job table")
    hour, volume = table.require("submit hour"), table.require("volume")
    job_class = table.require("class", "job class")
    hours = read_numbers(table, [hour], decimal)[hour]
    table.refuse(
        hour, ~(hours.between(0, 1e9) & (hours % 1 == 0)), "is not a whole hour from 0. Correct it."
    )
    read = {
        hour: hours.astype(int),
        job_class: _classes(table, job_class, fleet),
        volume: _amounts(table, [volume], decimal)[volume],
    }
    names = {hour: "submit_hour", job_class: "class", volume: "volume"}
    return table.cells.assign(**read).rename(columns=names).reset_index(drop=True)


def read_job_log(
    source: Source,
    fleet: Fleet,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read past jobs as ``submit_time`` (UTC), ``class``, ``size`` and ``runtime`` (hours).

    The options are those of ``read_loads``.
    """
    table = read_table(source, list(fleet.classes), "The job log")
    return parse_job_log(table, fleet, Options(timezone, False, date_order, decimal))


def is_job_log(table: Table, fleet: Fleet) -> bool:
    runtime = _runtime_column(table)
    return bool(runtime and table.find(*SIZE) and not match(runtime, fleet.classes))


def parse_job_log(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    submit, size, runtime = table.require(*SUBMIT), table.require(*SIZE), _runtime_column(table)
    if runtime is None:
        raise table.lacks("a column 'runtime'")
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no jobs. Export it again.")
    times = read_times(table, submit, options.timezone, options.date_order, events=True)
    table.refuse(submit, times.isna(), "was skipped by the clocks in this zone. Check --timezone.")
    if len(fleet.classes) == 1 and not table.find("class", "job class"):
        classes = next(iter(fleet.classes))
    else:
        classes = _classes(table, table.require("class", "job class"), fleet)
    hours = _durations(table, runtime)
    amounts = _amounts(table, [size, runtime] if hours is None else [size], options.decimal)
    hours = amounts[runtime] * _hours_per_unit(table, runtime) if hours is None else hours
    table.refuse(
        runtime, hours > MAX_RUNTIME, "is over a year. If it is in seconds, head it 'runtime_s'."
    )
    log = {"submit_time": times, "class": classes, "size": amounts[size], "runtime": hours}
    return pd.DataFrame(log).sort_values("submit_time", kind="stable", ignore_index=True)


def _runtime_column(table: Table) -> str | None:
    return next((column for column in table.cells if RUNTIME.fullmatch(plain(column))), None)


def _hours_per_unit(table: Table, column: str) -> float:
    unit = RUNTIME.findall(plain(column))[0]
    if unit not in HOURS_IN:
        raise InputError(f"{table.name}, column {column!r}: unknown unit. Use h, min or s.")
    if not unit and plain(column) != "runtime":
        notify(f"{table.name}: {column!r} was read as hours. For seconds, head it 'runtime_s'.")
    return HOURS_IN[unit]


def _durations(table: Table, column: str) -> pd.Series | None:
    """Hours from time spans, or from Slurm's [D-]HH:MM:SS; None if the cells are numbers."""
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        hours = cells.dt.total_seconds() / 3600
    elif cells.astype("str").str.contains(":").any():
        pattern = r"^(?:(\d+)(?:-| days?,? ))?(\d+):(\d\d):([\d.]+)$"
        parts = cells.astype("str").str.extract(pattern).astype(float)
        hours = parts[0].fillna(0) * 24 + parts[1] + parts[2] / 60 + parts[3] / 3600
    else:
        return None
    table.refuse(column, ~(hours >= 0), "is not a duration. Write it like 01:30:00.")
    return hours


def _amounts(table: Table, columns: list[str], decimal: str | None) -> pd.DataFrame:
    numbers = read_numbers(table, columns, decimal)
    for column in columns:
        table.refuse(column, numbers[column].isna(), "is not a number. Fill it in.")
        table.refuse(column, numbers[column] < 0, "is negative. Correct it.")
    return numbers


def _classes(table: Table, column: str, fleet: Fleet) -> pd.Series:
    written = table.cells[column].astype("str")
    meant = written.map({text: match(text, fleet.classes) for text in written.dropna().unique()})
    if meant.isna().any():
        remedy = suggestion(written[meant.isna().idxmax()], fleet.classes)
        table.refuse(column, meant.isna(), f"is not a class of the fleet. {remedy}")
    return meant.astype("str")
