"""Finding each cluster's signal in one table."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files import measures
from carbonlib.files.cells import Table
from carbonlib.files.hourly import Readings, fill_gaps, to_hours, whole_hours
from carbonlib.files.logs import is_job_log
from carbonlib.files.options import Options
from carbonlib.files.series import Pick, label_column, read_series, report_series, value_columns
from carbonlib.files.text import match
from carbonlib.files.timing import Keys, find_keys, with_whole_dates
from carbonlib.files.units import is_load, is_signal, standard_unit
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import CARBON_UNIT, moment
from carbonlib.notices import notify, quietly

ROLES = ["time", "day", "zone", "value", "location", "issued"]
PLACES = (
    r"zone id|location|(price |bidding )?(area|zone)|region|cluster|p?node( name)?|settlement point"
)


@dataclass(frozen=True, eq=False)
class Feed:
    """The signal of one place."""

    hours: pd.Series
    conflicts: dict[object, str]
    clock: dt.tzinfo | None
    unit: tuple[str, float]  # ours, and the factor that has converted the file's to it
    where: str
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


def read_feeds(
    table: Table, clusters: list[str], fleet: Fleet, options: Options, assigned: bool
) -> dict[str, Feed]:
    """``assigned`` says that the user gave this file to these clusters by name."""
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    if is_job_log(table, fleet, options):
        raise InputError(f"{table.name} is a job log, not a signal. Give it as the loads.")
    table = measures.main_auction(options.chosen_rows(measures.with_provider(table)), options)
    table = with_whole_dates(table)
    if table.provider == "ENTSO-E":
        options = replace(options, date_order="dmy")
    wanted = {cluster: options.locations.get(cluster, cluster) for cluster in clusters}
    names = [*wanted.values(), *fleet.clusters]
    keys = find_keys(table, options, [column for column in table.cells if _meant(column, names)])
    table, picks, label, measure = _picks(table, keys, wanted, fleet, options, assigned)
    found = read_series(table, keys, list(dict.fromkeys(picks.values())), label, [], options)
    measures.point_out(table, measure)

    feeds = {}
    for pick, (readings,) in found.series.items():
        unit = _unit(table, pick, label, options)
        readings = replace(
            readings, rows=readings.rows.assign(value=readings.rows["value"] * unit[1])
        )
        several = "issued" in readings.rows and readings.rows["issued"].nunique() > 1
        issues = (
            replace(readings, rows=readings.rows.sort_values("issued", kind="stable"))
            if several
            else None
        )
        hours, conflicts = _hours(_latest(issues) if issues else readings, options)
        said = [table.provider, pick.label, measure or measures.measure_of(pick.column)]
        if table.provider == "WattTime" and not said[2]:
            said[2] = measures.measure_of(table.name)
        where = f"{table.name}, column {pick.column!r}"
        feeds[pick] = Feed(
            hours,
            conflicts,
            found.timing.clock if hours.index.name == "hour" and not keys.day else None,
            unit,
            where,
            ", ".join(filter(None, said)),
            issues,
        )
    first = next(iter(feeds.values()))
    name, factor = first.unit
    unit_words = f"in {name}" + ("" if factor == 1 else f" once multiplied by {factor:.4g}")
    places = listing(pick.label for pick in feeds if pick.label)
    description = f"{found.description}; for {places}" if places else found.description
    report_series(table, description, unit_words if name else "no unit", first.hours.dropna().index)
    return {cluster: feeds[pick] for cluster, pick in picks.items()}


def _meant(text: str, names: list[str]) -> str | None:
    """The name in a header such as ``Belgien [€/MWh] Original``, or a label such as ``BZN|BE``."""
    spellings = [text, re.split(r"\s*[(\[]", text)[0], text.rpartition("|")[2]]
    return next(
        filter(None, (match(spelling, dict.fromkeys(names)) for spelling in spellings)), None
    )


def _picks(
    table: Table, keys: Keys, wanted: dict[str, str], fleet: Fleet, options: Options, assigned: bool
) -> tuple[Table, dict[str, Pick], str | None, str]:
    """The table, each cluster's series, the column of their labels if any, and their measure."""
    value, label = options.column(table, "value"), options.column(table, "location")
    names = [*wanted.values(), *fleet.clusters]
    free = [c for c in table.cells if c not in keys.columns]
    headers = (
        {}
        if value or label
        else {c: _meant(c, names) for c in free if c in names or not is_load(c)}
    )
    if wide := {c: name for c, name in headers.items() if name and table.cells[c].notna().any()}:
        picks = {
            c: Pick(_one_of(table, wide, c, place, free, options)) for c, place in wanted.items()
        }
        return table, picks, None, ""

    label = label or label_column(table, keys.columns, lambda text: _meant(text, names))
    places = [
        column
        for column in table.headed(PLACES)
        if column in free and table.cells[column].notna().any()
    ]
    label = label or max(places, key=lambda column: table.labels(column).nunique(), default=None)
    numeric = [c for c in value_columns(table, [*keys.columns, label or ""]) if not is_load(c)]
    numeric = [
        column for column in numeric if standard_unit(column) or not match(column, fleet.classes)
    ]
    likely = [value] if value else [c for c in numeric if standard_unit(c)]
    likely = likely or [c for c in numeric if is_signal(c) or c in table.headed("value")] or numeric
    table, likely, measure = measures.preferred(table, likely, options)
    located = [
        cluster for cluster in wanted if cluster in options.locations and not options.borrowed
    ]
    if located and not label and wanted[located[0]] not in headers.values():
        _one_of(table, {}, located[0], wanted[located[0]], free, options)
    if len(likely) != 1:
        cluster = next(iter(wanted))
        remedy = f"Choose its column with {options.flag('location', f'{cluster}=NAME')}"
        remedy += f" or {options.flag('column', 'value=NAME')}"
        raise table.lacks(f"the signal of cluster {listing(wanted)}", remedy)
    if label is None:
        return table, dict.fromkeys(wanted, Pick(likely[0])), None, measure
    labels = {text: _meant(text, names) for text in table.labels(label).unique()}
    (sole, meant), picks = next(iter(labels.items())), {}
    for cluster, place in wanted.items():
        serves_all = len(labels) == 1 and (assigned or not meant or bool(table.provider))
        text = (
            sole
            if serves_all and cluster not in located
            else _one_of(table, labels, cluster, place, list(labels), options)
        )
        picks[cluster] = Pick(likely[0], text)
    return table, picks, label, measure


