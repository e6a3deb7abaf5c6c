"""A table of cells under their headers: what every kind of file is turned into first."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonops.readers.names import is_headed
from carbonops.readers.tables.sacct import SACCT_EXPORT

DATE = r"\d[-/. ]\w+[-/., ]+\d|\d, \d{4}"
# A number, with any sign, currency or unit.
AMOUNT = "\\W*\\d[\\d.,' \xa0\u202f]*(?:[eE][-+]?\\d+)?(?:-|[a-zA-Z%€$£)]\\S*)?"
MISSING = ["", "-", "--", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "\\n", "<na>"]
SAMPLE = 50
MAX_CELLS = 100_000_000


@dataclass
class Table:
    """Cells indexed by their line in the file. Those from text files are strings or missing."""

    cells: pd.DataFrame
    name: str
    delimiter: str | None = None
    form: str = "table"  # as the report names it
    title: str = ""  # what stands above the header
    provider: str = ""  # the name of its known layout
    has_header: bool = True
    is_file: bool = True

    def headed(self, pattern: str) -> list[str]:
        """The columns whose headers, as words and without a unit, are this pattern."""
        return [column for column in self.cells if is_headed(column, pattern)]

    def only(self, rows: pd.Series | pd.Index) -> "Table":
        return replace(self, cells=self.cells.loc[rows])

    def without(self, columns: Iterable[str | None]) -> "Table":
        return replace(self, cells=self.cells.drop(columns=list(columns), errors="ignore"))

    def text(self, column: str) -> pd.Series:
        return self.cells[column].astype("str")

    def sample(self, column: str) -> pd.Series:
        """The first few cells that hold something."""
        for cells in (self.cells[column].head(SAMPLE), self.cells[column]):
            text = cells.dropna().astype("str")
            text = text[~text.str.lower().isin(MISSING)]
            if len(text) >= min(SAMPLE, len(self.cells)):
                break
        return text.head(SAMPLE)

    def is_numeric(self, column: str) -> bool:
        cells = self.sample(column)
        numbers = cells.str.fullmatch(AMOUNT) & ~cells.str.fullmatch(r"\d+\.\d+\.\d{4}")
        return bool(numbers.mean() > 0.5)

    def labels(self, column: str) -> pd.Series:
        """The cells as text; empty where they are missing, and "2" for the number 2.0."""
        text = self.text(column).fillna("").str.strip()
        return text.str.removesuffix(".0") if self.cells[column].dtype.kind == "f" else text

    def lacks(self, what: str, remedy: str = "Add or rename one") -> InputError:
        return InputError(
            f"{self.name} lacks {what}. Its columns are {listing(self.cells.columns, 12)}. "
            f"{remedy}; docs/formats.md has examples."
        )

    def refuse(self, column: str, bad: pd.Series, reason: str) -> None:
        """Raise for the first cell marked ``bad``, if there is one."""
        if not bad.any():
            return
        line = bad.idxmax()
        cell = self.cells.at[line, column]
        shown = "an empty cell" if pd.isna(cell) else f"{str(cell)!r:.60}"
        more = int(bad.sum()) - 1
        others = f" ({more} more like it)" if more else ""
        if reason.endswith(SACCT_EXPORT):  # which is pasted to the end of the line
            others = ""
        raise InputError(f"{self.name}, line {line}, column {column!r}: {shown} {reason}{others}")


def check_cells(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} is too large: it has {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Export fewer days or columns, or hourly averages."
        )


def check_distinct(headers: pd.Index, name: str) -> None:
    if headers.has_duplicates:
        twice = headers[headers.duplicated()]
        raise InputError(f"{name} has two columns named {listing(twice)}. Remove or rename one.")
