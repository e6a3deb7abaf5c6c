"""When each row of a series is: by a stamp, by a date and a part of it, or by a count of hours.

When the clocks change, some files go on counting the hours that have passed since midnight, up to
23 or 25. Others follow the clock on the wall, and skip or repeat a number. Each day shows which.
"""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import DAY, HOUR
from carbonlib.notices import quietly
from carbonlib.text import plain
from carbonops.readers.clock.columns import MIDNIGHT, TimeColumns, has_hours
from carbonops.readers.clock.day_parts import (
    DayParts,
    is_clock,
    is_count,
    read_day_parts,
    which_end,
    which_step,
    within_the_hour,
    written_hours,
)
from carbonops.readers.clock.stamps import Stamps, read_stamps
from carbonops.readers.clock.utc import (
    ASSUMED,
    CHANGING,
    NO_STEP,
    Times,
    to_utc,
    which_zone,
    zone_of_header,
)
from carbonops.readers.layout.headers import is_end, is_start
from carbonops.readers.layout.known import layout_of
from carbonops.readers.names import time_unit
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.cells import DATE
from carbonops.readers.tables.numbers import is_bare, read_durations

ENDS_IN_TITLE = r"\b(hour|interval|period) end(ing)?\b|\bend of (the |each )?(hour|interval|period)"


@dataclass(frozen=True, kw_only=True)
class Timing:
    index: pd.Index  # UTC time, or hour, or day and hour
    length: np.ndarray  # the hours for which each row holds; NaN where the file does not say
    description: str
    clock: dt.tzinfo | None = None  # the zone of clock times that have no date
    only_dates: bool = False


def read_timing(table: Table, columns: TimeColumns, options: Options, series: pd.Series) -> Timing:
    """``series`` numbers the rows that belong together."""
    time = columns.time
    ends = _said_to_end(table, time, options)
    if is_clock(table, time) or is_count(table, time):
        days = read_days(table, columns.day, options) if columns.day else None
        labels = days.clock if isinstance(days, Stamps) else days
        parts = read_day_parts(table, time, labels, ends, options)
        if columns.part:
            parts = within_the_hour(table, columns.part, parts)
        parts = parts._replace(start=parts.start.round(9))
        if not isinstance(days, Stamps) or _are_own_days(days.clock, parts, options):
            return _counted(table, columns, labels, parts, options)
        times, zone = on_dates(table, columns, days, parts, options=options, series=series)
        ends = parts.ends
    else:
        options.refuse("step", f"{table.name}, column {time!r} has dates, and counts no steps")
        stamps = read_stamps(table, time, options.date_order or layout_of(table).date_order)
        usual = _usual_step(stamps.clock, series)
        if ends is None:
            ends = not columns.end and _seem_to_end(table, time, stamps, usual, options)
        times, zone = to_utc(table, time, stamps, options, series, back=usual if ends else NO_STEP)

    step = _usual_step(times, series) / HOUR
    lengths = _lengths(table, columns, options)
    alone = np.isnan(lengths) & ~series.duplicated(keep=False)  # with no step of their own
    edge = "end" if ends else "start"
    return Timing(
        index=pd.DatetimeIndex(times, name="time"),
        length=np.where(alone, step, lengths),
        description=(
            f"times from {columns.named} in {zone}, "
            f"each the {edge} of a {60 * step:.3g}-minute step"
        ),
        only_dates=not (columns.day or has_hours(table, columns.time)),
    )


def _said_to_end(table: Table, header: str, options: Options) -> bool | None:
    """Whether times are the ends of their steps; None if nothing says."""
    if options.stamps:
        return options.stamps == "end"
    if is_end(header) or is_start(header):
        return is_end(header)
    if layout_of(table).stamps:
        return layout_of(table).stamps == "end"
    return True if re.search(ENDS_IN_TITLE, plain(table.title)) else None


