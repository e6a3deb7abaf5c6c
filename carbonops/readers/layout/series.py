"""The layout of a table of series: wide, with a column for each; or long, with their labels."""

import re
from collections.abc import Callable, Sequence

from carbonlib.errors import InputError, listing
from carbonlib.model import Fleet
from carbonlib.text import match, plain
from carbonops.readers.layout import times
from carbonops.readers.layout.choosing import Roles
from carbonops.readers.layout.classes import class_of
from carbonops.readers.layout.known import export_of
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import CARBON, PRICE, Unit, is_headed, says, standard_unit
from carbonops.readers.tables import Table

LOAD_ROLES = [*times.ROLES, "value", "class", "machine"]
SIGNAL_ROLES = [*times.ROLES, "value", "location", "issued"]

MACHINES = r"(instance|host|node|machine|server|pod|container|vm) ?(name|id)?"
PLACES = [
    r"zone id|location|(price |bidding )?(area|zone)|region|cluster",
    r"p?node( name)?|settlement point",
]
LOAD = r"loads?|usage|demand|volume|util\w*|consum\w+|cores|v?[cg]pus?|jobs|nodes|power|perc\w*|[kmg]wh?"
NO_VALUE = (
    r".*\b(id|ptid|type|index|rank|flag|code|group|status|version|zone|row|unnamed.*)|column 1"
    r"|(\w+ )?(hour|hr|he|minute|day|weekday|week|month|year|date|period|time)( ending| utc)?"
)
MEASURES = {  # the default of each pair first
    "life-cycle": r"\b(life ?cycle|lca)\b",
    "direct": r"\bdirect\b",
    "actual": r"\bactual\b",
    "forecast": r"\bforecast\b",
    "marginal": r"\b(marginal|moer)\b",
}


def load_layout(table: Table, fleet: Fleet, told: Layout) -> tuple[Layout, list[str]]:
    """With the columns of values: one, unless the table is wide."""
    is_long = {"value", "class"} & set(told.columns)
    wide = [] if is_long else _named_for_classes(table, fleet)
    roles = Roles(table, told, reserved=wide)
    times.fill_times(roles)
    if not wide:
        labelled = _labelled(
            roles.free, "partition|queue", lambda label: class_of(label, fleet, told)
        )
        roles.fill("class", table.headed("(job )?class"), labelled)
    numbers = _values(roles.free.without(table.headed(MACHINES)))
    loads = [column for column in numbers if not _is_signal(column)]
    is_one = {"value", "class"} & set(roles.taken)
    if wide or not is_one and (told.classes or len(fleet.classes) > 1):
        return roles.complete(), [column for column in table.cells if column in [*wide, *loads]]

    loads = [column for column in loads if not match(column, fleet.clusters)]
    is_plain = table.has_header or len(table.cells.columns) == 2
    roles.fill("value", table.headed("load|value|volume|usage"), loads if is_plain else [])
    roles.need("value", numbers)
    hint = "If it is a log of jobs, name the roles time, size and runtime."
    if len(loads) > 1 and not is_one:
        summed = told.flag("classes", f"*={next(iter(fleet.classes))}")
        hint += f" If the columns are parts of one load, such as pods, sum them with {summed}."
    layout = roles.complete(hint)
    return layout, [layout.columns["value"]]


def _named_for_classes(table: Table, fleet: Fleet) -> list[str]:
    columns: dict[str, str] = {}
    for column in table.cells:
        name = match(column, fleet.classes)
        if name is None or (column != name and (name in table.cells or standard_unit(column))):
            continue
        if columns.setdefault(name, column) != column:
            both = listing([columns[name], column])
            raise InputError(f"{table.name} has {both} for {name!r}. Keep one.")
    return list(columns.values())


def signal_layout(table: Table, fleet: Fleet, told: Layout) -> tuple[Layout, list[str]]:
    """With the columns of a wide table that are named for places."""
    names = [*told.locations.values(), *fleet.clusters]
    is_long = any(match(told.columns.get(role, ""), table.cells) for role in ("value", "location"))
    wide = [column for column in table.cells if place_in(column, names) and not is_long]
    wide = [column for column in wide if column in names or not _is_load(column)]
    wide = [column for column in wide if table.cells[column].count()]
    if "value" in export_of(table).columns:
        wide = []
    roles = Roles(table, told, reserved=wide)
    roles.fill("issued", table.headed(times.ISSUED))
    times.fill_times(roles)
    if wide:
        return roles.complete(), wide

    labelled = _labelled(roles.free, "|".join(PLACES), lambda label: place_in(label, names))
    headed = [column for place in PLACES for column in table.headed(place)]
    headed = [column for column in headed if table.cells[column].count()]
    roles.fill("location", labelled, headed[:1])
    numbers = _values(roles.free)
    free = [
        column for column in numbers if standard_unit(column) or not match(column, fleet.classes)
    ]
    said = [column for column in free if _is_signal(column) or unit_in_header(table, column)]
    sole = free if len(free) == 1 and not _is_load(free[0]) else []
    roles.fill("value", _preferred(table, said, told), table.headed("value"), sole)
    roles.need("value", numbers)
    return roles.complete(), []


def place_in(text: str, names: Sequence[str]) -> str | None:
    """The name in a header such as ``Belgien [€/MWh] Original``, or a label such as ``BZN|BE``."""
    for spelling in (text, re.split(r"\s*[(\[]", text)[0], text.rpartition("|")[2]):
        if name := match(spelling, dict.fromkeys(names)):
            return name
    return None


def measure_of(text: str) -> str:
    return " ".join(name for name, said in MEASURES.items() if re.search(said, plain(text)))


def unit_in_header(table: Table, column: str) -> Unit | None:
    """The unit that a header names, or that a known export gives it."""
    known = [unit for header, unit in export_of(table).units.items() if is_headed(column, header)]
    return standard_unit(column) or standard_unit(" ".join(known))


def _preferred(table: Table, columns: list[str], told: Layout) -> list[str]:
    """If the columns are different measures of one thing, the one that ``prefer`` chooses."""
    measures = {measure_of(column): column for column in columns}
    kinds = {(unit_in_header(table, column), says(column, PRICE)) for column in columns}
    if len(measures) < len(columns) or "" in measures or len(kinds) != 1:
        return columns
    ranks = [*told.prefer, *MEASURES]
    best = min(measures, key=lambda measure: sorted(map(ranks.index, measure.split())))
    return [measures[best]]


def _values(table: Table) -> list[str]:
    """The columns of numbers, less parts of the time and identifiers. A signal counts even if empty."""
    return [
        column
        for column in table.cells
        if not is_headed(column, NO_VALUE)
        and (table.is_numeric(column) or (_is_signal(column) and table.sample(column).empty))
    ]


def _labelled(table: Table, headers: str, meaning: Callable[[str], str | None]) -> list[str]:
    """The columns whose cells name the most of what is wanted. Numbers need one of the ``headers``."""
    texts = [column for column in table.cells if not table.is_numeric(column)]
    texts += table.headed(headers)
    named = {column: set(map(meaning, table.labels(column).unique()[:5000])) for column in texts}
    counts = {column: len(names - {None}) for column, names in named.items()}
    return [column for column, count in counts.items() if count == max(1, *counts.values())]


def _is_signal(header: str) -> bool:
    is_share = "%" in header or says(header, r"perc\w*")
    return bool(standard_unit(header)) or (
        says(header, rf"{CARBON}|{PRICE}|signal") and not is_share
    )


def _is_load(header: str) -> bool:
    return not standard_unit(header) and ("%" in header or says(header, LOAD))
