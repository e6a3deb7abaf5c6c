"""A table of cells under their headers: what every kind of file is turned into first."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonops.readers.names import is_headed, says, time_unit

SPACES = "\xa0\u202f"
DATE = r"\d[-/. ]\w+[-/., ]+\d|\d, \d{4}"
# A number, with any sign, currency or unit.
AMOUNT = "\\W*\\d[\\d.,' \xa0\u202f]*(?:[eE][-+]?\\d+)?(?:-|[a-zA-Z%€$£)]\\S*)?"
CLOCK = r"\d\d?[AB]?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]\.?M\.?)?|\d\d? ?[AP]\.?M\.?"
REPEATED = r"(?: ?(?:X|\*|[AB]|\(?DST\)?))?"  # a mark on the hour that the clocks repeat
COUNT = rf"(?:HE? ?)?(-?\d[\d {SPACES}]*?(?:[.,]\d+)?(?:E[-+]?\d+)?){REPEATED}"
MIDNIGHT = r"(?i)[ T](?:0?0:00(?::00(?:\.0+)?)? ?(?:Z|UTC|[+-][\d:]+)?|12:00(?::00)? AM)$"
TIMELY = r"(date ?)?time\w*|date|day|mtu|ts|from|to|start|end|period|hour|utc|column 1"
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

    def holds(self, column: str, pattern: str) -> bool:
        """Whether most cells, in capitals, are this pattern."""
        return bool(self.sample(column).str.upper().str.fullmatch(pattern).mean() > 0.5)

    def is_numeric(self, column: str) -> bool:
        return self.holds(column, AMOUNT) and not self.holds(column, r"\d+\.\d+\.\d{4}")

    def is_clock(self, column: str) -> bool:
        return self.holds(column, rf"({CLOCK}){REPEATED}( ?\W ?({CLOCK}){REPEATED})?")

    def is_count(self, column: str) -> bool:
        """Whether the cells count hours, periods or seconds from zero."""
        return self.holds(column, COUNT) and not self.holds_dates(column, headed=False)

    def holds_dates(self, column: str, headed: bool = True) -> bool:
        """As text; or as serials, compact dates or Unix times, which may need to be ``headed`` so."""
        if not self.is_numeric(column):
            return self.holds(column, f".*({DATE}|\\d{{8}}T).*")
        low, high = self.numbers(column).quantile([0.1, 0.9])
        is_in_a_unit = (time_unit(column) or 24) < 24 and column != "hour"
        is_date = high > 3e8 or (not is_in_a_unit and (3e4 < high < 8e4 or 2e7 < high < 2.1e7))
        return bool(is_date and low > high / 1.5 and (not headed or says(column, TIMELY)))

    def has_hours(self, column: str) -> bool:
        """Whether a column of dates has times other than midnight."""
        if self.is_numeric(column):
            return bool(self.numbers(column).median() > 3e8 or (self.numbers(column) % 1).any())
        text = self.text(column)
        timed = text.str.contains(r"\d:\d\d|\dT\d|\d ?[aApP]\.? ?[mM]\b|[-/.]\d+ \d\d?$")
        return bool((timed & ~text.str.contains(MIDNIGHT)).any())

    def numbers(self, column: str) -> pd.Series:
        """Up to a thousand of the cells that are plain numbers, from all over the column."""
        cells = self.cells[column].iloc[:: len(self.cells) // 1000 + 1].astype("str")
        text = cells.str.replace(f"[ {SPACES}]", "", regex=True).str.replace(",", ".")
        return pd.to_numeric(text, errors="coerce").dropna()

    def labels(self, column: str) -> pd.Series:
        """The cells as text; empty where they are missing, and "2" for the number 2.0."""
        text = self.text(column).fillna("").str.strip()
        return text.str.removesuffix(".0") if self.cells[column].dtype.kind == "f" else text

    def refuse(self, column: str, bad: pd.Series, reason: str) -> None:
        """Raise for the first cell marked ``bad``, if there is one."""
        if not bad.any():
            return
        line = bad.idxmax()
        cell = self.cells.at[line, column]
        shown = "an empty cell" if pd.isna(cell) else f"{str(cell)!r:.60}"
        more = int(bad.sum()) - 1
        others = f" (and {more} more)" if more else ""
        raise InputError(f"{self.name}, line {line}{others}, column {column!r}: {shown} {reason}")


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
