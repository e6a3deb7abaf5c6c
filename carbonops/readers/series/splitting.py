"""Splitting a table into the series that are wanted.

Every column gets a part: time, label, value, or none. One that has none must make no difference.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model.signal import HOUR, moment
from carbonlib.notices import notify
from carbonlib.text import plain
from carbonops.readers.clock.columns import TimeColumns, dated_columns
from carbonops.readers.clock.timing import Timing, read_timing
from carbonops.readers.clock.utc import read_events
from carbonops.readers.layout.choosing import only_one
from carbonops.readers.layout.headers import PART_OF_TIME, is_row_number, is_signal
from carbonops.readers.names import is_headed
from carbonops.readers.options import Options
from carbonops.readers.series.hourly import Readings, is_daily
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_numbers

NAMES = r"(job )?class|cluster|name|series|location|zone( id)?|region|partition|queue"
IDENTIFIERS = r"(\w+ )?id|ptid"
KINDS = (
    r"(metric|measure|resource|stat(istic)?|units?|mode)( name| type)?"  # whose sum means nothing
)
MOST_LABELS = 5000


def value_candidates(table: Table, taken: Collection[str | None]) -> list[str]:
    """The columns of numbers, less those that are plainly times, row numbers or identifiers."""
    free = table.without(taken)
    numeric = [column for column in free.cells if free.is_numeric(column)]
    dated = dated_columns(free.without(set(free.cells) - set(numeric)))
    return [
        column
        for column in numeric
        if is_signal(column)
        or not (
            column in dated
            or is_headed(column, f"{PART_OF_TIME}|{IDENTIFIERS}")
            or is_row_number(table, column)
        )
    ]


def label_column(
    table: Table, role: str, meaning: Callable[[str], str | None], options: Options
) -> str | None:
    """In a long table, the column whose cells name the most of what is wanted."""
    headed = table.headed(NAMES)
    meanings = {}
    for column in table.cells:
        if column in headed or not table.is_numeric(column):
            labels = table.cells[column].dropna().unique()
            if column in headed or len(labels) < MOST_LABELS:
                meanings[column] = {label: meaning(str(label)) for label in labels}
    merits = {
        column: (len(set(meant.values()) - {None}), column in headed)
        for column, meant in meanings.items()
        if any(meant.values())
    }

    def agree(one: str, other: str) -> bool:
        return table.cells[one].map(meanings[one]).equals(table.cells[other].map(meanings[other]))

    best = [column for column in merits if merits[column] == max(merits.values())]
    return only_one(table, role, best, options, agree=agree)


@dataclass(frozen=True)
class Pick:
    """A series: a column of numbers, in all rows or in those with one label."""

    column: str
    label: str | None = None


def with_one_spelling(
    table: Table, when: TimeColumns, keys: Sequence[str], meaning: Callable[[str], str | None]
) -> Table:
    """Labels that differ only in case or spacing as one, unless they mean or measure different things."""
    for key in keys:
        spellings = pd.Series(table.cells[key].dropna().unique()).astype("str")
        alike = spellings.map(plain)
        if alike.is_unique:
            continue
        first = spellings.groupby([alike, spellings.map(meaning).fillna("")]).transform("first")
        merged = table.cells.assign(**{key: table.text(key).map(first.set_axis(spellings))})
        reading = [*when.all, *keys]
        if merged.duplicated(reading).sum() == table.cells.duplicated(reading).sum():
            table = replace(table, cells=merged)
    return table


def split_series(
    table: Table,
    when: TimeColumns,
    picks: Sequence[Pick],
    options: Options,
    label: str | None,
    machines: Sequence[str] = (),
) -> tuple[dict[Pick, list[Readings]], Timing]:
    """``label`` is the column of the picks' labels. The columns ``machines`` split each further."""
    columns = list(dict.fromkeys(pick.column for pick in picks))
    keys = [label, *machines] if label else list(machines)
    names = pd.DataFrame({key: table.labels(key) for key in keys}, table.cells.index)
    if label:
        names = names[names[label].isin([pick.label for pick in picks])]
        table = table.only(names.index)
    series = names.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, names.index)
    issued = _issue_times(table, when.issued, options) if when.issued else None
    issues = series if issued is None else series.groupby([series, issued]).ngroup()

    timing = read_timing(table, when, options, issues)
    values = read_numbers(table, columns, options.decimal)
    if isinstance(timing.index, pd.DatetimeIndex):
        reason = "does not exist in this time zone: the clocks skipped it. Check --timezone."
        table.refuse(when.time, values.notna().any(axis=1) & timing.index.isna(), reason)
    used = {*when.all, *columns, *keys}
    unused = [column for column in table.cells if column not in used]
    _refuse_second_key(table, unused, series=issues, timing=timing, values=values, options=options)

    found: dict[Pick, list[Readings]] = {pick: [] for pick in picks}
    for positions in series.groupby(series).indices.values():
        own = names.iloc[positions[0]]
        rows = pd.DataFrame({"length": timing.length[positions]}, timing.index[positions])
        if issued is not None:
            rows["issued"] = issued.array[positions]
        for column in columns:
            place = [table.name] if label else [table.name, f"column {column!r}"]
            place += [f"{key} {name!r}" for key, name in own.items()]
            numbers = rows.assign(value=values[column].to_numpy()[positions])
            pick = Pick(column, own[label] if label else None)
            found[pick].append(Readings(numbers, ", ".join(place), labels=(column, *own)))

    if not options.zero_gaps and all(map(is_daily, chain(*found.values()))):
        raise InputError(
            f"{table.name} has at most two readings a day, and a plan moves work between the hours "
            "of a day. Export it again with hourly or finer steps."
        )

    description = f"{'long' if label else 'wide'} {table.form}; values from {listing(columns)}"
    if keys:
        description += f" by {listing(keys)}"
    if unused:
        description += f" (not used: {listing(unused, 6)})"
    return found, replace(timing, description=f"{description}; {timing.description}")


