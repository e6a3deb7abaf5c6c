"""The layout of a job log."""

from carbonlib.errors import InputError
from carbonlib.model import Fleet
from carbonlib.text import match
from carbonops.readers.layout.choosing import Roles
from carbonops.readers.layout.classes import class_of, unmapped
from carbonops.readers.layout.record import Layout
from carbonops.readers.layout.times import fill_zone
from carbonops.readers.tables import Table
from carbonops.readers.tables.sacct import EXPORT_AGAIN

UNIT = r"( in)?( ?raw| utc| [mu]?s| secs?| seconds| mins?| minutes| h| hours)?"
# The documented headers of each role, the plainest first.
HEADERS = {
    "id": ["job ?id|id job", "job ?id ?raw|job (number|no)"],
    "time": [rf"(time )?(submit(ted)?|submission|arrival|queued)( ?time| at| date)?{UNIT}|qtime"],
    "start": [rf"(time )?(start(ed)?|begin)( ?time| at)?{UNIT}"],
    "end": [rf"(time )?(end(ed)?|finish(ed)?)( ?time| at)?{UNIT}"],
    "limit": ["time ?limit", rf"(time ?limit|requested time|req walltime|wall ?time req\w*){UNIT}"],
    "runtime": ["run ?time|elapsed|duration", rf"(run ?time|elapsed|duration)( time)?{UNIT}"],
    "suspended": [rf"(time )?(suspend(ed)?|paused)( ?time)?{UNIT}"],
    "size": [
        "size|volume",
        "gpus|gpu (count|num)|n(um)? ?gpus?",
        "(n|alloc ?)?cpus|cores|processors|slots|cpu (count|num)|n(um)? ?(cpus?|cores|procs)",
        "req ?cpus|cpus req",
    ],
    "class": ["(job )?class"],
}
ROLES = [*HEADERS, "task", "zone"]
STEP = r"\d+(_\d+)?\.(batch|extern)"  # by which sacct's ids are known under any header


def is_job_log(table: Table, fleet: Fleet, told: Layout) -> bool:
    """Whether rows are jobs. Any sign of that will do, as a log must never pass for a series."""
    if {"value", "size", "runtime", "id"} & set(told.columns):
        return "value" not in told.columns
    rest = table.without(column for column in table.cells if match(column, fleet.classes))
    has = {role: rest.headed("|".join(headers)) for role, headers in HEADERS.items()}
    if has["start"] and has["end"] and has["size"]:  # readings end where the next ones start
        is_series = table.cells[has["end"][0]].isin(table.cells[has["start"][0]]).mean() > 0.9
        return not is_series or bool(has["id"] or has["time"] or has["runtime"])
    is_bare = told.input == "loads" and len(rest.cells.columns) == len(table.cells.columns)
    return bool(has["id"] or has["time"] or (has["runtime"] and (has["size"] or is_bare)))


def job_layout(table: Table, fleet: Fleet, told: Layout) -> Layout:
    roles = Roles(table, told)
    if "id" in roles.taken:  # then it tells jobs apart by itself
        roles.taken.setdefault("task", roles.taken["id"])
    if {"start", "end"} <= set(told.columns) and "runtime" not in told.columns:
        roles.reserved = table.headed("|".join(HEADERS["runtime"]))
    fill_zone(roles)
    counts = table.without(table.headed(r".* ([kmgt]i?b|bytes?|m?s)"))  # which no size is in
    for role, headers in HEADERS.items():
        roles.fill(role, *map((counts if role == "size" else table).headed, headers))
    roles.fill(
        "id",
        [
            column
            for column in table.cells
            if table.text(column).head(200).str.fullmatch(STEP).any()
        ],
    )
    if roles.taken.get("time") in table.headed(HEADERS["start"][0]):
        roles.taken.setdefault("start", roles.taken["time"])
    if "start" not in roles.taken:
        roles.fill("time", table.headed(rf"(timestamp|time){UNIT}"))

    free = roles.free
    dated = [column for column in free.cells if free.holds_dates(column, headed=False)]
    numbers = [column for column in free.cells if free.is_numeric(column) and column not in dated]
    _fill_size(roles, numbers, told)
    _fill_class(roles, fleet)
    starts = [roles.taken["start"]] if "start" in roles.taken else []
    roles.need("time", [*dated, *starts] or numbers)
    if not {"start", "end"} <= set(roles.taken):
        roles.need("runtime", [*numbers, *filter(free.is_clock, free.cells)])
    if table.provider == "sacct" and {"time", "runtime"} & set(roles.open) and not starts:
        raise InputError(f"{table.name} lacks Submit or Elapsed, which a log needs. {EXPORT_AGAIN}")
    return roles.complete(
        "It is a log of jobs. The time is their submission, and the roles start and end can stand "
        "for the runtime. Bare runtimes need --runtime-unit."
    )


def _fill_size(roles: Roles, numbers: list[str], told: Layout) -> None:
    table = roles.table
    if table.provider == "sacct" or len(numbers) == 1:  # elsewhere, a bare "cpu" may be a time
        roles.fill("size", table.headed("cpu"), table.headed("gpu"))
    roles.need("size", numbers)
    size = roles.taken.get("size")
    if size and "size" not in told.columns and table.provider != "sacct":
        is_zero = table.labels(size).str.fullmatch(r"0([.,]0*)?")
        if is_zero.mean() > 0.5:  # as the GPUs are on a machine that has few or none
            roles.open["size"] = [roles.taken.pop("size"), *numbers]


def _fill_class(roles: Roles, fleet: Fleet) -> None:
    """A fleet of one class needs no column. Else the first of the queues whose labels have classes."""
    table = roles.table
    if len(fleet.classes) == 1 and not roles.layout.classes:
        return
    queues = [
        column for name in ("partition|qname", "queue", "qos") for column in table.headed(name)
    ]
    for column in queues:
        labels = table.labels(column).replace("", None).dropna().unique()
        is_known = len(labels) and all(class_of(label, fleet, roles.layout) for label in labels)
        if is_known and not unmapped(labels, roles.layout):
            roles.fill("class", [column])
    roles.fill("class", [column for column in queues if table.cells[column].count()][:1])
    roles.need("class", [column for column in roles.free.cells if not table.is_numeric(column)])
