"""Finding a table's header, and parting its data from the titles, units and totals round it."""

import re
from collections.abc import Sequence

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonlib.text import FORMULA, match, without_unit
from carbonops.readers.tables.cells import DATE, Table, check_distinct

HEAD = 60  # lines in which the header is looked for
HEADER_WORDS = (
    r"day|hour|date|time|datetime|timestamp|mtu|class|cluster|value|load|volume|size|runtime"
    r"|submit( hour| time)?|job ?id|elapsed|(actual |forecast )?carbon intensity.*|day ahead price.*"
)
TOTALS = r"(grand )?(totals?|sum|summe|gesamt|average|mean):?"
NUMBERED = r"^\W*\d|\d:\d\d"


def find_header(rows: Sequence[Sequence[str]], names: Sequence[str]) -> int:
    """The first row with the most wanted names; or else the first of the widest, which may be data."""
    counts = [wanted_in(row, names) for row in rows]
    if any(counts):
        return counts.index(max(counts))
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widest = widths.index(max(widths)) if rows else 0
    while widest and len(rows[widest - 1]) == len(rows[widest]) and _is_data(rows[widest], names):
        widest -= 1  # to a header or a reading with blank cells
    return widest


def wanted_in(row: Sequence[str], names: Sequence[str]) -> int:
    """How many cells are the fleet's names or usual headers. A title or a row of data has none."""
    cells = [cell.strip(" \"'") for cell in row]
    others = [cell for cell in cells if not match(cell, names)]
    if not any(cells[1:]) or any(re.fullmatch(r"\d[\d .,:/TZ+-]*", cell) for cell in others):
        return 0
    usual = [cell for cell in others if re.fullmatch(HEADER_WORDS, without_unit(cell))]
    return len(cells) - len(others) + len(usual)


def _is_data(row: Sequence[str], names: Sequence[str]) -> bool:
    """Whether what would be the header is a reading or a job: it starts with a time or a number."""
    is_timed = re.match(rf"\d[\d.,:]*$|\w{{0,3}}(?:{DATE})|\d\d?:\d\d", row[0].strip())
    return bool(is_timed) and not wanted_in(row, names)


def under_header(
    grid: pd.DataFrame, above: Sequence[Sequence[str]], name: str, names: Sequence[str]
) -> Table:
    """The table in a grid that starts at its header. ``above`` has the rows before that."""
    grid = grid.apply(_tidy).dropna(how="all").dropna(how="all", axis=1)
    if grid.empty:
        raise InputError(f"{name} holds no table. Export it again.")
    header = grid.iloc[0]
    numbered = pd.Series({column: f"column {column + 1}" for column in grid.columns})
    has_header = not _is_data(header.fillna("").tolist(), names)
    body = grid[~_not_data(grid, header if has_header else numbered, name, names)]
    if not has_header:
        header = numbered
    while len(body) > 1 and not body.iloc[0].str.contains(NUMBERED).any():  # a row of units
        units = body.iloc[0].str.strip("()[] ")
        header = header.mask(units.str.contains(r"\w"), header + " (" + units + ")")
        body = body.iloc[1:]

    beyond = body.loc[:, body.columns > header.last_valid_index()].notna().any(axis=1)
    if beyond.any():
        raise InputError(
            f"{name}, line {beyond.idxmax()} has more cells than the header. Name every column, "
            "and put quotes round cells that hold the separator, such as decimal commas."
        )
    body = body.loc[:, header.notna() | body.notna().any()]
    cells = body.set_axis(list(header.fillna(numbered)[body.columns]), axis=1)
    check_distinct(cells.columns, name)
    title = " ".join(cell for row in above for cell in row if cell)
    form = "table" if has_header else "table without a header"
    return Table(cells, name, form=form, title=title, has_header=has_header)


def _tidy(column: pd.Series) -> pd.Series:
    column = column.str.strip().str.strip("\xa0\u200b")
    if column.str.startswith("'").any():  # which keeps a spreadsheet from running the text
        escaped = column.str.match(f"'{FORMULA}")
        column = column.mask(escaped, column[escaped].str[1:])
    return column.mask(column == "")


def _not_data(grid: pd.DataFrame, header: pd.Series, name: str, names: Sequence[str]) -> pd.Series:
    """Which rows are headers, comments, or notes and totals below the table."""
    first = grid.iloc[:, 0].fillna("")
    skipped = (grid.loc[:, header.notna()] == header.dropna()).all(axis=1)
    for line, row in grid[first.str.startswith("#")].iloc[:, 1:].iterrows():
        skipped[line] |= not row.astype("str").str.match(r"\W*\d").any()
    for line in grid.index[::-1][:10]:
        cells = grid.loc[line].dropna()
        is_total = re.fullmatch(TOTALS, first[line].lower())
        is_note = (
            re.match(r"\D|\d+ rows", first[line]) and not cells.iloc[1:].str.contains(r"\d").any()
        )
        if any(match(cell, names) for cell in cells) or not (skipped[line] or is_total or is_note):
            break
        if not skipped[line]:
            notify(f"{name}, line {line} ({first[line]!r:.40}) is not data and was left out.")
        skipped[line] = True
    return skipped
