"""Our own layouts for loads and signals: wide or long, by time stamp or by day and hour."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice, listing
from carbonlib.files.hourly import average_hours, check_span, without_duplicates
from carbonlib.files.numbers import read_numbers
from carbonlib.files.tables import Table
from carbonlib.files.text import match, plain, without_unit
from carbonlib.files.times import read_times, zone_named

TIME_WORDS = re.compile(r"\b(datetime|timestamp|time|date|mtu|ts|from|start|period|hour|day)\b")
NAME_WORDS = ["class", "job class", "cluster", "name", "series", "location", "zone", "region"]
VALUE_WORDS = ["load", "value", "volume", "usage", "signal", "intensity", "price"]
CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([AP]M)?"


@dataclass(frozen=True)
class Options:
    """What a file may leave open."""

    timezone: str | None = None
    fill_gaps: bool = False
    date_order: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        check_choice("date order", self.date_order or "dmy", ["dmy", "mdy"])


@dataclass(frozen=True)
class Readings:
    """One series in a file, indexed by UTC time, by hour, or by day and hour."""

    values: pd.Series
    header: str
    where: str

    def hourly(self, fill: bool) -> pd.Series:
        index = self.values.index
        if isinstance(index, pd.DatetimeIndex):
            return average_hours(self.values, self.where, fill)
        values = without_duplicates(self.values, self.where)
        keys = [values.index.get_level_values(level) for level in values.index.names]
        return values.groupby([*keys[:-1], keys[-1].astype(int)]).mean()


def read_layout(
    table: Table, names: Sequence[str], options: Options, *, sole: Sequence[str] = ()
) -> tuple[dict[str, Readings], list[str]]:
    """The series that the table holds for these names, and the names of those it holds besides.

    A table of one series that bears none of the names serves all the ``sole`` ones.
    """
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    wide = _by_name(list(table.cells), names, table)
    keys = key_columns(table, exclude=list(wide.values()))
    rest = [column for column in table.cells if column not in [*keys, *wide.values()]]
    if not wide and (label := _label_column(table, rest, names)):
        return _read_long(table, keys, label, [c for c in rest if c != label], names, options)
    if not wide and sole and (only := _value_column(table, rest)):
        wide, rest = dict.fromkeys(sole, only), []
    readings = read_columns(table, keys, list(dict.fromkeys(wide.values())), options)
    return {name: readings[column] for name, column in wide.items()}, rest


def read_columns(
    table: Table,
    keys: list[str],
    columns: list[str],
    options: Options,
    series: pd.Series | None = None,
) -> dict[str, Readings]:
    values = read_numbers(table, columns, options.decimal)
    index = _read_index(table, keys, options, series)
    if isinstance(index, pd.DatetimeIndex):
        reason = "does not exist in this time zone: the clocks skipped it. Check --timezone."
        table.refuse(keys[0], values.notna().any(axis=1) & index.isna(), reason)
    values = values.set_axis(index)
    return {c: Readings(values[c], c, f"{table.name}, column {c!r}") for c in columns}


def _by_name(written: list[str], names: Sequence[str], table: Table) -> dict[str, str]:
    found: dict[str, str] = {}
    for column in written:
        if (name := match(column, names)) in found:
            raise InputError(
                f"{table.name} has {listing([found[name], column])} for {name!r}. Keep one."
            )
        if name is not None:
            found[name] = column
    return found


def _label_column(table: Table, columns: list[str], names: Sequence[str]) -> str | None:
    """In a long table, the column whose cells are class or cluster names."""
    counts = {}
    for column in columns:
        labels = table.cells[column].dropna().unique()
        if without_unit(column) in NAME_WORDS or (
            len(labels) < 5000 and not _numeric(table, column)
        ):
            counts[column] = len({match(str(label), names) for label in labels} - {None})
    return max(counts, key=lambda c: counts[c]) if any(counts.values()) else None


def _numeric(table: Table, column: str) -> bool:
    cells = table.cells[column].dropna().head(200).astype("str")
    return bool(cells.str.fullmatch("[-+\u2212]?[\\d.,' \xa0\u202f]+([eE][-+]?\\d+)?").mean() > 0.5)


def _value_column(table: Table, columns: list[str]) -> str | None:
    named = [c for c in columns if without_unit(c) in VALUE_WORDS]
    numeric = named or [c for c in columns if _numeric(table, c) and c != "column 1"]
    return numeric[0] if len(numeric) == 1 else None


def _read_long(
    table: Table,
    keys: list[str],
    label: str,
    rest: list[str],
    names: Sequence[str],
    options: Options,
) -> tuple[dict[str, Readings], list[str]]:
    if (value := _value_column(table, rest)) is None:
        raise table.lacks(f"one column of numbers, such as 'value', beside the names in {label!r}")
    written = table.cells[label].astype("str")
    table.refuse(label, written.isna(), "is not a name. Fill it in, or remove the row.")
    meant = {text: match(text, names) for text in written.unique()}
    series = written.map({text: name or text for text, name in meant.items()})
    values = read_columns(table, keys, [value], options, series)[value].values
    found = {
        name: Readings(
            values[(series == name).to_numpy()], value, f"{table.name}, {label} {name!r}"
        )
        for name in names
        if name in meant.values()
    }
    return found, [text for text, name in meant.items() if name is None]


def key_columns(table: Table, exclude: Sequence[str] = ()) -> list[str]:
    """The one or two columns that say when: a stamp, an hour, or a day and an hour."""
    free = replace(table, cells=table.cells.drop(columns=list(exclude)))
    sample = {c: free.cells[c].dropna().head(20).astype("str") for c in free.cells}
    worded = [c for c in free.cells if TIME_WORDS.search(re.sub(r"\W", " ", plain(c)))]
    date = r"\d[-/. ]\w+[-/., ]+\d|\d, \d{4}"
    dated = [c for c, cells in sample.items() if cells.str.contains(date).any()]
    stamped = [c for c in dated if sample[c].str.contains(r"\d:\d\d|\dT\d").any()]
    clocks = [c for c in worded if len(sample[c]) and sample[c].str.fullmatch(CLOCK).all()]
    hour = free.find("hour", "hour of day", "hr") or next(iter(clocks), None)
    day = free.find("day", "date", "scenario") or next(iter(dated), None)
    if day and hour and hour not in dated and not (day in stamped and _has_hours(table.cells[day])):
        return [day, hour]
    candidates = [c for c in worded if c in stamped] or stamped or dated
    candidates = candidates or ([hour] if hour else worded)
    if not candidates:
        raise table.lacks("a time column: 'timestamp', 'hour', or 'day' and 'hour'")
    return [max(candidates, key=lambda column: "utc" in plain(column))]


def _has_hours(cells: pd.Series) -> bool:
    return not cells.dropna().astype("str").str.contains(r"[ T]0?0:00(?::00)?(?:Z|\+00:00)?$").all()


def _read_index(
    table: Table, keys: list[str], options: Options, series: pd.Series | None
) -> pd.Index:
    def stamps(table: Table, column: str) -> pd.Index:
        times = read_times(table, column, options.timezone, options.date_order, series)
        return pd.DatetimeIndex(times, name="time")

    if len(keys) == 1:
        cells = table.cells[keys[0]].dropna().astype("str")
        counted = cells.str.fullmatch(rf"(?i)-?\d{{1,4}}([.,]\d+)?|{CLOCK[4:]}").mean() > 0.5
        return pd.Index(_hours(table, keys[0]), name="hour") if counted else stamps(table, keys[0])

    day, hour = _days(table, keys[0], options), _hours(table, keys[1])
    dated = pd.api.types.is_datetime64_dtype(day) and 23 <= hour.max() < 24
    if dated and (options.timezone or (day.max() - day.min()).days < day.nunique()):
        header, clock = " ".join(keys), day + pd.to_timedelta((hour * 3600).round(), "s")
        return stamps(Table(clock.to_frame(header), table.name), header)
    return pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])


def _hours(table: Table, column: str) -> pd.Series:
    cells = table.cells[column].astype("str")
    if cells.str.fullmatch(CLOCK).all():
        parts = cells.str.upper().str.extract(r"(\d+):(\d+)(?::(\d+))?[^AP]*([AP])?")
        hour = parts[0].astype(float)
        hour = hour.mask(parts[3].notna(), hour % 12 + 12 * (parts[3] == "P"))
        hour += parts[1].astype(float) / 60 + parts[2].astype(float).fillna(0) / 3600
    else:
        hour = read_numbers(table, [column])[column]
    table.refuse(column, ~(hour >= 0), "is not an hour. Hours count from 0.")
    check_span(hour.max(), f"{table.name}, column {column!r}")
    if hour.min() >= 1:
        raise InputError(
            f"{table.name}, column {column!r} starts at {hour.min():g}. Count hours from 0."
        )
    return hour.astype(int) if (hour % 1 == 0).all() else hour


def _days(table: Table, column: str, options: Options) -> pd.Series:
    """Day labels: numbers, dates or any other text."""
    cells = table.cells[column].astype("str").str.strip()
    table.refuse(column, cells.isna(), "is not a day. Fill it in, or remove the row.")
    if cells.str.fullmatch(r"-?\d{1,7}([.,]0*)?").all():
        return cells.str.replace(r"[.,]0*$", "", regex=True).astype(np.int64)
    if cells.str.contains(r"\d[-/. ]\w+[-/., ]+\d|\d, \d{4}|^20\d{6}$").all():
        dates = Table(table.cells[[column]].set_axis(["day"], axis=1), table.name)
        return read_times(dates, "day", None, options.date_order).dt.tz_localize(None)
    return cells
