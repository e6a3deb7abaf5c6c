"""A table of cells under their headers: what every kind of file is turned into first."""

import re
from dataclasses import dataclass

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.text import plain, without_unit

DATE = r"\d[-/. ]\w+[-/., ]+\d|\d, \d{4}"
CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])?"
# A number, with any sign, currency or unit.
AMOUNT = "\\W*\\d[\\d.,' \xa0\u202f]*(?:[eE][-+]?\\d+)?(?:-|[a-zA-Z%€$£)]\\S*)?"
# Where a zone is joined to a word with no change of case.
JOINED = r"(?i)(?<=\w)(?=utc\b|gmt\b)|(?<=\butc)(?=\w)|(?<=time|hour)(?=(cet|[ecmp][sdp]t|local)\b)"


def words(header: object) -> str:
    """``"HourUTC"`` and ``"hour_(utc)"`` as ``"hour utc"``."""
    apart = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", str(header))
    return plain(re.sub(r"\W", " ", re.sub(JOINED, " ", apart)))


@dataclass
class Table:
    """Cells indexed by their line in the file. Those from text files are strings or missing."""

    cells: pd.DataFrame
    name: str
    delimiter: str | None = None
    layout: str = "table"  # as the report names it
    title: str = ""  # what stands above the header
    provider: str = ""
    is_file: bool = True

    def headed(self, pattern: str) -> list[str]:
        """The columns whose headers, as words and without a unit, are this pattern."""
        spelt = {column: (without_unit(column), words(column)) for column in self.cells}
        return [c for c, ways in spelt.items() if any(re.fullmatch(pattern, way) for way in ways)]

    def sample(self, column: str) -> pd.Series:
        return self.cells[column].dropna().head(50).astype("str")

    def is_numeric(self, column: str) -> bool:
        cells = self.sample(column)
        return bool(
            (cells.str.fullmatch(AMOUNT) & ~cells.str.fullmatch(r"\d+\.\d+\.\d{4}")).mean() > 0.5
        )

    def labels(self, column: str) -> pd.Series:
        """The cells as text, with one spelling for those that differ only in case or spacing."""
        codes, distinct = pd.factorize(self.cells[column].astype("str").fillna(""))
        first = pd.Series(distinct).str.strip().groupby(distinct.map(plain)).transform("first")
        return first.iloc[codes].set_axis(self.cells.index)

    def find(self, *words: str) -> str | None:
        """The column headed by the first of these words that any column has."""
        for word in words:
            found = [column for column in self.cells if without_unit(column) == word]
            if len(found) > 1:
                raise InputError(
                    f"{self.name} has two columns for {word}: {listing(found)}. Keep one."
                )
            if found:
                return found[0]
        return None

    def require(self, *words: str) -> str:
        if (column := self.find(*words)) is None:
            raise self.lacks(f"a column {words[0].replace(' ', '_')!r}")
        return column

    def lacks(self, what: str, remedy: str = "Add or rename one") -> InputError:
        return InputError(
            f"{self.name} lacks {what}. Its columns are {listing(self.cells.columns, 12)}. "
            f"{remedy}; docs/formats.md has examples."
        )

    def refuse(self, column: str, bad: pd.Series, reason: str) -> None:
        """Raise for the first cell marked ``bad``, if there is one."""
        if bad.any():
            line = bad.idxmax()
            cell, more = self.cells.at[line, column], int(bad.sum()) - 1
            shown = "an empty cell" if pd.isna(cell) else f"{str(cell)!r:.60}"
            others = f" ({more} more like it)" if more else ""
            raise InputError(
                f"{self.name}, line {line}, column {column!r}: {shown} {reason}{others}"
            )
