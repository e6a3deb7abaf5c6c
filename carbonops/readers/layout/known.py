"""The known layouts, which known.toml lists."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from carbonlib.errors import InputError
from carbonlib.sources import Source
from carbonops.readers.tables import Table, read_table


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is true of every file from one source. What a file itself says outranks it.

    A table with all of the ``headers`` has this layout; JSON needs none. ``notes`` has what users
    should know, under the measure that it is about, or under "" for all.
    """

    headers: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # {role: header}
    units: dict[str, str] = field(default_factory=dict)  # {header of a signal: its unit}
    unit: str = ""  # of the signal, unless the user gives one
    runtime_unit: str = ""
    zone: str = ""
    stamps: str = ""  # "start" or "end" of their step
    date_order: str | None = None
    side_rows: dict[str, str] = field(default_factory=dict)  # {header: labels read only on request}
    notes: dict[str, str] = field(default_factory=dict)


UNKNOWN = Layout()
LAYOUTS = {
    name: Layout(**facts)
    for name, facts in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}


def read_recognised(source: Source, names: Sequence[str] = (), label: str = "The table") -> Table:
    """A table that has rows, with the name of its layout if its headers are those of a known one."""
    table = read_table(source, names, label)
    if table.cells.empty:
        raise InputError(f"{table.name} has a header but no rows. Export it again.")
    provider = table.provider
    for name, layout in LAYOUTS.items():
        if not provider and layout.headers and all(map(table.headed, layout.headers)):
            provider = name
    return replace(table, provider=provider, form=f"{provider} {table.form}".strip())


def layout_of(table: Table) -> Layout:
    return LAYOUTS.get(table.provider, UNKNOWN)
