"""When each row of a table is: by a stamp, by a date and a clock, or by a count of hours."""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.cells import CLOCK, DATE, Table, words
from carbonlib.files.hourly import check_span
from carbonlib.files.numbers import read_numbers
from carbonlib.files.options import Options
from carbonlib.files.stamps import read_clock
from carbonlib.files.times import column_zone, read_times, usual_step, zone_column
from carbonlib.files.units import standard_unit
from carbonlib.model.signal import DAY, HOUR

TIME_WORDS = r".*\b(datetime|timestamp|time|date|mtu|ts|from|start|period|hour|day|utc)\b.*"
END_WORDS = r".*\b(end|ended|ending|endtime|stop|finished|completed|to|until|bis|ende|fin|he)\b.*"
ISSUE_WORDS = r"(forecast )?(generated|issued?|published|publish)( at| time)?( utc)?"
OTHER_TIMES = r".*\b(created|updated|generated|issued?|exported|published|publish)\b.*"


@dataclass(frozen=True)
class Keys:
    """The columns that say when."""

    time: str  # a stamp, a clock or an hour
    day: str | None
    end: str | None  # of each reading, where ``time`` is its start
    issued: str | None  # when a forecast was made
    others: list[str]  # a zone and a duration

    @property
    def columns(self) -> list[str]:
        return [c for c in (self.day, self.time, self.end, self.issued, *self.others) if c]


@dataclass(frozen=True)
class Timing:
    index: pd.Index  # UTC time, or hour, or day and hour
    length: np.ndarray  # the hours for which each row holds; NaN where the file does not say
    clock: dt.tzinfo | None  # the zone of clock times that have no date
    description: str


def with_whole_dates(table: Table) -> Table:
    """The table with a year and month beside its day, or a minute beside its hour, joined to those."""
    cells = table.cells
    for names, mark, kept in [(("year", "month", "day"), "-", 2), (("hour", "minute"), ":", 0)]:
        columns = [column for name in names for column in table.headed(name)[:1]]
        if len(columns) == len(names) and all(map(table.is_numeric, columns)):
            parts = read_numbers(table, columns).round().astype("Int64").astype("str")
            first, *rest = (parts[column].str.zfill(2) for column in columns)
            joined = first.str.cat(rest, sep=mark)
            cells = cells.drop(columns=columns).assign(**{columns[kept]: joined})
    return replace(table, cells=cells)


def find_keys(table: Table, options: Options, exclude: Collection[str]) -> Keys:
    issued = options.column(table, "issued") or next(iter(table.headed(ISSUE_WORDS)), None)
    issued = None if options.input == "loads" else issued
    others = [c for c in (zone_column(table, options), _duration(table)) if c]
    free = replace(
        table, cells=table.cells.drop(columns=[*exclude, *others, issued], errors="ignore")
    )
    sample = {column: free.sample(column) for column in free.cells}
    worded = [column for column in free.headed(TIME_WORDS) if not standard_unit(column)]
    dated = [c for c, cells in sample.items() if cells.str.contains(DATE).any()]
    dated = [c for c in dated if c in worded or not free.is_numeric(c)]
    readings = [c for c in dated if c not in free.headed(OTHER_TIMES)]
    dated = readings if not all(map(_is_end, readings)) else dated
    timed = [c for c in dated if _has_hours(free.cells[c])]
    timed = [c for c in timed if free.cells[c].nunique() > 1] or timed  # not a query's own bounds
    clocks = [c for c, cells in sample.items() if c not in dated and _is_clock(cells)]
    counts = free.headed(r"hour|hour of day|hr|(opr |delivery )?(hr|hour)( ending| beginning)?|he")

    def best(columns: list[str]) -> str:
        """UTC before local time, and a start before an end."""
        return min(columns, key=lambda c: (_is_end(c), "utc" not in words(c), c not in worded))

    within_day = [column for column in counts if column not in dated] or clocks
    day = options.column(table, "day") or free.find("day", "date", "scenario")
    day = day or next(iter(dated), None)
    time = options.column(table, "time")
    if time is None and day and within_day and day not in timed and not timed:
        time = best(within_day)
    elif time is None and (candidates := timed or dated or within_day or worded):
        time = best(candidates)
    elif time is None and (
        "without a header" in table.layout or list(table.cells) == ["column 1", "0"]
    ):
        time, day = table.cells.columns[0], None
    if time is None:
        remedy = f"Choose it with {options.flag('column', 'time=NAME')}"
        raise table.lacks("a time column: 'timestamp', 'hour', or 'day' and 'hour'", remedy)
    if time == day or time in dated or not _is_hour(table.sample(time)):
        day = None
    ends = [c for c in timed if _is_end(c) and ("utc" in words(c)) == ("utc" in words(time))]
    end = ends[0] if ends and time in timed and not _is_end(time) else None
    return Keys(time, day, end, issued, others)


