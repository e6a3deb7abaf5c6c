"""The rule by which a column takes a role, such as the time, the value or a job's size.

The user names it; or else a known export does; or else its header is a documented one, or it is the
only column of its kind. Whatever is still open is asked for in one refusal.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.notices import notify
from carbonlib.text import match, plain
from carbonops.readers.layout.known import export_of
from carbonops.readers.layout.record import Layout
from carbonops.readers.tables import Table
from carbonops.readers.zones import zone_named

MOST_SHOWN = 40


@dataclass
class Roles:
    """A table's roles while they are being filled."""

    table: Table
    layout: Layout
    reserved: Collection[str] = ()  # the columns of a wide table, which are series
    taken: dict[str, str] = field(init=False)
    open: dict[str, list[str]] = field(default_factory=dict)  # with the columns that could serve

    def __post_init__(self) -> None:
        named = {role: match(name, self.table.cells) for role, name in self.layout.columns.items()}
        self.taken = {role: column for role, column in named.items() if column}
        for role, header in export_of(self.table).columns.items():
            self.fill(role, self.table.headed(header))

    @property
    def free(self) -> Table:
        return self.table.without([*self.taken.values(), *self.reserved])

    def fill(self, role: str, *choices: Sequence[str]) -> None:
        """From the first of the ``choices`` that has a free column. If it has unequal ones, ask."""
        for columns in choices:
            free = [column for column in dict.fromkeys(columns) if column in self.free.cells]
            if not free or role in self.taken or role in self.open:
                continue
            if all(self.table.text(column).equals(self.table.text(free[0])) for column in free[1:]):
                self.taken[role] = free[0]
            else:
                self.open[role] = free

    def need(self, role: str, candidates: Sequence[str]) -> None:
        if role not in self.taken:
            self.open.setdefault(role, list(candidates))

    def complete(self, hint: str = "") -> Layout:
        """The layout with every role, and with what the export is known to be like."""
        if self.open:
            raise InputError("\n".join([*self._question(), hint]).strip())
        told = self.layout
        export = export_of(self.table)
        zone_named(told.timezone)
        return replace(
            told,
            columns=self.taken,
            timezone=export.timezone or told.timezone,
            stamps=told.stamps or export.stamps,
            date_order=told.date_order or export.date_order,
            unit=told.unit or export.unit,
            runtime_unit=told.runtime_unit or export.runtime_unit,
        )

    def _question(self) -> list[str]:
        table = self.table
        roles = {column: role for role, column in self.taken.items()}
        wanted = " and the ".join(self.open)
        lines = [f"{table.name} does not say which column has the {wanted}. Its columns are:"]
        for column in table.cells.columns[:MOST_SHOWN]:
            fitting = [role for role, columns in self.open.items() if column in columns]
            options = " or ".join(
                self.layout.typed("columns", f"{role}={column}") for role in fitting
            )
            sample = next(iter(table.sample(column)), "")
            use = options or (f"the {roles[column]}" if column in roles else "")
            lines.append(f"  {column!r}, such as {sample!r:.40}:  {use}".rstrip(": "))
        general = " and ".join(self.layout.typed("columns", f"{role}=NAME") for role in self.open)
        return [*lines, f"Choose with {general} (columns=)."]


def check_choices(tables: Sequence[Table], roles: Collection[str], told: Layout) -> None:
    """Refuse a choice of columns or rows that applies to none of these tables."""
    if told.borrowed:
        return
    first = tables[0]
    for role in told.columns:
        check_choice(f"role of a column in {first.name}:", role, roles)
    for column in [*told.columns.values(), *told.rows]:
        if not any(match(column, table.cells) for table in tables):
            remedy = suggestion(column, first.cells.columns)
            raise InputError(f"{first.name} has no column {column!r}. {remedy}")


def chosen_cells(table: Table, told: Layout) -> Table:
    """The rows and columns that the user chose, less the rows that a known export sets aside."""
    for header, wanted in told.rows.items():
        if column := match(header, table.cells):
            table = _with_labels(table, column, wanted if isinstance(wanted, list) else [wanted])
    for name in told.without:
        if match(name, table.cells):
            table = table.without([match(name, table.cells)])
            continue
        texts = [column for column in table.cells if not table.is_numeric(column)]
        is_named = table.cells[texts].fillna("").eq(name).any(axis=1)
        if not (is_named.any() or told.borrowed):
            raise InputError(f"{table.name} has no column or label {name!r} to leave out.")
        table = table.only(~is_named)
    for header, pattern in export_of(table).side_rows.items():
        for column in table.headed(header):
            aside = table.labels(column).str.fullmatch(pattern)
            if aside.any() and not aside.all():
                remedy = told.flag("rows", f"{column}={table.cells[column][aside].iloc[0]}")
                notify(f"{table.name}: read the first {header}. For another, add {remedy}.")
                table = table.only(~aside)
    return table


def _with_labels(table: Table, column: str, wanted: list[str]) -> Table:
    labels = table.labels(column)
    held = list(labels.unique())
    kept: list[str] = []
    for label in wanted:
        alike = [one for one in held if plain(one).removesuffix(".0") == plain(label)]
        if not alike:
            remedy = suggestion(label, held)
            raise InputError(
                f"{table.name} has no row with {label!r} in column {column!r}. {remedy}"
            )
        kept += [label] if label in held else alike
    form = f"{table.form}, where {column!r} is {listing(kept)}"
    return replace(table.only(labels.isin(kept)), form=form)
