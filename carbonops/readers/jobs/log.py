"""Reading logs of past jobs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.fleets import read_fleet
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import HOUR, moment
from carbonlib.notices import collecting, notify
from carbonlib.sources import Source
from carbonlib.text import FilePath, match
from carbonops.readers.clock.day_parts import is_count, which_step
from carbonops.readers.clock.period import check_span, in_period
from carbonops.readers.clock.stamps import as_numbers
from carbonops.readers.clock.utc import Times, read_events
from carbonops.readers.jobs.columns import ROLES, JobColumns, find_job_columns, id_column
from carbonops.readers.jobs.rows import each_once, with_resources, without_steps
from carbonops.readers.jobs.runtimes import (
    UNIT_NAMES,
    less_suspended,
    read_limits,
    read_runtimes,
    runtime_unit,
    without_invalid,
)
from carbonops.readers.layout.choosing import check_choices, chosen_rows, users_column
from carbonops.readers.layout.classes import read_classes
from carbonops.readers.layout.headers import says
from carbonops.readers.layout.known import read_recognised
from carbonops.readers.names import SECOND, time_unit
from carbonops.readers.options import Options, Rows
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_amounts
from carbonops.readers.tables.workload import UNDATED

UNFINISHED = ["PENDING", "RUNNING", "SUSPENDED"]


def read_job_log(
    source: Source,
    fleet: Fleet | FilePath,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    step: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows: Rows | None = None,
    classes: Mapping[str, str] | None = None,
    since: object = None,
    until: object = None,
    runtime_unit: str | None = None,
    limit_unit: str | None = None,
) -> pd.DataFrame:
    """Read past jobs as ``submit_time`` (UTC), ``class``, ``size`` and ``runtime`` (hours).

    Where the log has them, ``time_limit`` (hours) and the recorded ``start_time`` follow; and with
    that the ``cluster``, if a column names the fleet's. ``state`` is set for a job that had not
    ended. Jobs are in order of submission. ``log_row``
    is each one's place among the source's rows of data, from 0, and ``log_id`` its id, if it has one.
    The options are those of ``read_loads``.
    """
    options = Options.of(locals())
    fleet = read_fleet(fleet)
    table = read_recognised(source, list(fleet.classes), "The job log")
    return log_from(table, fleet, options)


def log_from(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    with collecting() as notes:
        log = _jobs(table, fleet, options)
    log = log.sort_values("submit_time", kind="stable", ignore_index=True)
    log.attrs = {"notes": tuple(notes), "period chosen": bool(options.since or options.until)}
    return log


def _jobs(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    origins = _origins(table)
    table = with_resources(table.without(origins), options)
    check_choices([table], ROLES, options)
    options.refuse("stamps", f"{table.name} is a job log, which has no steps")
    options.refuse("zero_gaps", f"{table.name} is a job log, which has no gaps")
    job_id = id_column(table, options)
    table = chosen_rows(without_steps(table, job_id), options)
    columns = find_job_columns(table, job_id, options)
    if columns.runtime:
        table = without_invalid(table, columns.runtime)
    if table.cells.empty:
        raise InputError(f"{table.name} has no job with a runtime. Export it again.")

    unit = _counting_unit(table, columns, options)
    submitted = _times(table, columns.submit, unit, options)
    reason = "was skipped by the clocks in this zone. Check --timezone."
    table.refuse(columns.submit, submitted.utc.isna(), reason)
    classes, class_column = read_classes(table, fleet, options)
    runtimes, runtime_source = _runtimes(table, columns, unit, options)
    log = pd.DataFrame(
        {
            "submit_time": submitted.utc,
            "class": classes,
            "size": read_amounts(table, columns.size, options.decimal),
            "runtime": runtimes,
        }
    )
    if columns.limit:
        log["time_limit"], limit_source = read_limits(table, columns, runtimes, options)
        runtime_source += f", time limit from {limit_source}"
    else:
        options.refuse("limit_unit", f"{table.name} has no column of time limits")
    log = log.assign(**_as_recorded(table, columns, unit, fleet, options)).join(origins)
    named = job_id or next(iter(table.headed("id|job|task ?id")), None)
    if named and "log_id" not in log:
        log["log_id"] = _as_ids(table, named)
    if job_id:
        log = each_once(log, table, job_id, columns, options)
    log = log[in_period(log["submit_time"], table.name, options)]
    first = log["submit_time"].min()
    last = log["submit_time"].max()
    check_span((last - first) / HOUR, table.name)

    for state in table.headed("state"):
        states = table.labels(state)[log.index].str.upper()
        if states.isin(UNFINISHED).any():
            log["state"] = states.where(states.isin(UNFINISHED))
        running = (states == "RUNNING").sum()
        if running:
            notify(f"{table.name}: {running} rows are of running jobs, with their runtime so far.")
    if table.is_file:
        classed = f"class from {class_column!r}" if class_column else "all of the one class"
        unused = table.without([*vars(columns).values(), job_id, class_column]).cells.columns
        others = f" (not used: {listing(unused, 6)})" if len(unused) else ""
        notify(
            f"Read {table.name}: job log ({table.form}) of {len(log):,} jobs; submission from "
            f"{columns.submit!r} in {submitted.zone}; size from {columns.size!r}, in your load unit; "
            f"runtime from {runtime_source}; {classed}{others}; "
            f"{moment(first)} to {moment(last)}."
        )
    return log


def _origins(table: Table) -> pd.DataFrame:
    """Where each row stands in the source. A log that was read before says so itself."""
    lines = table.cells.index
    origins = pd.DataFrame(index=lines)
    origins["log_row"] = range(len(lines)) if table.is_file else lines - 1
    if "log_row" in table.cells and table.labels("log_row").str.isdigit().all():
        origins["log_row"] = table.labels("log_row").astype("int64")
    if "log_id" in table.cells:
        origins["log_id"] = _as_ids(table, "log_id")
    return origins


def _as_ids(table: Table, column: str) -> pd.Series:
    """A file's ids as integers where that loses nothing, so that they join with its other readings."""
    if table.is_file and table.labels(column).str.fullmatch(r"0|[1-9]\d{0,17}").all():
        return table.labels(column).astype("int64[pyarrow]").astype("int64")
    return table.cells[column]


