"""Text whose cells are parted by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonops.readers.tables import sacct
from carbonops.readers.tables.cells import Table, check_cells
from carbonops.readers.tables.foreign import refuse_hours_across
from carbonops.readers.tables.header import HEAD, Header, find_header, under_header

DELIMITERS = ",;\t|"


def read_delimited(text: str, name: str, names: Sequence[str]) -> Table:
    mended = sacct.with_plain_separators(text, name)
    delimiters = sacct.SEPARATOR if mended else DELIMITERS
    text = mended or text
    head = [line[:100_000] for line in text.split("\n", HEAD)[:HEAD]]
    splits = {delimiter: _split(head, delimiter) for delimiter in delimiters}
    for rows in splits.values():
        refuse_hours_across(rows, name, names)
    headers = {delimiter: find_header(rows, names) for delimiter, rows in splits.items()}
    delimiter = max(headers, key=lambda delimiter: _merit(headers[delimiter]))
    rows = splits[delimiter]
    start = headers[delimiter].position

    width = max(len(row) for row in rows)
    check_cells(name, width * text.count("\n"))
    unquoted = mended or (delimiter == "|" and '"' not in head[start])  # as Slurm writes
    try:
        grid = pd.read_csv(
            io.BytesIO(text.split("\n", start)[-1].encode()),
            sep=delimiter,
            header=None,
            names=range(width + 1),
            dtype="str",
            quoting=csv.QUOTE_NONE if unquoted else csv.QUOTE_MINIMAL,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        reason = str(error).split("error: ")[-1].strip()
        reason = re.sub(r"(line|row) (\d+)", lambda found: f"line {int(found[2]) + start}", reason)
        raise InputError(
            f"{name} is not a regular table: {reason}. Check the quotes and separators there."
        ) from None
    grid = grid.set_axis(grid.index + start + 1)
    table = under_header(grid, above=rows[:start], name=name, names=names)
    return replace(table, delimiter=delimiter)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    readers = (csv.reader([line], delimiter=delimiter, skipinitialspace=True) for line in lines)
    return [next(reader, []) for reader in readers]


def _merit(header: Header) -> tuple[int, bool, int, int]:
    """Cells may hold another separator, but then the header and the rows disagree on it."""
    plausible = header.filled > 1 and (header.position == 0 or header.known_words > 0)
    return header.known_words, plausible, header.filled, -header.position
