"""Reading fleet.toml."""

import re
import tomllib
from pathlib import Path

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet
from carbonlib.text import FilePath, decode, match, plain, read_bytes

MAX_BYTES = 10_000_000
# Quoted text, or else a no-break space, as pasting from a web page leaves them.
_QUOTED = re.compile(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|\xa0""")


def read_fleet(source: FilePath | Fleet) -> Fleet:
    """Read a fleet file. Keys and references to clusters may be in any letter case."""
    if isinstance(source, Fleet):
        return source
    name = Path(source).name
    text = decode(read_bytes(source, MAX_BYTES), name)
    try:
        tables = tomllib.loads(_QUOTED.sub(lambda found: found[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. Write numbers with a decimal point, and text "
            "between straight quotes."
        ) from None
    try:
        return Fleet(**_resolve_clusters(tables))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _resolve_clusters(tables: dict[str, object]) -> dict[str, object]:
    """Spell each class's clusters as the clusters' own tables do."""
    top = {plain(key): table for key, table in tables.items() if isinstance(table, dict)}

    def resolve(value: object) -> object:
        if isinstance(value, list):
            return [resolve(item) for item in value]
        return match(value, top.get("clusters", {})) or value

    for job_class in top.get("classes", {}).values():
        if not isinstance(job_class, dict):
            continue
        for key, value in job_class.items():
            if plain(key) == "clusters":
                job_class[key] = resolve([value] if isinstance(value, str) else value)
            elif plain(key) == "home":
                job_class[key] = resolve(value)
    return tables
