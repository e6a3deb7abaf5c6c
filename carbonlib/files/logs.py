"""Reading logs of past jobs."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.files import slurm
from carbonlib.files.cells import Table, words
from carbonlib.files.classes import REMEDY, check_classes, class_of
from carbonlib.files.hourly import check_span
from carbonlib.files.job_tables import read_amounts
from carbonlib.files.options import Options, Rows
from carbonlib.files.period import in_period
from carbonlib.files.tables import Source, read_table
from carbonlib.files.text import match
from carbonlib.files.times import read_times
from carbonlib.files.timing import duration_unit, read_durations
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import HOUR, moment
from carbonlib.notices import collecting, notify, report

# For each role, the headers that have it, the likeliest first.
HEADERS = {
    "time": [
        "submit(ted)?( ?time| at)?( utc)?|submission time",
        "arrival( time)?",
        "timestamp|time",
        "start( ?time)?",
    ],
    "size": [
        "size|volume",
        "gpus|gpu (count|num)|n(um)? ?gpus",
        "(n|alloc ?)?cpus|cores|processors|cpu (count|num)|n(um)? ?(cpus|procs)",
        "req ?cpus",
        "cpu",
        "gpu",
    ],
    "runtime": [r"(runtime|run time|duration|elapsed|wall ?time)( in)?( ?raw| \w+)?"],
    "limit": [r"(time ?limit|requested time|req walltime)( ?raw| \w+)?"],
    "class": ["(job )?class", "partition", "queue", "qos"],
    "id": ["job ?id", "job ?id ?raw", "job (number|no)"],
    "end": ["end( ?time)?"],
    "start": ["start( ?time)?"],
}
ROLES = ["time", "size", "runtime", "limit", "class", "id"]
MAX_RUNTIME = 24 * 366


def read_job_log(
    source: Source,
    fleet: Fleet,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows: Rows | None = None,
    classes: Mapping[str, str] | None = None,
    since: object = None,
    until: object = None,
    runtime_unit: str | None = None,
) -> pd.DataFrame:
    """Read past jobs as ``submit_time`` (UTC), ``class``, ``size`` and ``runtime`` (hours).

    Where the log has them, ``time_limit`` (hours) and the recorded ``start_time`` follow; and with
    that the ``cluster``, if a column names the fleet's. The options are those of ``read_loads``.
    """
    choices = Options(
        timezone,
        False,
        date_order,
        decimal,
        None,
        columns,
        rows,
        classes,
        since,
        until,
        runtime_unit,
    )
    return parse_job_log(read_table(source, list(fleet.classes), "The job log"), fleet, choices)


def is_job_log(table: Table, fleet: Fleet, options: Options) -> bool:
    """Whether rows are jobs. Any sign of that will do, as a log must never pass for a series."""
    if options.column(table, "value"):
        return False
    named = [column for column in table.cells if match(column, [*fleet.classes, *fleet.clusters])]
    rest = replace(table, cells=table.cells.drop(columns=named))
    found = {role: _column(rest, role, options) for role in HEADERS}
    if found["id"] or rest.headed(HEADERS["time"][0]) or options.column(table, "size"):
        return True
    if runtime := found["runtime"]:
        return bool(found["size"]) or (not named and options.input == "loads")
    if found["size"] and found["start"] and found["end"]:  # readings end where the next ones start
        return bool(table.cells[found["end"]].isin(table.cells[found["start"]]).mean() < 0.9)
    return bool(runtime)


def parse_job_log(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    with collecting() as notes:
        options.check([table := slurm.with_resources(table, options)], ROLES)
        if options.stamps and not options.borrowed:
            raise InputError(f"{table.name} is a job log, which has no steps. Leave out 'stamps'.")
        column = {role: _column(table, role, options) for role in HEADERS}
        submit, size = (_required(table, role, column[role], options) for role in ("time", "size"))
        table = options.chosen_rows(slurm.without_steps(table, column["id"]))
        if table.cells.empty:
            raise InputError(f"{table.name} has a header but no jobs. Export it again.")
        times, zone = read_times(table, submit, options, events=True)
        table.refuse(
            submit, times.isna(), "was skipped by the clocks in this zone. Check --timezone."
        )
        (classes, by), (runtime, timed) = (
            _classes(table, fleet, options),
            _runtimes(table, column, options),
        )
        sizes = read_amounts(table, [size], options.decimal)[size]
        log = pd.DataFrame(
            {"submit_time": times, "class": classes, "size": sizes, "runtime": runtime}
        )
        if column["limit"]:
            log["time_limit"] = _limits(table, column["limit"], column["runtime"], options)
        log = log.assign(**_as_recorded(table, submit, column["start"], fleet, options))
        log = _each_once(log, table, column["id"])
        log = log[in_period(log["submit_time"], table.name, options)]
        first, last = log["submit_time"].min(), log["submit_time"].max()
        check_span((last - first) / HOUR, table.name)
        _point_out(table, size, submit, options)
        if table.is_file:
            limits = f", time limit from {column['limit']!r}" if column["limit"] else ""
            report(
                f"{table.name}: job log ({table.layout}) of {len(log):,} jobs; submission from "
                f"{submit!r} in {zone}; size from {size!r}, in your load unit; runtime from {timed}"
                f"{limits}; {by}; {moment(first)} to {moment(last)}."
            )
    log = log.sort_values("submit_time", kind="stable", ignore_index=True)
    log.attrs = {"notes": tuple(notes), "period chosen": bool(options.since or options.until)}
    return log


def _column(table: Table, role: str, options: Options) -> str | None:
    headed = (column for pattern in HEADERS[role] for column in table.headed(pattern))
    return options.column(table, role) or next(headed, None)


def _required(table: Table, role: str, column: str | None, options: Options) -> str:
    if column is None:
        what = {"time": "submit_time"}.get(role, role)
        remedy = f"Choose it with {options.flag('column', f'{role}=NAME')}"
        raise table.lacks(f"a column {what!r}, which a job log needs", remedy)
    return column


def _classes(table: Table, fleet: Fleet, options: Options) -> tuple[pd.Series | str, str]:
    """Each job's class, and where that came from."""
    chosen = options.column(table, "class") or next(iter(table.headed(HEADERS["class"][0])), None)
    columns = [chosen] if chosen else [c for p in HEADERS["class"] for c in table.headed(p)]
    labels = {column: table.labels(column) for column in columns}
    meanings = {
        c: {label: class_of(label, fleet, options) for label in labels[c].unique()} for c in columns
    }
    if len(fleet.classes) == 1 and not (chosen or options.classes):
        for column in (column for column in columns if len(meanings[column]) > 1):
            notify(
                f"{table.name}: the jobs of every {column}, {listing(meanings[column])}, count as the "
                f"fleet's one class. To leave some out, add {options.flag('rows', f'{column}=LABEL')}."
            )
        return next(iter(fleet.classes)), "all of the one class"
    best = max(columns, key=lambda c: labels[c].map(meanings[c]).count(), default=None)
    column = _required(table, "class", best, options)
    check_classes(meanings[column], table.name, fleet, options)
    meant = labels[column].map(meanings[column])
    if meant.isna().any():
        remedy = suggestion(labels[column][meant.isna().idxmax()], fleet.classes)
        table.refuse(
            column, meant.isna(), f"is not a class of the fleet. {remedy} Or map it with {REMEDY}."
        )
    return meant.astype("str"), f"class from {column!r}"


