"""The choices that settle what a file leaves open."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.files.cells import Table
from carbonlib.files.text import match, plain
from carbonlib.files.zones import zone_named

Rows = Mapping[str, object]  # {column: a label, or a list of labels}


@dataclass(frozen=True)
class Options:
    """See ``read_loads`` and ``read_signal``."""

    timezone: str | None = None
    fill_gaps: bool = False
    date_order: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    columns: Mapping[str, str] | None = None
    rows: Rows | None = None
    classes: Mapping[str, str] | None = None
    since: object = None
    until: object = None
    runtime_unit: str | None = None
    unit: str | None = None
    prefer: Collection[str] = ()
    locations: Mapping[str, str] = field(default_factory=dict)
    extend: bool = False
    input: str = "loads"  # which of a command's inputs this is, for naming its flags
    borrowed: bool = False  # made for another file, so they need not all apply to this one

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        check_choice("date order", self.date_order or "dmy", ["dmy", "mdy"])
        check_choice("meaning of stamps", self.stamps or "start", ["start", "end"])

    def flag(self, name: str, value: str) -> str:
        """An option as a message recommends it."""
        keyword = {"column": "columns", "location": "locations"}.get(name, name)
        shared = self.input == "signal" and name in ("location", "unit")
        return f"--{name if shared else f'{self.input}-{name}'} {shlex.quote(value)} ({keyword}=)"

    def check(self, tables: Sequence[Table], roles: Collection[str]) -> None:
        """Refuse a choice of columns or rows that applies to none of these tables."""
        if self.borrowed:
            return
        for role in self.columns or {}:
            check_choice(f"role of a column in {tables[0].name}:", role, roles)
        for column in [*(self.columns or {}).values(), *(self.rows or {})]:
            if not any(match(column, table.cells) for table in tables):
                remedy = suggestion(column, tables[0].cells.columns)
                raise InputError(f"{tables[0].name} has no column {column!r}. {remedy}")

    def column(self, table: Table, role: str) -> str | None:
        """The column chosen for a role, if one is and the table has it."""
        chosen = (self.columns or {}).get(role)
        return None if chosen is None else match(chosen, table.cells)

    def chosen_rows(self, table: Table) -> Table:
        for name, wanted in (self.rows or {}).items():
            if column := match(name, table.cells):
                labels = table.labels(column)
                held = {plain(label) for label in labels.unique()}
                wanted = wanted if isinstance(wanted, list | tuple | set) else [wanted]
                if missing := [label for label in wanted if plain(label) not in held]:
                    raise InputError(
                        f"{table.name} has no row with {listing(missing)} in column {column!r}. "
                        f"{suggestion(missing[0], labels.unique())}"
                    )
                kept = [label for label in labels.unique() if plain(label) in map(plain, wanted)]
                layout = f"{table.layout}, where {column!r} is {listing(kept)}"
                table = replace(table, cells=table.cells[labels.isin(kept)], layout=layout)
        return table
