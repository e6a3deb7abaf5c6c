"""Splitting a table into the series that are wanted. A column without a role must not matter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model import HOUR, moment
from carbonlib.notices import notify
from carbonlib.text import plain
from carbonops.readers.clock.timing import Timing, read_timing
from carbonops.readers.clock.utc import ASSUMED, read_events, refuse_clock_change
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import is_headed
from carbonops.readers.series.hourly import Readings, is_daily
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_numbers

UNSUMMABLE = r"name|(metric|measure|resource|stat(istic)?|units?|mode)( name| type)?"


class Pick(NamedTuple):
    """A series: a column of numbers, in all rows or in those with one label."""

    column: str
    label: str | None = None


def with_one_spelling(table: Table, key: str, layout: Layout, meaning: Callable) -> Table:
    """Labels that differ only in case or spacing as one, unless they mean or measure different things."""
    spellings = pd.Series(table.labels(key).unique())
    alike = spellings.map(plain)
    if alike.is_unique:
        return table
    first = spellings.groupby([alike, spellings.map(meaning).fillna("")]).transform("first")
    merged = table.cells.assign(**{key: table.labels(key).map(first.set_axis(spellings))})
    reading = table.without([layout.columns.get("value")]).cells.columns
    is_lossless = merged.duplicated(reading).sum() == table.cells.duplicated(reading).sum()
    return replace(table, cells=merged) if is_lossless else table


def split_series(
    table: Table, layout: Layout, picks: Sequence[Pick], keys: Sequence[str]
) -> tuple[dict[Pick, list[Readings]], Timing]:
    """The first of the ``keys`` has the picks' labels, if they have any. The rest split them further."""
    columns = list(dict.fromkeys(pick.column for pick in picks))
    is_long = picks[0].label is not None
    if is_long:
        table = table.only(table.labels(keys[0]).isin([pick.label for pick in picks]))
    names = pd.DataFrame({key: table.labels(key) for key in keys}, table.cells.index)
    series = names.groupby(list(keys), sort=False).ngroup() if keys else pd.Series(0, names.index)
    issued = _issue_times(table, layout) if "issued" in layout.columns else None
    issues = series if issued is None else series.groupby([series, issued]).ngroup()

    timing = read_timing(table, layout, issues)
    values = read_numbers(table, columns, layout.decimal)
    if isinstance(timing.index, pd.DatetimeIndex):
        has_value = values.notna().any(axis=1)
        reason = "does not exist in this time zone: the clocks skipped it. Check --timezone."
        table.refuse(layout.columns["time"], has_value & timing.index.isna(), reason)
        if timing.zone == ASSUMED:
            refuse_clock_change(table, timing.index[has_value], layout)
    unused = table.without([*layout.columns.values(), *columns, *keys])
    _refuse_second_key(unused, layout, series=issues, times=timing.index, values=values)

    found: dict[Pick, list[Readings]] = {pick: [] for pick in picks}
    for positions in series.groupby(series).indices.values():
        own = names.iloc[positions[0]]
        rows = pd.DataFrame({"length": timing.length[positions]}, timing.index[positions])
        if issued is not None:
            rows["issued"] = issued.array[positions]
        for column in columns:
            place = [table.name] if is_long else [table.name, f"column {column!r}"]
            place += [f"{key} {name!r}" for key, name in own.items()]
            numbers = rows.assign(value=values[column].to_numpy()[positions])
            pick = Pick(column, own.iloc[0] if is_long else None)
            found[pick].append(Readings(numbers, ", ".join(place), labels=(column, *own)))
    if not layout.zero_gaps and all(map(is_daily, chain(*found.values()))):
        raise InputError(
            f"{table.name} has at most two readings a day, and a plan moves work between the hours "
            "of a day. Export it again with hourly or finer steps."
        )

    description = f"{'long' if is_long else 'wide'} {table.form}; values from {listing(columns)}"
    if keys:
        description += f" by {listing(keys)}"
    if len(unused.cells.columns):
        description += f" (not used: {listing(unused.cells.columns, 6)})"
    return found, replace(timing, description=f"{description}; {timing.description}")


def report_series(table: Table, description: str, hours: pd.Index) -> None:
    span = f"{moment(hours[0])} to {moment(hours[-1])}" if len(hours) else "no hours"
    if table.is_file:
        notify(f"Read {table.name}: {description}; {span}.")


def _issue_times(table: Table, layout: Layout) -> pd.Series:
    column = layout.columns["issued"]
    if table.holds(column, r"\d{1,4}"):  # issues that are only numbered
        return pd.to_datetime(table.cells[column].astype(int), utc=True)
    return read_events(table, column, layout).utc


def _refuse_second_key(
    unused: Table, layout: Layout, series: pd.Series, times: pd.Index, values: pd.DataFrame
) -> None:
    """Stop at an unused column that tells apart several series which would be read as one."""
    are_loads = layout.input == "loads"
    rows = pd.DataFrame({"series": series, "when": pd.factorize(times, sort=True)[0]})
    repeated = rows.duplicated().sum()
    if not are_loads and rows.join(values.add_prefix("_")).duplicated().sum() == repeated > 0:
        return  # the rows of each time agree, and signals are not summed
    for column in sorted(unused.cells, key=unused.is_numeric):
        rows["key"], labels = pd.factorize(unused.cells[column], use_na_sentinel=False)
        is_text = not unused.is_numeric(column)
        tolerated = 0 if are_loads and is_text else len(rows) / 10  # no load may be lost
        if not 1 < len(labels) <= len(rows) / 2:
            continue
        is_key = repeated > tolerated and rows.duplicated().sum() <= repeated / 2
        if is_key or (is_text and not repeated and _take_turns(rows, times)):
            remedy = f"Choose with {layout.flag('rows', f'{column}={labels[0]}')}"
            if are_loads and not is_headed(column, UNSUMMABLE):
                remedy += f", or sum them with {layout.flag('columns', f'machine={column}')}"
            raise InputError(
                f"{unused.name} holds several series at once, told apart by column {column!r}: "
                f"{listing(labels)}. {remedy}. If it counts hours or periods, add "
                f"{layout.flag('columns', f'time={column}')}."
            )


def _take_turns(rows: pd.DataFrame, times: pd.Index) -> bool:
    """Whether most readings follow another key's, and their own key's within the hour."""
    if not isinstance(times, pd.DatetimeIndex):
        return False
    rows = rows.assign(time=times).sort_values(["series", "when"])
    since_own = rows.groupby(["series", "key"])["time"].diff()
    since_any = rows.groupby("series")["time"].diff()
    return bool(((since_any < since_own) & (since_own <= HOUR)).mean() > 0.8)
