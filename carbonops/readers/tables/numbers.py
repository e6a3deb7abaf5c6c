"""Numbers and lengths of time as people write them.

A number may have either decimal mark, grouped digits, or a word for "missing". A length of time may
be ``1-02:30:00``, ``90 min``, ``1h30m`` or a bare number.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from carbonlib.errors import check_choice
from carbonlib.model.signal import DAY
from carbonops.readers.names import MINUTE, SECOND, time_unit
from carbonops.readers.tables.cells import MISSING, SAMPLE, Table
from carbonops.readers.tables.sacct import EXPORT_AGAIN

NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?"
EITHER_WAY = r"-?[1-9]\d?\d?[.,]\d\d\d"  # 1,234 and 1.234 may be grouped, or not
UNFORMATTED = "Export plain numbers: in Grafana, turn 'Formatted data' off."
WHICH_MARK = (
    "could have a decimal mark or grouped digits. Give the file's decimal mark: --decimal . or "
    "--decimal , (decimal=)."
)
CLOCK = re.compile(r"(?:(\d+)(?:[-.]| days?,? ))?(\d+):(\d\d)(?::(\d+(?:\.\d*)?))?")
AMOUNT_AND_UNIT = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+)(?:\(s\))?,? ?")
WHICH_UNIT = "Give its unit with --runtime-unit s, min or h (runtime_unit=)."


def read_numbers(table: Table, columns: Sequence[str], decimal: str | None = None) -> pd.DataFrame:
    """These columns as floats, NaN where a cell is empty. All share one decimal mark."""
    check_choice("decimal mark", decimal or ".", ".,")
    typed = table.cells[list(columns)].select_dtypes("number")
    text = {column: _tidy(table.text(column)) for column in columns if column not in typed}
    mark = decimal or _decimal_mark(table, text)
    numbers = {column: typed[column].to_numpy(float, na_value=np.nan) for column in typed}
    numbers |= {column: _parsed(table, column, cells, mark) for column, cells in text.items()}
    result = pd.DataFrame(numbers, index=table.cells.index, columns=list(columns))
    for column in columns:
        table.refuse(column, np.isinf(result[column]), "is infinite. Correct it.")
    return result


def read_amounts(table: Table, column: str, decimal: str | None) -> pd.Series:
    """A column in which every cell is a number of 0 or more."""
    numbers = read_numbers(table, [column], decimal)[column]
    table.refuse(column, numbers.isna(), "is not a number. Fill it in.")
    table.refuse(column, numbers < 0, "is negative. Correct it.")
    return numbers


def _tidy(text: pd.Series) -> pd.Series:
    if text.dropna().str.fullmatch(r"-?[0-9][0-9.,]*").all():
        return text
    text = text.str.strip().str.lower()
    text = text.str.normalize("NFKC").str.replace("\u2212", "-")
    text = text.str.replace(" ?[€$£] ?", "", regex=True)
    text = text.str.replace(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", regex=True)  # as accountants write
    text = text.str.replace("[ \xa0\u202f\u2009'\u2019](\\d\\d\\d)", r"\1", regex=True)
    text = text.str.replace(r"^'|^=\"(.*)\"$", r"\1", regex=True)
    return text.mask(text.isin(MISSING)).str.removeprefix("+")


def _parsed(table: Table, column: str, cells: pd.Series, mark: str) -> np.ndarray:
    group = "," if mark == "." else "."
    has_group = cells.str.contains(group, regex=False)
    if has_group.any():
        grouped = rf"[+-]?[1-9]\d?\d?([{group}]\d\d\d?)*[{group}]\d\d\d([{mark}]\d*)?"
        mixed = has_group & ~cells.str.fullmatch(grouped)
        table.refuse(column, mixed, f"is not a number with the decimal mark {mark!r}. Correct it.")
        cells = cells.str.replace(group, "", regex=False)
    cells = cells.str.replace(mark, ".", regex=False)
    unread = cells.notna() & ~cells.str.fullmatch(NUMBER)
    table.refuse(
        column,
        cells[unread].str.fullmatch(r"[+-]?[\d.]+ ?[a-z%][^\d\s]*"),
        f"is rounded or has a unit. {EXPORT_AGAIN if table.provider == 'sacct' else UNFORMATTED}",
    )
    table.refuse(column, unread, "is not a number. Correct it.")
    return cells.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)


def _decimal_mark(table: Table, text: dict[str, pd.Series]) -> str:
    """The mark that the cells prove."""
    commas = any(cells.str.contains(",", regex=False).any() for cells in text.values())
    heads = [cells.head(SAMPLE).dropna() for cells in text.values()]
    in_threes = all(head.str.fullmatch(r"-?\d{1,3}(\.\d{3})*").all() for head in heads)
    if not (commas or (text and (in_threes or table.delimiter == ";"))):
        return "."
    cells = pd.concat(text).dropna()
    unclear = cells.str.fullmatch(EITHER_WAY)
    clear = cells[~unclear]
    votes = {mark: _proofs(clear, mark) for mark in ".,"}
    if any(votes.values()) or not unclear.any():
        return max(votes, key=lambda mark: votes[mark])

    if commas or table.delimiter == ";" or any(map(_looks_grouped, text.values())):
        column, line = unclear.idxmax()
        table.refuse(column, pd.Series({line: True}), WHICH_MARK)
    return "."


def _looks_grouped(cells: pd.Series) -> bool:
    """As 1.200 does beside 950, to which 1200 is nearer than 1.2. Not so 325.882 beside 300."""
    whole, unclear = (
        cells[cells.str.fullmatch(pattern)].astype(float).abs().median()
        for pattern in (r"-?\d\d\d", EITHER_WAY)
    )
    return bool(1000 * unclear / whole < whole / unclear)


def _proofs(cells: pd.Series, mark: str) -> int:
    """How many cells end with this mark, or have the other one twice."""
    other = "," if mark == "." else "."
    comes_last = cells.str.fullmatch(rf"[^{mark}]*[{mark}][^.,]*")
    other_twice = cells.str.fullmatch(rf"[^{mark}]*[{other}][^.,]*[{other}][^.,]*")
    return int((comes_last | other_twice).sum())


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