def report_series(table: Table, description: str, unit: str, hours: pd.Index) -> None:
    span = f"{moment(hours[0])} to {moment(hours[-1])}" if len(hours) else "no hours"
    if table.is_file:
        notify(f"Read {table.name}: {description}; {unit}; {span}.")


def _issue_times(table: Table, column: str, options: Options) -> pd.Series:
    if table.sample(column).str.fullmatch(r"\d{1,4}").all():  # issues that are only numbered
        return pd.to_datetime(table.cells[column].astype(int), utc=True)
    return read_events(table, column, options).utc


def _refuse_second_key(
    table: Table,
    unused: list[str],
    series: pd.Series,
    timing: Timing,
    values: pd.DataFrame,
    options: Options,
) -> None:
    """Stop at a column that tells apart several series which would be read as one."""
    if not unused:
        return
    are_loads = options.input == "loads"
    rows = pd.DataFrame({"series": series, "when": pd.factorize(timing.index, sort=True)[0]})
    repeated = rows.duplicated().sum()
    if (
        repeated
        and not are_loads
        and rows.join(values.add_prefix("_")).duplicated().sum() == repeated
    ):
        return  # the rows of each time agree, and signals are not summed
    for column in sorted(unused, key=table.is_numeric):
        codes, labels = pd.factorize(table.cells[column], use_na_sentinel=False)
        if not 1 < len(labels) <= len(rows) / 2:
            continue
        rows["key"] = codes
        is_text = not table.is_numeric(column)
        tolerated = 0 if are_loads and is_text else len(rows) / 10  # no load may be lost
        if repeated:
            tells_apart = repeated > tolerated and rows.duplicated().sum() <= repeated / 2
        else:
            tells_apart = is_text and _interleaved(rows, timing.index)
        if not tells_apart:
            continue
        remedy = f"Choose with {options.flag('rows', f'{column}={labels[0]}')}"
        if are_loads and not (column == "__name__" or is_headed(column, KINDS)):
            remedy += f", or sum them with {options.flag('column', f'machine={column}')}"
        if timing.only_dates:
            remedy += (
                f". If it counts hours or periods, add {options.flag('column', f'time={column}')}"
            )
        raise InputError(
            f"{table.name} holds several series at once, told apart by column {column!r}: "
            f"{listing(labels)}. {remedy}."
        )


def _interleaved(rows: pd.DataFrame, index: pd.Index) -> bool:
    """Whether some key's readings come at a step of their own, with others' in between."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    rows = rows.assign(time=index).sort_values(["series", "when"])
    since_own = rows.groupby(["series", "key"])["time"].diff()
    since_any = rows.groupby("series")["time"].diff()
    step = since_own.groupby(rows["key"]).transform("median")
    regular = (np.abs(since_own - step) <= step / 10) & (step <= HOUR)
    by_key = (regular & (since_any < since_own)).groupby(rows["key"])
    return bool(((by_key.mean() > 0.8) & (by_key.size() > 10)).any())
