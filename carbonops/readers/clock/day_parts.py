"""Times without a date: clock times, numbered hours and periods, and counted seconds."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY
from carbonlib.text import CLOSING_BRACKETS
from carbonops.readers.clock.period import check_span
from carbonops.readers.clock.stamps import CLOCK, clock_hours
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import HOUR_HEADER, PERIOD_HEADER, is_headed, time_span, time_unit
from carbonops.readers.tables import Table
from carbonops.readers.tables.cells import COUNT


class DayParts(NamedTuple):
    """Rows that hold for ``step`` hours from ``start``, in hours since their day began."""

    start: pd.Series
    step: float
    kind: str  # "clock times", "counted hours" or "periods"
    ends: bool  # whether the file names the end of each step


def read_day_parts(table: Table, day: pd.Series | None, layout: Layout) -> DayParts:
    column = layout.columns["time"]
    numbers = _written(table, column)
    table.refuse(column, ~(numbers >= 0), "is not an hour. Hours count from 0.")
    is_clock = table.is_clock(column)
    is_hhmm = 1200 <= numbers.max() <= 2400 and (numbers % 100).isin(range(0, 60, 5)).all()
    if is_hhmm and day is not None and not layout.step:
        numbers = numbers // 100 + numbers % 100 / 60
        is_clock = True
    if is_clock and day is not None and layout.stamps != "start":
        closes = (day == day.shift()) & (numbers.shift() >= DAY - 1) & (numbers.diff().shift() > 0)
        if closes[numbers == 0].all():  # a 00:00 that closes its date, where none opens one
            numbers = numbers.mask(numbers == 0, DAY)

    unit = 1 if is_clock else counting_unit(table, column, layout, day)
    check_span(numbers.max() * unit, f"{table.name}, column {column!r}")
    by_one = _least_step(numbers, most=2) == 1 and (day is not None or numbers.min() <= 1)
    if by_one and not is_clock and (unit != 1 or is_headed(column, PERIOD_HEADER)):
        first = 0 if numbers.min() == 0 else 1
        return DayParts((numbers - first) * unit, step=unit, kind="periods", ends=False)

    hours = numbers * unit
    ends = layout.stamps == "end"
    if not layout.stamps and hours.min() > 0 and (is_clock or day is not None):
        ends = bool((hours == DAY).any())
    if hours.min() == 1 and not (ends or is_clock or layout.stamps):
        raise InputError(
            f"{table.name}, column {column!r} starts at 1, which could be the start or the end of "
            f"its hour. Count hours from 0, or add {which_end(layout)}."
        )
    step = _least_step(hours, most=1)
    kind = "clock times" if is_clock else "counted hours"
    parts = DayParts((hours - ends * step).round(9), step=step, kind=kind, ends=ends)
    return _divided(table, parts, layout) if "part" in layout.columns else parts


def counting_unit(table: Table, column: str, layout: Layout, day: pd.Series | None = None) -> float:
    """The hours that the number 1 stands for."""
    if layout.step and not time_span(layout.step):
        raise InputError(f"Unknown step {layout.step!r}. Give one like 30min, 1h, s or ms.")
    in_brackets = "".join(re.findall(CLOSING_BRACKETS, column)[:1]).strip(" ()[]")
    unit = time_span(layout.step) or time_span(in_brackets)
    numbers = _written(table, column)
    if not unit and is_headed(column, PERIOD_HEADER) and day is not None:
        counts = numbers.groupby(day, observed=True).max() + (numbers.min() == 0)
        for periods in (24, 48, 96, 144, 288):  # in a day, on which the clocks may change
            is_whole = abs(counts.max() - periods) in (0, periods // DAY)
            unit = DAY / periods if is_whole and (len(counts) > 1 or periods > DAY) else unit
    elif not unit and not is_headed(column, PERIOD_HEADER):
        is_hourly = is_headed(column, HOUR_HEADER) or _least_step(numbers, most=2) == 1
        unit = time_unit(column) or (1 if is_hourly else None)
    if not unit:
        raise which_step(table, column, layout)
    return unit


def which_step(table: Table, column: str, layout: Layout) -> InputError:
    numbers = table.numbers(column)
    offered = " or ".join(layout.typed("step", step) for step in ("s", "ms", "1min", "30min", "1h"))
    return InputError(
        f"{table.name}, column {column!r} counts from {numbers.min():g} to {numbers.max():g}, and "
        "nothing says whether in seconds, minutes, periods or hours. Say what 1 stands for, as in "
        f"{offered} (step=)."
    )


def which_end(layout: Layout) -> str:
    return f"{layout.typed('stamps', 'start')} or {layout.flag('stamps', 'end')}"


def _written(table: Table, column: str) -> pd.Series:
    """Each cell as a number: 13.5 for the clock time 13:30."""
    if pd.api.types.is_numeric_dtype(table.cells[column]):
        return table.cells[column].astype(float)
    codes, distinct = pd.factorize(table.labels(column))
    text = pd.Series(distinct).str.upper()
    if table.is_clock(column):
        numbers = clock_hours(text.str.extract(f"^{CLOCK}"))
    else:
        digits = text.str.extract(f"^{COUNT}$")[0].str.normalize("NFKC").str.replace(" ", "")
        numbers = digits.str.replace(",", ".").astype(float)
    return numbers.iloc[codes].set_axis(table.cells.index)


def _least_step(numbers: pd.Series, most: float) -> float:
    return float(np.diff(np.unique(numbers)).min(initial=most))


def _divided(table: Table, hours: DayParts, layout: Layout) -> DayParts:
    """The hours divided by a column that numbers their parts, such as 1 to 4 or 15 to 60."""
    column = layout.columns["part"]
    numbers = _written(table, column)
    parts = np.unique(numbers)
    if len(parts) not in (1, 2, 4, 6, 12) or len(set(np.diff(parts))) > 1 or hours.step != 1:
        raise InputError(
            f"{table.name}, column {column!r} does not divide each hour into 2, 4, 6 or 12 equal "
            f"parts. If it counts through the day, add {layout.flag('columns', f'time={column}')}."
        )
    start = hours.start + np.searchsorted(parts, numbers) / len(parts)
    return hours._replace(start=start.round(9), step=1 / len(parts))
