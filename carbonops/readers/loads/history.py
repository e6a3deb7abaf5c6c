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
from carbonops.readers.layout.choosing import check_choices, chosen_rows
from carbonops.readers.loads.columns import find_load_columns
from carbonops.readers.options import Options
from carbonops.readers.series.hourly import Hourly, Readings, interpolated, to_hours, whole_hours
from carbonops.readers.series.splitting import report_series, split_series
from carbonops.readers.tables import Table

ROLES = ["time", "day", "part", "end", "duration", "zone", "value", "class", "machine"]


def history_from(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    check_choices([table], ROLES, options)
    options.refuse("runtime_unit", f"{table.name} is no job log, so it has no runtimes")
    table = with_whole_dates(chosen_rows(table, options))
    named = [column for column in table.cells if match(column, fleet.classes)]
    when = find_time_columns(table, options, exclude=named)
    columns = find_load_columns(table, when, fleet, options)
    found, timing = split_series(
        table, when, list(columns.classes), options, label=columns.label, machines=columns.machines
    )

    parts: dict[str, list[Readings]] = {name: [] for name in fleet.classes}
    for pick, name in columns.classes.items():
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
    if columns.machines or len(columns.classes) > len(hourly):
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
