"""Which cells of a table are each cluster's signal, what they measure, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model.fleet import Fleet
from carbonlib.notices import notify
from carbonlib.text import match, plain
from carbonops.readers.clock.columns import TimeColumns
from carbonops.readers.layout.choosing import given_column, only_one, undecided, users_column
from carbonops.readers.layout.headers import LABEL, PRICE, is_load, is_signal, says
from carbonops.readers.layout.known import layout_of
from carbonops.readers.names import NO_UNIT, Unit, is_headed, standard_unit
from carbonops.readers.options import Options
from carbonops.readers.series.splitting import (
    Pick,
    label_column,
    value_candidates,
    with_one_spelling,
)
from carbonops.readers.tables import Table

PLACES = (
    r"zone id|location|(price |bidding )?(area|zone)|region|cluster|p?node( name)?|settlement point"
)
SIGNAL_ITSELF = rf".*\b(intensity|[ma]oer|{PRICE})"

Places = Mapping[str, str]  # {cluster: the name under which the file has it}
MEASURES = {  # the default of each pair first
    "life-cycle": r"\b(life ?cycle|lca)\b",
    "direct": r"\bdirect\b",
    "actual": r"\bactual\b",
    "forecast": r"\bforecast\b",
    "day-ahead price": r"\bday ahead\b",
    "intraday price": r"\bintraday\b",
    "marginal": r"\b(marginal|moer)\b",
}


class Measured(NamedTuple):
    table: Table  # in which a forecast may stand in for missing actual values
    column: str
    measure: str  # in words


def place_in(text: str, names: Sequence[str]) -> str | None:
    """The name in a header such as ``Belgien [€/MWh] Original``, or a label such as ``BZN|BE``."""
    for spelling in (text, re.split(r"\s*[(\[]", text)[0], text.rpartition("|")[2]):
        if name := match(spelling, dict.fromkeys(names)):
            return name
    return None


def find_signal_columns(
    table: Table, when: TimeColumns, places: Places, fleet: Fleet, options: Options, assigned: bool
) -> tuple[Table, dict[str, Pick], str | None, str]:
    """The table, each cluster's series, the column of places in a long table, and the measure.

    ``assigned`` says that the user gave this file to these clusters by name.
    """
    names = [*places.values(), *fleet.clusters]
    free = table.without(when.all)
    headers = {}
    if not (users_column(table, "value", options) or users_column(table, "location", options)):
        headers = {
            column: place_in(column, names)
            for column in free.cells
            if column in names or not is_load(column)
        }
    wide = {
        column: name for column, name in headers.items() if name and table.cells[column].count()
    }
    choose = partial(_one_place, table, options=options)
    if wide:
        picks = {cluster: Pick(choose(cluster, wide, list(free.cells))) for cluster in places}
        return table, picks, None, ""

    label = _label(free, names, options)
    located = [] if options.borrowed else [name for name in places if name in options.locations]
    if located and not label and places[located[0]] not in headers.values():
        choose(located[0], {}, list(free.cells))
    candidates = [
        column
        for column in value_candidates(free, [label])
        if standard_unit(column) or not match(column, fleet.classes)
    ]
    table, value, measure = _value(table, candidates, places, options)
    if label is None:
        return table, dict.fromkeys(places, Pick(value)), None, measure

    table = with_one_spelling(table, when, [label], partial(place_in, names=names))
    labels = {text: place_in(text, names) for text in table.labels(label).unique()}
    first = next(iter(labels))
    serves_all = len(labels) == 1 and (assigned or not labels[first] or table.provider)
    picks = {}
    for cluster in places:
        if serves_all and cluster not in located:
            picks[cluster] = Pick(value, first)
        else:
            picks[cluster] = Pick(value, choose(cluster, labels, list(labels)))
    return table, picks, label, measure


def _label(table: Table, names: Sequence[str], options: Options) -> str | None:
    """The column of places. If none names ours, the finest: the user then chooses among its own."""
    label = users_column(table, "location", options)
    label = label or label_column(table, "location", partial(place_in, names=names), options)
    label = label or given_column(table, "location", options)
    headed = [column for column in table.headed(PLACES) if table.cells[column].count()]
    return label or max(headed, key=lambda column: table.labels(column).nunique(), default=None)


def _value(table: Table, candidates: list[str], places: Places, options: Options) -> Measured:
    if named := given_column(table, "value", options):
        return Measured(table, named, measure_of(named))
    headed = [column for column in candidates if unit_in_header(table, column)]
    if not headed:
        headed = [
            column for column in candidates if is_signal(column) or is_headed(column, "value")
        ]
    elif not table.provider:
        headed += [
            column
            for column in candidates
            if column not in headed and is_headed(column, SIGNAL_ITSELF)
        ]
    possible = headed or candidates
    if len(possible) > 1 and (measured := preferred(table, possible, options)):
        return measured
    says_otherwise = [is_load(column) or is_headed(column, LABEL) for column in possible]
    unread = [column for column in table.headed(SIGNAL_ITSELF) if column not in candidates]
    if len(headed) == 1 or (says_otherwise == [False] and not unread):
        return Measured(table, possible[0], measure_of(possible[0]))
    if len(headed) > 1:
        column = str(only_one(table, "value", headed, options))
        return Measured(table, column, measure_of(column))
    problem = f"lacks the signal of cluster {listing(places)}: no header names it, or its unit"
    raise undecided(table, "value", [*unread, *possible], options, problem=problem)


def _one_place(
    table: Table,
    cluster: str,
    meanings: Mapping[str, str | None],
    held: list[str],
    options: Options,
) -> str:
    """The one header or label that means the cluster's place."""
    place = options.locations.get(cluster, cluster)
    found = [text for text, meant in meanings.items() if meant == place]
    if options.borrowed and not found:
        found = [text for text, meant in meanings.items() if meant == cluster]
    found = [text for text in found if text == place or standard_unit(text)] or found
    found = [place] if place in found and cluster in options.locations else found
    remedy = options.flag("location", f"{cluster}=LOCATION")
    if len(found) > 1:
        raise InputError(
            f"{table.name} has {listing(found)} for {place!r}. Keep one, or choose with {remedy}."
        )
    if not found:
        raise InputError(
            f"{table.name} lacks the signal of cluster {cluster!r}: it holds the locations "
            f"{listing(held)}, not {place!r}. Choose one with {remedy}."
        )
    return found[0]


