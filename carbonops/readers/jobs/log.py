"""From a table to a log of past jobs."""

import pandas as pd

from carbonlib.errors import listing, suggestion
from carbonlib.model import HOUR, Fleet, moment
from carbonlib.notices import collecting, notify
from carbonlib.text import match
from carbonops.readers.clock.day_parts import which_step
from carbonops.readers.clock.period import check_span, in_period
from carbonops.readers.clock.utc import ASSUMED, Times, read_events
from carbonops.readers.jobs.rows import each_once, only_jobs, with_resources
from carbonops.readers.jobs.runtimes import read_limits, read_runtimes, unit_of
from carbonops.readers.layout.choosing import check_choices, chosen_cells
from carbonops.readers.layout.classes import REMEDY, check_classes, class_of
from carbonops.readers.layout.jobs import ROLES, job_layout
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import SECOND, time_span, time_unit
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_amounts
from carbonops.readers.tables.workload import UNDATED

UNFINISHED = ["PENDING", "EXPEDITING", "RUNNING", "SUSPENDED"]


def log_from(table: Table, fleet: Fleet, told: Layout) -> pd.DataFrame:
    earlier = table.cells.attrs.get("zoneless", "")  # of a log that was read before
    with collecting() as notes:
        log, zone = _jobs(table, fleet, told)
    log = log.sort_values("submit_time", kind="stable", ignore_index=True)
    log.attrs = {
        "notes": tuple(notes),
        "period chosen": bool(told.since or told.until),
        "zoneless": table.name if zone == ASSUMED else earlier,
    }
    return log


def _jobs(table: Table, fleet: Fleet, told: Layout) -> tuple[pd.DataFrame, str]:
    origins = _origins(table)
    table = with_resources(table, told)
    check_choices([table], ROLES, told)
    told.refuse("stamps", f"{table.name} is a job log, which has no steps")
    told.refuse("zero_gaps", f"{table.name} is a job log, which has no gaps")
    layout = job_layout(chosen_cells(table, told).without(origins), fleet, told)
    columns = layout.columns
    table = chosen_cells(only_jobs(table, layout), told)

    submitted = _times(table, "time", layout)
    reason = "was skipped by the clocks in this zone. Check --timezone."
    table.refuse(columns["time"], submitted.utc.isna(), reason)
    log = pd.DataFrame({"submit_time": submitted.utc, "class": _classes(table, fleet, layout)})
    log["size"] = read_amounts(table, columns["size"], layout.decimal)
    log["runtime"] = read_runtimes(table, _start_to_end(table, layout), layout)
    if "limit" in columns:
        log["time_limit"] = read_limits(table, log["runtime"], layout)
    else:
        told.refuse("limit_unit", f"{table.name} has no column of time limits")
    log = log.assign(**_as_recorded(table, fleet, layout)).join(origins)
    named = columns.get("id") or next(iter(table.headed("id|job|task ?id")), None)
    if named and "log_id" not in log:
        log["log_id"] = _as_ids(table, named)
    log = each_once(log, table, layout)
    log = log[in_period(log["submit_time"], table.name, told)]
    first, last = log["submit_time"].agg(["min", "max"])
    check_span((last - first) / HOUR, table.name)

    for state in table.headed("state"):
        states = table.labels(state)[log.index].str.upper()
        if states.isin(UNFINISHED).any():
            log["state"] = states.where(states.isin(UNFINISHED))
    if table.is_file:
        roles = "; ".join(f"{role} from {columns[role]!r}" for role in ROLES if role in columns)
        unused = table.without([*columns.values(), *origins]).cells.columns
        others = f" (not used: {listing(unused, 6)})" if len(unused) else ""
        notify(
            f"Read {table.name}: job log ({table.form}) of {len(log):,} jobs; {roles}{others}; sizes "
            f"in your load unit; a median runtime of {log['runtime'].median():.3g} h; times in "
            f"{submitted.zone}; {moment(first)} to {moment(last)}."
        )
    return log, submitted.zone


