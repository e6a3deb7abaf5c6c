"""A date in one column and a part of that day in another, on days of 23, 24 or 25 hours.

When the clocks change, some files go on counting the hours that have passed since midnight, up to
23 or 25. Others follow the clock on the wall, and skip or repeat a number. Each day shows which.
"""

import re

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import DAY, HOUR
from carbonlib.notices import quietly
from carbonops.readers.clock.columns import TimeColumns
from carbonops.readers.clock.day_parts import DayParts, which_step, written_hours
from carbonops.readers.clock.stamps import Stamps, read_stamps
from carbonops.readers.clock.utc import ASSUMED, CHANGING, Times, to_utc, which_zone
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.cells import DATE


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
