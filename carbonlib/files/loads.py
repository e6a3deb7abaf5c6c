"""Reading a load history."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.cells import Table
from carbonlib.files.classes import REMEDY, check_classes, class_of
from carbonlib.files.hourly import Readings, fill_gaps as interpolate, to_hours, whole_hours
from carbonlib.files.logs import is_job_log, parse_job_log
from carbonlib.files.options import Options, Rows
from carbonlib.files.period import in_period, without_stragglers
from carbonlib.files.series import Pick, label_column, read_series, report_series, value_columns
from carbonlib.files.tables import Source, read_table
from carbonlib.files.text import match
from carbonlib.files.times import read_start
from carbonlib.files.timing import Keys, find_keys, with_whole_dates
from carbonlib.files.units import is_signal, standard_unit
from carbonlib.model.days import cut_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import aggregate_jobs
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.notices import collecting, in_order, notify

ROLES = ["time", "day", "zone", "value", "class", "machine"]
MACHINES = r"(instance|host|node|machine|server|pod|container|vm) ?(name|id)?"


def read_loads(
    source: Source,
    fleet: Fleet,
    *,
    timezone: str | None = None,
    fill_gaps: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows: Rows | None = None,
    classes: Mapping[str, str] | None = None,
    since: object = None,
    until: object = None,
    runtime_unit: str | None = None,
) -> pd.DataFrame:
    """Read hourly loads, one column per class, indexed by UTC ``time`` or by ``day`` and ``hour``.

    Args:
        source: A file or a DataFrame: a wide or long table, a Prometheus reply, or a job log.
        timezone: The zone of stamps for which the file names none. Default: UTC.
        fill_gaps: Interpolate missing hours, and say so, instead of refusing them.
        date_order: ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2024.
        decimal: ``"."`` or ``","``, for numbers such as 1,234.
        stamps: Whether a stamp is the ``"start"`` or the ``"end"`` of its step.
        columns: ``{role: header}``. A series has a ``time``, ``day``, ``zone``, ``value``, ``class``
            and ``machine``; a job log a ``time``, ``size``, ``runtime``, ``limit``, ``class`` and ``id``.
        rows: ``{header: label}``, or a list of labels, to read only those rows.
        classes: ``{label: class}``. A label may hold ``*``; those of one class are summed.
        since, until: The period to use, up to but not including ``until``.
        runtime_unit: ``"s"``, ``"min"`` or ``"h"``, for runtimes whose header names none.
    """
    choices = (stamps, columns, rows, classes, since, until, runtime_unit)
    return read_demand(source, fleet, Options(timezone, fill_gaps, date_order, decimal, *choices))[
        0
    ]


def to_days(loads: pd.DataFrame, start: object = None) -> pd.DataFrame:
    """Cut hourly loads into days that begin at the same UTC hour as ``start`` (default 00:00).

    The result is indexed by ``day`` and ``hour``. Loads that already are stay as they are, unless
    their days have dates and begin at another hour than ``start``.
    """
    return cut_days(loads, read_start(start))


def read_demand(
    source: Source, fleet: Fleet, options: Options | None = None, as_jobs: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The hourly loads and, if the source is a job log, that log. ``as_jobs``: the log is what counts."""
    options, log = options or Options(), None
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    chosen = options.columns or options.rows or options.classes or options.stamps
    with collecting() as notes:
        if isinstance(source, pd.DataFrame) and not chosen and _is_tidy(source, fleet):
            loads = source[list(fleet.classes)].astype(float).rename_axis(columns="class")
            loads = loads[in_period(loads.index, "The load table", options)]
        elif is_job_log(
            table := read_table(source, list(fleet.classes), "The load table"), fleet, options
        ):
            log = parse_job_log(table, fleet, options)
            first_job = earlier.get("first job", log["submit_time"].iloc[0])
            if not (log.attrs["period chosen"] or earlier.get("period chosen")):
                log = without_stragglers(log, table.name)
            log.attrs["period chosen"] = True
            log.attrs["first job"] = first_job  # even if it was left out as a stray
            loads = _from_job_log(log, fleet, table.name, as_jobs)
        else:
            loads = _parse_loads(table, fleet, options)
    loads.attrs["notes"] = in_order([*earlier.get("notes", ()), *notes])
    return loads, log


