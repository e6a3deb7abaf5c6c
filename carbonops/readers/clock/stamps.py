"""Time stamps as people write them, parsed into readings of a clock."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonops.readers.tables import Table
from carbonops.readers.zones import OFFSETS

NUMBER = r"\d+([.,]\d*)?([eE]\+?\d+)?"
DIGIT_SPACE = "[ \xa0\u202f](\\d\\d\\d)"  # as in 21 600
DAY_MONTH = r"^(?:[A-Z]{3,9},? )?(\d\d?)([./-])(\d\d?)[./-](\d{4}|\d\d)\b,?"
HAS_OFFSET = (
    r":\d\d(?:[.,]\d+)? ?(?:[AP]M )?(?:Z|[+-]\d\d(?::?\d\d)?)$"
    r"|T\d{4,6}(?:Z|[+-][\d:]+)$|\d [+-]\d\d:\d\d$"
)
# Patterns with their replacements, applied in this order to upper-case text.
TIDYING = [
    ("[\\s\xa0\u202f]+", " "),  # any run of spaces -> one
    (r"(\d) ?([AP])\. ?M\.?", r"\1 \2M"),  # 6 P.M. -> 6 PM
    (r"( \d\d?) ?([AP]M)\b", r"\1:00 \2"),  # 6 PM -> 6:00 PM
    # Marks on the hour that the clocks repeat, which the order of the rows tells apart.
    (r"( \d\d?)[AB](:\d\d)", r"\1\2"),  # 2A:00 -> 2:00
    (r"(:\d\d) ?(?:DST|X|\*)$", r"\1"),  # 02:00 DST -> 02:00
    (r"(\d \d\d) ?[X*]$", r"\1"),  # 2024-11-03 02X -> 2024-11-03 02
    # An interval, a fraction of a second, and zones.
    ("(:\\d\\d.*?) [-\u2013\u2014] .*$", r"\1"),  # 10:00 - 11:00 -> 10:00
    (r"(Z|[+-]\d\d:?\d\d)\[.*\]$", r"\1"),  # +01:00[EUROPE/PARIS] -> +01:00
    (r" ?[(\[]([A-Z/_]+)[)\]]( \d{4})?$", r" \1\2"),  # 10:00 (CET) -> 10:00 CET
    (r"(:\d\d),(\d)", r"\1.\2"),  # 10:00:00,5 -> 10:00:00.5
    (r" ?(?:UTC|GMT)([+-])(\d)$", r"\g<1>0\2"),  # 10:00 UTC+2 -> 10:00+02
    (r" ?(?:UTC|GMT)([+-]\d+:?\d*).*$", r"\1"),  # 10:00 GMT+0100 (CET) -> 10:00+0100
    (r"(:\d\d(?:\.\d+)? ?[+-]\d\d:?\d\d) [A-Z]{2,5}$", r"\1"),  # 10:00 +0100 CET -> 10:00 +0100
]
ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?"
SERIAL_OF_1970 = 25569  # as a spreadsheet counts days


class Stamps(NamedTuple):
    """Three series, with a value for each row."""

    clock: pd.Series
    absolute: pd.Series  # whether the clock is known to be UTC
    zone: pd.Series  # the name of a zone whose offset we do not know, or ""


def read_stamps(table: Table, column: str, date_order: str | None) -> Stamps:
    cells = table.cells[column]
    table.refuse(column, cells.isna(), "is not a time. Fill it in, or remove the row.")
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        clock = cells.dt.tz_convert("UTC").dt.tz_localize(None).dt.as_unit("us")
        return Stamps(clock, absolute=pd.Series(True, cells.index), zone=pd.Series("", cells.index))

    codes, distinct = pd.factorize(table.text(column))
    text = pd.Series(distinct)
    zone = pd.Series("", text.index)
    if text.str.fullmatch(NUMBER).all():
        clock, absolute = _from_numbers(text.str.replace(",", ".").astype(float))
    else:
        if not text.str.fullmatch(ISO).all():
            text, zone = _without_zones(text)
            text = _year_first(text, date_order, table, column)
        clock, absolute = _from_text(text)
    stamps = Stamps(*(part.iloc[codes].set_axis(cells.index) for part in (clock, absolute, zone)))
    unread = ~stamps.clock.dt.year.between(1970, 2200)
    table.refuse(column, unread, "is not a date and time. Write it like 2024-02-22 10:00.")
    return stamps


def as_numbers(table: Table, column: str) -> pd.Series:
    """The cells that are plain numbers, from all over the column."""
    cells = table.cells[column].iloc[:: len(table.cells) // 1000 + 1]
    text = cells.astype("str").str.replace(DIGIT_SPACE, r"\1", regex=True).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").dropna()


def are_dates(numbers: pd.Series) -> bool:
    """Whether numbers are serials, compact dates or Unix times, and not counted from zero."""
    low, middle, high = numbers.quantile([0.1, 0.5, 0.9])
    plausible = 3e4 < middle < 8e4 or 2e7 < middle < 2.1e7 or middle > 3e8
    return bool(plausible and low > high / 1.5)


def _without_zones(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The stamps with zones of a known offset written as that; and the names of any others."""
    text = text.str.upper().str.strip()
    for pattern, replacement in TIDYING:
        text = text.str.replace(pattern, replacement, regex=True)
    zone = pd.Series("", text.index)
    named = text[text.str.contains(r":\d\d.* [A-Z/_]{2,}(?: \d{4})?$")]
    names = named.str.extract(r" (?![AP]M\b)([A-Z/_]{2,})(?: \d{4})?$")[0]
    for name in names.dropna().unique():
        offset = ""
        if name in OFFSETS:
            hours, minutes = divmod(round(60 * OFFSETS[name]), 60)
            offset = f" {hours:+03d}:{minutes:02d}"
        else:
            zone[names.index[names == name]] = name
        text = text.str.replace(rf" {name}( \d{{4}})?$", rf"\1{offset}", regex=True)
    return text, zone


