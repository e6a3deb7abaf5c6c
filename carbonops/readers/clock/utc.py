"""From readings of a clock to UTC."""

import datetime as dt
from typing import NamedTuple

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import HOUR
from carbonops.readers.clock.stamps import Stamps, read_stamps
from carbonops.readers.layout.record import Layout
from carbonops.readers.tables import Table
from carbonops.readers.zones import AMBIGUOUS, OFFSETS, could_be, zone_in, zone_named

# One zone for each rule of summer time that covers many people.
CHANGING = ["Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland"]
ASSUMED = "UTC (assumed)"
NO_STEP = pd.Timedelta(0)


class Times(NamedTuple):
    utc: pd.Series  # NaT for a local time that the clocks skipped
    zone: str  # in words


def read_events(table: Table, column: str, layout: Layout) -> Times:
    """Times in no particular order, such as those of jobs."""
    return to_utc(table, column, read_stamps(table, column, layout.date_order), layout)


def read_moment(given: object, what: str, layout: Layout | None = None) -> pd.Timestamp:
    """A time that the user typed, in UTC."""
    table = Table(pd.DataFrame({"time": [str(given).strip()]}, index=[1]), "it")
    told = layout or Layout()
    try:
        times = read_events(
            table, "time", Layout(timezone=told.timezone, date_order=told.date_order)
        )
    except InputError as error:
        reason = str(error).removeprefix("it, line 1, column 'time': ")
        raise InputError(f"{what} is not usable: {reason}") from None
    if times.utc.hasnans:
        raise InputError(f"{what} is not usable: the clocks skipped {given}. Choose another time.")
    return times.utc.iloc[0]


def read_start(start: object, layout: Layout | None = None) -> pd.Timestamp | None:
    """The first hour of a horizon, in UTC."""
    if start is None:
        return None
    time = read_moment(start, "The start", layout)
    if time != time.floor("h"):
        raise InputError(f"The start {start} is not a whole hour in UTC. Choose one that is.")
    return time


def to_utc(
    table: Table,
    column: str,
    stamps: Stamps,
    layout: Layout,
    series: pd.Series | None = None,
    back: pd.Timedelta = NO_STEP,
) -> Times:
    """The stamps of a column in UTC, each moved ``back`` from the end of its step to the start.

    An hour that the clocks repeat is told apart by the order of the rows of each ``series``.
    Without any, it is the first of the two.
    """
    names = stamps.zone
    if "zone" in layout.columns:
        names = names.mask(names == "", table.labels(layout.columns["zone"]).str.upper())
    parts = []
    words = "the zone that each row gives"
    for name, clock in stamps.clock.groupby(names):
        if name:
            zone = _zone_of_rows(name, names, stamps, table, layout)
        else:
            zone, words = zone_of_header(table, column, layout)
        utc = _localized(table, column, clock - back, zone, series)
        if back and series is not None and not _is_sound(utc, series):
            # Markets label the hour from 01:00 as 02:00 even if the clocks change then. Meters do not.
            utc = _localized(table, column, clock, zone, series) - back
        parts.append(utc)
    return Times(pd.concat(parts).reindex(names.index).dt.as_unit("us"), words)


def zone_of_header(table: Table, column: str, layout: Layout) -> tuple[dt.tzinfo, str]:
    """The zone of a column's stamps that name none, and that in words."""
    header = f"{layout.columns.get('day', '')} {column}"
    named = zone_in(header) or zone_in(table.title, header=False)
    if named:
        zone = _settled(named, table, layout)
        return zone, f"{zone} (the file says so)"
    zone = zone_named(layout.timezone)
    return zone, str(zone) if layout.timezone else ASSUMED


def which_zone(layout: Layout) -> str:
    return f"--timezone ZONE or, for this input alone, {layout.flag('timezone', 'ZONE')}"


def refuse_clock_change(table: Table, times: pd.DatetimeIndex, layout: Layout) -> None:
    """Times taken for UTC must not skip or repeat an hour on a day when local clocks do."""
    counts = times.floor("h").value_counts()
    hours = counts.index + HOUR
    during = counts.reindex(hours, fill_value=0).to_numpy()
    after = counts.reindex(hours + HOUR, fill_value=0).to_numpy()
    odd = hours[(after == counts.to_numpy()) & ((during == 0) | (during == 2 * after))]
    dates = odd[(odd.hour < 4) | (odd.hour == 23)].tz_localize(None).normalize()
    for zone in CHANGING:
        lengths = (dates + 24 * HOUR).tz_localize(zone) - dates.tz_localize(zone)
        changes = dates[lengths != 24 * HOUR]
        if len(changes):
            raise InputError(
                f"{table.name} skips or repeats an hour on {changes[0]:%Y-%m-%d}, as the clocks do in "
                f"{zone}, so it seems to be in local time. Give its zone, or UTC if it is not, with "
                f"{which_zone(layout)}."
            )


def _is_sound(times: pd.Series, series: pd.Series) -> bool:
    """Whether every time exists, and is once in its series."""
    rows = pd.DataFrame({"time": times, "series": series[times.index]})
    return not (times.hasnans or rows.duplicated().any())


def _zone_of_rows(
    name: str, names: pd.Series, stamps: Stamps, table: Table, layout: Layout
) -> dt.tzinfo:
    """CET in a stamp or beside CEST is winter time. Said of a whole file, it is the wall clock."""
    if name in OFFSETS and (stamps.zone.iloc[0] or names.nunique() > 1):
        return dt.timezone(dt.timedelta(hours=OFFSETS[name]))
    if name == "CST" and names.eq("CDT").any():
        return zone_named("UTC-6")
    if name == "Z" or "/" in name or not name[0].isalpha():
        return zone_named(f"+{name}" if name[0].isdigit() else name)
    return _settled(zone_in(name) or name, table, layout)


def _settled(zone: dt.tzinfo | str, table: Table, layout: Layout) -> dt.tzinfo:
    """Ask about a name that is ambiguous or unknown, unless the option has answered."""
    if not isinstance(zone, str):
        return zone
    given = zone_named(layout.timezone)
    if layout.timezone and could_be(zone, given):
        return given
    meanings = " or ".join(AMBIGUOUS.get(zone, ["any zone"]))
    raise InputError(
        f"{table.name} is in {zone} time, which could be {meanings}. Add {which_zone(layout)}."
    )


def _localized(
    table: Table, column: str, clock: pd.Series, zone: dt.tzinfo, series: pd.Series | None
) -> pd.Series:
    is_first = pd.Series(True, index=clock.index)
    twice = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    for _, times in clock.groupby(series) if twice.any() and series is not None else []:
        usual = times[~twice]
        if not (usual.is_monotonic_increasing or usual.is_monotonic_decreasing):
            reason = (
                "occurs twice as the clocks go back, in unsorted rows. Sort them, or add offsets."
            )
            table.refuse(column, twice, reason)
        is_first[times.index] = ~times.duplicated(
            "first" if usual.is_monotonic_increasing else "last"
        )
    local = clock.dt.tz_localize(zone, ambiguous=is_first.to_numpy(), nonexistent="NaT")
    return local.dt.tz_convert("UTC")
