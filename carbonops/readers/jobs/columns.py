"""Whether a table is a log of jobs, and which of its columns is what."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet
from carbonlib.notices import notify
from carbonlib.text import match
from carbonops.readers.clock.columns import dated_columns, one_stamp
from carbonops.readers.clock.stamps import as_numbers
from carbonops.readers.jobs.runtimes import stated_unit
from carbonops.readers.layout.choosing import (
    column_for,
    given_column,
    only_one,
    undecided,
    users_column,
)
from carbonops.readers.layout.headers import LABEL, is_end, says
from carbonops.readers.names import bracketed, is_headed, time_unit, words
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import is_bare, read_durations

ROLES = ["time", "size", "runtime", "limit", "class", "id", "start", "end", "task"]

UNIT = r"( in)?( ?raw| \w+)?"
SUBMIT = rf"(submit(ted)?|submission)( ?time| at| date)?{UNIT}"
ARRIVAL = rf"(arrival|queued)( time| at)?{UNIT}|qtime"
START = r"(start(ed)?|begin)( ?time| at)?( utc| s| sec| ms)?"
END = r"(end(ed)?|finish(ed)?)( ?time| at)?( utc| s| sec| ms)?"
# What a size may count. A header higher up says more plainly that it is the job's size.
SIZES = [
    r"size|volume",
    r"gpus|gpu (count|num)|n(um)? ?gpus?",
    r"(n|alloc ?)?cpus|cores|processors|slots|cpu (count|num)|n(um)? ?(cpus?|cores|procs)",
    r"req ?cpus",
    r"cpu",
    r"gpu",
]
BARE_SIZES = r"cpu|gpu"  # which may as well be a time or a percentage
RUNTIME = rf"(runtime|run time|duration|elapsed|wall ?time|wall ?clock)( time)?{UNIT}"
NOT_AS_RUN = r"req\w*|limit|max|estimated?|est|predicted|expected"
LIMIT = rf"(time ?limit|requested time|req walltime|wall ?time (req\w*|limit)){UNIT}"
IDS = [r"job ?id", r"job ?id ?raw", r"job (number|no)"]
NO_SIZE = rf"{LABEL}|.*\b(mem\w*|ram|disk|nodes|priority|user|uid|exit\w*|wait\w*)\b.*"
# Cells by which sacct's fields are known without a header.
DURATION = r"(\d+-)?\d+:\d\d(:\d\d)?|INVALID|UNLIMITED"
STEP_OR_TASK = r"\d+(_\d+|(_\d+)?\.(batch|extern))"


@dataclass(frozen=True, kw_only=True)
class JobColumns:
    submit: str
    size: str
    runtime: str | None  # None if it is from ``start`` to ``end``
    limit: str | None
    start: str | None
    end: str | None


def is_job_log(table: Table, fleet: Fleet, options: Options) -> bool:
    """Whether rows are jobs. Any sign of that will do, as a log must never pass for a series."""
    if users_column(table, "value", options):
        return False
    if any(users_column(table, role, options) for role in ("size", "runtime", "id")):
        return True
    names = [*fleet.classes, *fleet.clusters]
    named = [column for column in table.cells if match(column, names)]
    rest = table.without(named)
    if not table.has_header:
        stamps = [rest.sample(column) for column in dated_columns(rest)]
        return bool(_durations(rest)) and any(cells.str.contains(":").any() for cells in stamps)
    if rest.headed("|".join([*IDS, SUBMIT])):
        return True
    sizes = rest.headed("|".join(SIZES))
    if rest.headed(RUNTIME):
        return bool(sizes) or (not named and options.input == "loads")
    starts = rest.headed(START)
    ends = rest.headed(END)
    if sizes and starts and ends:  # readings end where the next ones start
        return bool(table.cells[ends[0]].isin(table.cells[starts[0]]).mean() < 0.9)
    return False


def id_column(table: Table, options: Options) -> str | None:
    candidates = _first_headed(table, IDS)
    if not table.has_header:
        candidates = [
            column for column in table.cells if table.text(column).str.fullmatch(STEP_OR_TASK).any()
        ]
    return column_for(table, "id", candidates, options)


def find_job_columns(table: Table, job_id: str | None, options: Options) -> JobColumns:
    start = given_column(table, "start", options)
    start = start or one_stamp(table, "start", table.headed(START), options)
    end = given_column(table, "end", options) or one_stamp(table, "end", table.headed(END), options)
    submit = given_column(table, "time", options) or _submit(table, start, end, options)
    limit = given_column(table, "limit", options)
    limit = limit or _one_duration(table, "limit", table.headed(LIMIT), options)
    runtime = given_column(table, "runtime", options)
    if not (runtime or (start and users_column(table, "end", options))):
        runtimes = _runtimes(table.without([limit]))
        runtime = _one_duration(table, "runtime", runtimes, options)
    others = table.without([job_id, submit, start, end, runtime, limit])
    size = given_column(table, "size", options) or _size(others, options)
    if not (runtime or (start and end)):
        raise _lacks(table, "runtime", _numeric(others.without([size])), options)
    return JobColumns(submit=submit, size=size, runtime=runtime, limit=limit, start=start, end=end)


def _lacks(table: Table, role: str, candidates: Sequence[str], options: Options) -> InputError:
    header = "submit_time" if role == "time" else role
    problem = f"lacks a column {header!r}, which a job log needs"
    return undecided(table, role, candidates, options, problem=problem)


def _first_headed(table: Table, patterns: Sequence[str]) -> list[str]:
    """The columns of the first pattern that any has."""
    return next(filter(None, map(table.headed, patterns)), [])


def _numeric(table: Table) -> list[str]:
    return [column for column in table.cells if table.is_numeric(column)]


def _durations(table: Table) -> list[str]:
    return [column for column in table.cells if table.sample(column).str.fullmatch(DURATION).all()]


def _submit(table: Table, start: str | None, end: str | None, options: Options) -> str:
    headed = _first_headed(table, [SUBMIT, ARRIVAL])
    headed = [column for column in headed if table.sample(column).str.contains(r"^\d|\d:\d").all()]
    headed = [column for column in headed if not says(column, "host|line|user|dir")]
    headed = headed or _first_headed(table, [r"submit(ted)?( ?time| at)?"])
    if headed:
        return str(one_stamp(table, "time", headed, options))
    dated = [column for column in dated_columns(table) if column != end and not is_end(column)]
    candidates = list(dict.fromkeys([*table.headed(rf"(timestamp|time){UNIT}"), *dated]))
    candidates = [column for column in candidates if not is_headed(column, LIMIT)]
    if start and (not candidates or _are_earlier(table, candidates, start)):
        candidates = [column for column in candidates if column != start] or [start]
    if not candidates:
        raise _lacks(table, "time", _numeric(table), options)
    submit = str(one_stamp(table, "time", candidates, options))
    if submit == start:
        notify(
            f"{table.name} has no submission times, so each job is taken to arrive at its start."
        )
    return submit


def _are_earlier(table: Table, columns: list[str], start: str) -> bool:
    """Whether these could be submissions, and are not when a finished job was written down."""
    starts = as_numbers(table, start)
    for column in columns:
        later = table.text(column) > table.text(start)
        if len(starts):
            later = (as_numbers(table, column) - starts) > 0
        if later.mean() > 0.5:
            return False
    return True


def _runtimes(table: Table) -> list[str]:
    if not table.has_header:
        return _durations(table)
    headed = [column for column in table.headed(RUNTIME) if not says(column, NOT_AS_RUN)]
    return [column for column in headed if table.sample(column).str.contains(r"^\W*\d").any()]


def _one_duration(table: Table, role: str, columns: list[str], options: Options) -> str | None:
    return only_one(table, role, columns, options, agree=partial(_same_durations, table, role))


def _same_durations(table: Table, role: str, one: str, other: str) -> bool:
    """As sacct's Elapsed and ElapsedRaw are."""
    written = table.text(one).str.contains(r"\d") & table.text(other).str.contains(r"\d")
    rows = table.only(table.cells.index[written][:1000])
    hours = []
    for column in (one, other):
        unit = stated_unit(column, is_limit=role == "limit")
        if not unit and is_bare(rows, column):
            return False
        hours.append(read_durations(rows, column, unit, decimal=".", sacct=True))
    return np.allclose(hours[0], hours[1], rtol=0.01, atol=1 / 60)


