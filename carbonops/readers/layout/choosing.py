"""The rule by which a column takes a role, such as the time, the value or a job's size.

There are four reasons, and no others:

1. the user named it;
2. the file is a known layout;
3. its header names the role, or the role's unit;
4. it is the only candidate in the whole file.

Where these leave several columns that disagree, the read stops and shows them.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.notices import notify
from carbonlib.text import match, plain
from carbonops.readers.layout.known import layout_of
from carbonops.readers.options import Options
from carbonops.readers.tables import Table

MOST_SHOWN = 12


def users_column(table: Table, role: str, options: Options) -> str | None:
    """The column that the user named for a role, if this table has it."""
    named = (options.columns or {}).get(role)
    return None if named is None else match(named, table.cells)


def given_column(table: Table, role: str, options: Options) -> str | None:
    """The column that the user or else a known layout gives a role."""
    if named := users_column(table, role, options):
        return named
    header = layout_of(table).columns.get(role)
    return only_one(table, role, table.headed(header), options) if header else None


def column_for(table: Table, role: str, candidates: Sequence[str], options: Options) -> str | None:
    """The column that was given a role, or else its one candidate."""
    return given_column(table, role, options) or only_one(table, role, candidates, options)


def only_one(
    table: Table,
    role: str,
    candidates: Sequence[str],
    options: Options,
    agree: Callable[[str, str], bool] | None = None,
) -> str | None:
    """The candidate, if there is any. Of several, each must equal the first, or ``agree`` with it."""
    if not candidates:
        return None
    first, *others = candidates
    for other in others:
        if not (table.text(first).equals(table.text(other)) or (agree and agree(first, other))):
            raise undecided(table, role, candidates, options)
    return first


def undecided(
    table: Table, role: str, candidates: Sequence[str], options: Options, problem: str = ""
) -> InputError:
    """The error that shows each candidate for a role, with a sample and the option to paste."""
    problem = problem or f"has several columns that could be the {role}, and nothing says which"
    general = options.flag("column", f"{role}=NAME")
    if not candidates:
        return InputError(
            f"{table.name} {problem}. Its columns are {listing(table.cells.columns, MOST_SHOWN)}. "
            f"Add one, or choose with {general}; docs/formats.md has examples."
        )
    lines = [f"{table.name} {problem}. Choose one:"]
    for column in candidates[:MOST_SHOWN]:
        sample = next(iter(table.sample(column)), "")
        option = options.typed("column", f"{role}={column}")
        lines.append(f"  {column!r}, such as {sample!r:.40}:  {option}")
    lines.append(f"Or name any other column with {general}.")
    return InputError("\n".join(lines))


def check_choices(tables: Sequence[Table], roles: Collection[str], options: Options) -> None:
    """Refuse a choice of columns or rows that applies to none of these tables."""
    if options.borrowed:
        return
    first = tables[0]
    for role in options.columns or {}:
        check_choice(f"role of a column in {first.name}:", role, roles)
    for column in [*(options.columns or {}).values(), *(options.rows or {})]:
        if not any(match(column, table.cells) for table in tables):
            remedy = suggestion(column, first.cells.columns)
            raise InputError(f"{first.name} has no column {column!r}. {remedy}")


def chosen_rows(table: Table, options: Options) -> Table:
    """The rows that the user chose, less those that a known layout sets aside."""
    for header, wanted in (options.rows or {}).items():
        if column := match(header, table.cells):
            labels = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
            table = _with_labels(table, column, labels)
    for header, pattern in layout_of(table).side_rows.items():
        for column in table.headed(header):
            aside = table.labels(column).str.fullmatch(pattern)
            if aside.any() and not aside.all():
                label = table.cells[column][aside].iloc[0]
                remedy = options.flag("rows", f"{column}={label}")
                notify(f"{table.name}: read the first {header}. For another, add {remedy}.")
                table = table.only(~aside)
    return table


def _with_labels(table: Table, column: str, wanted: list[object]) -> Table:
    labels = table.labels(column)
    held = {plain(label): label for label in labels.unique()}
    missing = [label for label in wanted if plain(label) not in held]
    if missing:
        raise InputError(
            f"{table.name} has no row with {listing(missing)} in column {column!r}. "
            f"{suggestion(missing[0], held.values())}"
        )
    kept = [held[plain(label)] for label in wanted]
    form = f"{table.form}, where {column!r} is {listing(kept)}"
    return replace(table.only(labels.isin(kept)), form=form)
