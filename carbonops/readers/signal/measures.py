"""What the numbers in a signal's table measure, in which unit, and what their publisher says."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.notices import notify
from carbonlib.text import plain
from carbonops.readers.layout.headers import PRICE, says
from carbonops.readers.layout.known import layout_of
from carbonops.readers.names import is_headed
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.units import NO_UNIT, Unit, standard_unit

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
        notify(
            f"{table.name} is SANDBOX data: synthetic numbers that describe no real grid. Nothing "
            "computed from it is a real saving. Request it with a production token."
        )
    for column in table.headed("(data |is )?estimated|imputed data used"):
        estimated = table.labels(column).str.lower().isin(["true", "1", "1.0", "yes"])
        if estimated.any():
            share = estimated.mean()
            notify(f"{table.name}: {share:.1%} of the readings are estimated, not measured.")
