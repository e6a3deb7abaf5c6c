"""The known exports, which known.toml lists."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from carbonlib.errors import InputError
from carbonlib.sources import Source
from carbonops.readers.layout.record import Layout
from carbonops.readers.tables import Table, read_table


@dataclass(frozen=True, kw_only=True)
class Export(Layout):
    """The layout of every file from one source. Its ``columns`` are patterns of headers."""

    headers: list[str] = field(default_factory=list)  # by which it is known; JSON needs none
    units: dict[str, str] = field(default_factory=dict)  # {header of a signal: its unit}
    side_rows: dict[str, str] = field(default_factory=dict)  # {header: labels read only on request}
    notes: dict[str, str] = field(default_factory=dict)  # for users, by measure; "" is any


EXPORTS = {
    name: Export(**facts)
    for name, facts in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}


def read_export(source: Source, names: Sequence[str] = (), label: str = "The table") -> Table:
    """A table that has rows, with the name of its export if it has all the headers of one."""
    table = read_table(source, names, label)
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    provider = table.provider
    for name, export in EXPORTS.items():
        if not provider and export.headers and all(map(table.headed, export.headers)):
            provider = name
    return replace(table, provider=provider, form=f"{provider} {table.form}".strip())


def export_of(table: Table) -> Export:
    return EXPORTS.get(table.provider) or Export()
