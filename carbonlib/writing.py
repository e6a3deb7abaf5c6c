"""Writing files whole or not at all, and never into the package; CSV and HTML that stay text."""

import os
import re
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.text import FORMULA, FilePath

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent  # a wheel, or the checkout
DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"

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


def write_files(folder: FilePath, contents: Mapping[str, bytes]) -> None:
    """Put all these files in the folder or, if anything goes wrong, leave it as it was.

    Everything is written under temporary names first, then renamed in the order given.
    """
    check_folder(folder)
    folder = Path(folder).expanduser()
    mark = uuid.uuid4().hex[:8]
    paths = {name: folder / name for name in contents}
    new = {name: path.with_name(f".{path.name}.{mark}.new") for name, path in paths.items()}
    old = {name: path.with_suffix(".old") for name, path in new.items()}
    created = not folder.exists()
    replaced = []
    try:
        for name, content in contents.items():
            new[name].parent.mkdir(parents=True, exist_ok=True)
            with new[name].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if len(contents) > 1 and (folder / name).exists():
                shutil.copy2(folder / name, old[name])
        for name in contents:
            new[name].replace(folder / name)
            replaced.append(name)
    except BaseException as error:
        for name in replaced if len(replaced) < len(contents) else ():
            if old[name].exists():
                shutil.move(old[name], folder / name)
            else:
                (folder / name).unlink()
        if isinstance(error, OSError):
            raise InputError(
                f"Cannot write {listing(contents, 3)} in {folder}: {error.strerror or error}. "
                "Nothing was changed. Check the path, its permissions and the free space."
            ) from None
        raise
    finally:
        for path in [*new.values(), *old.values()]:
            if path.exists():
                path.unlink()
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def write_csv(table: pd.DataFrame, path: FilePath) -> None:
    """Write a table whole or not at all, with text that a spreadsheet will not run."""
    file = Path(path).expanduser().resolve()
    if (file.exists() and not file.is_file()) or file.suffix.lower() in (".xlsx", ".parquet"):
        raise InputError(f"Cannot write CSV to {path}. Give the name of a file, ending in .csv.")
    write_files(file.parent, {file.name: csv_bytes(table)})


def inert_html(html: str) -> str:
    """Escaped HTML that Jupyter will not typeset either, whatever dollar signs it holds."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'
