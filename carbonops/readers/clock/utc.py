"""From readings of a clock to UTC."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import HOUR
from carbonlib.notices import notify
from carbonops.readers.clock.stamps import Stamps, read_stamps
from carbonops.readers.layout.choosing import column_for
from carbonops.readers.layout.known import layout_of
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.zones import AMBIGUOUS, OFFSETS, could_be, zone_in, zone_named

# One zone for each rule of summer time that covers many people.
CHANGING = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
]
ASSUMED = "assumed"
NO_STEP = pd.Timedelta(0)


class Zone(NamedTuple):
    zone: dt.tzinfo
    source: str  # where it came from, for the report

    def __str__(self) -> str:
        return f"{self.zone} ({self.source})"


class Times(NamedTuple):
    utc: pd.Series  # NaT for a local time that the clocks skipped
    zone: str  # in words


def read_events(table: Table, column: str, options: Options) -> Times:
    """Times in no particular order, such as those of jobs."""
    stamps = read_stamps(table, column, options.date_order)
    return to_utc(table, column, stamps, options, series=None)


def read_moment(given: object, what: str, options: Options) -> pd.Timestamp:
    """A time that the user typed, in UTC."""
    table = Table(pd.DataFrame({"time": [str(given)]}, index=[1]), "it")
    try:
        time = read_events(table, "time", options).utc.iloc[0]
    except InputError as error:
        reason = str(error).removeprefix("it, line 1, column 'time': ")
        raise InputError(f"{what} is not usable: {reason}") from None
    if pd.isna(time):
        raise InputError(f"{what} is not usable: the clocks skipped {given}. Choose another time.")
    return time


def read_start(
    start: object, timezone: str | None = None, date_order: str | None = None
) -> pd.Timestamp | None:
    """The first hour of a horizon, in UTC."""
    if start is None:
        return None
    time = read_moment(start, "The start", Options(timezone=timezone, date_order=date_order))
    if time != time.floor("h"):
        raise InputError(f"The start {start} is not a whole hour in UTC. Choose one that is.")
    return time


def to_utc(
    table: Table,
    column: str,
    stamps: Stamps,
    options: Options,
    series: pd.Series | None,
    back: pd.Timedelta = NO_STEP,
    header: str = "",
) -> Times:
    """The stamps of a column in UTC, each moved ``back`` from the end of its step to the start.

    An hour that the clocks repeat is told apart by the order of the rows of each ``series``.
    Without any, it is the first of the two. A zone is looked for in ``header``, if that is given.
    """
    starts = stamps.clock - back
    local = ~stamps.absolute
    beside = zone_column(table, options)
    names = stamps.zone.mask(stamps.zone == "", table.labels(beside)) if beside else stamps.zone
    names = names[local]
    times = starts.dt.tz_localize("UTC")
    zones = []
    for name, clock in starts[local].groupby(names):
        if name:
            named = _zone_in_cell(name, names.nunique() == 1, table, beside or column, options)
            zone = Zone(named, f"column {beside!r}" if beside else "the stamps")
        else:
            zone = zone_of_header(table, header or column, options)
        if zone.source == ASSUMED and series is not None:
            _refuse_clock_change(table, column, clock, options)
        zones.append(str(zone))
        utc = _localized(table, column, clock, zone.zone, series)
        if back and series is not None and not _is_sound(utc, series):
            # Markets label the hour that starts at 01:00 as 02:00 even if the clocks change then.
            # Meters stamp the true moment.
            metered = _localized(table, column, clock + back, zone.zone, series) - back
            utc = metered if _is_sound(metered, series) else utc
        times[clock.index] = utc
    words = " and ".join(dict.fromkeys(zones)) or "the zone that each stamp gives"
    return Times(times.dt.as_unit("us"), words)


def zone_column(table: Table, options: Options) -> str | None:
    zones = rf"\w+/[\w/]+|UTC.*|{'|'.join([*OFFSETS, *AMBIGUOUS])}"  # a grid has zones too
    candidates = table.headed(r"(utc |tz )?offset") or table.headed("time ?zone|tz")
    candidates = candidates or [
        column for column in table.headed("zone") if table.sample(column).str.fullmatch(zones).all()
    ]
    return column_for(table, "zone", candidates, options)


def zone_of_header(table: Table, header: str, options: Options) -> Zone:
    """The zone of a column's stamps that name none."""
    if named := zone_in(header):
        return Zone(_settled(named, table, header, options), "its header")
    if named := zone_in(table.title, header=False):
        return Zone(_settled(named, table, header, options), "the title")
    if known := layout_of(table).zone:
        return Zone(zone_named(known), f"as {table.provider} writes")
    return Zone(zone_named(options.timezone), "the option" if options.timezone else ASSUMED)


