"""Which cells of a table are the load of each class."""

from typing import NamedTuple

from carbonlib.errors import InputError, listing
from carbonlib.model.fleet import Fleet
from carbonlib.notices import notify
from carbonlib.text import match
from carbonops.readers.clock.columns import TimeColumns
from carbonops.readers.layout.choosing import only_one, undecided, users_column
from carbonops.readers.layout.classes import REMEDY, check_classes, class_of
from carbonops.readers.layout.headers import LABEL, is_load, is_signal
from carbonops.readers.names import is_headed
from carbonops.readers.options import Options
from carbonops.readers.series.columns import label_column, value_candidates
from carbonops.readers.series.splitting import Pick
from carbonops.readers.tables import Table
from carbonops.readers.units import standard_unit

MACHINES = r"(instance|host|node|machine|server|pod|container|vm) ?(name|id)?"


class LoadColumns(NamedTuple):
    classes: dict[Pick, str]  # the class of each series that has one
    label: str | None  # in a long table, the column of the series' labels
    machines: list[str]  # columns that split a series into parts to be summed


def find_load_columns(
    table: Table, when: TimeColumns, fleet: Fleet, options: Options
) -> LoadColumns:
    def meaning(text: str) -> str | None:
        return class_of(text, fleet, options)

    free = table.without(when.all)
    value = users_column(table, "value", options)
    label = users_column(table, "class", options)
    named = [] if value or label else _named_for_classes(free, fleet)
    if not (label or named):
        label = label_column(free, "class", meaning, options)
        label = label or only_one(table, "class", free.headed("class"), options)
    machines = [*free.headed(MACHINES), users_column(table, "machine", options)]

    picks: dict[Pick, str | None] = {}
    if label:
        unlabelled = table.cells[label].isna() & (meaning("") is None)
        table.refuse(label, unlabelled, "is not a name. Fill it in, or remove the row.")
        value = value or _value(table, value_candidates(free, [label, *machines]), options)
        picks = {Pick(value, text): meaning(text) for text in table.labels(label).unique()}
    elif named or (options.classes and not value):
        others = [column for column in value_candidates(free, named) if not is_signal(column)]
        wanted = {*named, *others}
        picks = {Pick(column): meaning(column) for column in free.cells if column in wanted}
    texts = [pick.label if label else pick.column for pick in picks]
    if not picks and len(fleet.classes) == 1:
        candidates = value_candidates(free, machines)
        candidates = [column for column in candidates if not match(column, fleet.clusters)]
        if value or not all(map(is_signal, candidates)):
            picks = {Pick(value or _value(table, candidates, options)): next(iter(fleet.classes))}

    check_classes(map(str, texts), table.name, fleet, options)
    missing = [name for name in fleet.classes if name not in picks.values()]
    if missing:
        among = f" among the labels {listing(texts)}" if label else ""
        remedy = f"Add it, or name it with {REMEDY}"
        raise table.lacks(f"the load of class {listing(missing)}{among}", remedy)
    unused = [pick.label or pick.column for pick, name in picks.items() if name is None]
    if unused:
        notify(
            f"{table.name}: ignored {listing(unused)}, as the fleet has no such class; see {REMEDY}."
        )
    taken = {None, label, *(pick.column for pick in picks)}
    return LoadColumns(
        classes={pick: name for pick, name in picks.items() if name},
        label=label,
        machines=[str(column) for column in dict.fromkeys(machines) if column not in taken],
    )


def _named_for_classes(table: Table, fleet: Fleet) -> list[str]:
    columns: dict[str, str] = {}
    for column in table.cells:
        name = match(column, fleet.classes)
        if name is None or (column != name and standard_unit(column)):
            continue
        if name in columns:
            both = listing([columns[name], column])
            raise InputError(f"{table.name} has {both} for {name!r}. Keep one.")
        columns[name] = column
    return list(columns.values())


def _value(table: Table, candidates: list[str], options: Options) -> str:
    """The column headed as the load, or else the only one that could be."""
    headed = [column for column in candidates if is_headed(column, "load|value|volume|usage")]
    possible = [column for column in headed or candidates if not is_signal(column)]
    said = headed or all(map(is_load, possible))
    is_sole = len(candidates) == 1 and not is_headed(candidates[0], LABEL)
    if possible and (said or is_sole):
        return str(only_one(table, "value", possible, options))
    problem = "lacks one column that is plainly the load, such as 'value'"
    raise undecided(table, "value", possible, options, problem=problem)
