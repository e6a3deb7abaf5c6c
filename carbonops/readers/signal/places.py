"""From one table to the hourly signal of each place in it."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model import Fleet, moment
from carbonlib.notices import notify, quietly
from carbonops.readers.clock.utc import ASSUMED
from carbonops.readers.layout.choosing import chosen_cells
from carbonops.readers.layout.jobs import is_job_log
from carbonops.readers.layout.record import Layout
from carbonops.readers.layout.series import measure_of, place_in, signal_layout
from carbonops.readers.layout.times import with_whole_dates
from carbonops.readers.names import Unit, standard_unit
from carbonops.readers.series.hourly import Conflicts, Readings, interpolated, to_hours, whole_hours
from carbonops.readers.series.splitting import Pick, report_series, split_series, with_one_spelling
from carbonops.readers.signal.measures import markers_in, pass_on_caveats, unit_of, with_stand_ins
from carbonops.readers.tables import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaceSignal:
    hours: pd.Series
    unit: Unit
    where: str  # the file and the column
    measure: str = ""  # who publishes it, for where, and what it measures
    conflicts: Conflicts = field(default_factory=dict)
    clock: dt.tzinfo | None = None  # the zone of clock times that have no date
    zoneless: str = ""
    issues: Readings | None = None  # every issue of a forecast, oldest first, if there are several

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
    table: Table, clusters: list[str], fleet: Fleet, told: Layout, assigned: bool
) -> dict[str, PlaceSignal]:
    """``assigned`` says that the user gave this file to these clusters by name."""
    if is_job_log(table, fleet, told):
        raise InputError(f"{table.name} is a job log, not a signal. Give it as the loads.")
    table = with_whole_dates(chosen_cells(table, told))
    layout, wide = signal_layout(table, fleet, told)
    label = layout.columns.get("location")
    meaning = partial(place_in, names=[*told.locations.values(), *fleet.clusters])
    table, stood_in = with_stand_ins(table, layout.columns.get("value", ""))
    if label:
        table = with_one_spelling(table, label, layout, meaning)
    places = {text: meaning(text) for text in (table.labels(label).unique() if label else wide)}
    picks = {cluster: _pick(cluster, places, table, layout, assigned) for cluster in clusters}
    wanted = list(dict.fromkeys(picks.values()))
    found, timing = split_series(table, layout, wanted, keys=[label] if label else [])

    signals = {}
    for pick, (readings,) in found.items():
        own = table.only(table.labels(label) == pick.label) if label else table
        unit = unit_of(own, pick.column, layout)
        is_marginal = table.provider and "marginal" in measure_of(table.name)
        measure = stood_in or measure_of(pick.column) or ("marginal" if is_marginal else "")
        pass_on_caveats(own, measure)
        about = f"{table.name} {table.title} {pick.column} {measure}"
        signal = _hourly(readings, unit, about, layout)
        signals[pick] = replace(
            signal,
            where=f"{table.name}, column {pick.column!r}",
            measure=", ".join(filter(None, [table.provider, pick.label, measure])),
            clock=None if "day" in layout.columns else timing.clock,
            zoneless=table.name if timing.zone == ASSUMED else "",
        )
    labels = f"; for {listing(pick.label for pick in signals)}" if label else ""
    converted = "" if unit.factor == 1 else f" once multiplied by {unit.factor:.4g}"
    description = f"{timing.description}{labels}; in {unit.name or 'no unit'}{converted}"
    report_series(table, description, signal.hours.dropna().index)
    return {cluster: signals[pick] for cluster, pick in picks.items()}


def _pick(
    cluster: str, places: dict[str, str | None], table: Table, layout: Layout, assigned: bool
) -> Pick:
    """The file's one series, if it can serve; or else the one that means the cluster's place."""
    is_located = cluster in layout.locations and not layout.borrowed
    is_for_any = assigned or table.provider or not any(places.values())
    if "value" in layout.columns and len(places) <= 1 and is_for_any and not is_located:
        return Pick(layout.columns["value"], next(iter(places), None))
    place = layout.locations.get(cluster, cluster)
    found = [text for text, meant in places.items() if meant == place]
    if layout.borrowed and not found:
        found = [text for text, meant in places.items() if meant == cluster]
    found = [text for text in found if text == place or standard_unit(text)] or found
    found = [place] if place in found and cluster in layout.locations else found
    if len(found) != 1:
        problem = f"has {listing(found)} for" if found else "lacks the signal of"
        held = table.cells if "location" not in layout.columns else places
        raise InputError(
            f"{table.name} {problem} cluster {cluster!r}: it holds the locations {listing(held)}, "
            f"not {place!r} alone. Choose one with {layout.flag('locations', f'{cluster}=LOCATION')}."
        )
    return Pick(layout.columns["value"], found[0]) if "value" in layout.columns else Pick(found[0])


def _latest(issues: Readings) -> Readings:
    return replace(issues, rows=issues.rows[~issues.rows.index.duplicated(keep="last")])


def _hourly(readings: Readings, unit: Unit, about: str, layout: Layout) -> PlaceSignal:
    """A conflict or a marker leaves its hour open, which matters only if that is used."""
    values = readings.rows["value"]
    is_marker = markers_in(readings, unit, about, layout)
    rows = readings.rows.assign(value=values.mask(is_marker) * unit.factor)
    readings = replace(readings, rows=rows)
    issues = None
    if "issued" in rows and rows["issued"].nunique() > 1:
        issues = replace(readings, rows=rows.sort_values("issued", kind="stable"))
        readings = _latest(issues)

    hourly = to_hours(readings, layout.fill_gaps)
    hours = whole_hours(hourly, readings.where)
    stamped = isinstance(hours.index, pd.DatetimeIndex)
    if hourly.conflicts and (hours.isna().all() or not stamped):
        raise InputError(next(iter(hourly.conflicts.values())))
    if isinstance(hours.index, pd.MultiIndex):  # consecutive days, without dates
        day = hours.index.get_level_values("day")
        hour = hours.index.get_level_values("hour")
        days_before = day - day.min() if day.dtype.kind == "i" else pd.factorize(day)[0]
        hours.index = days_before * (hour.max() + 1) + hour
    if not stamped:
        hours = hours.reindex(pd.RangeIndex(hours.index.max() + 1, name="hour"))
    if layout.fill_gaps:
        hours = interpolated(hours, readings.where).mask(hours.index.isin(list(hourly.conflicts)))
    markers = values[is_marker]
    if len(markers):
        notify(
            f"{readings.where}: {len(markers)} readings such as {markers.iloc[0]:g} count as missing, "
            f"first at {moment(markers.index[0])}. If they are real, add {layout.flag('accept', 'markers')}."
        )
    return PlaceSignal(
        hours=hours, unit=unit, where=readings.where, conflicts=hourly.conflicts, issues=issues
    )
