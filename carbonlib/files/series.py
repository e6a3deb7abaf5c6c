"""The one reader of time series: which cells of a table make up each series that is wanted.

Every column gets a part: time, label, value, or none. One that has none must make no difference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.cells import Table
from carbonlib.files.hourly import Readings
from carbonlib.files.numbers import read_numbers
from carbonlib.files.options import Options
from carbonlib.files.times import read_times
from carbonlib.files.timing import TIME_WORDS, Keys, Timing, read_timing
from carbonlib.files.units import standard_unit
from carbonlib.model.signal import HOUR, moment
from carbonlib.notices import report

NAME_WORDS = r"(job )?class|cluster|name|series|location|zone( id)?|region|partition|queue"


@dataclass(frozen=True)
class Pick:
    """A series: a column of numbers, in all rows or in those with one label."""

    column: str
    label: str | None = None


@dataclass(frozen=True)
class Found:
    series: dict[Pick, list[Readings]]  # one for each machine
    timing: Timing
    description: str


def value_columns(table: Table, taken: Sequence[str]) -> list[str]:
    """The columns that could hold readings."""
    times = [column for column in table.headed(TIME_WORDS) if not standard_unit(column)]
    counters = table.headed(
        r"column 1|index|id|\w+ id|unnamed.*|.*\b(hr|he|minute|week|month|year)"
    )
    others = [c for c in table.cells if c not in {*taken, *times, *counters}]
    return [column for column in others if table.is_numeric(column)]


def label_column(
    table: Table, taken: Sequence[str], meaning: Callable[[str], str | None]
) -> str | None:
    """In a long table, the column whose cells name the most of what is wanted."""
    merits, named = {}, table.headed(NAME_WORDS)
    for column in table.cells.columns.difference(taken, sort=False):
        if column in named or not table.is_numeric(column):
            labels = table.cells[column].dropna().unique()
            if column in named or len(labels) < 5000:
                meant = {meaning(str(label)) for label in labels} - {None}
                merits[column] = len(meant), column in named
    best = max(merits, key=lambda column: merits[column], default=None)
    return best if best and merits[best][0] else None


def read_series(
    table: Table,
    keys: Keys,
    picks: Sequence[Pick],
    label: str | None,
    parts: Sequence[str],
    options: Options,
) -> Found:
    """``label`` is the column of the picks' labels. The columns ``parts`` split each pick further."""
    columns = list(dict.fromkeys(pick.column for pick in picks))
    splitting = [*filter(None, [label]), *parts]
    names = pd.DataFrame({c: table.labels(c) for c in splitting}, table.cells.index)
    if label:
        names = names[names[label].isin([pick.label for pick in picks])]
        table = replace(table, cells=table.cells.loc[names.index])
    series = (
        names.groupby(splitting, sort=False).ngroup() if splitting else pd.Series(0, names.index)
    )
    issued = _issue_times(table, keys.issued, options) if keys.issued else None
    issue = series if issued is None else series.groupby([series, issued]).ngroup()
    timing = read_timing(table, keys, options, issue)
    values = read_numbers(table, columns, options.decimal)
    if isinstance(timing.index, pd.DatetimeIndex):
        reason = "does not exist in this time zone: the clocks skipped it. Check --timezone."
        table.refuse(keys.time, values.notna().any(axis=1) & timing.index.isna(), reason)
    unused = [c for c in table.cells if c not in {*keys.columns, *columns, *splitting}]
    _refuse_second_key(table, unused, issue, timing, values, options)

    found: dict[Pick, list[Readings]] = {pick: [] for pick in picks}
    for positions in series.groupby(series).indices.values():
        own = names.iloc[positions[0]]
        rows = pd.DataFrame({"length": timing.length[positions]}, timing.index[positions])
        if issued is not None:
            rows["issued"] = issued.array[positions]
        for column in columns:
            said = [f"{key} {name!r}" for key, name in own.items()]
            if not label:
                said.insert(0, f"column {column!r}")
            numbers = rows.assign(value=values[column].to_numpy()[positions])
            readings = Readings(numbers, ", ".join([table.name, *said]))
            found[Pick(column, own[label] if label else None)].append(readings)

    used = f"values from {listing(columns)}"
    if splitting:
        used += f" by {listing(splitting)}"
    if unused:
        used += f" (not used: {listing(unused, 6)})"
    shape = "long" if label else "wide"
    return Found(found, timing, f"{shape} {table.layout}; {used}; {timing.description}")


def _issue_times(table: Table, column: str, options: Options) -> pd.Series:
    if table.sample(column).str.fullmatch(r"\d{1,4}").all():  # issues that are only numbered
        return pd.to_datetime(table.cells[column].astype(int), utc=True)
    return read_times(table, column, options, events=True)[0]


def report_series(table: Table, description: str, unit: str, hours: pd.Index) -> None:
    span = f"{moment(hours[0])} to {moment(hours[-1])}" if len(hours) else "no hours"
    if table.is_file:
        report(f"{table.name}: {description}; {unit}; {span}.")


def _refuse_second_key(
    table: Table,
    unused: list[str],
    series: pd.Series,
    timing: Timing,
    values: pd.DataFrame,
    options: Options,
) -> None:
    """Stop at a column that tells apart several series which would be read as one."""
    when = pd.factorize(timing.index, sort=True)[0]
    rows = pd.DataFrame({"series": series, "when": when})
    repeated = rows.duplicated().sum()
    harmless = (
        options.input != "loads"
        and rows.join(values.add_prefix("_")).duplicated().sum() == repeated
    )
    for column in sorted(unused, key=table.is_numeric):
        codes, labels = pd.factorize(table.cells[column], use_na_sentinel=False)
        if not 1 < len(labels) <= len(rows) / 2:
            continue
        rows["key"] = codes
        doubles = options.input == "loads" and not table.is_numeric(column)  # a load would be lost
        many = repeated > (0 if doubles else len(rows) / 10) and not harmless
        if (many and rows.duplicated().sum() <= repeated / 2) or (
            not repeated and not table.is_numeric(column) and _interleaved(rows, timing.index)
        ):
            remedy = f"Choose with {options.flag('rows', f'{column}={labels[0]}')}"
            if isinstance(index := timing.index, pd.DatetimeIndex) and index.hour.nunique() == 1:
                remedy = "Its times are only dates, so add a column of clock times"
            elif options.input == "loads":
                remedy += f", or sum them with {options.flag('column', f'machine={column}')}"
            raise InputError(
                f"{table.name} holds several series at once, told apart by column {column!r}: "
                f"{listing(labels)}. {remedy}."
            )


def _interleaved(rows: pd.DataFrame, index: pd.Index) -> bool:
    """Whether some key's readings come at a step of their own, with others' in between."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    rows = rows.assign(time=index).sort_values(["series", "when"])
    own = rows.groupby(["series", "key"])["time"].diff()
    step = own.groupby(rows["key"]).transform("median")
    regular = (np.abs(own - step) <= step / 10) & (step <= HOUR)
    shares = (regular & (rows.groupby("series")["time"].diff() < own)).groupby(rows["key"])
    return bool(((shares.mean() > 0.8) & (shares.size() > 10)).any())