def measure_of(text: str) -> str:
    return " ".join(name for name, said in MEASURES.items() if re.search(said, plain(text)))


def preferred(table: Table, columns: Sequence[str], options: Options) -> Measured | None:
    """If the columns are different measures of one thing, the one that ``--prefer`` chooses."""
    measures = {measure_of(column): column for column in columns}
    kinds = {(unit_in_header(table, column), says(column, PRICE)) for column in columns}
    if len(measures) < len(columns) or "" in measures or len(kinds) != 1:
        return None
    ranks = [*options.prefer, *MEASURES]

    def rank(measure: str) -> list[int]:
        return sorted(ranks.index(name) for name in MEASURES if name in measure)

    measure = min(measures, key=rank)
    column = measures[measure]
    if measure == "actual" and "forecast" in measures:
        filled = table.cells[column].fillna(table.cells[measures["forecast"]])
        standing_in = filled.count() - table.cells[column].count()
        if standing_in:
            measure = f"actual, or forecast for the {standing_in} readings without one"
        table = replace(table, cells=table.cells.assign(**{column: filled}))
    return Measured(table, column, measure)


def unit_in_header(table: Table, column: str) -> Unit | None:
    """The unit that a header names, or that a known layout gives it."""
    layout_units = [
        unit for header, unit in layout_of(table).units.items() if is_headed(column, header)
    ]
    return standard_unit(column) or standard_unit(" ".join(layout_units))


def unit_of(table: Table, column: str, rows: pd.Series | None, options: Options) -> Unit:
    """From the header, a column of units in these rows, the title, the option, or the layout."""
    said = []
    for beside in table.headed("units?|currency"):
        labels = table.labels(beside) if rows is None else table.labels(beside)[rows]
        units = [unit for unit in labels.unique() if unit]
        if len(units) > 1:
            remedy = options.flag("rows", f"{beside}={units[0]}")
            raise InputError(
                f"{table.name} mixes the units {listing(units)}. Choose with {remedy}."
            )
        said += [f"{unit}/MWh" if is_headed(beside, "currency") else unit for unit in units]
    said += [table.title, options.unit or "", layout_of(table).unit]
    stated = [unit_in_header(table, column), *map(standard_unit, said)]
    return next(filter(None, stated), NO_UNIT)


def pass_on_caveats(table: Table, measure: str) -> None:
    """Say what makes the numbers less than measurements."""
    for kind, caveat in layout_of(table).notes.items():
        if kind in measure:
            notify(f"{table.name}: {caveat}.")
    remarks = [table.labels(column) for column in table.headed(".*(estimation method|disclaimer)")]
    if any(cells.str.contains("sandbox", case=False).any() for cells in remarks):
        raise InputError(
            f"{table.name} is SANDBOX data: synthetic numbers that describe no real grid. Request it "
            "with a production token."
        )
    for column in table.headed("(data |is )?estimated|imputed data used"):
        estimated = table.labels(column).str.lower().isin(["true", "1", "1.0", "yes"])
        if estimated.any():
            share = estimated.mean()
            notify(f"{table.name}: {share:.1%} of the readings are estimated, not measured.")
