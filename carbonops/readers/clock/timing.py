"""When each row of a series is: by a stamp, by a date and a part of it, or by a count of hours.

When the clocks change, some files go on counting the hours that have passed since midnight, up to
23 or 25. Others follow the clock on the wall, and skip or repeat a number. Each day shows which.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model import DAY, HOUR
from carbonops.readers.clock.day_parts import DayParts, read_day_parts, which_end
from carbonops.readers.clock.stamps import Stamps, read_stamps
from carbonops.readers.clock.utc import NO_STEP, Times, to_utc, which_zone, zone_of_header
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import is_end, says, time_unit
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import is_bare, read_durations
from carbonops.readers.zones import OFFSETS

START = r"start(ing|time)?|begin(ning)?|from|von|hb"
ENDS_IN_TITLE = r"(hour|interval|period) end(ing)?|end of (the |each )?(hour|interval|period)"


@dataclass(frozen=True, kw_only=True)
class Timing:
    index: pd.Index  # UTC time, or hour, or day and hour
    length: np.ndarray  # the hours for which each row holds; NaN where the file does not say
    zone: str  # in words; empty for counted hours
    description: str
    clock: dt.tzinfo | None = None  # the zone of clock times that have no date


def read_timing(table: Table, layout: Layout, series: pd.Series) -> Timing:
    """``series`` numbers the rows that belong together."""
    time = layout.columns["time"]
    layout = replace(layout, stamps=layout.stamps or _said_of_stamps(table, layout))
    if table.is_clock(time) or table.is_count(time):
        days = _days(table, layout) if "day" in layout.columns else None
        labels = days.clock if isinstance(days, Stamps) else days
        parts = read_day_parts(table, labels, layout)
        if not isinstance(days, Stamps):
            return _undated(table, days, parts, layout)
        times, zone = _on_dates(table, days, parts, layout, series)
        ends = parts.ends
    else:
        layout.refuse("step", f"{table.name}, column {time!r} has dates, and counts no steps")
        stamps = read_stamps(table, time, layout.date_order)
        usual = _usual_step(stamps.clock, series)
        ends = layout.stamps == "end" if layout.stamps else _are_ends(table, stamps, usual, layout)
        times, zone = to_utc(table, time, stamps, layout, series, back=usual if ends else NO_STEP)

    step = _usual_step(times, series) / HOUR
    lengths = _lengths(table, layout)
    alone = np.isnan(lengths) & ~series.duplicated(keep=False)  # with no step of their own
    return Timing(
        index=pd.DatetimeIndex(times, name="time"),
        length=np.where(alone, step, lengths),
        zone=zone,
        description=_described("times", layout, zone, ends=ends, step=step),
    )


def _described(kind: str, layout: Layout, zone: str, ends: bool, step: float) -> str:
    named = listing(
        layout.columns[role] for role in ("day", "time", "part") if role in layout.columns
    )
    edge = "end" if ends else "start"
    return f"{kind} from {named}{zone and ' in '}{zone}, each the {edge} of a {60 * step:.3g}-minute step"


def _said_of_stamps(table: Table, layout: Layout) -> str:
    time = layout.columns["time"]
    is_range = table.holds(
        time, r".*\d:\d\d ?[A-Z]* ?(- |–|-(?=\d\d?:\d\d$)).*"
    ) and table.is_clock(time)
    if is_range or "end" in layout.columns or (says(time, START) and not is_end(time)):
        return "start"
    return "end" if is_end(time) or says(table.title, ENDS_IN_TITLE) else ""


def _are_ends(table: Table, stamps: Stamps, step: pd.Timedelta, layout: Layout) -> bool:
    """24:00 without 00:00 settles it. Whole days from 00:05 to 00:00 are only a sign."""
    time = layout.columns["time"]
    text = table.text(time)
    if text.str.contains(r"[ T]24:00").any() and not text.str.contains(r"[ T]0?0:00").any():
        return True
    first = stamps.clock.min()
    last = stamps.clock.max()
    is_plain = table.is_file and stamps.zone.iloc[0] not in set(OFFSETS) - {"UTC"}
    if is_plain and first - step == first.normalize() < last == last.normalize():
        raise InputError(
            f"{table.name}, column {time!r} runs from {first} to {last}, so each stamp may be the "
            f"end of its step. Say which it is: {which_end(layout)}."
        )
    return False


def _undated(table: Table, days: pd.Series | None, parts: DayParts, layout: Layout) -> Timing:
    time = layout.columns["time"]
    hours = parts.start
    is_clock = parts.kind == "clock times"
    if not is_clock and hours.min() >= 1:
        raise InputError(f"{table.name}, column {time!r} starts at {hours.min():g}. Count from 0.")
    table.refuse(time, hours < 0, "cannot be the end of a step. Count hours from 0.")
    if (hours % 1 == 0).all():
        hours = hours.astype(int)
    index = pd.Index(hours, name="hour")
    if days is not None:
        index = pd.MultiIndex.from_arrays([days, hours], names=["day", "hour"])
    clock, zone = zone_of_header(table, time, layout) if is_clock else (None, "")
    return Timing(
        index=index,
        length=np.full(len(hours), np.nan),
        zone=zone,
        description=_described(parts.kind, layout, zone, ends=parts.ends, step=parts.step),
        clock=clock,
    )


def _usual_step(times: pd.Series, series: pd.Series) -> pd.Timedelta:
    """The median time between the readings of a series, and at most an hour."""
    rows = pd.DataFrame({"time": times, "series": series}).sort_values("time")
    waits = rows.groupby("series")["time"].diff()
    step = waits[waits > NO_STEP].median()
    return HOUR if pd.isna(step) else min(step.round("s"), HOUR)


def _lengths(table: Table, layout: Layout) -> np.ndarray:
    columns = layout.columns
    if "end" in columns:
        start, end = (
            read_stamps(table, columns[role], layout.date_order) for role in ("time", "end")
        )
        hours = (end.clock - start.clock) / HOUR
        return hours.where((hours > 0) & (start.zone == end.zone)).to_numpy()
    if "duration" not in columns:
        return np.full(len(table.cells), np.nan)
    duration = columns["duration"]
    if not time_unit(duration) and is_bare(table, duration):
        raise InputError(
            f"{table.name}, column {duration!r} has no unit. Head it 'duration (min)'."
        )
    return read_durations(table, duration, time_unit(duration), layout.decimal).to_numpy()


def _days(table: Table, layout: Layout) -> Stamps | pd.Series:
    """Dates; or else labels, which are numbers or any other text."""
    column = layout.columns["day"]
    if table.holds_dates(column, headed=False):
        return read_stamps(table, column, layout.date_order)
    cells = table.labels(column)
    table.refuse(column, cells == "", "is not a day. Fill it in, or remove the row.")
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if (numbers % 1 == 0).all():
        return numbers.astype(np.int64)
    labels = list(cells.unique())
    if cells.str.contains(r"\d").all():  # day2 before day10; else as they come
        labels.sort(key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(20), label))
    return cells.astype(pd.CategoricalDtype(labels, ordered=True))


def _on_dates(
    table: Table, dates: Stamps, parts: DayParts, layout: Layout, series: pd.Series
) -> Times:
    time = layout.columns["time"]
    day = dates.clock
    zones = dates.zone
    if layout.timezone and (day == day.dt.normalize()).all():  # as databases write a bare date
        zones = zones.replace(["Z", "UTC", "+00:00"], "")
    midnight = to_utc(table, time, Stamps(day, zones), layout)
    next_midnight = to_utc(table, time, Stamps(day + DAY * HOUR, zones), layout)
    day_length = (next_midnight.utc - midnight.utc) / HOUR
    start = _without_appended_hour(parts.start, day, series)
    day_end = (start + parts.step).round(6).groupby(day).transform("max")
    table.refuse(
        time,
        (start >= DAY) & (day_end > day_length),
        f"is past the end of its day in {midnight.zone}. If the clocks go back then, give the zone "
        f"with {which_zone(layout)}. If it counts periods, add {layout.flag('step', '30min')}.",
    )

    since_midnight = pd.to_timedelta((start * 3600).round(), "s")
    is_whole = (day_end == day_length) & (parts.kind != "clock times" or day_end > DAY)
    is_elapsed = (day_length != DAY) & (is_whole | (parts.kind == "periods") & (day_end < DAY - 1))
    times = midnight.utc + since_midnight
    if not is_elapsed.all():
        by_wall = Stamps((day + since_midnight)[~is_elapsed], zones[~is_elapsed])
        times[~is_elapsed] = to_utc(table, time, by_wall, layout, series).utc
    return Times(times.dt.as_unit("us"), midnight.zone)


def _without_appended_hour(start: pd.Series, day: pd.Series, series: pd.Series) -> pd.Series:
    """In the order 1, 2, 25, 3, the hour numbered 25 is hour 2 once more."""
    usual = start.where(start < DAY).groupby([series, day])
    before = usual.ffill() // 1
    is_inserted = (start >= DAY) & (usual.bfill() // 1 == before + 1) & (before < 4)
    return start.mask(is_inserted, before + start % 1)
