"""Lengths of time as people write them: ``1-02:30:00``, ``90 min``, ``1h30m`` or a bare number."""

import re

import numpy as np
import pandas as pd

from carbonlib.model.signal import DAY
from carbonops.readers.tables.cells import MISSING, Table
from carbonops.readers.tables.numbers import EITHER_WAY, WHICH_MARK, read_numbers
from carbonops.readers.units import MINUTE, SECOND, time_unit

CLOCK = re.compile(r"(?:(\d+)(?:[-.]| days?,? ))?(\d+):(\d\d)(?::(\d+(?:\.\d*)?))?")
AMOUNT_AND_UNIT = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+)(?:\(s\))?,? ?")
WHICH_UNIT = "Give its unit with --runtime-unit s, min or h (runtime_unit=)."


def is_bare(table: Table, column: str) -> bool:
    """Whether the cells are numbers that say nothing of their unit."""
    if pd.api.types.is_timedelta64_dtype(table.cells[column]):
        return False
    return not table.sample(column).str.contains(r":|\d-\d|\d ?[dhmsDHMS]").any()


def read_durations(
    table: Table, column: str, unit: float | None, decimal: str | None, sacct: bool = False
) -> pd.Series:
    """Hours; NaN for an empty cell.

    ``unit`` has the hours in a bare number, which is otherwise an hour. It also says whether
    ``30:00`` starts with hours or with minutes; for ``sacct`` it is minutes.
    """
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds() / 3600
    if is_bare(table, column):
        return _bare(table, column, decimal, hourly=unit == 1) * (unit or 1)

    codes, distinct = pd.factorize(table.text(column).fillna(""))
    if sacct or distinct.str.contains(r":\d\d:").any():
        unit = MINUTE  # beside 01:30:00, it is the hours that were left out
    elif unit is None:
        short = table.text(column).str.fullmatch(r"\d+:\d\d")
        table.refuse(column, short, f"could start with hours or with minutes. {WHICH_UNIT}")
    lengths = np.array([_hours(text.strip().lower(), unit) for text in distinct])
    hours = pd.Series(lengths[codes], index=cells.index)
    written = ~distinct.str.lower().isin(MISSING)[codes]
    table.refuse(column, hours.isna() & written, "is not a duration. Write it like 01:30:00.")
    return hours


def _bare(table: Table, column: str, decimal: str | None, hourly: bool) -> pd.Series:
    """Thousands of seconds are common, so 3.600 needs another number to show its mark."""
    if not (decimal or hourly or pd.api.types.is_numeric_dtype(table.cells[column])):
        text = table.text(column)
        dotted = text[text.str.contains(".", regex=False)]
        if dotted.str.fullmatch(EITHER_WAY).all():
            table.refuse(column, dotted.notna(), WHICH_MARK)
    return read_numbers(table, [column], decimal)[column]


def _hours(text: str, unit: float | None) -> float:
    if clock := CLOCK.fullmatch(text):
        days, first, second, third = clock.groups()
        if third is None and days is None and unit != 1:
            return int(first) * MINUTE + int(second) * SECOND
        return int(days or 0) * DAY + int(first) + int(second) / 60 + float(third or 0) / 3600
    if days_and_hours := re.fullmatch(r"(\d+)-(\d\d?)", text):
        return int(days_and_hours[1]) * DAY + int(days_and_hours[2])
    if text == "0":
        return 0
    if not text or AMOUNT_AND_UNIT.sub("", text):
        return np.nan
    parts = AMOUNT_AND_UNIT.findall(text)
    return sum(float(amount) * (time_unit(name) or np.nan) for amount, name in parts)