def read_timing(table: Table, keys: Keys, options: Options, series: pd.Series) -> Timing:
    """``series`` numbers the rows that belong together."""
    cells, name = (
        table.cells[keys.time].astype("str"),
        " and ".join(map(repr, keys.columns[: 1 + bool(keys.day)])),
    )
    midnight = (
        cells.str.contains(r"(?:^|[ T])24(?::00|$)")
        if keys.day
        else cells.str.contains(r"(?:^|[ T])24:00")
    )
    from_one = midnight.any() and not cells.str.contains(r"(?:^|[ T])0?0(?::00|$)").any()
    ends = options.stamps == "end" if options.stamps else bool(_is_end(keys.time) or from_one)
    edge, unknown = "end" if ends else "start", np.full(len(cells), np.nan)
    column = keys.time
    if keys.day or _is_hour(cells.dropna()):
        day = _days(table, keys.day, options) if keys.day else None
        hour, is_clock = _hours(table, keys.time, ends, options)
        dated = day is not None and day.dtype.kind == "M" and hour.max() < DAY
        if not (dated and (hour.max() >= DAY - 1 or options.timezone or options.input != "loads")):
            if not is_clock and hour.min() >= 1:
                raise InputError(
                    f"{table.name}, column {keys.time!r} starts at {hour.min():g}. Count hours from "
                    f"0; or, if each is the end of its hour, add {options.flag('stamps', 'end')}."
                )
            index = (
                pd.Index(hour, name="hour")
                if day is None
                else pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])
            )
            zone, source = column_zone(table, keys.time, options) if is_clock else (None, "")
            kind = f"clock times in {zone} ({source})" if is_clock else "counted hours"
            return Timing(index, unknown, zone, f"{kind} from {name}, each the {edge} of its step")
        column, ends = f"{keys.day} {keys.time}", False  # _hours has moved them to the starts
        joined = day + pd.to_timedelta((hour * 3600).round(), "s")
        table = replace(table, cells=table.cells.assign(**{column: joined}))

    times, zone_words = read_times(table, column, options, series, ends=ends)
    step = usual_step(times, series) / pd.Timedelta(minutes=1)
    lengths = _lengths(table, keys, options)
    alone = np.isnan(lengths) & ~series.duplicated(keep=False)  # with no step of their own
    lengths = np.where(alone, step / 60, lengths)
    description = f"times from {name} in {zone_words}, each the {edge} of a {step:.3g}-minute step"
    return Timing(pd.DatetimeIndex(times, name="time"), lengths, None, description)


def _is_end(header: str) -> bool:
    return bool(re.fullmatch(END_WORDS, words(header)))


def _is_clock(cells: pd.Series) -> bool:
    return len(cells) > 0 and bool(cells.str.fullmatch(rf"{CLOCK}( ?\W ?{CLOCK})?").all())


def _is_hour(cells: pd.Series) -> bool:
    return _is_clock(cells) or bool(
        cells.str.fullmatch(r"-?\d{1,4}([.,]\d+)?([eE].0[0-3])?").mean() > 0.5
    )


def _has_hours(cells: pd.Series) -> bool:
    text = cells.dropna().astype("str")
    midnights = text.str.contains(r"[ T](?:0?0:00(?::00)?(?:Z|\+00:00)?|12:00(?::00)? AM)$")
    return bool((text.str.contains(r"\d:\d\d|\dT\d") & ~midnights).any())


