"""From a column of time stamps to UTC."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.cells import Table
from carbonlib.files.options import Options
from carbonlib.files.stamps import read_clock
from carbonlib.files.zones import AMBIGUOUS, OFFSETS, could_be, zone_in, zone_named
from carbonlib.model.signal import HOUR
from carbonlib.notices import notify

# One zone for each rule of summer time that covers many people.
CHANGING = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
]


def read_moment(given: object, what: str, options: Options) -> pd.Timestamp:
    """A time that the user typed, in UTC."""
    table = Table(pd.DataFrame({"time": [str(given)]}, index=[1]), "it")
    try:
        time = read_times(table, "time", options, events=True)[0].iloc[0]
    except InputError as error:
        reason = str(error).removeprefix("it, line 1, column 'time': ")
        raise InputError(f"{what} is not usable: {reason}") from None
    if pd.isna(time):
        raise InputError(f"{what} is not usable: the clocks skipped {given}. Choose another time.")
    return time


def read_start(
    start: object, timezone: str | None = None, order: str | None = None
) -> pd.Timestamp | None:
    """The first hour of a horizon, in UTC."""
    if start is None:
        return None
    if isinstance(start, pd.Timestamp) and str(start.tz) == "UTC" and start == start.floor("h"):
        return start
    time = read_moment(start, "The start", Options(timezone, date_order=order))
    if time != time.floor("h"):
        raise InputError(f"The start {start} is not a whole hour in UTC. Choose one that is.")
    return time


def zone_column(table: Table, options: Options) -> str | None:
    if named := options.column(table, "zone") or table.headed(r"time ?zone|tz|(utc |tz )?offset"):
        return named if isinstance(named, str) else named[0]
    zones = rf"\w+/[\w/]+|UTC.*|{'|'.join([*OFFSETS, *AMBIGUOUS])}"  # a grid has zones too
    return next(
        (c for c in table.headed("zone") if table.sample(c).str.fullmatch(zones).all()), None
    )


def column_zone(table: Table, header: str, options: Options) -> tuple[dt.tzinfo, str]:
    """The zone of a column's stamps that name none, and where that came from."""
    if named := zone_in(header):
        return _settled(named, table, header, options), "its header"
    if named := zone_in(table.title, header=False):
        return _settled(named, table, header, options), "the title"
    return zone_named(options.timezone), "the option" if options.timezone else "assumed"


def read_times(
    table: Table,
    column: str,
    options: Options,
    series: pd.Series | None = None,
    events: bool = False,
    ends: bool = False,
) -> tuple[pd.Series, str]:
    """The column in UTC, with NaT for a local time that the clocks skipped; and its zone, in words.

    An hour that the clocks repeat is told apart by the order of the rows of each ``series``.
    ``events`` have no such order, and are taken to fall in the first of the two. Stamps that are
    the ``ends`` of their steps are moved to the starts.
    """
    parsed = read_clock(table, column, options.date_order)
    clock, local, names = parsed["clock"], ~parsed["absolute"], parsed["zone"]
    series = pd.Series(0, clock.index) if series is None else series
    step = usual_step(clock, series) if ends else pd.Timedelta(0)
    if beside := zone_column(table, options):
        names = names.mask(names == "", table.labels(beside))
    times, zones = (clock - step).dt.tz_localize("UTC"), {}
    for name, part in clock[local].groupby(names[local]):
        if name:
            zone = _named(name, names[local].nunique() == 1, table, beside or column, options)
            source = f"column {beside!r}" if beside else "the stamps"
        else:
            zone, source = column_zone(table, column, options)
        if source == "assumed" and not events:
            _refuse_clock_change(table, column, part - step, options)
        zones[f"{zone} ({source})"] = True
        rows = replace(table, cells=table.cells.loc[part.index])
        utc = _in_utc(rows, column, part - step, zone, None if events else series[part.index])
        if ends and (utc.isna().any() or _repeats(utc, series)):
            # Markets label the hour that starts at 01:00 as 02:00 even if the clocks change then.
            # Meters stamp the true moment.
            true = _in_utc(rows, column, part, zone, series[part.index]) - step
            if true.notna().all() and not _repeats(true, series):
                utc = true
        times[part.index] = utc
    return times.dt.as_unit("us"), " and ".join(zones) or "the zone that each stamp gives"


