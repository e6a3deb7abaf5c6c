"""Numbers and lengths of time as people write them.

A number may have either decimal mark, grouped digits, or a word for "missing". A length of time may
be ``1-02:30:00``, ``90 min``, ``1h30m`` or a bare number.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from babel.numbers import NumberFormatError, parse_decimal

from carbonops.durations import slurm_hours
from carbonops.readers.tables.cells import MISSING, SAMPLE, Table

LOCALES = {".": "en", ",": "de"}
EITHER_WAY = r"-?[1-9]\d?\d?[.,]\d\d\d"  # 1,234 and 1.234 may be grouped, or not
UNFORMATTED = "Export plain numbers: in Grafana, turn 'Formatted data' off; give sacct --noconvert."
WHICH_MARK = (
    "could have a decimal mark or grouped digits. Give the file's decimal mark: --decimal . or "
    "--decimal , (decimal=)."
)


def read_numbers(table: Table, columns: Sequence[str], decimal: str = "") -> pd.DataFrame:
    """These columns as floats, NaN where a cell is empty. All share one decimal mark."""
    typed = table.cells[list(columns)].select_dtypes("number")
    text = {column: _tidy(table.text(column)) for column in columns if column not in typed}
    mark = decimal or _decimal_mark(table, text)
    numbers = {column: typed[column].to_numpy(float, na_value=np.nan) for column in typed}
    numbers |= {column: _parsed(table, column, cells, mark) for column, cells in text.items()}
    result = pd.DataFrame(numbers, index=table.cells.index, columns=list(columns))
    for column in columns:
        table.refuse(column, np.isinf(result[column]), "is infinite. Correct it.")
    return result


def read_amounts(table: Table, column: str, decimal: str) -> pd.Series:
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
    is_plain = cells.str.fullmatch(rf"-?([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(e[+-]?[0-9]+)?")
    numbers = cells.where(is_plain).str.replace(mark, ".").astype("float64[pyarrow]").astype(float)
    grouped = cells[~is_plain].dropna()
    numbers.update(
        grouped.map({cell: _number(cell, mark) for cell in grouped.unique()}).astype(float)
    )
    reason = f"is not a number with the decimal mark {mark!r}. {UNFORMATTED}"
    table.refuse(column, numbers.isna() & cells.notna(), reason)
    return numbers.to_numpy()


def _number(text: str, mark: str) -> float:
    try:
        return float(parse_decimal(text, locale=LOCALES[mark], strict=True))
    except NumberFormatError:
        return np.nan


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


def read_durations(table: Table, column: str, unit: float | None, decimal: str) -> pd.Series:
    """Hours; NaN for an empty cell.

    ``unit`` has the hours in a bare number, which is otherwise an hour. It also says whether
    ``30:00`` starts with hours or with minutes.
    """
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds() / 3600
    text = table.text(column)
    if is_bare(table, column):
        dotted = text[text.str.contains(".", regex=False) & (cells.dtype.kind != "f")]
        if not decimal and unit != 1 and dotted.str.fullmatch(EITHER_WAY).all():
            table.refuse(column, dotted.notna(), WHICH_MARK)  # thousands of seconds are common
        return read_numbers(table, [column], decimal)[column] * (unit or 1)

    is_short = text.str.fullmatch(r"\d+:\d\d")
    starts_with_minutes = table.provider == "sacct" or text.str.contains(r":\d\d:").any()
    if unit is None and not starts_with_minutes:
        remedy = "Give its unit with --runtime-unit s, min or h; for time limits, --limit-unit."
        table.refuse(column, is_short, f"could start with hours or with minutes. {remedy}")
    if unit == 1 and not starts_with_minutes:
        text = text.mask(is_short, text + ":00")
    text = text.mask(text.str.lower().isin(MISSING))
    hours = text.map({cell: _hours(cell) for cell in text.dropna().unique()}).astype(float)
    table.refuse(column, hours.isna() & text.notna(), "is not a duration. Write it like 01:30:00.")
    return hours


def _hours(text: str) -> float:
    hours = slurm_hours(re.sub(r"^(\d+)\.(?=\d+:)", r"\1-", text))  # .NET writes days as 1.02:00:00
    if np.isnan(hours) and (text == "0" or not re.fullmatch(r"[\d.]+", text)):
        length = pd.to_timedelta(text.replace("(s)", ""), errors="coerce")
        return length / pd.Timedelta(hours=1)
    return hours
