"""Finding a table's header, and parting its data from the titles, units and totals round it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonlib.text import FORMULA, match, without_unit
from carbonops.readers.names import standard_unit, time_unit
from carbonops.readers.tables.cells import DATE, Table, check_distinct
from carbonops.readers.zones import OFFSETS

HEAD = 60  # lines in which the header is looked for
HEADER_WORDS = (
    r"day|hour|date|time|datetime|timestamp|mtu|class|cluster|value|load|volume|size|runtime"
    r"|submit( hour| time)?|job ?id|elapsed|(actual |forecast )?carbon intensity.*|day ahead price.*"
)
TOTALS = r"(grand )?(totals?|sum|summe|gesamt|average|mean):?"
NUMBER = r"\W?[\d.,]+([eE][-+]?\d+)?"
STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d\S*"


class Header(NamedTuple):
    position: int
    filled: int  # cells
    known_words: int  # cells that are the fleet's names, or usual headers


def find_header(rows: Sequence[Sequence[str]], names: Sequence[str]) -> Header:
    """The row with the most known words, or else the widest. Of a table without one, its first."""
    filled = [[cell.strip(' "') for cell in row if cell.strip()] for row in rows]
    if rows and filled[0] == ["0"] and not rows[0][0].strip():  # as pandas heads a Series
        return Header(position=0, filled=len(rows[0]), known_words=1)
    best = Header(position=0, filled=0, known_words=0)
    for position, cells in enumerate(filled):
        if best.known_words > 1 and cells and cells[0][:1].isdigit():
            break
        known = _known_words(cells, names)
        if known > best.known_words or (not best.known_words and len(cells) > best.filled):
            best = Header(position, filled=len(cells), known_words=known)

    first = best.position
    if rows and _is_data(rows[first], names):  # then earlier rows with blank cells are data too
        while first and len(rows[first - 1]) == len(rows[first]) and _has_numbers(rows[first - 1]):
            first -= 1
    return best._replace(position=first)


def _known_words(cells: list[str], names: Sequence[str]) -> int:
    cells = [cell[1:] if re.match(f"'{FORMULA}", cell) else cell for cell in cells]
    others = [cell for cell in cells if not match(cell, names)]
    if any(re.fullmatch(r"\d[\d .,:/TZ+-]*", cell) for cell in others):
        return 0  # a row of data, which may hold a name too
    usual = [cell for cell in others if re.fullmatch(HEADER_WORDS, without_unit(cell))]
    return len(cells) - len(others) + len(usual)


def _has_numbers(row: Sequence[str]) -> bool:
    return any(re.search(r"^\W*\d|\d:\d\d", cell) for cell in row)


def _is_data(row: Sequence[str], names: Sequence[str]) -> bool:
    """Whether what would be the header is a reading or a job: it has a time and a number."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) < 2 or not row[0].strip():
        return False
    if any(re.fullmatch(STAMP, cell) for cell in cells):
        return any(re.fullmatch(NUMBER, cell) for cell in cells)
    if match(cells[-1], names):
        return False
    starts_with_time = re.match(rf"\d[\d.,:]*$|\d{{0,3}}(?:{DATE})|\d\d?:\d\d", cells[0])
    return bool(starts_with_time and re.fullmatch(NUMBER, cells[-1]))


def under_header(
    grid: pd.DataFrame, above: Sequence[Sequence[str]], name: str, names: Sequence[str]
) -> Table:
    """The table in a grid that starts at its header. ``above`` has the rows before that."""
    grid = grid.apply(_tidy).dropna(how="all").dropna(how="all", axis=1)
    if grid.empty:
        raise InputError(f"{name} holds no table. Export it again.")
    title = " ".join(cell for row in above for cell in row if cell)
    numbered = pd.Series({column: f"column {column + 1}" for column in grid.columns})
    top = grid.head(HEAD).fillna("").to_numpy().tolist()

    has_header = len(grid) == 1 or not _is_data(top[0], names)
    if has_header:
        depth = _header_depth(top)
        header = _joined_header(grid.iloc[:depth], above, name, names)
        body = grid.iloc[depth:]
        body = body[~_not_data(body, grid.iloc[0], name, names)]
    else:
        header = numbered
        body = grid[~_not_data(grid, header, name, names)]

    beyond = body.loc[:, body.columns > header.last_valid_index()].notna().any(axis=1)
    if beyond.any():
        raise InputError(
            f"{name}, line {beyond.idxmax()} has more cells than the header. Name every column, "
            "and put quotes round cells that hold the separator, such as decimal commas."
        )
    body = body.loc[:, header.notna() | body.notna().any()]
    cells = body.set_axis(list(header.fillna(numbered)[body.columns]), axis=1)
    check_distinct(cells.columns, name)
    form = "table" if has_header else "table without a header"
    return Table(cells, name, form=form, title=title, has_header=has_header)