def _runtimes(
    table: Table, column: dict[str, str | None], options: Options
) -> tuple[pd.Series, str]:
    """Hours, and where they came from."""
    if not column["runtime"] and (start := column["start"]) and (end := column["end"]):
        ran = (
            table.cells[[start, end]]
            .astype("str")
            .apply(lambda c: c.str.contains(r"\d"))
            .all(axis=1)
        )
        rows = replace(table, cells=table.cells[ran])
        began, ended = (read_times(rows, c, options, events=True)[0] for c in (start, end))
        rows.refuse(end, ~(ended >= began), "is before the job's start. Check --timezone.")
        if not ran.all():
            notify(f"{table.name}: {(~ran).sum()} jobs lack a start or an end, and add no load.")
        return ((ended - began) / HOUR).reindex(ran.index, fill_value=0), f"{start!r} to {end!r}"

    header = _required(table, "runtime", column["runtime"], options)
    unit, remedy = (
        _unit(header, options),
        "Give its unit with --runtime-unit s, min or h (runtime_unit=).",
    )
    hours = read_durations(table, header, options, unit or 1)
    table.refuse(header, ~(hours >= 0), "is not a duration of 0 or more. Correct it.")
    is_number = table.is_numeric(header) and not table.sample(header).str.contains(":").any()
    if is_number and words(header).endswith("raw"):
        reason = (
            "is not whole seconds. If its digits are grouped, say so with --decimal (decimal=)."
        )
        table.refuse(header, (hours * 3600).round(6) % 1 != 0, reason)
    if is_number and not unit and words(header) != "runtime":
        if len(words(header).split()) > 1 or hours.max() > 7 * 24 or hours.median() > 24:
            raise InputError(f"{table.name}, column {header!r} may not be in hours. {remedy}")
        notify(f"{table.name}: {header!r} was read as hours. {remedy}")
    elif is_number and not unit and hours.median() > 7 * 24:
        notify(f"{table.name}: most jobs run for over a week, if {header!r} is in hours. {remedy}")
    table.refuse(header, hours > MAX_RUNTIME, f"is over a year. {remedy}")
    name = {1: " in hours", 1 / 60: " in minutes", 1 / 3600: " in seconds"}.get(unit or 1, "")
    return hours, f"{header!r}{name if is_number else ''}"


