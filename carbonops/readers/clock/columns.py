"""Which columns of a series say when: a stamp, or a day with its hour, period or clock time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from carbonlib.errors import InputError
from carbonlib.model.signal import DAY, HOUR
from carbonops.readers.clock.day_parts import (
    HOUR_HEADER,
    PERIOD_HEADER,
    is_clock,
    is_count,
    written_hours,
)
from carbonops.readers.clock.stamps import are_dates, as_numbers, read_stamps
from carbonops.readers.clock.utc import zone_column
from carbonops.readers.layout.choosing import column_for, given_column, only_one, undecided
from carbonops.readers.layout.headers import OTHER_TIME, is_end, is_time
from carbonops.readers.names import is_headed, time_unit
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.cells import DATE
from carbonops.readers.tables.numbers import read_numbers
from carbonops.readers.zones import zone_in

ISSUED = r"(forecast )?(generated|issued?|published|publish)( at| time)?( utc)?"
MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)? ?(?:Z|UTC|[+-][\d:]+)?|12:00(?::00)? AM)$"
MOST_PARTS = 12  # of an hour


class TimeColumns(NamedTuple):
    time: str  # a stamp, a clock time, an hour or a period
    day: str | None
    part: str | None  # of the hour, such as its quarter
    end: str | None  # of each reading, where ``time`` is its start
    duration: str | None
    zone: str | None
    issued: str | None  # when a forecast was made

    @property
    def named(self) -> str:
        return " and ".join(repr(column) for column in (self.day, self.time, self.part) if column)

    @property
    def all(self) -> list[str]:
        return [column for column in self if column]


def with_whole_dates(table: Table) -> Table:
    """The table with a year and month beside its day, or a minute beside its hour, joined to those."""
    table = _joined(table, {"year": 9999, "month": 12, "day": 31}, mark="-", into="day")
    return _joined(table, {"hour": 23, "minute": 59}, mark=":", into="hour")


def _joined(table: Table, most: dict[str, int], mark: str, into: str) -> Table:
    found = {name: table.headed(name) for name in most}
    if any(len(columns) != 1 or not table.is_numeric(columns[0]) for columns in found.values()):
        return table
    columns = [column for (column,) in found.values()]
    numbers = read_numbers(table, columns)
    if (numbers.max() > list(most.values())).any():
        return table
    digits = numbers.round().astype("Int64").astype("str")
    first, *rest = (digits[column].str.zfill(2) for column in columns)
    joined = {found[into][0]: first.str.cat(rest, sep=mark)}
    return replace(table, cells=table.cells.drop(columns=columns).assign(**joined))


def find_time_columns(table: Table, options: Options, exclude: Collection[str]) -> TimeColumns:
    """``exclude`` has the columns that are known to be something else."""
    issued = None
    if options.input != "loads":
        issued = column_for(table, "issued", table.headed(ISSUED), options)
    zone = zone_column(table, options)
    durations = table.headed(r"duration( \w+)?")
    free = table.without([*exclude, *durations, issued, zone])

    dated = dated_columns(free)
    readings = [column for column in dated if not is_headed(column, OTHER_TIME)]
    within_day = _within_day(free.without(dated))
    if within_day or not all(map(is_end, readings)):
        dated = readings
    stamped = [column for column in dated if has_hours(table, column)]
    stamped = _varying(table, stamped)  # not a query's own bounds
    dates = [column for column in dated if column not in stamped]

    time = given_column(table, "time", options)
    time = time or _time(free, stamped, dates, within_day, options)
    day = part = end = None
    if is_clock(table, time) or is_count(table, time):
        day = _day(free.without([time]), dates or stamped, options)
        part = _part(free.without([time, day]), time, options)
    elif not is_end(time):
        end = _end(table, time, stamped, options)
    duration = only_one(table, "duration", durations, options)
    return TimeColumns(time, day, part, end, duration, zone, issued)


def dated_columns(table: Table) -> list[str]:
    """The columns that hold dates, with or without times."""
    return [column for column in table.cells if _holds_dates(table, column)]


def _holds_dates(table: Table, column: str) -> bool:
    timely = is_time(column) or (column == "column 1" and not table.has_header)
    if table.sample(column).str.contains(DATE).any():
        return timely or not table.is_numeric(column)
    return timely and table.is_numeric(column) and are_dates(as_numbers(table, column))


def has_hours(table: Table, column: str) -> bool:
    """Whether a column of dates has times other than midnight."""
    if not table.sample(column).str.contains(DATE).any():
        numbers = as_numbers(table, column)
        return bool(numbers.median() > 3e8 or (numbers % 1).any())
    for text in (table.sample(column), table.text(column)):
        timed = text.str.contains(r"\d:\d\d|\dT\d|\d ?[aApP]\.? ?[mM]\b|[-/.]\d+ \d\d?$")
        if (timed & ~text.str.contains(MIDNIGHT)).any():
            return True
    return False


def one_stamp(table: Table, role: str, stamps: Sequence[str], options: Options) -> str | None:
    """Several columns of stamps must be the same times in different zones. UTC is the surest."""
    zones = {column: _stated_zone(table, column) for column in stamps}
    ordered = sorted(stamps, key=lambda column: (zones[column] != "UTC", zones[column] is None))
    agree = partial(_same_times, table, zones, options)
    return only_one(table, role, ordered, options, agree=agree)


def _stated_zone(table: Table, column: str) -> str | None:
    sample = table.sample(column)
    if sample.str.fullmatch(r".*:\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)|\d{9,}(\.\d*)?").all():
        return "UTC"
    zone = zone_in(column)
    return None if zone is None else str(zone)


def _same_times(
    table: Table, zones: dict[str, str | None], options: Options, one: str, other: str
) -> bool:
    both = table.only(table.cells[[one, other]].notna().all(axis=1))
    try:
        first = read_stamps(both, one, options.date_order).clock
        second = read_stamps(both, other, options.date_order).clock
    except InputError:  # then only the headers can tell
        return zones[one] == "UTC" and zones[other] not in (None, "UTC")
    apart = (second - first) / HOUR
    if zones[one] == zones[other]:
        return bool((apart == 0).all())
    return bool(apart.abs().max() <= 14 and apart.nunique() <= 3 and (apart % 0.25 == 0).all())


def _varying(table: Table, columns: list[str]) -> list[str]:
    if len(columns) < 2:
        return columns
    return [column for column in columns if table.cells[column].nunique() > 1] or columns


def _starts(columns: list[str]) -> list[str]:
    return [column for column in columns if not is_end(column)] or columns


def _within_day(table: Table) -> list[str]:
    """Clock times, then numbered periods of the day, then hours."""
    clocks = [column for column in table.cells if is_clock(table, column)]
    clocks = [column for column in clocks if not is_headed(column, OTHER_TIME)]
    hours = [column for column in table.headed(HOUR_HEADER) if is_count(table, column)]
    periods = [column for column in table.headed(PERIOD_HEADER) if is_count(table, column)]
    if clocks or hours:  # beside which a few periods are the parts of an hour
        periods = [column for column in periods if table.cells[column].nunique() > DAY + 1]
    times = [column for column in table.headed("time") if is_count(table, column)]
    return list(dict.fromkeys([*clocks, *periods, *hours])) or times


def _time(
    table: Table, stamped: list[str], dates: list[str], within_day: list[str], options: Options
) -> str:
    if stamped:
        stamped = _starts(stamped)
        stamped = [column for column in stamped if is_time(column)] or stamped
        time = str(one_stamp(table, "time", stamped, options))
        if within_day and _is_coarser(table, time, within_day[0]):
            raise undecided(table, "time", [time, *within_day], options)
        return time
    if within_day:
        candidates = _starts(_varying(table, within_day))
        in_utc = [column for column in candidates if _stated_zone(table, column) == "UTC"]
        agree = partial(_is_finer, table)
        return str(only_one(table, "time", in_utc or candidates, options, agree=agree))
    worded = [column for column in table.cells if is_time(column)]
    worded = worded or table.headed(r"t( \w+)?|seconds?|minutes?")
    worded = [column for column in worded if column[:2] != "t " or time_unit(column)]
    candidates = _starts(_varying(table, dates) or worded)
    if candidates:
        return str(only_one(table, "time", candidates, options))
    if not table.has_header or list(table.cells) == ["column 1", "0"]:
        return table.cells.columns[0]
    problem = "lacks a time column: 'timestamp', 'hour', or 'day' and 'hour'"
    raise undecided(table, "time", [], options, problem=problem)


def _is_coarser(table: Table, stamp: str, hour: str) -> bool:
    """Whether most stamps stand beside several hours, as the time of a daily run does."""
    pairs = table.cells[[stamp, hour]].drop_duplicates()
    return len(pairs) > 2 * pairs[stamp].nunique()


def _is_finer(table: Table, one: str, other: str) -> bool:
    """Whether the other only repeats the first, as an hour does beside its clock time or period."""
    first = written_hours(table, one)
    second = written_hours(table, other)
    if is_clock(table, one) and not is_headed(other, PERIOD_HEADER):
        return bool((second - first).abs().max() <= 1)
    return bool((second.groupby(first).nunique() <= 2).all() and first.corr(second) > 0.9)


def _day(table: Table, dates: list[str], options: Options) -> str | None:
    dates = [column for column in dates if column in table.cells]
    dates = _starts(_varying(table, dates))
    in_utc = [column for column in dates if _stated_zone(table, column) == "UTC"]
    candidates = in_utc or dates or table.headed("day|date") or table.headed("scenario")
    return column_for(table, "day", candidates, options)


def _part(table: Table, time: str, options: Options) -> str | None:
    """A column that numbers the parts of an hour."""
    candidates = [
        column
        for column in table.headed(rf"{PERIOD_HEADER}|minutes?")
        if is_count(table, column) and 1 < table.cells[column].nunique() <= MOST_PARTS
    ]
    return column_for(table, "part", [] if is_headed(time, PERIOD_HEADER) else candidates, options)


def _end(table: Table, time: str, stamped: list[str], options: Options) -> str | None:
    zone = _stated_zone(table, time)
    ends = [column for column in stamped if is_end(column)]
    ends = [column for column in ends if _stated_zone(table, column) in (zone, None)]
    alike = [column for column in ends if _stated_zone(table, column) == zone]
    return column_for(table, "end", alike or ends, options)