def _counting_unit(table: Table, columns: JobColumns, options: Options) -> float | None:
    """The hours that 1 stands for, if submissions are counted from the start of a trace."""
    submit = columns.submit
    if not table.is_numeric(submit) or not (options.step or is_count(table, submit)):
        options.refuse("step", f"{table.name}, column {submit!r} has dates")
        return None
    unit = options.step_hours or time_unit(submit)
    assumed = ""
    like_runtimes = runtime_unit(table, columns.runtime, options) if columns.runtime else None
    if not unit and like_runtimes and like_runtimes <= SECOND:
        unit = like_runtimes
        other = options.flag("step", "ms" if unit == SECOND else "s")
        assumed = f" Like the runtimes, they were read as {UNIT_NAMES[unit]}; see {other}."
    if not unit:
        raise which_step(table, submit, as_numbers(table, submit), options)
    notify(
        f"{table.name}: the times in {submit!r} count from zero, so the log is taken to begin on "
        f"{UNDATED:%Y-%m-%d}.{assumed}"
    )
    return unit


def _times(table: Table, column: str, unit: float | None, options: Options) -> Times:
    if unit is None:
        return read_events(table, column, options)
    hours = read_amounts(table, column, options.decimal) * (time_unit(column) or unit)
    check_span(hours.max(), f"{table.name}, column {column!r}")
    times = UNDATED + pd.to_timedelta((hours * 3.6e9).round(), "us")
    unit_name = UNIT_NAMES.get(unit, "steps")
    return Times(times.dt.as_unit("us"), zone=f"{unit_name} from zero")


def _with_times(table: Table, columns: list[str]) -> Table:
    """The rows in which these columns hold times, and not words such as Unknown."""
    has_number = [table.text(column).str.contains(r"\d") for column in columns]
    return table.only(pd.concat(has_number, axis=1).all(axis=1))


def _runtimes(
    table: Table, columns: JobColumns, unit: float | None, options: Options
) -> tuple[pd.Series, str]:
    if not (columns.start and columns.end):
        return read_runtimes(table, str(columns.runtime), options)
    # To some schedulers, a wall time is the one that was asked for.
    is_wall_time = says(columns.runtime or "", "wall ?time")
    in_doubt = is_wall_time and not users_column(table, "runtime", options)
    pauses = columns.suspended
    if columns.runtime and not (in_doubt or pauses):
        return read_runtimes(table, columns.runtime, options)

    ran = _with_times(table, [columns.start, columns.end])
    began = _times(ran, columns.start, unit, options).utc
    ended = _times(ran, columns.end, unit, options).utc
    hours = (ended - began) / HOUR
    running = less_suspended(table, pauses, hours, options) if pauses else hours
    less = f" less {pauses!r}" if pauses else ""
    if columns.runtime:
        written, source = read_runtimes(table, columns.runtime, options)
        paused = running.index[running < hours - 2 * SECOND]
        if len(paused) and np.allclose(written[paused], hours[paused], rtol=0, atol=SECOND):
            return written.sub(hours - running, fill_value=0).clip(lower=0), source + less
        if in_doubt and ((written - running).abs() > 0.1 * running + 0.02).mean() > 0.5:
            raise InputError(
                f"{table.name}: {columns.runtime!r} is not the time from {columns.start!r} to "
                f"{columns.end!r}, so it may be a limit. For the time between those, add "
                f"{options.typed('column', f'limit={columns.runtime}')}. If it is the runtime, add "
                f"{options.flag('column', f'runtime={columns.runtime}')}."
            )
        return written, source
    ran.refuse(columns.end, ~(hours >= 0), "is before the job's start. Check --timezone.")
    missing = len(table.cells) - len(hours)
    if missing:
        notify(f"{table.name}: {missing} jobs lack a start or an end, and add no load.")
    running = running.reindex(table.cells.index, fill_value=0)
    return running, f"{columns.start!r} to {columns.end!r}{less}"


def _as_recorded(
    table: Table, columns: JobColumns, unit: float | None, fleet: Fleet, options: Options
) -> dict[str, pd.Series]:
    """When and where each job really ran. No plan rests on this, so it never stops a read."""
    if columns.start is None or columns.start == columns.submit:
        return {}
    began = _with_times(table, [columns.start])
    if began.cells.empty:
        return {}
    try:
        times = _times(began, columns.start, unit, options).utc
    except InputError as error:
        notify(f"The jobs' recorded starts are left out. {error}")
        return {}
    recorded = {"start_time": times.reindex(table.cells.index)}
    for column in [*table.headed("cluster"), *table.headed("partition")]:
        labels = table.labels(column)
        clusters = labels.map({label: match(label, fleet.clusters) for label in labels.unique()})
        if clusters[began.cells.index].notna().all():
            return {**recorded, "cluster": clusters}
    return recorded
