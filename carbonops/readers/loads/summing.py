"""The sum of each class's series, without invented hours."""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import HOUR, moment
from carbonlib.notices import notify
from carbonops.readers.clock.period import in_period
from carbonops.readers.layout.record import Layout
from carbonops.readers.loads.guards import check_readings, without_totals
from carbonops.readers.series.hourly import Hourly, Readings, interpolated, to_hours, whole_hours

ZERO_GAPS = "--zero-gaps (zero_gaps=True)"


def of_each_class(parts: dict[str, list[Readings]], file: str, layout: Layout) -> pd.DataFrame:
    """A column for each class: the sum of its series, less any that is a total of others."""
    parts = {
        name: [one for one in series if one.rows["value"].count()] or series[:1]
        for name, series in parts.items()
    }
    hourly = {
        one.labels: _checked_hours(one, layout) for series in parts.values() for one in series
    }
    summed = {one.labels: one for series in parts.values() if len(series) > 1 for one in series}
    values = {labels: one.values for labels, one in hourly.items()}
    kept = without_totals(values, list(summed), file, layout)
    covered = pd.concat([one.covered for one in hourly.values()]).groupby(level=0).max()
    covered = covered[in_period(covered.index, file, layout, empty=True)]
    for labels, one in summed.items():
        if labels not in kept:
            notify(f"{one.where} is a total of other series, so it is left out.")
        elif not layout.zero_gaps and hourly[labels].covered.min() < 0.999:
            _refuse_idle_spells(hourly[labels].covered, covered, one.where)
    loads = {}
    for name, series in parts.items():
        own = {one.where: hourly[one.labels] for one in series if one.labels in kept}
        loads[name] = _summed(own, f"{file}, class {name!r}", layout)
    return pd.concat(loads, axis=1, sort=True).rename_axis(columns="class")


def _summed(parts: dict[str, Hourly], where: str, layout: Layout) -> pd.Series:
    """The hourly load of a class. Before its first reading and after its last, a machine has none."""
    hourly = list(parts.values())
    if len(parts) > 1 and layout.fill_gaps:
        hourly = [replace(one, values=interpolated(one.values, at)) for at, one in parts.items()]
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


def _checked_hours(readings: Readings, layout: Layout) -> Hourly:
    """Faults outside the chosen period do not matter."""
    where = readings.where
    values = readings.rows["value"]
    if isinstance(values.index, pd.DatetimeIndex):
        _refuse_overlap(readings, layout)
        values = values[in_period(values.index, where, layout, empty=True)]
    check_readings(values, where, layout)
    hourly = to_hours(readings, layout.fill_gaps, layout.zero_gaps)
    for hour, message in hourly.conflicts.items():
        if in_period(pd.Index([hour]), where, layout, empty=True).any():
            raise InputError(message)
    return hourly


def _refuse_overlap(readings: Readings, layout: Layout) -> None:
    rows = readings.rows.dropna().sort_index()
    wait = (rows.index.diff() / HOUR)[1:]
    if ((wait > 0) & (rows["length"].to_numpy()[:-1] > 1.5 * wait)).sum() > len(rows) / 10:
        columns = layout.columns
        roles = [
            f"size={readings.labels[0]}",
            f"time={columns['time']}",
            f"start={columns['time']}",
        ]
        roles.append(
            f"end={columns['end']}" if "end" in columns else f"runtime={columns['duration']}"
        )
        remedy = " ".join(layout.typed("columns", role) for role in roles)
        raise InputError(
            f"{readings.where} has rows that overlap in time, as jobs do. If it is a job log, "
            f"add {remedy} (columns=)."
        )


def _refuse_idle_spells(covered: pd.Series, others: pd.Series, where: str) -> None:
    """A machine that is absent mostly, or for hours again and again, while ``others`` report."""
    absence = (1 - covered)[others.reindex(covered.index) > covered + 1e-3]
    absent = pd.Series(covered.index.isin(absence.index))
    spells = absent.groupby((~absent).cumsum()).sum()
    if absence.sum() > max(len(covered) / 2, 3) or (spells >= 3).sum() > max(len(covered) / 96, 1):
        raise InputError(
            f"{where} comes and goes while others report, first at {moment(absence.index[0])}. "
            f"To count it as zero while it is not running, add {ZERO_GAPS}."
        )
