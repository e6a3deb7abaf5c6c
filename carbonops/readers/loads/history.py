"""From a table of series to the hourly load of each class."""

from dataclasses import replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model.days import cut_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.notices import notify
from carbonlib.text import match
from carbonops.readers.clock.columns import TimeColumns, find_time_columns, with_whole_dates
from carbonops.readers.clock.period import in_period
from carbonops.readers.layout.choosing import (
    check_choices,
    chosen_rows,
    only_one,
    undecided,
    users_column,
)
from carbonops.readers.layout.classes import REMEDY, check_classes, class_of
from carbonops.readers.layout.headers import LABEL, is_load, is_signal
from carbonops.readers.names import is_headed, standard_unit
from carbonops.readers.options import Options
from carbonops.readers.series.hourly import Hourly, Readings, interpolated, to_hours, whole_hours
from carbonops.readers.series.splitting import (
    Pick,
    label_column,
    report_series,
    split_series,
    value_candidates,
)
from carbonops.readers.tables import Table

ROLES = ["time", "day", "part", "end", "duration", "zone", "value", "class", "machine"]
MACHINES = r"(instance|host|node|machine|server|pod|container|vm) ?(name|id)?"


def history_from(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    check_choices([table], ROLES, options)
    options.refuse("runtime_unit", f"{table.name} is no job log, so it has no runtimes")
    table = with_whole_dates(chosen_rows(table, options))
    named = [column for column in table.cells if match(column, fleet.classes)]
    when = find_time_columns(table, options, exclude=named)
    classes, label, machines = find_load_columns(table, when, fleet, options)
    found, timing = split_series(
        table, when, list(classes), options, label=label, machines=machines
    )

    parts: dict[str, list[Readings]] = {name: [] for name in fleet.classes}
    for pick, name in classes.items():
        parts[name] += found[pick]
        for readings in found[pick]:
            _refuse_overlap(readings, pick.column, when, options)
    hourly = {}
    where = {}
    for name, series in parts.items():
        series = [one for one in series if one.rows["value"].notna().any()] or series[:1]
        where[name] = series[0].where if len(series) == 1 else f"{table.name}, class {name!r}"
        hourly[name] = _summed(series, where[name], options)
    loads = pd.concat(hourly, axis=1, sort=True).rename_axis(columns="class")
    stamped = isinstance(loads.index, pd.DatetimeIndex)
    loads = loads.asfreq("h") if stamped else _whole_days(loads, table.name)
    loads = loads[in_period(loads.index, table.name, options)]

    unit = "in your load unit"
    if machines or len(classes) > len(hourly):
        unit += ", summed for each class"
    report_series(table, timing.description, unit, loads.index)
    if stamped and when.day and not options.fill_gaps:
        loads = _without_missing_dates(loads, table.name)
    for name in fleet.classes:
        if options.fill_gaps:
            loads[name] = interpolated(loads[name], where[name], ends=True)
        _refuse_gaps(loads[name], where[name])
    loads.attrs = {"clock": timing.clock} if timing.clock else {}
    return loads


def _refuse_gaps(load: pd.Series, where: str) -> None:
    gaps = load.index[load.isna()]
    if len(gaps):
        raise InputError(
            f"{where} has a gap: {len(gaps)} h lack readings, first at {moment(gaps[0])}. "
            "Complete it, interpolate with --fill-gaps (fill_gaps=True), or choose a period "
            "with --since and --until."
        )


def _summed(parts: list[Readings], where: str, options: Options) -> pd.Series:
    """The hourly load of a class. Before its first reading and after its last, a machine has none."""
    hourly = [_checked_hours(readings, where, options) for readings in parts]
    if len(parts) > 1 and options.fill_gaps:
        hourly = [
            replace(one, values=interpolated(one.values, readings.where))
            for one, readings in zip(hourly, parts, strict=True)
        ]
    whole = [one.values for one in hourly if len(one.values)]
    if len(hourly) == 1 or not whole:
        return sum(whole_hours(one, where) for one in hourly)
    edges = [one.edges["total"] for one in hourly if len(one.edges)]
    every = pd.concat([*whole, *edges])
    total = every.groupby(level=list(range(every.index.nlevels))).sum(skipna=False)
    first = min(values.index[0] for values in whole)
    last = max(values.index[-1] for values in whole)
    total = total.loc[first:last]
    brief = sum(len(one.values) < len(total) for one in hourly)
    if brief:
        notify(f"{where}: {brief} of its {len(parts)} series cover only part of the time.")
    return total


def _checked_hours(readings: Readings, where: str, options: Options) -> Hourly:
    """Faults outside the chosen period do not matter."""
    values = readings.rows["value"]
    if isinstance(values.index, pd.DatetimeIndex) and (options.since or options.until):
        values = values[in_period(values.index, where, options, empty=True)]
    negative = values[values < 0]
    if len(negative):
        raise InputError(
            f"{readings.where} has a negative load, {negative.iloc[0]:g}, at "
            f"{moment(negative.index[0])} ({len(negative)} in all). Correct it, or blank it and "
            "add --fill-gaps."
        )
    hourly = to_hours(readings, options.fill_gaps)
    for hour, message in hourly.conflicts.items():
        if in_period(pd.Index([hour]), where, options, empty=True).any():
            raise InputError(message)
    return hourly


def _refuse_overlap(readings: Readings, value: str, when: TimeColumns, options: Options) -> None:
    rows = readings.rows.dropna().sort_index()  # only stamped rows have lengths
    if len(rows) < 2:
        return
    wait = np.diff(rows.index) / HOUR
    overlaps = (wait > 0) & (rows["length"].to_numpy()[:-1] > 1.5 * wait)
    if overlaps.mean() > 0.1:
        roles = [f"size={value}", f"start={when.time}"]
        roles.append(f"end={when.end}" if when.end else f"runtime={when.duration}")
        remedy = " ".join(options.typed("column", role) for role in roles)
        raise InputError(
            f"{readings.where} has rows that overlap in time, as jobs do. If it is a job log, "
            f"add {remedy} (columns=)."
        )


def _without_missing_dates(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """Loads by date and hour may skip whole dates. The others are then days that keep theirs."""
    empty = loads.isna().all(axis=1)
    gaps = empty.groupby((~empty).cumsum()).sum()
    other_gaps = gaps.between(1, DAY - 2).any() or loads[~empty].isna().any(axis=None)
    if other_gaps or not empty.any():
        return loads
    dates = round(empty.sum() / DAY)
    notify(f"{name} has a gap: {dates} dates are missing, first from {moment(empty.idxmax())}.")
    return cut_days(loads, loads.index[0])


def _whole_days(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """The full grid of days and hours, less a first day that starts or a last that ends midway."""
    if loads.index.nlevels == 1:  # hours alone: one day, or several of 24 hours
        day, hour = np.divmod(loads.index, DAY)
        loads.index = pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])
    spans = loads.index.to_frame(index=False).groupby("day")["hour"].agg(["min", "max"])
    last_hour = spans["max"].max()
    if (spans["max"] == last_hour).sum() * 2 < len(spans) - 1:
        raise InputError(
            f"{name}: day {spans['max'].idxmax()} runs to hour {last_hour}, but most days end at hour "
            f"{spans['max'].mode()[0]}. Give every day the same hours."
        )
    partial = []
    if spans["min"].iloc[0] > 0:
        partial.append(spans.index[0])
    if spans["max"].iloc[-1] < last_hour:
        partial.append(spans.index[-1])
    if partial:
        notify(f"{name}: dropped the partial day {listing(partial)}.")
    days = spans.index.drop(partial)
    if isinstance(days, pd.CategoricalIndex):
        days = days.astype("str")
        loads.index = loads.index.set_levels(loads.index.levels[0].astype("str"), level=0)
    grid = pd.MultiIndex.from_product([days, range(last_hour + 1)], names=["day", "hour"])
    return loads.reindex(grid)


def find_load_columns(
    table: Table, when: TimeColumns, fleet: Fleet, options: Options
) -> tuple[dict[Pick, str], str | None, list[str]]:
    """Each series' class; the column of a long table's labels; and those of parts to be summed."""

    def meaning(text: str) -> str | None:
        return class_of(text, fleet, options)

    free = table.without(when.all)
    value = users_column(table, "value", options)
    label = users_column(table, "class", options)
    named = [] if value or label else _named_for_classes(free, fleet)
    if not (label or named):
        label = label_column(free, "class", meaning, options)
        label = label or only_one(table, "class", free.headed("class"), options)
    machines = [*free.headed(MACHINES), users_column(table, "machine", options)]

    picks: dict[Pick, str | None] = {}
    if label:
        unlabelled = table.cells[label].isna() & (meaning("") is None)
        table.refuse(label, unlabelled, "is not a name. Fill it in, or remove the row.")
        value = value or _value(table, value_candidates(free, [label, *machines]), options)
        picks = {Pick(value, text): meaning(text) for text in table.labels(label).unique()}
    elif named or (options.classes and not value):
        others = [column for column in value_candidates(free, named) if not is_signal(column)]
        wanted = {*named, *others}
        picks = {Pick(column): meaning(column) for column in free.cells if column in wanted}
    texts = [pick.label if label else pick.column for pick in picks]
    if not picks and len(fleet.classes) == 1:
        candidates = value_candidates(free, machines)
        candidates = [column for column in candidates if not match(column, fleet.clusters)]
        if value or not all(map(is_signal, candidates)):
            picks = {Pick(value or _value(table, candidates, options)): next(iter(fleet.classes))}

    check_classes(map(str, texts), table.name, fleet, options)
    missing = [name for name in fleet.classes if name not in picks.values()]
    if missing:
        among = f" among the labels {listing(texts)}" if label else ""
        remedy = f"Add it, or name it with {REMEDY}"
        raise table.lacks(f"the load of class {listing(missing)}{among}", remedy)
    unused = [pick.label or pick.column for pick, name in picks.items() if name is None]
    if unused:
        notify(
            f"{table.name}: ignored {listing(unused)}, as the fleet has no such class; see {REMEDY}."
        )
    taken = {None, label, *(pick.column for pick in picks)}
    classes = {pick: name for pick, name in picks.items() if name}
    return (
        classes,
        label,
        [str(column) for column in dict.fromkeys(machines) if column not in taken],
    )


def _named_for_classes(table: Table, fleet: Fleet) -> list[str]:
    columns: dict[str, str] = {}
    for column in table.cells:
        name = match(column, fleet.classes)
        if name is None or (column != name and standard_unit(column)):
            continue
        if name in columns:
            both = listing([columns[name], column])
            raise InputError(f"{table.name} has {both} for {name!r}. Keep one.")
        columns[name] = column
    return list(columns.values())


def _value(table: Table, candidates: list[str], options: Options) -> str:
    """The column headed as the load, or else the only one that could be."""
    headed = [column for column in candidates if is_headed(column, "load|value|volume|usage")]
    possible = [column for column in headed or candidates if not is_signal(column)]
    said = headed or all(map(is_load, possible))
    is_sole = len(candidates) == 1 and not is_headed(candidates[0], LABEL)
    if possible and (said or is_sole):
        return str(only_one(table, "value", possible, options))
    problem = "lacks one column that is plainly the load, such as 'value'"
    raise undecided(table, "value", possible, options, problem=problem)
