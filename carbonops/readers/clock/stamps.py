"""Time stamps as people write them: a date, in one format for the whole column; a clock; a zone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonops.readers.tables import Table

ISO = r"\d{4}-?\d\d-?\d\d(?:[T ](?:[01]\d|2[0-3])(?::?\d\d){0,2}(?:\.\d+)?)?"
CLOCK = (
    r"(?P<hour>\d\d?)[AB]?(?:[:H](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[AP]\.? ?M))"
    r"(?: ?(?P<half>[AP])\.? ?M\b\.?)?"
)
STAMP = rf"^(?P<date>.*?)(?:(?<![\d+-]){CLOCK}(?P<zone>.*))?$"
# The end of an interval; a mark on the hour that the clocks repeat; a name after an offset.
NO_ZONE = (
    r" ?[-–—] (?=\d).*|[-–—/] ?\d+[-./]\d.*|^ ?(DST|X|\*)$"
    r"|(?<=\d) ?[ (\[][A-Z].*|[()\[\]]"
)
NO_DATE = (
    r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|(?<=\d)(ST|ND|RD|TH|T)\b|\bAT\b|(?<=[A-Z]{3})[A-Z]+"
)
FORMATS = ["%Y %m %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d"]
IN_ORDER = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"]}
SERIAL_OF_1970 = 25569  # as a spreadsheet counts days


class Stamps(NamedTuple):
    clock: pd.Series  # as it is on the wall
    zone: pd.Series  # as it is written, or ""


def read_stamps(table: Table, column: str, date_order: str) -> Stamps:
    cells = table.cells[column]
    table.refuse(column, cells.isna(), "is not a time. Fill it in, or remove the row.")
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        clock = cells.dt.tz_convert("UTC").dt.tz_localize(None).dt.as_unit("us")
        return Stamps(clock, zone=pd.Series("UTC", cells.index))

    codes, distinct = pd.factorize(table.text(column))
    text = pd.Series(distinct).str.upper().str.normalize("NFKC")
    if table.is_numeric(column):
        stamps = _from_numbers(
            pd.to_numeric(text.str.replace(",", ".").str.replace(" ", ""), "coerce")
        )
    elif text.str.fullmatch(rf"{ISO}(Z|[+-][\d:]+)?").all():
        zone = text.str.replace(rf"^{ISO}", "", regex=True)
        local = text.str.replace(rf"^({ISO}).*", r"\1", regex=True)
        stamps = Stamps(pd.to_datetime(local, format="ISO8601", errors="coerce"), zone)
    else:
        year_first = text.str.replace(r"^(.*?) (\d\d?:\d\d.*) (\d{4})$", r"\1 \3 \2", regex=True)
        parts = year_first.str.replace(r"([-/.]\d+ \d\d?)$", r"\1:00", regex=True).str.extract(
            STAMP
        )
        dates = _dates(parts["date"], date_order, table, column)
        since_midnight = pd.to_timedelta((clock_hours(parts).fillna(0) * 3.6e9).round(), "us")
        zone = parts["zone"].fillna("").str.replace(NO_ZONE, "", regex=True).str.strip()
        stamps = Stamps(dates + since_midnight.where(since_midnight <= pd.Timedelta(days=1)), zone)
    clock, zone = (part.iloc[codes].set_axis(cells.index) for part in stamps)
    unread = ~clock.dt.year.between(1970, 2200)
    table.refuse(column, unread, "is not a date and time. Write it like 2024-02-22 10:00.")
    return Stamps(clock.dt.as_unit("us"), zone)


def clock_hours(parts: pd.DataFrame) -> pd.Series:
    """From the groups of ``CLOCK``: 13.5 for 1:30 PM."""
    hour, minute, second = (
        parts[name].str.replace(",", ".").astype(float) for name in ("hour", "minute", "second")
    )
    hour = hour.mask(parts["half"].notna(), hour % 12 + 12 * (parts["half"] == "P"))
    return hour + minute.fillna(0) / 60 + second.fillna(0) / 3600


def _dates(written: pd.Series, order: str, table: Table, column: str) -> pd.Series:
    """In the format that reads the most of them; or in which alone they are consecutive."""
    codes, distinct = pd.factorize(written.str.replace(NO_DATE, "", regex=True))
    text = distinct.str.replace(r"[^A-Z\d]+", " ", regex=True).str.strip()
    if not order and distinct.str.match(r"\W*\d+\.\d+\.\d").all():
        order = "dmy"
    formats = [*FORMATS, *IN_ORDER.get(order, IN_ORDER["dmy"] + IN_ORDER["mdy"])]
    readings = [pd.to_datetime(text, format=form, errors="coerce") for form in formats]
    most = max(dates.notna().sum() for dates in readings)
    best = [dates for dates in readings if dates.notna().sum() == most]
    unbroken = [dates for dates in best if (dates.max() - dates.min()).days < dates.nunique()]
    first, *others = unbroken or best
    if not all(map(first.equals, others)):
        table.refuse(
            column,
            table.cells[column].notna().cumsum() == 1,
            "could have the day or the month first. Add --date-order dmy or --date-order mdy, or "
            "write it like 2024-02-22.",
        )
    return pd.Series(first[codes])


def _from_numbers(numbers: pd.Series) -> Stamps:
    """Compact dates, spreadsheet serials, or Unix time in any unit."""
    size = numbers.median()
    no_zone = pd.Series("", numbers.index)
    for digits in (8, 10, 12, 14):
        if 2000 <= size / 10 ** (digits - 4) < 2100:
            form = "%Y%m%d%H%M%S"[: digits - 2]
            return Stamps(
                pd.to_datetime(numbers.map("{:.0f}".format), "coerce", format=form), no_zone
            )
    is_serial = not size >= 1e5
    if is_serial:
        seconds = (numbers - SERIAL_OF_1970) * 86400
    else:
        seconds = numbers / 1000 ** max(np.log10(size / 1e8) // 3, 0)
    clock = pd.to_datetime(seconds.round().where(seconds.between(3e8, 7e9)), unit="s")
    return Stamps(clock, no_zone if is_serial else no_zone + "UTC")
