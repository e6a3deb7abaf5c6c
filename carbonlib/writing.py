"""Writing files whole or not at all, and never over a user's own; CSV and HTML that stay text."""

import os
import re
import shutil
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import psutil

from carbonlib.errors import InputError, listing
from carbonlib.notices import notify
from carbonlib.ownership import Kind, marks_of
from carbonlib.text import FORMULA, FilePath

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent  # a wheel, or the checkout
DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"

_NEW_FILES = Kind()  # replaces nothing
TABLE = Kind("table", spares_inputs=False)  # its caller names the very file

_TEMPORARY = re.compile(r"\.(?P<name>.+)\.(?P<process>[0-9a-f]{8})\.(new|old)")
_one_thread = threading.Lock()  # temporary names tell only processes apart
_NUMBER = r"[+-][\d.,]*\d([eE][+-]?\d+)?"


def _inert(cell: object) -> object:
    """An apostrophe before text that a spreadsheet would run. Our readers remove it again."""
    risky = isinstance(cell, str) and re.match(FORMULA, cell) and not re.fullmatch(_NUMBER, cell)
    return f"'{cell}" if risky else cell


def csv_bytes(table: pd.DataFrame, float_format: str | None = None) -> bytes:
    """The table as UTF-8 CSV. Named index levels become columns."""
    table = table.reset_index(allow_duplicates=True) if any(table.index.names) else table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            column = table.iloc[:, position].astype(object)
            risky = column.astype("str").str.match(FORMULA)
            table.isetitem(position, column.mask(risky, column[risky].map(_inert)))
    table = table.rename(columns=_inert)
    return table.to_csv(index=False, float_format=float_format, lineterminator="\n").encode()


def check_folder(folder: FilePath) -> None:
    """Refuse, before any long work, an output folder that cannot or must not be written."""
    path = Path(folder).expanduser().absolute()
    if path.resolve().is_relative_to(PACKAGE):
        raise InputError(
            f"Cannot write to {folder}, which is inside the installed carbonlib. Copy the notebooks "
            "to a folder of your own with 'carbonlib init DIR', and work there."
        )
    nearest = next(part for part in [path, *path.parents] if part.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot write to {folder}: {nearest} is not a writable folder. Choose another."
        )


def check_files(folder: FilePath, names: Iterable[str], kind: Kind) -> None:
    """Refuse, before any long work, a folder in which these files could not be saved."""
    check_folder(folder)
    for name in names:
        _check_replaceable(Path(folder, name).expanduser(), kind)


def _check_replaceable(file: Path, kind: Kind, new: bytes | None = None) -> None:
    objection = kind.objection(file, new)
    if objection:
        raise InputError(
            f"Cannot write {file}: it {objection}. Nothing was changed. Save to another place, or "
            "move that file away."
        )


def write_files(
    folder: FilePath, contents: Mapping[str, bytes | None], kind: Kind = _NEW_FILES
) -> None:
    """Put all these files in the folder or, if anything goes wrong, leave it as it was.

    Only files of the same ``kind`` are replaced. One whose content is None is deleted, if it is of
    that kind.
    """
    check_folder(folder)
    folder = Path(folder).expanduser()
    files = {folder / name: content for name, content in contents.items() if content is not None}
    unwanted = [folder / name for name, content in contents.items() if content is None]
    created = not folder.exists()
    try:
        with _one_thread:
            for file, content in files.items():
                _check_replaceable(file, kind, content)
            unwanted = [file for file in unwanted if not kind.objection(file)]
            _replace(files, kind)
            for file in unwanted:
                for path in [file, *marks_of(file)]:
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {listing(contents, 3)} in {folder}: {error.strerror or error}. "
            "Nothing was changed. Check the path, its permissions and the free space."
        ) from None
    finally:
        if created:
            _remove_if_empty(folder)


def _replace(files: Mapping[Path, bytes], kind: Kind) -> None:
    """Write all under temporary names, and then rename them in order.

    A new mark is made before the rename, and the old one removed after it. So a file is known as
    ours wherever the process is killed.
    """
    new = {file: file.with_name(f".{file.name}.{os.getpid():08x}.new") for file in files}
    old = {file: path.with_suffix(".old") for file, path in new.items()}
    marks = {file: kind.mark(file, content) for file, content in files.items() if kind.name}
    fresh_marks = [mark for mark in marks.values() if not mark.exists()]
    replaced = []
    try:
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            _clear_leftovers(file)
            with new[file].open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if len(files) > 1 and file.exists():
                shutil.copy2(file, old[file])
        for mark in fresh_marks:
            mark.parent.mkdir(exist_ok=True)
            mark.touch()
        for file in files:
            new[file].replace(file)
            replaced.append(file)
    except BaseException:
        if len(replaced) < len(files):
            for file in replaced:
                if old[file].exists():
                    shutil.move(old[file], file)
                else:
                    file.unlink()
            for mark in filter(Path.exists, fresh_marks):
                mark.unlink()
                _remove_if_empty(mark.parent)
        raise
    finally:
        for path in filter(Path.exists, [*new.values(), *old.values()]):
            path.unlink()
    for file, mark in marks.items():
        for outdated in set(marks_of(file)) - {mark}:
            outdated.unlink(missing_ok=True)


def _clear_leftovers(file: Path) -> None:
    """The temporary copies of this file that killed processes have left."""
    for path in file.parent.glob(".*"):
        found = _TEMPORARY.fullmatch(path.name)
        if found and found["name"] == file.name and int(found["process"], 16) not in psutil.pids():
            path.unlink(missing_ok=True)


def set_aside(file: Path) -> None:
    """Make way for a file that must be written, and lose nothing."""
    aside = file.rename(file.with_name(f"{file.name}.{time.time_ns()}.old"))
    notify(f"{file} is damaged or was changed. It is kept as {aside.name}.")


def _remove_if_empty(folder: Path) -> None:
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def write_csv(table: pd.DataFrame, path: FilePath) -> None:
    """Write a table whole or not at all, with text that a spreadsheet will not run.

    It replaces only a file that this function wrote, and that has not been changed since.
    """
    write_table(table, path, TABLE)


def write_table(table: pd.DataFrame, path: FilePath, kind: Kind) -> None:
    file = Path(path).expanduser().resolve()
    if (file.exists() and not file.is_file()) or file.suffix.lower() in (".xlsx", ".parquet"):
        raise InputError(f"Cannot write CSV to {path}. Give the name of a file, ending in .csv.")
    write_files(file.parent, {file.name: csv_bytes(table)}, kind)


def plain_number(value: float, digits: int = 4) -> str:
    """To so many digits, but a large one in full."""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:z.{digits}g}"


def inert_html(html: str) -> str:
    """Escaped HTML that Jupyter will not typeset either, whatever dollar signs it holds."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'