def _duration(table: Table) -> str | None:
    return next(iter(table.headed(r"duration( \w+)?")), None)


def _lengths(table: Table, keys: Keys, options: Options) -> np.ndarray:
    if keys.end:
        start, end = (
            read_clock(table, c, options.date_order)["clock"] for c in (keys.time, keys.end)
        )
        hours = (end - start) / HOUR
        return hours.where(hours > 0).to_numpy()  # not across a clock change
    if column := _duration(table):
        return read_durations(table, column, options).to_numpy()
    return np.full(len(table.cells), np.nan)


HOURS_IN = {
    "h|hrs?|hours?": 1,
    "m|mins?|minutes": 1 / 60,
    "s|secs?|seconds": 1 / 3600,
    "ms": 1 / 3.6e6,
}


def duration_unit(text: str) -> float | None:
    """The hours in the unit that a header or an option ends with."""
    last = words(text).split()[-1]
    return next((hours for unit, hours in HOURS_IN.items() if re.fullmatch(unit, last)), None)


def read_durations(
    table: Table, column: str, options: Options, unit: float | None = None
) -> pd.Series:
    """Hours, from [D-]HH:MM:SS or from numbers in the header's unit, or else in ``unit``."""
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds() / 3600
    if (text := cells.astype("str")).str.contains(":").any():
        parts = text.str.extract(r"^(?:(\d+)(?:[-.]| days?,? ))?(\d+):(\d\d):([\d.]+)$").astype(
            float
        )
        hours = parts[0].fillna(0) * DAY + parts[1] + parts[2] / 60 + parts[3] / 3600
        table.refuse(
            column, hours.isna() & text.notna(), "is not a duration. Write it like 01:30:00."
        )
        return hours
    if not (unit := duration_unit(column) or unit):
        raise InputError(
            f"{table.name}, column {column!r} has no unit. Head it like 'duration (min)'."
        )
    return read_numbers(table, [column], options.decimal)[column] * unit


def _hours(table: Table, column: str, ends: bool, options: Options) -> tuple[pd.Series, bool]:
    """The hour at which each row starts, and whether it was written as a clock time."""
    cells = table.cells[column].astype("str")
    if is_clock := _is_clock(cells):
        parts = cells.str.upper().str.extract(r"(\d+):(\d+)(?::(\d+))?[\d. ]*([AP])?")
        hour = parts[0].astype(float)
        hour = hour.mask(parts[3].notna(), hour % 12 + 12 * (parts[3] == "P"))
        hour += parts[1].astype(float) / 60 + parts[2].astype(float).fillna(0) / 3600
    else:
        hour = read_numbers(table, [column])[column]
    table.refuse(column, ~(hour >= 0), "is not an hour. Hours count from 0.")
    check_span(hour.max(), f"{table.name}, column {column!r}")
    if ends:
        hour = (hour - np.diff(np.unique(hour)).min(initial=1)).round(9)
    return hour.astype(int) if (hour % 1 == 0).all() else hour, is_clock


def _days(table: Table, column: str, options: Options) -> pd.Series:
    """Day labels: numbers, dates or any other text."""
    cells = table.cells[column].astype("str").str.strip()
    table.refuse(column, cells.isna(), "is not a day. Fill it in, or remove the row.")
    serials = cells.str.fullmatch(r"[3-5]\d{4}([.,]0*)?").all()  # as a spreadsheet counts dates
    if not serials and cells.str.fullmatch(r"-?\d{1,7}([.,]0*)?").all():
        return cells.str.replace(r"[.,]0*$", "", regex=True).astype(np.int64)
    if serials or cells.str.contains(DATE + r"|^20\d{6}$").all():
        return read_clock(table, column, options.date_order)["clock"]
    labels = list(cells.unique())
    if all(re.search(r"\d", label) for label in labels):  # day2 before day10; else as they come
        labels.sort(key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(20), label))
    return cells.astype(pd.CategoricalDtype(labels, ordered=True))