def usual_step(times: pd.Series, series: pd.Series) -> pd.Timedelta:
    """The median time between the readings of a series, and at most an hour."""
    rows = pd.DataFrame({"time": times, "series": series}).drop_duplicates()
    step = rows.sort_values("time").groupby("series")["time"].diff().median()
    return HOUR if pd.isna(step) else min(step.round("s"), HOUR)


def _repeats(times: pd.Series, series: pd.Series) -> bool:
    return bool(pd.concat([times, series[times.index]], axis=1).duplicated().any())


def _named(name: str, alone: bool, table: Table, column: str, options: Options) -> dt.tzinfo:
    """The zone in a cell. CET beside CEST is winter time; alone, it is the clock on the wall."""
    if name.upper() in OFFSETS and not alone:
        return dt.timezone(dt.timedelta(hours=OFFSETS[name.upper()]))
    if name.upper() == "CST" and table.cells[column].astype("str").str.contains("CDT").any():
        return zone_named("UTC-6")
    if "/" in name or not name[0].isalpha():
        return zone_named(f"+{name}" if name[0].isdigit() else name)
    return _settled(zone_in(name) or name, table, column, options)


def _settled(zone: dt.tzinfo | str, table: Table, column: str, options: Options) -> dt.tzinfo:
    """Ask about a name that is ambiguous or unknown, unless the option has answered."""
    if not isinstance(zone, str):
        return zone
    if options.timezone and could_be(zone, given := zone_named(options.timezone)):
        return given
    meanings = " or ".join(AMBIGUOUS.get(zone, ["any zone"]))
    raise InputError(
        f"{table.name}, column {column!r} is in {zone} time, which could be {meanings}. Add "
        f"--timezone ZONE or, for this input alone, {options.flag('timezone', 'ZONE')}."
    )


def _refuse_clock_change(table: Table, column: str, clock: pd.Series, options: Options) -> None:
    """Stamps taken for UTC must not skip or repeat just the hour that local clocks do."""
    counts = clock.dt.floor("h").value_counts()
    hours = counts.index + HOUR
    here, after = (counts.reindex(hours + n * HOUR, fill_value=0).to_numpy() for n in (0, 1))
    odd = hours[(after == counts) & ((here == 0) | (here == 2 * after))]
    for zone in CHANGING:
        if len(changes := odd[odd.tz_localize(zone, "NaT", "NaT").isna()]):
            raise InputError(
                f"{table.name}, column {column!r} skips or repeats {changes[0]:%Y-%m-%d %H:%M}, just "
                f"as the clocks do in {zone}, so it seems to be in local time. Give its zone, or UTC "
                f"if it is not, with --timezone ZONE or {options.flag('timezone', 'ZONE')}."
            )


def _in_utc(
    table: Table, column: str, clock: pd.Series, zone: dt.tzinfo, series: pd.Series | None
) -> pd.Series:
    summer = pd.Series(True, index=clock.index)
    twice = clock.dt.tz_localize(zone, "NaT", "shift_forward").isna()
    if twice.any() and series is None:
        notify(
            f"{table.name}: {twice.sum()} times lie in an hour that the clocks repeat, "
            "and were put in the first."
        )
    elif twice.any():
        for _, times in clock.groupby(series):
            summer[times.index[twice[times.index]]] = _first_pass(times, twice, table, column)
    return clock.dt.tz_localize(zone, summer.to_numpy(), "NaT").dt.tz_convert("UTC")


def _first_pass(times: pd.Series, twice: pd.Series, table: Table, column: str) -> np.ndarray:
    """For the times that occur twice, whether each is the earlier."""
    twice = twice[times.index]
    usual = times[~twice]
    if not (usual.is_monotonic_increasing or usual.is_monotonic_decreasing):
        reason = "occurs twice as the clocks go back, in unsorted rows. Sort them, or add offsets."
        table.refuse(column, twice, reason)
    return ~times[twice].duplicated("first" if usual.is_monotonic_increasing else "last").to_numpy()
