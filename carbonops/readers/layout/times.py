"""Which columns of a series say when: a stamp, or a day with its hour, period or clock time."""

import re
from dataclasses import replace

from carbonops.readers.layout.choosing import Roles
from carbonops.readers.names import HOUR_HEADER, PERIOD_HEADER, is_end, is_headed, says, words
from carbonops.readers.tables import Table
from carbonops.readers.tables.numbers import read_numbers
from carbonops.readers.zones import AMBIGUOUS, OFFSETS

ROLES = ["time", "day", "part", "end", "duration", "zone"]
STAMP = r"(date ?time|time ?stamp|time)( utc)?"
ISSUED = r"(forecast )?(generated|issued?|published|publish)( at| time)?( utc)?"
WRITTEN = r"created|updated?|modified|generated|issued?|exported|publish(ed)?"  # and not the time


def with_whole_dates(table: Table) -> Table:
    """The table with a year and month beside its day, or a minute beside its hour, joined to those."""
    for into, names, mark in [("day", "year month day", "-"), ("hour", "hour minute", ":")]:
        columns = [column for name in names.split() for column in table.headed(name)]
        if len(columns) == len(names.split()) and all(map(table.is_numeric, columns)):
            digits = read_numbers(table, columns).round().astype("Int64").astype("str")
            first, *rest = (digits[column].str.zfill(2) for column in columns)
            joined = {table.headed(into)[0]: first.str.cat(rest, sep=mark)}
            if into == "day" or not rest[0].eq("60").any():  # which names the end of a part
                table = replace(table, cells=table.cells.drop(columns=columns).assign(**joined))
    return table


def fill_zone(roles: Roles) -> None:
    table = roles.table
    zones = rf"\w+/[\w/]+|UTC.*|{'|'.join([*OFFSETS, *AMBIGUOUS])}"  # a grid has zones too
    named = [column for column in table.headed("zone") if table.holds(column, zones)]
    roles.fill("zone", table.headed("(utc |tz )?offset"), table.headed("time ?zone|tz"), named)


def fill_times(roles: Roles) -> None:
    fill_zone(roles)
    roles.fill("duration", roles.table.headed(r"duration( \w+)?"))
    table = roles.free
    dated = [column for column in table.cells if table.holds_dates(column)]
    readings = [column for column in dated if not says(column, WRITTEN)]
    dated = _less_twins(dated if all(map(is_end, readings)) and len(dated) > 1 else readings)
    stamps = [column for column in dated if table.has_hours(column)]
    dates = [column for column in dated if column not in stamps]
    clocks = [column for column in table.cells if table.is_clock(column)]
    counts = table.without(column for column in table.cells if not table.is_count(column))
    hours = counts.headed(HOUR_HEADER)
    periods = counts.headed(PERIOD_HEADER)
    # Beside a date and its hours, a stamp may be the time of a daily run.
    rivals = [*clocks, *hours] if stamps and (dates or table.headed("day")) else []

    plainest_first = [
        [column for column in stamps if is_headed(column, STAMP)],
        [*_starts(stamps), *rivals],
        _starts(clocks),
        _less_twins(hours),
        periods,
        counts.headed(r"time( \w+)?|t( m?s)?|seconds?|minutes?|column 1"),
        dates,
        table.headed(STAMP),
    ]
    roles.fill("time", *plainest_first)
    roles.need("time", counts.cells.columns)
    time = roles.taken.get("time")
    if time is None:
        return
    if roles.table.is_clock(time) or roles.table.is_count(time):
        roles.fill(
            "day", _starts(dates), stamps, table.headed("day|date"), table.headed("scenario")
        )
        roles.fill("part", [*periods, *counts.headed("minutes?")] if time in hours else [])
    else:
        roles.fill("end", [column for column in stamps if is_end(column)])


def _starts(columns: list[str]) -> list[str]:
    return [column for column in columns if not is_end(column)] or columns


def _less_twins(columns: list[str]) -> list[str]:
    """``HourUTC`` stands for ``HourDK`` too: a header that differs in its last word alone."""
    in_utc = [column for column in columns if re.search(r" (utc|gmt)$", words(column))]
    stems = {words(column).rpartition(" ")[0] for column in in_utc}
    twins = [column for column in columns if words(column).rpartition(" ")[0] in stems]
    return [column for column in columns if column in in_utc or column not in twins]
