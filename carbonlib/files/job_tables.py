"""Reading a day's jobs to be placed."""

import pandas as pd

from carbonlib.errors import suggestion
from carbonlib.files.cells import Table
from carbonlib.files.numbers import read_numbers
from carbonlib.files.tables import Source, read_table
from carbonlib.files.text import match
from carbonlib.model.fleet import Fleet
from carbonlib.notices import report


def read_jobs(source: Source, fleet: Fleet, *, decimal: str | None = None) -> pd.DataFrame:
    """Read ``submit_hour``, ``class`` and ``volume``. Other columns pass through as they are."""
    table = read_table(source, list(fleet.classes), "The job table")
    hour, volume = table.require("submit hour"), table.require("volume")
    job_class = table.require("class", "job class")
    hours = read_numbers(table, [hour], decimal)[hour]
    table.refuse(
        hour, ~(hours.between(0, 1e9) & (hours % 1 == 0)), "is not a whole hour from 0. Correct it."
    )
    read = {
        hour: hours.astype(int),
        job_class: _classes(table, job_class, fleet),
        volume: read_amounts(table, [volume], decimal)[volume],
    }
    if table.is_file:
        report(
            f"{table.name}: {len(hours):,} jobs; hours from {hour!r}, counted from the plan's start; "
            f"class from {job_class!r}; volume from {volume!r}."
        )
    names = {hour: "submit_hour", job_class: "class", volume: "volume"}
    return table.cells.assign(**read).rename(columns=names).reset_index(drop=True)


def read_amounts(table: Table, columns: list[str], decimal: str | None) -> pd.DataFrame:
    numbers = read_numbers(table, columns, decimal)
    for column in columns:
        table.refuse(column, numbers[column].isna(), "is not a number. Fill it in.")
        table.refuse(column, numbers[column] < 0, "is negative. Correct it.")
    return numbers


def _classes(table: Table, column: str, fleet: Fleet) -> pd.Series:
    written = table.cells[column].astype("str")
    meant = written.map({text: match(text, fleet.classes) for text in written.dropna().unique()})
    if meant.isna().any():
        remedy = suggestion(written[meant.isna().idxmax()], fleet.classes)
        table.refuse(column, meant.isna(), f"is not a class of the fleet. {remedy}")
    return meant.astype("str")