def _seem_to_end(
    table: Table, column: str, stamps: Stamps, step: pd.Timedelta, options: Options
) -> bool:
    """24:00 without 00:00 settles it. Whole days from 00:05 to 00:00 are only a sign."""
    text = table.text(column)
    if text.str.contains(r"[ T]24:00").any() and not text.str.contains(r"[ T]0?0:00").any():
        return True
    clock = stamps.clock
    last = clock.idxmax()
    until_midnight = (
        re.search(MIDNIGHT, text[last]) or text[last].isdigit() and not clock[last].hour
    )
    days = (clock.max() - clock.min() + step) / (DAY * HOUR)
    whole_days = days >= 0.9 and round(DAY * abs(days - round(days)), 6) in (0, 1)
    if not (table.is_file and until_midnight and whole_days):
        return False
    first = text[clock.idxmin()]
    if step == HOUR and not re.search(r"[ T]0?1:00|^\d+$", first) or re.search(MIDNIGHT, first):
        return False
    doubt = (
        f"{table.name}, column {column!r} runs from {first} to {text[last]}, so each stamp may be "
        "the end of its step"
    )
    raise InputError(f"{doubt}. Say which it is: {which_end(options)}.")


def _are_own_days(dates: pd.Series, parts: DayParts, options: Options) -> bool:
    """Whether a history's days are not those of a calendar, and only take their names from one."""
    if options.input != "loads" or parts.kind == "periods":
        return False
    last_hours = parts.start.groupby(dates).max()
    if last_hours.max() < DAY:
        return bool(last_hours.max() < DAY - 1 and not options.timezone)
    return bool(last_hours.median() > DAY or (last_hours >= DAY).mean() > 0.5 < len(last_hours) - 1)


def _counted(
    table: Table, columns: TimeColumns, days: pd.Series | None, parts: DayParts, options: Options
) -> Timing:
    hours = parts.start
    is_clock_time = parts.kind == "clock times"
    if not is_clock_time and hours.min() >= 1:
        raise InputError(
            f"{table.name}, column {columns.time!r} starts at {hours.min():g}. Count hours from "
            f"0; or, if each is the end of its hour, add {options.flag('stamps', 'end')}."
        )
    table.refuse(columns.time, hours < 0, "cannot be the end of a step. Count hours from 0.")
    if (hours % 1 == 0).all():
        hours = hours.astype(int)
    if days is None:
        index = pd.Index(hours, name="hour")
    else:
        index = pd.MultiIndex.from_arrays([days, hours], names=["day", "hour"])
    zone = zone_of_header(table, columns.time, options) if is_clock_time else None
    kind = f"{parts.kind} in {zone}" if zone else parts.kind
    step = "its step" if parts.step == 1 else f"a {60 * parts.step:.3g}-minute step"
    edge = "end" if parts.ends else "start"
    return Timing(
        index=index,
        length=np.full(len(hours), np.nan),
        description=f"{kind} from {columns.named}, each the {edge} of {step}",
        clock=zone.zone if zone else None,
    )


def _usual_step(times: pd.Series, series: pd.Series) -> pd.Timedelta:
    """The median time between the readings of a series, and at most an hour."""
    rows = pd.DataFrame({"time": times, "series": series}).sort_values("time")
    waits = rows.groupby("series")["time"].diff()
    step = waits[waits > NO_STEP].median()
    return HOUR if pd.isna(step) else min(step.round("s"), HOUR)


def _lengths(table: Table, columns: TimeColumns, options: Options) -> np.ndarray:
    if columns.end:
        order = options.date_order or layout_of(table).date_order
        start = read_stamps(table, columns.time, order).clock
        end = read_stamps(table, columns.end, order).clock
        hours = (end - start) / HOUR
        return hours.where(hours > 0).to_numpy()  # not across a clock change
    if not columns.duration:
        return np.full(len(table.cells), np.nan)
    unit = time_unit(columns.duration)
    if not unit and is_bare(table, columns.duration):
        raise InputError(
            f"{table.name}, column {columns.duration!r} has no unit. Head it like 'duration (min)'."
        )
    return read_durations(table, columns.duration, unit, options.decimal).to_numpy()


