"""Reading a day's jobs to be placed."""

import pandas as pd

from carbonlib import read_fleet
from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model import Fleet
from carbonlib.notices import notify
from carbonlib.sources import Source
from carbonlib.text import FilePath, match
from carbonops.readers.layout.record import Layout
from carbonops.readers.tables import Table, read_table
from carbonops.readers.tables.numbers import read_amounts, read_numbers


def read_jobs(
    source: Source, fleet: Fleet | FilePath, *, decimal: str | None = None
) -> pd.DataFrame:
    """Read ``submit_hour``, ``class`` and ``volume``. Other columns pass through as they are."""
    fleet = read_fleet(fleet)
    decimal = Layout.of("loads", {"decimal": decimal}).decimal
    table = read_table(source, list(fleet.classes), "The job table")
    hour = _required(table, "submit hour")
    volume = _required(table, "volume")
    job_class = _required(table, "class|job class")
    hours = read_numbers(table, [hour], decimal)[hour]
    is_whole = hours.between(0, 1e9) & (hours % 1 == 0)
    table.refuse(hour, ~is_whole, "is not a whole hour from 0. Correct it.")
    read = {
        hour: hours.astype(int),
        job_class: _classes(table, job_class, fleet),
        volume: read_amounts(table, volume, decimal),
    }
    if table.is_file:
        notify(
            f"Read {table.name}: {len(hours):,} jobs; hours from {hour!r}, counted from the plan's "
            f"start; class from {job_class!r}; volume from {volume!r}."
        )
    names = {hour: "submit_hour", job_class: "class", volume: "volume"}
    return table.cells.assign(**read).rename(columns=names).reset_index(drop=True)


def _required(table: Table, header: str) -> str:
    found = table.headed(header)
    if len(found) != 1:
        name = header.partition("|")[0].replace(" ", "_")
        raise InputError(
            f"{table.name} needs one column {name!r}. Its columns are {listing(table.cells, 12)}."
        )
    return found[0]


def _classes(table: Table, column: str, fleet: Fleet) -> pd.Series:
    written = table.text(column)
    meant = written.map({text: match(text, fleet.classes) for text in written.dropna().unique()})
    if meant.isna().any():
        remedy = suggestion(written[meant.isna().idxmax()], fleet.classes)
        table.refuse(column, meant.isna(), f"is not a class of the fleet. {remedy}")
    return meant.astype("str")
