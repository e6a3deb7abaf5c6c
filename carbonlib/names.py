"""Matching names and headers as people type them."""

import re
import unicodedata
from collections.abc import Iterable

CLOSING_BRACKETS = r"(\s*[(\[【][^()\[\]]*[)\]】])+\s*$"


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
        if len(alike) == 1:
            return alike[0]
    return None