def _size(table: Table, options: Options) -> str:
    """``table`` has the columns that have no other role."""
    numeric = _numeric(table)
    if not table.has_header and numeric:
        return str(only_one(table, "size", numeric, options))
    counts = table.without(column for column in table.cells if _is_no_count(column))
    headed = _first_headed(counts, SIZES)
    unexplained = [column for column in numeric if not is_headed(column, NO_SIZE)]
    if not headed:
        raise _lacks(table, "size", unexplained or numeric, options)
    size = str(only_one(table, "size", headed, options))
    sizes = counts.headed("|".join(SIZES))
    if is_headed(size, BARE_SIZES) and table.provider != "sacct":
        rivals = [column for column in unexplained if column not in sizes]
        if rivals or not as_numbers(table, size).median() < 1000:
            problem = f"has no column that is plainly a job's size: {size!r} could be a time"
            raise undecided(table, "size", [*sizes, *rivals], options, problem=problem)
    for other in sizes:
        if ("gpu" in words(other)) != ("gpu" in words(size)):
            remedy = options.flag("column", f"size={other}")
            notify(f"{table.name}: a job's size is its {size!r}. For {other!r}, add {remedy}.")
            break
    return size


def _is_no_count(header: str) -> bool:
    unit = bracketed(header)
    return bool(time_unit(unit) or "%" in unit or says(unit, r"[kmgt]i?b|bytes?"))
