"""Time stamps as people write them, parsed into clock readings."""

import warnings

import numpy as np
import pandas as pd

from carbonlib.files.cells import Table
from carbonlib.files.zones import OFFSETS

DAY_MONTH = r"^(?:[A-Z]{3,9},? )?(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)\b,?"
HAS_OFFSET = r":\d\d(?:[.,]\d+)? ?(?:[AP]M )?(?:Z|[+-]\d\d(?::?\d\d)?)$|T\d{4,6}(?:Z|[+-][\d:]+)$"
TIDYING = [
    ("[\\s\xa0\u202f]+", " "),
    ("(:\\d\\d.*?) [-\u2013\u2014] .*$", r"\1"),  # of an interval, its start
    (r"(Z|[+-]\d\d:?\d\d)\[.*\]$", r"\1"),
    (r" ?[(\[]([A-Z/_]+)[)\]]( \d{4})?$", r" \1\2"),
    (r"(:\d\d),(\d)", r"\1.\2"),
    (r" ?(?:UTC|GMT)([+-])(\d)$", r"\g<1>0\2"),
    (r" ?(?:UTC|GMT)([+-]\d+:?\d*).*$", r"\1"),
    (r"(:\d\d(?:\.\d+)? ?[+-]\d\d:?\d\d) [A-Z]{2,5}$", r"\1"),
]


def read_clock(table: Table, column: str, order: str | None) -> pd.DataFrame:
    """For each cell: its ``clock``, whether that is ``absolute`` (in UTC), and any ``zone`` named."""
    cells = table.cells[column]
    table.refuse(column, cells.isna(), "is not a time. Fill it in, or remove the row.")
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        clock = cells.dt.tz_convert("UTC").dt.tz_localize(None).dt.as_unit("us")
        return pd.DataFrame({"clock": clock, "absolute": True, "zone": ""})
    codes, distinct = pd.factorize(cells.astype("str"))
    text, zone = pd.Series(distinct), pd.Series("", range(len(distinct)))
    if text.str.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?").all():
        clock, absolute = _from_numbers(text.str.replace(",", ".").astype(float))
    else:
        text, zone = _without_zones(text)
        clock, absolute = _from_text(_year_first(text, order, table, column))
    parsed = pd.DataFrame({"clock": clock, "absolute": absolute, "zone": zone})
    parsed = parsed.iloc[codes].set_axis(cells.index)
    unread = ~parsed["clock"].dt.year.between(1970, 2200)
    table.refuse(column, unread, "is not a date and time. Write it like 2024-02-22 10:00.")
    return parsed


def _without_zones(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The stamps with zones of a known offset written as that; and the names of any others."""
    text = text.str.upper().str.strip()
    for pattern, replacement in TIDYING:
        text = text.str.replace(pattern, replacement, regex=True)
    zone = pd.Series("", text.index)
    if (named := text.str.contains(r":\d\d.* [A-Z/_]{2,}(?: \d{4})?$")).any():
        found = text[named].str.extract(r" (?![AP]M\b)([A-Z/_]{2,})(?: \d{4})?$")[0]
        for name in found.dropna().unique():
            offset = ""
            if name in OFFSETS:
                offset = " {:+03d}:{:02d}".format(*divmod(round(60 * OFFSETS[name]), 60))
            else:
                zone[found.index[found == name]] = name
            text = text.str.replace(rf" {name}( \d{{4}})?$", rf"\1{offset}", regex=True)
    return text, zone


def _from_text(text: pd.Series) -> tuple[pd.Series, pd.Series]:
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
    numeric = text.str.match(DAY_MONTH)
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
