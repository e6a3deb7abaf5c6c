"""From a file of any kind, or a DataFrame, to a table of cells under its header."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files import documents, traces
from carbonlib.files.cells import DATE, Table
from carbonlib.files.text import (
    FORMULA,
    FilePath,
    check_bytes,
    decode,
    match,
    read_bytes,
    without_unit,
)
from carbonlib.notices import notify

Source: TypeAlias = FilePath | pd.DataFrame

MAX_CELLS = 100_000_000
HEAD = 60  # lines in which the header is looked for
HEADER_WORDS = re.compile(
    r"(day|hour|date|time|datetime|timestamp|mtu|class|cluster|value|load|volume|size|runtime"
    r"|submit( hour| time)?|job ?id|elapsed|(actual |forecast )?carbon intensity.*|day ahead price.*)"
)


def read_table(source: Source, names: Sequence[str] = (), label: str = "The table") -> Table:
    """Read any table. The fleet's ``names`` help to find the header and the encoding."""
    if isinstance(source, pd.DataFrame):
        return replace(_from_frame(source, label), is_file=False)
    data, name = read_bytes(source), Path(source).name

    def score(row: Iterable[object]) -> int:
        cells = [_unescape(str(cell).strip(' "')) for cell in row]
        unnamed = [cell for cell in cells if not match(cell, names)]
        if any(re.fullmatch(r"\d[\d .,:/TZ+-]*", cell) for cell in unnamed):
            return 0  # a row of data, which may hold a name too
        known = [cell for cell in unnamed if HEADER_WORDS.fullmatch(without_unit(cell))]
        return len(cells) - len(unnamed) + len(known)

    if data.startswith(b"PAR1"):
        return _from_frame(_parquet(data, name), name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as plain xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _under_header(*_workbook(data, name, score), name, None, names)
    text = decode(data, name, names)
    if table := documents.read(text, name) or traces.standard_workload(text, name):
        return table
    grid, title, delimiter = _delimited(traces.unaligned(text), name, score)
    return _under_header(grid, title, name, delimiter, names)


def _check_cells(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} is too large: it has {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Export fewer days or columns, or hourly averages."
        )


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    labelled = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if labelled and not set(frame.index.names) <= set(frame.columns):
        frame = frame.reset_index(names=[level or "time" for level in frame.index.names])
    frame = frame.set_axis(range(1, len(frame) + 1)).rename(columns=lambda c: str(c).strip())
    return Table(_distinct_columns(frame.dropna(how="all"), name), name)


def _parquet(data: bytes, name: str) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        _check_cells(name, file.metadata.num_rows * file.metadata.num_columns)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Export it again.") from None


def _header_row(rows: Sequence[Sequence[object]], score: Callable) -> tuple[int, int, int]:
    """The likeliest header: its score, its filled cells and, negated, its position.

    It is never below a row that starts with a number or a date, as data rows do.
    """
    best = (0, 0, 0)
    for position, row in enumerate(rows):
        filled = [cell for cell in row if not pd.isna(cell) and str(cell).strip()]
        if best[0] > 1 and filled and str(filled[0]).strip()[0].isdigit():
            break
        unnamed_index = len(row) > 1 and not str(row[0]).strip() and list(filled) == ["0"]
        if unnamed_index and not position:  # as pandas heads a Series
            return (1, len(row), 0)
        if (points := score(filled)) > best[0] or (not best[0] and len(filled) > best[1]):
            best = (points, len(filled), -position)
    return best


def _workbook(data: bytes, name: str, score: Callable) -> tuple[pd.DataFrame, str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(name, sum(item.file_size for item in archive.infolist()))
        sheets = pd.read_excel(
            io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML libraries' errors through
        raise InputError(f"{name} is not a readable xlsx file ({error}). Save it again.") from None
    headers = {k: _header_row(s.head(HEAD).to_numpy().tolist(), score) for k, s in sheets.items()}
    chosen = max(headers, key=lambda sheet: headers[sheet][0])
    if len(sheets) > 1:
        notify(f"{name} has {len(sheets)} sheets; {chosen!r} was read.")
    grid, skip = sheets[chosen].astype("str"), -headers[chosen][2]
    return grid.set_axis(grid.index + 1).iloc[skip:], " ".join(grid[:skip].stack().dropna())


def _delimited(text: str, name: str, score: Callable) -> tuple[pd.DataFrame, str, str]:
    head = [line[:100_000] for line in text.split("\n", HEAD)[:HEAD]]
    splits = {
        delimiter: [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in head
        ]
        for delimiter in ",;\t|"
    }
    headers = {delimiter: _header_row(rows, score) for delimiter, rows in splits.items()}

    def merit(delimiter: str) -> tuple:
        """Cells may hold another separator, but then the header and the rows disagree on it."""
        points, filled, position = headers[delimiter]
        return points, filled > 1 and (not position or points > 0), filled, position

    delimiter = max(headers, key=merit)
    skip = -headers[delimiter][2]
    unquoted = delimiter == "|" and '"' not in head[skip]  # Slurm leaves a job name's quotes be
    width = max(len(row) for row in splits[delimiter]) + 1
    _check_cells(name, (width - 1) * text.count("\n"))
    try:
        grid = pd.read_csv(
            io.BytesIO(text.split("\n", skip)[-1].encode()),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype="str",
            quoting=csv.QUOTE_NONE if unquoted else csv.QUOTE_MINIMAL,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        reason = re.sub(r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + skip}", str(error))
        raise InputError(
            f"{name} is not a regular table: {reason.split('error: ')[-1].strip()}. "
            "Check the quotes and separators there."
        ) from None
    return grid.set_axis(grid.index + skip + 1), " ".join(head[:skip]), delimiter


def _unescape(cell: str) -> str:
    return cell[1:] if re.match(f"'{FORMULA}", cell) else cell


def _under_header(
    grid: pd.DataFrame, title: str, name: str, delimiter: str | None, names: Sequence[str]
) -> Table:
    def tidy(column: pd.Series) -> pd.Series:
        column = column.str.strip().str.strip("\xa0\u200b")
        escaped = column.str.match(f"'{FORMULA}")
        return column.mask(escaped, column[escaped].str[1:]).mask(column == "")

    grid = grid.apply(tidy).dropna(how="all").dropna(how="all", axis=1)
    if grid.empty:
        raise InputError(f"{name} holds no table. Export it again.")
    header, body = grid.iloc[0], grid.iloc[1:]
    headless = _is_data(header, names) and len(body) > 0
    if headless:
        header, body = pd.Series([f"column {n + 1}" for n in grid.columns], grid.columns), grid
    elif len(body) > 1 and not body.iloc[0].str.contains(r"^\W*\d").any():
        notify(f"{name}, line {body.index[0]} has no numbers and was read as units.")
        units = body.iloc[0].str.strip("()[]")
        header = header.mask(
            units.str.contains(r"\w") & header.notna(), header + " (" + units + ")"
        )
        body = body.iloc[1:]
    body = body[~_not_data(body, header, name, names)]
    beyond = body.loc[:, body.columns > header.last_valid_index()].notna().any(axis=1)
    if beyond.any():
        raise InputError(
            f"{name}, line {beyond.idxmax()} has more cells than the header. Name every column, "
            "and put quotes round cells that hold the separator, such as decimal commas."
        )
    body = body.loc[:, header.notna() | body.notna().any()]
    titles = header[body.columns].fillna({n: f"column {n + 1}" for n in body.columns})
    cells = _distinct_columns(body.set_axis(list(titles), axis=1), name)
    return Table(cells, name, delimiter, "table without a header" if headless else "table", title)


def _is_data(row: pd.Series, names: Sequence[str]) -> bool:
    """Whether what would be the header is a reading: it starts with a time, and ends in a number."""
    cells = row.dropna()
    if row.isna().iloc[0] or len(cells) < 2 or match(cells.iloc[-1], names):
        return False
    when = re.match(rf"\d[\d.,:]*$|\d{{0,3}}(?:{DATE})|\d\d?:\d\d", cells.iloc[0])
    return bool(when and re.fullmatch(r"\W?[\d.,]+([eE][-+]?\d+)?", cells.iloc[-1]))


def _not_data(body: pd.DataFrame, header: pd.Series, name: str, names: Sequence[str]) -> pd.Series:
    """Repeated headers, comments, and notes or totals below the table."""
    first, alone = body.iloc[:, 0].fillna(""), body.notna().sum(axis=1) == 1
    repeated = (body.loc[:, header.notna()] == header.dropna()).all(axis=1)
    marked = body[first.str.startswith("#")].iloc[:, 1:]
    comments = [
        line for line, row in marked.iterrows() if not row.astype("str").str.match(r"\W*\d").any()
    ]
    skipped = repeated | body.index.isin(comments)
    for line in body.index[::-1][:10]:
        total = re.fullmatch(
            r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", first[line].lower()
        )
        note = alone[line] and re.match(r"\D|\d+ rows", first[line])
        named = any(match(cell, names) for cell in body.loc[line].dropna())
        if named or not (skipped[line] or total or note):
            break
        if not skipped[line]:
            notify(f"{name}, line {line} ({first[line]!r:.40}) is not data and was left out.")
        skipped[line] = True
    return skipped


def _distinct_columns(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{name} has two columns named {listing(twice)}. Remove or rename one.")
    return frame
