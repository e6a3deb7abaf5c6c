"""Text as people save and type it: from a path to a string, and from a name to the one meant."""

import gzip
import json
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes
from pydantic import ValidationError

from carbonlib.errors import InputError
from carbonlib.ownership import note_input

FilePath = str | os.PathLike[str]

MAX_BYTES = 500_000_000
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
FORMULA = r"'*[=+\-@\t\r]"  # what a spreadsheet would run, behind any apostrophes

CLOSING_BRACKETS = r"(\s*[(\[【][^()\[\]]*[)\]】])+\s*$"


def check_bytes(name: str, size: int, most: int = MAX_BYTES) -> None:
    if size > most:
        remedy = "Export fewer days or columns, or hourly averages"
        if most != MAX_BYTES:
            remedy = "Check that this is the right file"
        raise InputError(
            f"{name} is too large: it holds at least {size / 1e6:,.0f} MB, and the limit is "
            f"{most / 1e6:,.0f} MB. {remedy}."
        )


def read_bytes(path: FilePath, most: int = MAX_BYTES) -> bytes:
    """The content of a user's input, which no save will then replace."""
    note_input(Path(path).expanduser())
    return _unpacked(path, most)


def _unpacked(path: FilePath, most: int = MAX_BYTES) -> bytes:
    file = Path(path).expanduser()
    try:
        check_bytes(file.name, file.stat().st_size, most)
        data = file.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(file) as packed:
                data = packed.read(most + 1)
            check_bytes(file.name, len(data), most)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {file.absolute()}: {reason}. Check the path.") from None
    if not data.strip():
        raise InputError(f"{file.name} is empty. Export it again.")
    return data


def decode(data: bytes, name: str) -> str:
    """Text with Unix line ends."""
    readings = from_bytes(data, cp_isolation=ENCODINGS, threshold=1e9)
    texts = [one for one in readings if "\0" not in str(one) and re.search("[\n\r ,]", str(one))]
    if not texts:
        raise InputError(f"{name} is not a text file, or is damaged. Save it as UTF-8.")
    text = str(max(texts, key=lambda one: one.encoding == "utf_8"))  # however odd its symbols are
    return text.rstrip("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def stored(file: FilePath, what: str, newest: int) -> Iterator[dict]:
    """JSON of ours, of a format version up to the ``newest``. An error in using it means damage."""
    content = _unpacked(file)
    try:
        document = json.loads(content)
        version = document["format_version"]
        if version > newest:
            raise InputError(f"{file} has format version {version}. Upgrade carbonlib to open it.")
        yield document
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{file} is no saved {what}, or is damaged: {_reason(error)}. Restore it."
        ) from None


def _reason(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return f"{error} is missing" if isinstance(error, KeyError) else str(error)
    first = error.errors()[0]
    where = ".".join(map(str, first["loc"]))
    return f"{where!r} is missing" if first["type"] == "missing" else f"{where!r}: {first['msg']}"


def plain(name: object) -> str:
    """A name without the differences that people do not mean: case, spacing, Unicode form."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").casefold()
    return re.sub(r"[\s_-]+", " ", text).strip()


def without_unit(header: object) -> str:
    """``"Batch (cores)"`` as ``"batch"``."""
    return plain(re.sub(CLOSING_BRACKETS, "", plain(header)))


def match(written: object, names: Iterable[str]) -> str | None:
    """The one name that was meant, trying the exact spelling first."""
    names = list(names)
    if written in names:
        return str(written)
    for spelling in (plain(written), without_unit(written)):
        alike = [name for name in names if plain(name) == spelling]
        if len(alike) > 1:  # as "gpu" and "GPU" are for "GPU (cores)"
            alike = [name for name in alike if name == re.sub(CLOSING_BRACKETS, "", str(written))]
        if len(alike) == 1:
            return alike[0]
    return None