def _from_text(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    next_day = pd.to_timedelta(text.str.contains(r"[ T]24:00").astype(int), "D")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clock = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
        # pandas would complete a bare time or month with today's date, so ask for a year.
        other = clock.isna() & text.str.contains(r"\d{4}|\d-[A-Z]{3}-\d\d")
        others = pd.to_datetime(text[other], format="mixed", utc=True, errors="coerce")
        clock[other] = others.dt.as_unit("us")
    return clock.dt.tz_localize(None) + next_day, text.str.contains(HAS_OFFSET)


def _from_numbers(numbers: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Compact dates, spreadsheet serials, or Unix time in any unit."""
    size = numbers.median()
    for digits in (8, 10, 12, 14):
        if 2000 <= size / 10 ** (digits - 4) < 2100:
            text = numbers.map("{:.0f}".format)
            clock = pd.to_datetime(text, format="%Y%m%d%H%M%S"[: digits - 2], errors="coerce")
            return clock.dt.as_unit("us"), pd.Series(False, numbers.index)
    is_serial = size < 1e5
    if is_serial:
        seconds = (numbers - SERIAL_OF_1970) * 86400
    else:
        seconds = numbers / 1000 ** max(np.log10(size / 1e8) // 3, 0)
    seconds = seconds.round().where(seconds.between(3e8, 7e9))
    clock = pd.to_datetime(seconds, unit="s")
    return clock.dt.as_unit("us"), pd.Series(not is_serial, numbers.index)


def _year_first(text: pd.Series, order: str | None, table: Table, column: str) -> pd.Series:
    """Rewrite 22/02/2024 and 2/22/24 as 2024-02-22."""
    numeric = text.str.match(DAY_MONTH)
    if not numeric.any():
        return text
    parts = text[numeric].str.extract(DAY_MONTH)
    first = parts[0].str.zfill(2)
    second = parts[2].str.zfill(2)
    year = parts[3].str.replace(r"^(\d\d)$", r"20\1", regex=True)
    dates = {"dmy": year + "-" + second + "-" + first, "mdy": year + "-" + first + "-" + second}
    order = order or _proved_order(dates, dotted=(parts[1] == ".").all())
    if order is None:
        table.refuse(
            column,
            table.cells[column].notna().cumsum() == 1,
            "could have the day or the month first. Add --date-order dmy or --date-order mdy, or "
            "write it like 2024-02-22.",
        )
    rest = text[numeric].str.replace(DAY_MONTH, "", regex=True)
    return text.mask(numeric, dates[str(order)] + rest)


def _proved_order(dates: dict[str, pd.Series], dotted: bool) -> str | None:
    """The order in which more dates exist, or in which alone they are consecutive."""
    invalid = {}
    unbroken = {}
    for order, text in dates.items():
        days = pd.to_datetime(text.drop_duplicates(), format="%Y-%m-%d", errors="coerce")
        invalid[order] = days.isna().sum()
        unbroken[order] = (days.max() - days.min()).days < len(days)
    if invalid["dmy"] != invalid["mdy"]:
        return "dmy" if invalid["dmy"] < invalid["mdy"] else "mdy"
    if dotted or invalid["dmy"] or dates["dmy"].equals(dates["mdy"]):
        return "dmy"
    if unbroken["dmy"] != unbroken["mdy"]:
        return "dmy" if unbroken["dmy"] else "mdy"
    return None