def _is_tidy(frame: pd.DataFrame, fleet: Fleet) -> bool:
    """Whether the frame is already what ``read_loads`` returns. Its days then keep their labels."""
    index = frame.index
    if frame.empty or sorted(map(str, frame.columns)) != sorted(fleet.classes):
        return False
    if isinstance(index, pd.DatetimeIndex):
        regular = str(index.tz) == "UTC" and index.equals(
            pd.date_range(index[0].floor("h"), periods=len(index), freq="h")
        )
    elif index.names == ["day", "hour"]:
        days = index.unique("day")
        grid = pd.MultiIndex.from_product([days, range(len(index) // len(days))])
        regular = (days.is_monotonic_increasing or days.dtype == "str") and index.equals(grid)
    else:
        return False
    numbers = frame.select_dtypes("number").to_numpy(float)
    return (
        regular and numbers.size == frame.size and bool(((numbers >= 0) & (numbers < np.inf)).all())
    )


def _parse_loads(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    options.check([table], ROLES)
    if options.runtime_unit and not options.borrowed:
        raise InputError(
            f"{table.name} is no job log, so it has no runtimes. Leave their unit out."
        )
    table = with_whole_dates(options.chosen_rows(table))
    keys = find_keys(
        table, options, [column for column in table.cells if match(column, fleet.classes)]
    )
    picks, label = _picks(table, keys, fleet, options)
    taken = [label, *keys.columns, *(pick.column for pick in picks)]
    machines = [*table.headed(MACHINES), *filter(None, [options.column(table, "machine")])]
    machines = [column for column in dict.fromkeys(machines) if column not in taken]
    found = read_series(table, keys, list(picks), label, machines, options)

    columns, where = {}, {}
    for name in fleet.classes:
        parts = [
            one for pick, meant in picks.items() if meant == name for one in found.series[pick]
        ]
        parts = [one for one in parts if one.rows["value"].notna().any()] or parts[:1]
        where[name] = parts[0].where if len(parts) == 1 else f"{table.name}, class {name!r}"
        columns[name] = _summed(parts, where[name], options)
    loads = pd.concat(columns, axis=1, sort=True).rename_axis(columns="class")
    stamped = isinstance(loads.index, pd.DatetimeIndex)
    loads = loads.asfreq("h") if stamped else _whole_days(loads, table.name)
    loads = loads[in_period(loads.index, table.name, options)]
    summed = ", summed for each class" if machines or len(picks) > len(columns) else ""
    report_series(table, found.description, f"in your load unit{summed}", loads.index)
    if stamped and keys.day and not options.fill_gaps:
        loads = _without_missing_dates(loads, table.name)
    for name in fleet.classes:
        if options.fill_gaps:
            loads[name] = interpolate(loads[name], where[name], ends=True)
        elif len(gaps := loads.index[loads[name].isna()]):
            raise InputError(
                f"{where[name]} has a gap: {len(gaps)} h lack readings, first at {moment(gaps[0])}. "
                "Complete it, interpolate with --fill-gaps (fill_gaps=True), or choose a period "
                "with --since and --until."
            )
    loads.attrs = {"clock": found.timing.clock} if found.timing.clock else {}
    return loads


def _picks(
    table: Table, keys: Keys, fleet: Fleet, options: Options
) -> tuple[dict[Pick, str], str | None]:
    """The class of each series that has one; and, in a long table, the column of their labels."""

    def meaning(label: str) -> str | None:
        return class_of(label, fleet, options)

    value, label = options.column(table, "value"), options.column(table, "class")
    free = [
        c
        for c in table.cells
        if c not in keys.columns and (c in fleet.classes or not standard_unit(c))
    ]
    named = [] if value or label else [column for column in free if match(column, fleet.classes)]
    numeric = [c for c in value_columns(table, keys.columns) if not is_signal(c) and c != label]
    label = label or (
        None if named else label_column(table, keys.columns, meaning) or table.find("class")
    )
    if label:
        labels = list(table.labels(label).unique())
        table.refuse(
            label,
            table.cells[label].isna() & (meaning("") is None),
            "is not a name. Fill it in, or remove the row.",
        )
        column = value or _value(table, [c for c in numeric if c != label], options)
        picks = {Pick(column, one): meaning(one) for one in labels}
    elif named or (options.classes and not value):
        labels = [column for column in free if column in named or column in numeric]
        picks = {Pick(column): meaning(column) for column in labels}
        for name in fleet.classes:
            if len(alike := [c for c in named if match(c, fleet.classes) == name]) > 1:
                raise InputError(f"{table.name} has {listing(alike)} for {name!r}. Keep one.")
    else:
        labels, picks = [], {}
        others = [column for column in numeric if not match(column, fleet.clusters)]
        if len(fleet.classes) == 1 and (value or others):
            picks = {Pick(value or _value(table, others, options)): next(iter(fleet.classes))}
    check_classes(labels, table.name, fleet, options)
    if missing := [name for name in fleet.classes if name not in picks.values()]:
        among = f" among the labels {listing(labels)}" if label else ""
        remedy = f"Add it, or name it with {REMEDY}"
        raise table.lacks(f"the load of class {listing(missing)}{among}", remedy)
    if unused := [pick.label or pick.column for pick, name in picks.items() if name is None]:
        notify(
            f"{table.name}: ignored {listing(unused)}, as the fleet has no such class; see {REMEDY}."
        )
    return {pick: name for pick, name in picks.items() if name}, label


def _value(table: Table, columns: list[str], options: Options) -> str:
    columns = [column for column in columns if column not in table.headed(MACHINES)]
    likely = [c for c in columns if c in table.headed("load|value|volume|usage")] or columns
    if len(likely) != 1:
        remedy = f"Choose it with {options.flag('column', 'value=NAME')}"
        raise table.lacks("one column that is plainly the load, such as 'value'", remedy)
    return likely[0]


def _summed(parts: list[Readings], where: str, options: Options) -> pd.Series:
    """The hourly load of a class. Before its first reading and after its last, a machine has none."""
    hourly = []
    for readings in parts:
        values = readings.rows["value"]
        if isinstance(values.index, pd.DatetimeIndex) and (options.since or options.until):
            values = values[in_period(values.index, where, options, empty=True)]
        if len(negative := values[values < 0]):
            raise InputError(
                f"{readings.where} has a negative load, {negative.iloc[0]:g}, at "
                f"{moment(negative.index[0])} ({len(negative)} in all). Correct it, or blank it and "
                "add --fill-gaps."
            )
        _refuse_overlap(readings)
        one = to_hours(readings, options.fill_gaps)
        for hour, message in one.conflicts.items():
            if in_period(pd.Index([hour]), where, options, empty=True).any():
                raise InputError(message)
        if len(parts) > 1 and options.fill_gaps:
            one = replace(one, values=interpolate(one.values, readings.where))
        hourly.append(one)
    whole = [one.values for one in hourly if len(one.values)]
    if len(hourly) == 1 or not whole:
        return sum(whole_hours(one, where) for one in hourly)
    every = pd.concat([*whole, *(one.edges["total"] for one in hourly if len(one.edges))])
    total = every.groupby(level=list(range(every.index.nlevels))).sum(skipna=False)
    total = total.loc[min(one.index[0] for one in whole) : max(one.index[-1] for one in whole)]
    if brief := sum(len(one.values) < len(total) for one in hourly):
        notify(f"{where}: {brief} of its {len(parts)} series cover only part of the time.")
    return total


def _refuse_overlap(readings: Readings) -> None:
    rows = readings.rows.dropna().sort_index()
    if len(rows) > 1:  # only stamped rows have lengths
        wait = np.diff(rows.index) / HOUR
        if ((wait > 0) & (rows["length"].to_numpy()[:-1] > 1.5 * wait)).mean() > 0.1:
            raise InputError(
                f"{readings.where} has rows that overlap in time, as jobs do. If it is a job log, "
                "choose its columns with --loads-column size=NAME, and time= and runtime= (columns=)."
            )


def _without_missing_dates(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """Loads by date and hour may skip whole dates. The others are then days that keep theirs."""
    empty = loads.isna().all(axis=1)
    runs = empty.groupby((~empty).cumsum()).sum()
    if not empty.any() or runs.between(1, DAY - 2).any() or loads[~empty].isna().any(axis=None):
        return loads
    first = loads.index[empty][0]
    notify(
        f"{name} has a gap: {round(empty.sum() / DAY)} dates are missing, first from {moment(first)}."
    )
    return cut_days(loads, loads.index[0])


def _whole_days(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """The full grid of days and hours, less a first day that starts or a last that ends midway."""
    if loads.index.nlevels == 1:  # hours alone: one day, or several of 24 hours
        day, hour = np.divmod(loads.index, 24)
        loads.index = pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])
    spans = loads.index.to_frame(index=False).groupby("day")["hour"].agg(["min", "max"])
    last = spans["max"].max()
    if (spans["max"] == last).sum() * 2 < len(spans) - 1:
        raise InputError(
            f"{name}: day {spans['max'].idxmax()} runs to hour {last}, but most days end at hour "
            f"{spans['max'].mode()[0]}. Give every day the same hours."
        )
    ends = [
        (spans.index[0], spans["min"].iloc[0] > 0),
        (spans.index[-1], spans["max"].iloc[-1] < last),
    ]
    if partial := [day for day, is_partial in ends if is_partial]:
        notify(f"{name}: dropped the partial day {listing(partial)}.")
    days = spans.index.drop(partial)
    if isinstance(days, pd.CategoricalIndex):
        days = days.astype("str")
        loads.index = loads.index.set_levels(loads.index.levels[0].astype("str"), level=0)
    return loads.reindex(pd.MultiIndex.from_product([days, range(last + 1)], names=["day", "hour"]))


def _from_job_log(log: pd.DataFrame, fleet: Fleet, name: str, as_jobs: bool) -> pd.DataFrame:
    """The hours that the log watched. Later ones would look like quiet days, which they are not."""
    loads = aggregate_jobs(log, fleet)
    watched = loads.loc[: log["submit_time"].max()]
    later = 1 - watched.to_numpy().sum() / max(loads.to_numpy().sum(), 1e-300)
    if later > 1e-12 and not as_jobs:
        notify(f"{name}: {later:.2%} of the load falls after the last submission and is left out.")
    return watched
