"""From one table to the hourly signal of each place in it."""

import datetime as dt
from dataclasses import dataclass, replace

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import CARBON_UNIT, moment
from carbonlib.notices import notify, quietly
from carbonops.readers.clock.columns import find_time_columns, with_whole_dates
from carbonops.readers.jobs.columns import is_job_log
from carbonops.readers.layout.choosing import chosen_rows
from carbonops.readers.layout.headers import CARBON, PRICE, says
from carbonops.readers.names import Unit
from carbonops.readers.options import Options
from carbonops.readers.series.hourly import Conflicts, Readings, interpolated, to_hours, whole_hours
from carbonops.readers.series.splitting import report_series, split_series
from carbonops.readers.signal.columns import (
    find_signal_columns,
    measure_of,
    pass_on_caveats,
    place_in,
    unit_of,
)
from carbonops.readers.tables import Table

ROLES = ["time", "day", "part", "end", "duration", "zone", "value", "location", "issued"]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaceSignal:
    hours: pd.Series
    conflicts: Conflicts
    clock: dt.tzinfo | None  # the zone of clock times that have no date
    unit: Unit
    where: str  # the file and the column
    provider: str
    measure: str  # who publishes it, for where, and what it measures
    issues: Readings | None  # every issue of a forecast, oldest first, if there are several

    @property
    def source(self) -> str:
        return f"{self.where} ({self.measure})" if self.measure else self.where

    def issued_by(self, now: pd.Timestamp) -> pd.Series:
        """For each hour from now on, the latest forecast that had been made."""
        if self.issues is None:
            return self.hours
        rows = self.issues.rows
        rows = rows[(rows["issued"] <= now) & (rows.index >= now - pd.Timedelta(days=1))]
        if rows.empty:
            raise InputError(
                f"{self.where} has no forecast that was issued by {moment(now)} and reaches it. "
                "Start later, or export earlier issues."
            )
        with quietly():
            return to_hours(_latest(replace(self.issues, rows=rows)), fill=True).values


def signals_in(
    table: Table, clusters: list[str], fleet: Fleet, options: Options, assigned: bool
) -> dict[str, PlaceSignal]:
    """``assigned`` says that the user gave this file to these clusters by name."""
    if is_job_log(table, fleet, options):
        raise InputError(f"{table.name} is a job log, not a signal. Give it as the loads.")
    table = with_whole_dates(chosen_rows(table, options))
    places = {cluster: options.locations.get(cluster, cluster) for cluster in clusters}
    names = [*places.values(), *fleet.clusters]
    named = [column for column in table.cells if place_in(column, names)]
    when = find_time_columns(table, options, exclude=named)
    table, picks, label, measure = find_signal_columns(
        table, when, places, fleet, options, assigned=assigned
    )
    found, timing = split_series(
        table, when, list(dict.fromkeys(picks.values())), options, label=label
    )
    pass_on_caveats(table, measure)

    signals = {}
    labels = table.labels(label) if label else None
    for pick, (readings,) in found.items():
        own_rows = None if labels is None else labels == pick.label
        unit = unit_of(table, pick.column, own_rows, options)
        measured = measure or measure_of(pick.column)
        if table.provider and not measured:
            measured = "marginal" if "marginal" in measure_of(table.name) else ""
        values = _without_markers(
            readings, unit, f"{table.name} {table.title} {pick.column} {measured}"
        )
        rows = readings.rows.assign(value=values * unit.factor)
        readings = replace(readings, rows=rows)
        issues = None
        if "issued" in rows and rows["issued"].nunique() > 1:
            issues = replace(readings, rows=rows.sort_values("issued", kind="stable"))
            readings = _latest(issues)
        hours, conflicts = _hours(readings, options)
        signals[pick] = PlaceSignal(
            hours=hours,
            conflicts=conflicts,
            clock=None if when.day else timing.clock,
            unit=unit,
            where=f"{table.name}, column {pick.column!r}",
            provider=table.provider,
            measure=", ".join(filter(None, [table.provider, pick.label, measured])),
            issues=issues,
        )

    first = next(iter(signals.values()))
    description = timing.description
    if label:
        description += f"; for {listing(pick.label for pick in signals)}"
    report_series(table, description, _in_words(first.unit), first.hours.dropna().index)
    return {cluster: signals[pick] for cluster, pick in picks.items()}


def _without_markers(readings: Readings, unit: Unit, about: str) -> pd.Series:
    """NaN for numbers that stand for "no value". A price may be anything, a marginal rate negative."""
    values = readings.rows["value"]
    column = readings.labels[0]
    is_carbon = unit.name == CARBON_UNIT or (not unit.name and says(column, CARBON))
    if not is_carbon and (unit.name or says(column, PRICE)):
        return values
    is_marker = values.isin([-999, -999.9, -9999, -99999, -999999])
    if is_carbon:
        is_marker |= values.abs() >= max(9999, 5 * values.median())
    if is_carbon and "marginal" not in measure_of(about):
        negative = (values < 0) & ~is_marker
        if values[negative].nunique() <= 2 and (values[negative] % 1 == 0).all():
            is_marker |= negative
        rest = values[~is_marker]
        is_low = (rest < 0) | ((rest == 0) & (rest[rest > 0].min() * unit.factor > 50))
        is_high = (rest >= 999) & (rest > 1.5 * rest[rest < rest.max()].max())
        odd = rest[is_low | is_high]
        if len(odd):
            notify(
                f"{readings.where} jumps to {odd.iloc[0]:g}, first at {moment(odd.index[0])}, which "
                "an average intensity hardly does. If that marks a missing value, blank it."
            )
    if is_marker.any():
        notify(
            f"{readings.where}: {is_marker.sum()} readings such as {values[is_marker].iloc[0]:g} are "
            f"no intensity, and count as missing, first at {moment(is_marker.idxmax())}."
        )
    return values.mask(is_marker)


def _in_words(unit: Unit) -> str:
    if not unit.name:
        return "no unit"
    converted = "" if unit.factor == 1 else f" once multiplied by {unit.factor:.4g}"
    return f"in {unit.name}{converted}"


def _latest(issues: Readings) -> Readings:
    return replace(issues, rows=issues.rows[~issues.rows.index.duplicated(keep="last")])


def _hours(readings: Readings, options: Options) -> tuple[pd.Series, Conflicts]:
    """The hourly values, and the hours left open by a conflict, which matter only if they are used."""
    hourly = to_hours(readings, options.fill_gaps)
    hours = whole_hours(hourly, readings.where)
    stamped = isinstance(hours.index, pd.DatetimeIndex)
    if hourly.conflicts:
        message = next(iter(hourly.conflicts.values()))
        if hours.isna().all() or not stamped:
            raise InputError(message)
        notify(f"{message} That matters only if the horizon covers it.")
    if isinstance(hours.index, pd.MultiIndex):  # consecutive days, without dates
        day = hours.index.get_level_values("day")
        hour = hours.index.get_level_values("hour")
        days_before = day - day.min() if day.dtype.kind == "i" else pd.factorize(day)[0]
        hours.index = days_before * (hour.max() + 1) + hour
    if not stamped:
        hours = hours.reindex(pd.RangeIndex(hours.index.max() + 1, name="hour"))
    if options.fill_gaps:
        in_conflict = hours.index.isin(list(hourly.conflicts))
        hours = interpolated(hours, readings.where).mask(in_conflict)
    return hours, hourly.conflicts
