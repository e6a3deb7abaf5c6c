"""Time stamps as people write them, turned into UTC."""

import datetime as dt
import re
import warnings
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, suggestion
from carbonlib.files.tables import Table
from carbonlib.files.text import plain
from carbonlib.notices import notify

OFFSETS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9},
}
HEADER_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
DAY_MONTH = r"^(?:[A-Z]{3,9},? )?(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)\b,?"
HAS_OFFSET = r":\d\d(?:[.,]\d+)? ?(?:[AP]M )?(?:Z|[+-]\d\d(?::?\d\d)?)$|T\d{4,6}(?:Z|[+-][\d:]+)$"


def zone_named(name: str | None) -> dt.tzinfo:
    """``Europe/Berlin``, ``UTC`` or an offset such as ``UTC+2``; UTC by default."""
    if offset := re.fullmatch(
        r"(?i)(?:UTC|GMT)? ?(?:([+-])(\d\d?):?(\d\d)?)?", (name or "").strip()
    ):
        shift = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        if shift <= dt.timedelta(hours=14):
            return dt.timezone(-shift if offset[1] == "-" else shift)
    zones = {plain(zone): zone for zone in available_timezones()}
    if plain(name) not in zones:
        remedy = suggestion(name, ["Europe/Berlin", "America/New_York", *sorted(zones.values())])
        raise InputError(f"Unknown time zone {name!r}. {remedy}")
    return ZoneInfo(zones[plain(name)])


def read_start(
    start: object, timezone: str | None = None, order: str | None = None
) -> pd.Timestamp | None:
    """The first hour of a horizon, in UTC."""
    if start is None:
        return None
    if isinstance(start, pd.Timestamp) and str(start.tz) == "UTC" and start == start.floor("h"):
        return start
    table = Table(pd.DataFrame({"start": [str(start)]}, index=[1]), "start")
    try:
        time = read_times(table, "start", timezone, order, events=True).iloc[0]
    except InputError as error:
        reason = str(error).removeprefix("start, line 1, column 'start': ")
        raise InputError(f"The start is not usable: {reason}") from None
    if pd.isna(time) or time != time.floor("h"):
        raise InputError(f"The start {start} is not a whole hour in UTC. Choose one that is.")
    return time


def read_times(
    table: Table,
    column: str,
    timezone: str | None = None,
    order: str | None = None,
    series: pd.Series | None = None,
    events: bool = False,
) -> pd.Series:
    """The column in UTC; NaT for a local time that the clocks skipped.

    An hour that the clocks repeat is told apart by the order of the rows of each ``series``.
    ``events`` have no such order, and are taken to fall in the first of the two.
    """
    cells = table.cells[column]
    table.refuse(column, cells.isna(), "is not a time. Fill it in, or remove the row.")
    zone = _zone_of_header(column) or zone_named(timezone)
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_convert("UTC").dt.as_unit("us")
    codes, distinct = pd.factorize(cells.astype("str"))
    clock, absolute = _parse(pd.Series(distinct), order, table, column)
    clock, absolute = (part.iloc[codes].set_axis(cells.index) for part in (clock, absolute))
    unread = clock.isna() | ~clock.dt.year.between(1970, 2200)
    table.refuse(column, unread, "is not a date and time. Write it like 2024-02-22 10:00.")
    if "local" in plain(column) and not (timezone or _zone_of_header(column) or absolute.all()):
        raise InputError(f"{table.name}: column {column!r} is in local time. Add --timezone ZONE.")

    summer = pd.Series(True, index=clock.index)
    twice = ~absolute & clock.dt.tz_localize(zone, "NaT", "shift_forward").isna()
    if twice.any() and events:
        notify(
            f"{table.name}: {twice.sum()} times lie in an hour that the clocks repeat, "
            "and were put in the first."
        )
    elif twice.any():
        for _, times in clock.groupby(np.zeros(len(clock)) if series is None else series):
            summer.update(_first_pass(times, twice[times.index], table, column))
    local = clock.dt.tz_localize(zone, summer.to_numpy(), "NaT").dt.tz_convert("UTC")
    return local.mask(absolute, clock.dt.tz_localize("UTC"))


def _zone_of_header(header: str) -> dt.tzinfo | None:
    words = re.split(r"[^a-z]+", header.lower())
    if named := re.search(
        r"(?i)(UTC|GMT) ?[+-]\d\d?(:?\d\d)?|\b(Africa|America|Asia|Australia|Europe|Pacific|US)/[\w/]+",
        header,
    ):
        return zone_named(named[0])
    if "bst" in words:
        return ZoneInfo("Europe/London")
    for word in words:
        if word in HEADER_ZONES or word.replace("st", "t") in HEADER_ZONES:
            return ZoneInfo(HEADER_ZONES[word.replace("st", "t")])
        if word.upper() in OFFSETS:
            return dt.timezone(dt.timedelta(hours=OFFSETS[word.upper()]))
    return None


