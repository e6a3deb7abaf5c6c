"""Numbers as people write them: either decimal mark, grouped digits, and words for "missing"."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from carbonlib.errors import check_choice
from carbonlib.files.cells import Table
from carbonlib.notices import notify

MISSING = ["", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "\\n", "<na>"]
NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?"


def read_numbers(table: Table, columns: Sequence[str], decimal: str | None = None) -> pd.DataFrame:
    """These columns as floats, NaN where a cell is empty. All share one decimal mark."""
    check_choice("decimal mark", decimal or ".", ".,")
    cells = table.cells[list(columns)]
    typed = cells.select_dtypes("number").columns
    text = {column: _tidy(cells[column]) for column in columns if column not in typed}
    mark = decimal or _decimal_mark(table, text)
    group = "," if mark == "." else "."
    numbers = {column: cells[column].to_numpy(float, na_value=np.nan) for column in typed}
    for column, cell in text.items():
        if cell.str.contains(group, regex=False).any():
            grouped = cell.str.fullmatch(
                rf"[+-]?[1-9]\d?\d?([{group}]\d\d\d?)*[{group}]\d\d\d([{mark}]\d*)?"
            )
            mixed = cell.str.contains(group, regex=False) & ~grouped
            table.refuse(
                column, mixed, f"is not a number with the decimal mark {mark!r}. Correct it."
            )
            cell = cell.str.replace(group, "", regex=False)
        cell = cell.str.replace(mark, ".", regex=False)
        table.refuse(
            column,
            cell.str.fullmatch(r"[+-]?[\d.]+ ?[a-z%][^\d\s]*"),
            "is rounded or has a unit. Export plain numbers: in Grafana, turn 'Formatted data' off; "
            "for sacct, add --noconvert.",
        )
        table.refuse(
            column, cell.notna() & ~cell.str.fullmatch(NUMBER), "is not a number. Correct it."
        )
        numbers[column] = cell.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
    result = pd.DataFrame(numbers, cells.index, list(columns))
    for column in columns:
        table.refuse(column, np.isinf(result[column]), "is infinite. Correct it.")
    return result


def _tidy(column: pd.Series) -> pd.Series:
    text = column.astype("str")
    if text.dropna().str.fullmatch(r"-?[0-9][0-9.,]*").all():
        return text
    text = text.str.strip().str.lower()
    text = text.str.normalize("NFKC").str.replace("\u2212", "-")
    text = text.str.replace(" ?[€$£] ?", "", regex=True)
    text = text.str.replace(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", regex=True)  # as accountants write
    text = text.str.replace("[ \xa0\u202f\u2009'\u2019](\\d\\d\\d)", r"\1", regex=True)
    text = text.str.replace(r"^'|^=\"(.*)\"$", r"\1", regex=True)
    return text.mask(text.isin(MISSING)).str.removeprefix("+")


def _decimal_mark(table: Table, text: dict[str, pd.Series]) -> str:
    """The mark that the cells prove. 1,234 and 1.234 prove nothing, as they may be grouped."""
    commas = any(cell.str.contains(",", regex=False).any() for cell in text.values())
    if not (commas or (text and table.delimiter == ";")):
        return "."
    cells = pd.concat(text).dropna()
    has = {mark: cells.str.contains(mark, regex=False) for mark in ".,"}
    unclear = cells.str.fullmatch(r"-?[1-9]\d?\d?[.,]\d\d\d")
    clear = cells[~unclear]
    votes = {
        mark: (
            clear.str.fullmatch(rf"[^{mark}]*[{mark}][^.,]*")
            | clear.str.fullmatch(rf"[^{mark}]*[{other}][^.,]*[{other}][^.,]*")
        ).sum()
        for mark, other in (".,", ",.")
    }
    if any(votes.values()) or not unclear.any():
        return max(votes, key=lambda mark: votes[mark])

    column, line = unclear.idxmax()
    mark = "," if "," in cells[column, line] else "."
    whole = clear.str.fullmatch(r"-?\d\d\d").any()  # 950 beside 1.200 looks like grouping
    if table.delimiter != ";" or (has["."].any() and has[","].any()) or (mark == "." and whole):
        reason = "could have a decimal mark or grouped digits. Say which with --decimal (decimal=)."
        table.refuse(column, pd.Series({line: True}), reason)
    if mark == "." or whole:
        notify(
            f"{table.name}: {mark!r} in {cells[column, line]} was read as the decimal mark; see --decimal."
        )
    return mark