def which_zone(options: Options) -> str:
    return f"--timezone ZONE or, for this input alone, {options.flag('timezone', 'ZONE')}"


def _is_sound(times: pd.Series, series: pd.Series) -> bool:
    """Whether every time exists, and is once in its series."""
    rows = pd.DataFrame({"time": times, "series": series[times.index]})
    return not (times.isna().any() or rows.duplicated().any())


def _zone_in_cell(name: str, alone: bool, table: Table, column: str, options: Options) -> dt.tzinfo:
    """CET beside CEST is winter time; alone, it is the clock on the wall."""
    if name.upper() in OFFSETS and not alone:
        return dt.timezone(dt.timedelta(hours=OFFSETS[name.upper()]))
    if name.upper() == "CST" and table.text(column).str.contains("CDT").any():
        return zone_named("UTC-6")
    if "/" in name or not name[0].isalpha():
        return zone_named(f"+{name}" if name[0].isdigit() else name)
    return _settled(zone_in(name) or name, table, column, options)


def _settled(zone: dt.tzinfo | str, table: Table, column: str, options: Options) -> dt.tzinfo:
    """Ask about a name that is ambiguous or unknown, unless the option has answered."""
    if not isinstance(zone, str):
        return zone
    given = zone_named(options.timezone)
    if options.timezone and could_be(zone, given):
        return given
    meanings = " or ".join(AMBIGUOUS.get(zone, ["any zone"]))
    raise InputError(
        f"{table.name}, column {column!r} is in {zone} time, which could be {meanings}. "
        f"Add {which_zone(options)}."
    )


def _refuse_clock_change(table: Table, column: str, clock: pd.Series, options: Options) -> None:
    """Stamps taken for UTC must not skip or repeat just the hour that local clocks do."""
    counts = clock.dt.floor("h").value_counts()
    hours = counts.index + HOUR
    before = counts.to_numpy()
    during = counts.reindex(hours, fill_value=0).to_numpy()
    after = counts.reindex(hours + HOUR, fill_value=0).to_numpy()
    odd = hours[(after == before) & ((during == 0) | (during == 2 * after))]
    for zone in CHANGING:
        changes = odd[odd.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()]
        if len(changes):
            raise InputError(
                f"{table.name}, column {column!r} skips or repeats {changes[0]:%Y-%m-%d %H:%M}, just "
                f"as the clocks do in {zone}, so it seems to be in local time. Give its zone, or UTC "
                f"if it is not, with {which_zone(options)}."
            )


def _localized(
    table: Table, column: str, clock: pd.Series, zone: dt.tzinfo, series: pd.Series | None
) -> pd.Series:
    is_first = pd.Series(True, index=clock.index)
    twice = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    if twice.any() and series is None:
        notify(
            f"{table.name}: {twice.sum()} times lie in an hour that the clocks repeat, "
            "and were put in the first."
        )
    elif twice.any():
        for _, times in clock.groupby(series):
            repeated = twice[times.index]
            is_first[times.index[repeated]] = _first_pass(times, repeated, table, column)
    local = clock.dt.tz_localize(zone, ambiguous=is_first.to_numpy(), nonexistent="NaT")
    return local.dt.tz_convert("UTC")


def _first_pass(times: pd.Series, twice: pd.Series, table: Table, column: str) -> np.ndarray:
    """For the times that occur twice, whether each is the earlier."""
    usual = times[~twice]
    if not (usual.is_monotonic_increasing or usual.is_monotonic_decreasing):
        reason = "occurs twice as the clocks go back, in unsorted rows. Sort them, or add offsets."
        table.refuse(column, twice, reason)
    return ~times[twice].duplicated("first" if usual.is_monotonic_increasing else "last").to_numpy()
