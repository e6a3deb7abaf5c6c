"""Telling the kinds of file apart by their content; and reading workbooks, Parquet and CSV."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonlib.sources import Source
from carbonlib.text import check_bytes, decode, read_bytes
from carbonops.readers.tables import sacct
from carbonops.readers.tables.cells import Table, check_cells, check_distinct
from carbonops.readers.tables.foreign import refuse_foreign, refuse_hours_across
from carbonops.readers.tables.header import HEAD, find_header, under_header, wanted_in
from carbonops.readers.tables.replies import read_reply
from carbonops.readers.tables.workload import read_workload

DELIMITERS = "\t;,|"  # of a line that has several, the earlier parts it


def read_table(source: Source, names: Sequence[str] = (), label: str = "The table") -> Table:
    """Read any table. The fleet's ``names`` help to find the header."""
    if isinstance(source, pd.DataFrame):
        return replace(_from_frame(source, label), is_file=False)
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"{label} is of type {kind}. Give a DataFrame, or the path of a file.")
    data = read_bytes(source)
    name = Path(source).name
    if data.startswith(b"PAR1"):
        return _from_frame(_parquet(data, name), name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as plain xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, name, names)
    text = decode(data, name)
    refuse_foreign(text, name)
    return read_reply(text, name) or read_workload(text, name) or read_delimited(text, name, names)


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    labelled = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if labelled and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(names=[level or "time" for level in frame.index.names])
    frame = frame.set_axis(range(1, len(frame) + 1))
    frame = frame.rename(columns=lambda header: str(header).strip())
    check_distinct(frame.columns, name)
    return Table(frame.dropna(how="all"), name)


def _parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_cells(name, file.metadata.num_rows * file.metadata.num_columns)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Export it again.") from None


def _workbook(data: bytes, name: str, names: Sequence[str]) -> Table:
    """The sheet whose header has the most wanted names."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(name, sum(item.file_size for item in archive.infolist()))
        sheets = pd.read_excel(
            io.BytesIO(data),
            sheet_name=None,
            header=None,
            dtype=object,
            na_filter=False,
            engine="openpyxl",
        )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML libraries' errors through
        raise InputError(f"{name} is not a readable xlsx file ({error}). Save it again.") from None
    heads = {
        title: sheet.head(HEAD).astype("str").fillna("").to_numpy().tolist()
        for title, sheet in sheets.items()
    }
    chosen = max(
        heads, key=lambda title: max((wanted_in(row, names) for row in heads[title]), default=0)
    )
    if len(sheets) > 1:
        notify(f"{name} has {len(sheets)} sheets; {chosen!r} was read.")
    refuse_hours_across(heads[chosen], name, names)
    start = find_header(heads[chosen], names)
    grid = sheets[chosen].astype("str")
    grid = grid.set_axis(grid.index + 1)
    return under_header(grid.iloc[start:], above=heads[chosen][:start], name=name, names=names)


def read_delimited(text: str, name: str, names: Sequence[str]) -> Table:
    mended = sacct.with_plain_separators(text, name)
    text = mended or text
    head = [line[:100_000] for line in text.split("\n", HEAD)[:HEAD]]
    delimiter = sacct.SEPARATOR if mended else _separator(head, name)
    rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in head]
    refuse_hours_across(rows, name, names)
    start = find_header(rows, names)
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


def _separator(head: list[str], name: str) -> str:
    """That of the line above the numbers, as a title may hold any."""
    lines = [line for line in head if re.search(rf"\w.*[{DELIMITERS}]|[{DELIMITERS}].*\w", line)]
    has_number = re.compile(rf"(^|[{DELIMITERS}])\W*\d").search
    headers = [
        line for line, below in pairwise(lines) if has_number(below) and not has_number(line)
    ]
    sniffer = csv.Sniffer()
    sniffer.preferred = list(DELIMITERS)
    try:
        return sniffer.sniff((headers or lines or [""])[-1], DELIMITERS).delimiter
    except csv.Error:
        raise InputError(
            f"{name} is no table of columns parted by commas, semicolons, tabs or bars. Save it as "
            "CSV, with a time beside each value."
        ) from None