def _first_pass(times: pd.Series, twice: pd.Series, table: Table, column: str) -> pd.Series:
    """For the times that occur twice, whether each is the earlier."""
    usual = times[~twice]
    if not (usual.is_monotonic_increasing or usual.is_monotonic_decreasing):
        reason = "occurs twice as the clocks go back, in unsorted rows. Sort them, or add offsets."
        table.refuse(column, twice, reason)
    repeated = times[twice] if usual.is_monotonic_increasing else times[twice][::-1]
    return ~repeated.duplicated()


def _parse(
    text: pd.Series, order: str | None, table: Table, column: str
) -> tuple[pd.Series, pd.Series]:
    """Clock readings, and whether each is already in UTC."""
    if text.str.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?").all():
        return _from_numbers(text.str.replace(",", ".").astype(float))
    text = text.str.upper().str.replace("[\\s\xa0\u202f]+", " ", regex=True).str.strip()
    text = text.str.replace(
        "(:\\d\\d.*?) [-\u2013\u2014] .*$", r"\1", regex=True
    )  # an interval: its start
    text = text.str.replace(r"\[.*\]$", "", regex=True).str.replace(
        r"(:\d\d),(\d)", r"\1.\2", regex=True
    )
    text = text.str.replace(r" ?(?:UTC|GMT)([+-])(\d)$", r"\g<1>0\2", regex=True)
    text = text.str.replace(r" ?(?:UTC|GMT)([+-]\d+:?\d*).*$", r"\1", regex=True)
    text = text.str.replace(r"([+-]\d\d:?\d\d) [A-Z]{3,4}$", r"\1", regex=True)
    for name, hours in OFFSETS.items():
        text = text.str.replace(rf" \(?{name}\)?( \d{{4}})?$", rf"\1 {hours:+03d}:00", regex=True)
    text = _year_first(text, order, table, column)
    midnight = text.str.contains(r"[ T]24:00")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clock = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
        # pandas would complete a bare time or month with today's date, so ask for a year.
        other = clock.isna() & text.str.contains(r"\d{4}|\d-[A-Z]{3}-\d\d")
        clock[other] = pd.to_datetime(
            text[other], format="mixed", utc=True, errors="coerce"
        ).dt.as_unit("us")
    absolute = text.str.contains(HAS_OFFSET + r"|\d [+-]\d\d:\d\d$")
    return clock.dt.tz_localize(None) + pd.to_timedelta(midnight.astype(int), "D"), absolute


def _from_numbers(number: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Compact dates, spreadsheet serials, or Unix time in any unit."""
    size, local = number.median(), pd.Series(False, index=number.index)
    for digits in (8, 10, 12, 14):
        layout = "%Y%m%d%H%M%S"[: digits - 2]
        if 2000 <= size / 10 ** (digits - 4) < 2100:
            text = number.map("{:.0f}".format)
            return pd.to_datetime(text, format=layout, errors="coerce").dt.as_unit("us"), local
    serial = size < 1e5
    seconds = (
        (number - 25569) * 86400 if serial else number / 1000 ** max(np.log10(size / 1e8) // 3, 0)
    )
    seconds = seconds.round().where(seconds.between(3e8, 7e9))
    return pd.to_datetime(seconds, unit="s").dt.as_unit("us"), local if serial else ~local


def _year_first(text: pd.Series, order: str | None, table: Table, column: str) -> pd.Series:
    """Rewrite 22/02/2024 and 2/22/24 as 2024-02-22."""
    numeric = text.str.contains(DAY_MONTH.replace("(\\", "(?:\\").replace("([", "(?:["))
    if not numeric.any():
        return text
    parts = text[numeric].str.extract(DAY_MONTH)
    a, b = parts[0].str.zfill(2), parts[2].str.zfill(2)
    year = parts[3].str.replace(r"^(\d\d)$", r"20\1", regex=True)
    dates = {"dmy": year + "-" + b + "-" + a, "mdy": year + "-" + a + "-" + b}
    if order is None:
        days = {
            order: pd.to_datetime(d.drop_duplicates(), format="%Y-%m-%d", errors="coerce")
            for order, d in dates.items()
        }
        bad = {order: d.isna().sum() for order, d in days.items()}
        unbroken = {order: (d.max() - d.min()).days < len(d) for order, d in days.items()}
        if bad["dmy"] != bad["mdy"]:
            order = min(bad, key=lambda order: bad[order])
        elif (parts[1] == ".").all() or (a == b).all() or bad["dmy"]:
            order = "dmy"
        elif unbroken["dmy"] != unbroken["mdy"]:
            order = max(unbroken, key=lambda order: unbroken[order])
        else:
            reason = "could have the day or the month first. Add --date-order, or write it like 2024-02-22."
            table.refuse(column, table.cells[column].notna().cumsum() == 1, reason)
    rest = text[numeric].str.replace(DAY_MONTH, "", regex=True)
    return text.mask(numeric, dates[order or "dmy"] + rest)