def _tidy(column: pd.Series) -> pd.Series:
    column = column.str.strip().str.strip("\xa0\u200b")
    if column.str.startswith("'").any():  # which keeps a spreadsheet from running the text
        escaped = column.str.match(f"'{FORMULA}")
        column = column.mask(escaped, column[escaped].str[1:])
    return column.mask(column == "")


def _header_depth(top: list[list[str]]) -> int:
    """How many rows come before the first with a number."""
    for depth, row in enumerate(top[1:], 1):
        if _has_numbers(row):
            return depth
    return 1


def _joined_header(
    rows: pd.DataFrame, above: Sequence[Sequence[str]], name: str, names: Sequence[str]
) -> pd.Series:
    """One header from several rows: the columns' names, each with its unit in brackets."""
    header = rows.iloc[0]
    below = [row for _, row in rows.iloc[1:].iterrows() if not str(row.iloc[0]).startswith("#")]
    if len(below) > 1 and not _known_words(list(header.dropna()), names):
        for row in below:  # groups come first, and the columns' own names last
            if row.notna().all() and row.is_unique and not row.map(_is_unit).any():
                header = row
    if len(below) == 1:
        notify(f"{name}, line {below[0].name} has no numbers and was read as units.")
        header = _with_units(header, below[0])
    elif below:
        notify(f"{name}: lines {rows.index[0]} to {rows.index[-1]} were read as one header.")
    others = [pd.Series(row, dtype="str").reindex(header.index) for row in above[-3:]]
    others = [row for row in others if row.iloc[1:].str.len().sum()]  # a title has one cell
    for row in others + (below if len(below) > 1 else []):
        header = _with_units(header, row.where(row.map(_is_unit)))
    return header


def _is_unit(cell: object) -> bool:
    """Whether a cell is a unit or a zone, and nothing else."""
    text = str(cell).strip("()[] ")
    if len(text.split()) > 3 or re.search(r"[(\[]", text):
        return False
    return bool(standard_unit(text) or text in OFFSETS or (text.isalpha() and time_unit(text)))


def _with_units(header: pd.Series, units: pd.Series) -> pd.Series:
    units = units.astype("str").str.strip("()[] ")
    return header.mask(units.str.contains(r"\w") & header.notna(), header + " (" + units + ")")


def _not_data(body: pd.DataFrame, header: pd.Series, name: str, names: Sequence[str]) -> pd.Series:
    """Which rows are repeated headers, comments, or notes and totals below the table."""
    first = body.iloc[:, 0].fillna("")
    skipped = (body.loc[:, header.notna()] == header.dropna()).all(axis=1)
    for line, row in body[first.str.startswith("#")].iloc[:, 1:].iterrows():
        skipped[line] |= not row.astype("str").str.match(r"\W*\d").any()
    for line in body.index[::-1][:10]:
        cells = body.loc[line].dropna()
        is_total = re.fullmatch(TOTALS, first[line].lower())
        is_note = len(cells) == 1 and re.match(r"\D|\d+ rows", first[line])
        if any(match(cell, names) for cell in cells) or not (skipped[line] or is_total or is_note):
            break
        if not skipped[line]:
            notify(f"{name}, line {line} ({first[line]!r:.40}) is not data and was left out.")
        skipped[line] = True
    return skipped
