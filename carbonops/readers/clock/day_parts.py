"""Times without a date: clock times, numbered hours and periods, and counted seconds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import DAY
from carbonops.readers.clock.period import check_span
from carbonops.readers.clock.stamps import DIGIT_SPACE, are_dates, as_numbers
from carbonops.readers.names import bracketed, is_headed, time_span, time_unit, words
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_numbers

HOUR_HEADER = (
    r"(\w+ )?(hr|hour|he|stunde|hora|heure|ora)"
    r"( (of (the )?day|end(ing)?|beginning|number|utc|local))?"
)
PERIOD_HEADER = (
    r"(\w+ )?(period|interval|quarter( hour)?|half hour|isp|ptu|sp)( (number|no|id|index))?"
)
CLOCK = r"\d\d?[AB]?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]\.?M\.?)?|\d\d? ?[AP]\.?M\.?"
REPEAT_MARK = r" ?(?:X|\*|[AB]|\(?DST\)?)"  # on the hour that the clocks repeat
COUNT = r"(?:HE? ?)?(-?\d+(?:[.,]\d+)?(?:E[-+]?\d+)?)"
PERIODS_IN_A_DAY = [24, 48, 96, 144, 288]


class DayParts(NamedTuple):
    """Rows that hold for ``step`` hours from ``start``, in hours since their day began."""

    start: pd.Series
    step: float
    kind: str  # "clock times", "counted hours" or "periods"
    ends: bool  # whether the file names the end of each step


def is_clock(table: Table, column: str) -> bool:
    cells = table.sample(column).str.upper()
    pattern = rf"({CLOCK})({REPEAT_MARK})?( ?\W ?({CLOCK})({REPEAT_MARK})?)?"
    return len(cells) > 0 and bool(cells.str.fullmatch(pattern).all())


def is_count(table: Table, column: str) -> bool:
    """Whether the cells count hours, periods or seconds, and are no dates."""
    cells = table.sample(column).str.upper().str.replace(DIGIT_SPACE, r"\1", regex=True)
    if not cells.str.fullmatch(rf"{COUNT}({REPEAT_MARK})?").mean() > 0.5:
        return False
    numbers = as_numbers(table, column)
    in_a_unit = not is_headed(column, ".*days?") and time_unit(column) and numbers.max() < 3e8
    return bool(in_a_unit and column != "hour") or not are_dates(numbers)


def written_hours(table: Table, column: str) -> pd.Series:
    """Each cell as a number: 13.5 for the clock time 13:30."""
    if pd.api.types.is_numeric_dtype(table.cells[column]):
        return table.cells[column].astype(float)
    codes, distinct = pd.factorize(table.text(column).fillna(""))
    text = pd.Series(distinct).str.upper()
    if is_clock(table, column):
        parts = text.str.extract(r"^(\d+)[AB]?(?::(\d+))?(?::(\d+))?[\d. ]*(?:([AP])\.?M)?")
        hour, minute, second = (parts[field].astype(float) for field in range(3))
        hour = hour.mask(parts[3].notna(), hour % 12 + 12 * (parts[3] == "P"))
        numbers = hour + minute.fillna(0) / 60 + second.fillna(0) / 3600
    else:
        text = text.str.replace(DIGIT_SPACE, r"\1", regex=True)
        digits = text.str.extract(rf"^{COUNT}(?:{REPEAT_MARK})?$")[0]
        numbers = digits.str.replace(",", ".").astype(float)
    return numbers.iloc[codes].set_axis(table.cells.index)


def read_day_parts(
    table: Table, column: str, day: pd.Series | None, ends: bool | None, options: Options
) -> DayParts:
    """``ends`` is None unless an option or the header says which end of its step a time is."""
    numbers = written_hours(table, column)
    table.refuse(column, ~(numbers >= 0), "is not an hour. Hours count from 0.")
    clock = is_clock(table, column)
    if not clock and day is not None and not options.step and _are_hhmm(numbers):
        numbers = numbers // 100 + numbers % 100 / 60
        clock = True
    if clock:
        return _clock_times(table, column, numbers, day, ends)

    unit = _unit(table, column, numbers, day, options)
    is_period = unit != 1 or is_headed(column, PERIOD_HEADER)
    check_span(numbers.max() * unit, f"{table.name}, column {column!r}")
    if is_period and _is_numbered(numbers, day):
        first = 0 if numbers.min() == 0 else 1
        return DayParts((numbers - first) * unit, step=unit, kind="periods", ends=False)
    hours = numbers * unit
    if ends is None:
        ends = _counts_ends(table, column, hours, day, options)
    step = _least_step(hours)
    return DayParts(hours - ends * step, step=step, kind="counted hours", ends=ends)


def within_the_hour(table: Table, column: str, hours: DayParts) -> DayParts:
    """The hours divided by a column that numbers their parts, such as 1 to 4 or 15 to 60."""
    numbers = read_numbers(table, [column])[column]
    table.refuse(column, numbers.isna(), "is not a part of the hour. Fill it in.")
    parts = np.unique(numbers)
    if len(parts) not in (2, 4, 6, 12) or np.ptp(np.diff(parts)) or hours.step != 1:
        raise InputError(
            f"{table.name}, column {column!r} does not divide each hour into 2, 4, 6 or 12 equal "
            "parts. Complete it, or give each row a clock time."
        )
    start = hours.start + np.searchsorted(parts, numbers) / len(parts)
    return hours._replace(start=start, step=1 / len(parts))


def _least_step(hours: pd.Series) -> float:
    return float(np.diff(np.unique(hours)).min(initial=1))


def _are_hhmm(numbers: pd.Series) -> bool:
    return bool(1200 <= numbers.max() <= 2400 and (numbers % 100).isin(range(0, 60, 5)).all())


def _is_numbered(numbers: pd.Series, day: pd.Series | None) -> bool:
    """Whether the numbers go up by one, and from 0 or 1 unless a day says where they begin."""
    by_one = (numbers % 1 == 0).all() and np.diff(np.unique(numbers)).min(initial=2) == 1
    return bool(by_one and (day is not None or numbers.min() <= 1))


def _clock_times(
    table: Table, column: str, hours: pd.Series, day: pd.Series | None, ends: bool | None
) -> DayParts:
    is_range = table.sample(column).str.contains(r":\d\d.*\D\d\d?:\d\d ?\D*$").all()
    is_range &= table.sample(column).str.contains("[-\u2013/]").all()
    if day is not None and not is_range and ends is not False:
        # A 00:00 that closes its date, where none opens one, is 24:00.
        closes = (
            (day == day.shift()) & (hours.shift() >= DAY - 1) & (hours.shift(2) < hours.shift())
        )
        if closes[hours == 0].all():
            hours = hours.mask(hours == 0, DAY)
    if is_range:
        ends = False
    elif ends is None:
        ends = bool(hours.max() >= DAY and hours.min() > 0)
    step = _least_step(hours)
    return DayParts(hours - ends * step, step=step, kind="clock times", ends=ends)


def _unit(
    table: Table, column: str, numbers: pd.Series, day: pd.Series | None, options: Options
) -> float:
    """The hours that the number 1 stands for."""
    in_header = time_span(bracketed(column)) or time_unit(column)
    named = {"half hour": 0.5, "quarter hour": 0.25}.get(words(column))
    unit = options.step_hours or named or in_header
    if unit:
        return unit
    is_period = is_headed(column, PERIOD_HEADER)
    if is_period and day is not None and _is_numbered(numbers, day):
        counts = numbers.groupby(day, observed=True).max() + (numbers.min() == 0)
        for periods in PERIODS_IN_A_DAY:
            whole = abs(counts.max() - periods) in (0, periods // DAY)
            if whole and (len(counts) > 1 or periods > DAY):
                return DAY / periods
    elif is_headed(column, HOUR_HEADER):
        return 1
    elif not is_period or numbers.max() < DAY:
        usual = np.median(np.diff(np.unique(numbers))) if numbers.nunique() > 1 else 1
        if usual <= 1:
            return 1
    raise which_step(table, column, numbers, options)


def which_step(table: Table, column: str, numbers: pd.Series, options: Options) -> InputError:
    return InputError(
        f"{table.name}, column {column!r} counts from {numbers.min():g} to {numbers.max():g}, and "
        "nothing says whether in seconds, minutes, periods or hours. Say what 1 stands for, as in "
        f"{options.typed('step', 's')}, {options.typed('step', '30min')} or "
        f"{options.flag('step', '1h')}."
    )


def _counts_ends(
    table: Table, column: str, hours: pd.Series, day: pd.Series | None, options: Options
) -> bool:
    """Days that have an hour 24 and no hour 0 name the end of each."""
    if day is None or hours.min() == 0:
        return False
    if (hours == DAY).any():
        return True
    if hours.min() == 1 and day.dtype.kind == "M":
        raise InputError(
            f"{table.name}, column {column!r} starts at 1, which could be the start or the end of "
            f"its hour. Count hours from 0, or add {which_end(options)}."
        )
    return False


def which_end(options: Options) -> str:
    return f"{options.typed('stamps', 'start')} or {options.flag('stamps', 'end')}"