def _classes(table: Table, fleet: Fleet, layout: Layout) -> pd.Series | str:
    if "class" not in layout.columns:
        return next(iter(fleet.classes))
    labels = table.labels(layout.columns["class"])
    held = dict.fromkeys(labels.unique())
    check_classes(held, table.name, fleet, layout)
    meanings = {label: class_of(label, fleet, layout, beside=held) for label in held}
    classes = labels.map({label: meanings[label] or match(label, fleet.classes) for label in held})
    if classes.hasnans:
        remedy = suggestion(labels[classes.isna().idxmax()], fleet.classes)
        reason = f"is not a class of the fleet. {remedy} Or map it with {REMEDY}."
        table.refuse(layout.columns["class"], classes.isna(), reason)
    return classes.astype("str")


def _origins(table: Table) -> pd.DataFrame:
    """Where each row stands in the source. A log that was read before says so itself."""
    lines = table.cells.index
    origins = pd.DataFrame({"log_row": range(len(lines)) if table.is_file else lines - 1}, lines)
    for column in {"log_row", "log_id"} & set(table.cells):
        origins[column] = _as_ids(table, column)
    return origins


def _as_ids(table: Table, column: str) -> pd.Series:
    """A file's ids as integers where that loses nothing, so that they join with its other readings."""
    if table.is_file and table.labels(column).str.fullmatch(r"0|[1-9]\d{0,17}").all():
        return table.labels(column).astype("int64[pyarrow]").astype("int64")
    return table.cells[column]


def _times(table: Table, role: str, layout: Layout) -> Times:
    """Dates; or else, if submissions are counted from the start of a trace, counts in their unit."""
    column = layout.columns[role]
    submit = layout.columns["time"]
    if not (table.is_numeric(submit) and (layout.step or table.is_count(submit))):
        layout.refuse("step", f"{table.name}, column {submit!r} has dates")
        return read_events(table, column, layout)
    like_runtimes = unit_of("runtime", layout) or 1
    unit = time_unit(column) or time_span(layout.step) or time_unit(submit)
    if not unit and (layout.step or like_runtimes > SECOND):
        raise which_step(table, submit, layout)
    hours = read_amounts(table, column, layout.decimal) * (unit or like_runtimes)
    check_span(hours.max(), f"{table.name}, column {column!r}")
    times = UNDATED + pd.to_timedelta((hours * 3.6e9).round(), "us")
    steps = f"steps of {3600 * (unit or like_runtimes):g} seconds from {UNDATED:%Y-%m-%d}"
    return Times(times.dt.as_unit("us"), zone=steps)


def _known_times(table: Table, role: str, layout: Layout) -> pd.Series:
    """NaT for words such as Unknown."""
    known = table.only(table.text(layout.columns[role]).str.contains(r"\d"))
    if known.cells.empty:
        return pd.Series(pd.NaT, table.cells.index, dtype="datetime64[us, UTC]")
    return _times(known, role, layout).utc.reindex(table.cells.index)


def _start_to_end(table: Table, layout: Layout) -> pd.Series | None:
    if not {"start", "end"} <= set(layout.columns):
        return None
    return (_known_times(table, "end", layout) - _known_times(table, "start", layout)) / HOUR


def _as_recorded(table: Table, fleet: Fleet, layout: Layout) -> dict[str, pd.Series]:
    """When and where each job really ran."""
    if layout.columns.get("start") in (None, layout.columns["time"]):
        return {}
    began = _known_times(table, "start", layout)
    for column in [*table.headed("cluster"), *table.headed("partition")]:
        labels = table.labels(column)
        clusters = labels.map({label: match(label, fleet.clusters) for label in labels.unique()})
        if began.count() and clusters[began.notna()].notna().all():
            return {"start_time": began, "cluster": clusters}
    return {"start_time": began} if began.count() else {}