def read_days(table: Table, column: str, options: Options) -> Stamps | pd.Series:
    """Dates; or else labels, which are numbers or any other text."""
    cells = table.text(column).str.strip()
    table.refuse(column, cells.isna(), "is not a day. Fill it in, or remove the row.")
    distinct = pd.Series(cells.unique())
    serials = distinct.str.fullmatch(r"[3-5]\d{4}([.,]0*)?").all()  # as a spreadsheet counts dates
    if serials or distinct.str.contains(DATE + r"|^20\d{6}$|^1\d{9}(?:000)?$").all():
        return read_stamps(table, column, options.date_order)
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if (numbers % 1 == 0).all():
        return numbers.astype(np.int64)
    labels = list(distinct)
    if distinct.str.contains(r"\d").all():  # day2 before day10; else as they come
        labels.sort(key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(20), label))
    return cells.astype(pd.CategoricalDtype(labels, ordered=True))


def on_dates(
    table: Table,
    columns: TimeColumns,
    dates: Stamps,
    parts: DayParts,
    options: Options,
    series: pd.Series,
) -> Times:
    header = f"{columns.day} {columns.time}"
    day = dates.clock
    if dates.absolute.all() and (day == day.dt.normalize()).all():
        dates = dates._replace(absolute=~dates.absolute)  # a bare date, as databases write one

    def in_utc(clock: pd.Series, order: pd.Series | None) -> Times:
        rows = Stamps(clock, dates.absolute[clock.index], dates.zone[clock.index])
        return to_utc(table.only(clock.index), columns.time, rows, options, order, header=header)

    with quietly():
        midnight = in_utc(day, order=None)
        day_length = (in_utc(day + DAY * HOUR, order=None).utc - midnight.utc) / HOUR
    start = _without_appended_hour(parts.start, day, series)
    day_end = (start + parts.step).round(6).groupby(day).transform("max")
    if day_end.max() > DAY + 1:
        raise which_step(table, columns.time, written_hours(table, columns.time), options)
    odd = _has_wrong_length(day, day_end, day_length, zone_is_assumed=ASSUMED in midnight.zone)
    if odd.any():
        line = odd.idxmax()
        raise InputError(
            f"{table.name}: {day[line]:%Y-%m-%d} has {day_end[line]:g} hours in column "
            f"{columns.time!r}, but the clocks do not change so in {midnight.zone}. Give the file's "
            f"zone with {which_zone(options)}."
        )

    since_midnight = pd.to_timedelta((start * 3600).round(), "s")
    is_elapsed = (day_length != DAY) & (day_end == day_length)
    if parts.kind == "periods":
        is_elapsed |= (day_length != DAY) & (day_end < DAY - 1)
    is_elapsed &= parts.kind != "clock times" or day_end > DAY
    times = midnight.utc + since_midnight
    by_wall = (day + since_midnight)[~is_elapsed]
    if len(by_wall):
        times[by_wall.index] = in_utc(by_wall, order=series[by_wall.index]).utc
    return Times(times.dt.as_unit("us"), midnight.zone)


def _without_appended_hour(start: pd.Series, day: pd.Series, series: pd.Series) -> pd.Series:
    """In the order 1, 2, 25, 3, the hour numbered 25 is hour 2 once more."""
    is_extra = start >= DAY
    if not is_extra.any():
        return start
    usual = start.mask(is_extra).groupby([series, day])
    before = usual.ffill() // 1
    after = usual.bfill() // 1
    return start.mask(is_extra & (after == before + 1) & (before < 4), before + start % 1)


def _has_wrong_length(
    day: pd.Series, day_end: pd.Series, day_length: pd.Series, zone_is_assumed: bool
) -> pd.Series:
    """A day of 23 or 25 hours needs a zone in which it has them."""
    odd = (day_end > DAY) & (day_end > day_length)
    is_short = (day_end == DAY - 1) & (day < day.max())
    for changing in CHANGING if zone_is_assumed else []:
        dates = day[is_short].dt.tz_localize(changing)
        next_dates = (day[is_short] + DAY * HOUR).dt.tz_localize(changing)
        odd[is_short] |= next_dates - dates < DAY * HOUR
    return odd