def _unit(header: str, options: Options) -> float | None:
    """Hours per unit of a column of runtimes."""
    stated = 1 / 3600 if words(header).endswith("raw") else duration_unit(header)
    if options.runtime_unit is None:
        return stated
    if (given := duration_unit(options.runtime_unit)) is None or stated not in (None, given):
        raise InputError(
            f"Column {header!r} cannot be in {options.runtime_unit!r}. Give s, min or h, and only "
            "for a header that names no unit."
        )
    return given


def _limits(table: Table, header: str, runtime: str | None, options: Options) -> pd.Series:
    """Hours; NaN for words such as UNLIMITED. Bare numbers are in the runtime's unit."""
    cells = table.cells[[header]]
    rows = replace(table, cells=cells[cells[header].astype("str").str.contains(r"\d")])
    unit = 1 / 60 if words(header).endswith("raw") else _unit(runtime or "hours", options)
    hours = read_durations(rows, header, options, unit or 1).reindex(cells.index)
    return hours.where(hours > 0)


def _as_recorded(
    table: Table, submit: str, start: str | None, fleet: Fleet, options: Options
) -> dict[str, pd.Series]:
    """When and where each job really ran. No plan rests on this, so it never stops a read."""
    if start in (None, submit):
        return {}
    cells = table.cells[[start]]
    began = replace(table, cells=cells[cells[start].astype("str").str.contains(r"\d")])
    if began.cells.empty:
        return {}
    try:
        times = read_times(began, str(start), options, events=True)[0]
    except InputError as error:
        notify(f"The jobs' recorded starts are left out. {error}")
        return {}
    recorded = {"start_time": times.reindex(cells.index)}
    for column in [*table.headed("cluster"), *table.headed("partition")]:
        labels = table.labels(column)
        names = labels.map({label: match(label, fleet.clusters) for label in labels.unique()})
        if names[began.cells.index].notna().all():
            return {**recorded, "cluster": names}
    return recorded


def _each_once(log: pd.DataFrame, table: Table, number: str | None) -> pd.DataFrame:
    """A job in two appended exports counts once, as the later one saw it: at its longest."""
    if number is None:
        return log
    keys = table.cells[[number, *table.headed(r"cluster|(array )?task( id| name| index)?")]]
    keys = keys.add_prefix("_").join(log[["submit_time", "size"]])
    by_runtime = keys.loc[log["runtime"].sort_values(kind="stable").index]
    again = by_runtime.duplicated(keep="last").sort_index() & table.cells[number].notna()
    if again.any():
        notify(
            f"{table.name}: {again.sum()} rows repeat a job's id and submission, and count once."
        )
    return log[~again]


def _point_out(table: Table, size: str, submit: str, options: Options) -> None:
    sizes = dict.fromkeys(c for pattern in HEADERS["size"] for c in table.headed(pattern))
    others = [c for c in sizes if ("gpu" in words(c)) != ("gpu" in words(size))]
    if others and not options.column(table, "size"):
        remedy = options.flag("column", f"size={others[0]}")
        notify(f"{table.name}: a job's size is its {size!r}. For {others[0]!r}, add {remedy}.")
    if re.fullmatch(HEADERS["start"][0], words(submit)):
        notify(
            f"{table.name} has no submission times, so each job is taken to arrive at its start."
        )
    for column in table.headed("state"):
        if running := (table.cells[column] == "RUNNING").sum():
            notify(f"{table.name}: {running} rows are of running jobs, with their runtime so far.")
