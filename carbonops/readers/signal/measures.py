"""What a signal's numbers are: their unit, which only mark a gap, and what their source says."""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model import CARBON_UNIT
from carbonlib.notices import notify
from carbonops.readers.layout.known import export_of
from carbonops.readers.layout.record import Layout
from carbonops.readers.layout.series import measure_of, unit_in_header
from carbonops.readers.names import (
    CARBON,
    NO_UNIT,
    PRICE,
    Unit,
    is_headed,
    says,
    standard_unit,
    words,
)
from carbonops.readers.series.hourly import Readings
from carbonops.readers.tables import Table


def unit_of(table: Table, column: str, layout: Layout) -> Unit:
    """From the header, a column of units, the title, or else the layout."""
    said = []
    for beside in table.headed("units?|currency"):
        units = [unit for unit in table.labels(beside).unique() if unit]
        if len(set(map(str.lower, units))) > 1:
            remedy = layout.flag("rows", f"{beside}={units[0]}")
            raise InputError(
                f"{table.name} mixes the units {listing(units)}. Choose with {remedy}."
            )
        said += [f"{unit}/MWh" if is_headed(beside, "currency") else unit for unit in units]
    stated = [unit_in_header(table, column), *map(standard_unit, [*said, table.title, layout.unit])]
    return next(filter(None, stated), NO_UNIT)


def with_stand_ins(table: Table, column: str) -> tuple[Table, str]:
    """The table in which forecasts stand in for missing actual values; and if any do, its measure."""
    forecasts = [
        one for one in table.cells if words(one) == words(column).replace("actual", "forecast")
    ]
    if measure_of(column) != "actual" or not forecasts:
        return table, ""
    filled = table.cells[column].fillna(table.cells[forecasts[0]])
    count = filled.count() - table.cells[column].count()
    measure = f"actual, or forecast for the {count} readings without one" if count else ""
    return replace(table, cells=table.cells.assign(**{column: filled})), measure


def markers_in(readings: Readings, unit: Unit, about: str, layout: Layout) -> pd.Series:
    """Which numbers stand for "no value". A price may be anything, and a marginal rate negative."""
    values = readings.rows["value"]
    column = readings.labels[0]
    is_carbon = unit.name == CARBON_UNIT or (not unit.name and says(column, CARBON))
    is_price = not is_carbon and (unit.name or says(column, PRICE))
    if is_price or "markers" in layout.accept:
        return pd.Series(False, values.index)
    is_marker = values.isin([-999, -999.9, -9999, -99999, -999999])
    if is_carbon:
        is_marker |= values.abs() >= max(9999, 5 * values.median())
    if is_carbon and "marginal" not in measure_of(about):
        rest = values.mask(is_marker | (values <= 0))
        is_marker |= values < 0
        is_marker |= (rest >= 999) & (rest > 1.5 * rest[rest < rest.max()].max())
        is_sudden = pd.concat([rest.ffill(), rest.bfill()], axis=1).min(axis=1) > rest.median() / 4
        is_marker |= (values == 0) & is_sudden & ((values == 0).mean() < 0.2)
    return is_marker


def pass_on_caveats(table: Table, measure: str) -> None:
    """Say what makes the numbers less than measurements."""
    for kind, caveat in export_of(table).notes.items():
        if kind in measure:
            notify(f"{table.name}: {caveat}.")
    remarks = [table.labels(column) for column in table.headed(".*(estimation method|disclaimer)")]
    if any(cells.str.contains("sandbox", case=False).any() for cells in remarks):
        raise InputError(
            f"{table.name} is SANDBOX data: synthetic numbers that describe no real grid. Request it "
            "with a production token."
        )
    for column in table.headed("(data |is )?estimated|imputed data used"):
        count = table.labels(column).str.lower().isin(["true", "1", "1.0", "yes"]).sum()
        if count:
            notify(
                f"{table.name}: {count} of {len(table.cells)} readings are estimated, not measured."
            )