def _one_of(
    table: Table,
    meanings: Mapping[str, str | None],
    cluster: str,
    place: str,
    held: list[str],
    options: Options,
) -> str:
    """The one header or label that means the cluster's place."""
    found = [text for text, meant in meanings.items() if meant == place]
    if options.borrowed and not found:
        found = [text for text, meant in meanings.items() if meant == cluster]
    found = [text for text in found if text == place or standard_unit(text)] or found
    remedy = options.flag("location", f"{cluster}=LOCATION")
    if len(found) > 1:
        raise InputError(
            f"{table.name} has {listing(found)} for {place!r}. Keep one, or choose with {remedy}."
        )
    if not found:
        raise InputError(
            f"{table.name} lacks the signal of cluster {cluster!r}: it holds the locations "
            f"{listing(held)}, not {place!r}. Choose one with {remedy}."
        )
    return found[0]


def _unit(table: Table, pick: Pick, label: str | None, options: Options) -> tuple[str, float]:
    """From the header, a column of units, the title, or else the option."""
    rows = table.labels(label) == pick.label if label else slice(None)
    said = [pick.column]
    for column in table.headed("units?|currency"):
        units = [unit for unit in table.labels(column)[rows].unique() if unit]
        if len(units) > 1:
            remedy = options.flag("rows", f"{column}={units[0]}")
            raise InputError(
                f"{table.name} mixes the units {listing(units)}. Choose with {remedy}."
            )
        said += [f"{unit}/MWh" if column in table.headed("currency") else unit for unit in units]
    usual = CARBON_UNIT if table.provider in ("Electricity Maps", "NESO") else ""
    said += [table.title, options.unit or "", usual]
    return next(filter(None, map(standard_unit, said)), ("", 1))


def _latest(issues: Readings) -> Readings:
    return replace(issues, rows=issues.rows[~issues.rows.index.duplicated(keep="last")])


def _hours(readings: Readings, options: Options) -> tuple[pd.Series, dict[object, str]]:
    """The hourly values, and the hours left open by a conflict, which matter only if they are used."""
    hourly = to_hours(readings, options.fill_gaps)
    hours, conflicts = whole_hours(hourly, readings.where), hourly.conflicts
    stamped = isinstance(hours.index, pd.DatetimeIndex)
    if conflicts and (hours.isna().all() or not stamped):
        raise InputError(next(iter(conflicts.values())))
    if conflicts:
        notify(f"{next(iter(conflicts.values()))} That matters only if the horizon covers it.")
    if isinstance(hours.index, pd.MultiIndex):  # consecutive days, without dates
        day, hour = (hours.index.get_level_values(level) for level in ("day", "hour"))
        number = day - day.min() if day.dtype.kind == "i" else pd.factorize(day)[0]
        hours.index = number * (hour.max() + 1) + hour
    if not stamped:
        hours = hours.reindex(pd.RangeIndex(hours.index.max() + 1, name="hour"))
    if options.fill_gaps:
        hours = fill_gaps(hours, readings.where).mask(hours.index.isin(list(conflicts)))
    return hours, conflicts
