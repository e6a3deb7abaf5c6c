"""Time zones as files and people name them."""

import datetime as dt
import re
import unicodedata
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from carbonlib.errors import InputError, suggestion
from carbonlib.text import plain
from carbonops.readers.names import JOINED_ZONE

OFFSETS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "HST": -10},
    **{"MEZ": 1, "MESZ": 2, "MSK": 3, "SAST": 2, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
# Names that, said of a whole column, mean the clock on the wall, summer time included.
PREVAILING = {
    "Europe/Brussels": "CES?T|MES?Z|(?i:central european)",
    "Europe/Athens": "EES?T|(?i:eastern european)",
    "Europe/Lisbon": "WES?T|(?i:western european)",
    "Europe/London": "BST",
    "Australia/Sydney": "AE[SD]T.AE[SD]T|AET|(?i:australian eastern)",
    "Pacific/Auckland": "NZ[SD]T.NZ[SD]T|NZT",
    "America/New_York": "E[SD]T.E[SD]T|EP?T|(?i:eastern)(?! (?i:standard))",
    "America/Chicago": "C[SD]T.C[SD]T|CP?T|(?i:central)(?! (?i:standard))",
    "America/Denver": "M[SD]T.M[SD]T|MP?T|(?i:mountain)(?! (?i:standard))",
    "America/Los_Angeles": "P[SD]T.P[SD]T|PP?T|(?i:pacific)(?! (?i:standard))",
}
AMBIGUOUS = {
    "CST": ["America/Chicago", "UTC-6", "Asia/Shanghai"],
    "IST": ["Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"],
    "AST": ["America/Halifax", "UTC-4", "Asia/Riyadh"],
}
REGIONS = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US"
NAMED = rf"(?i)(UTC|GMT) ?[+-]\d\d?(:?\d\d)?|\b({REGIONS})/[\w/]+"
NO_ZONES = r"[YMDHST]+|AM|PM|ISO|ID|UNIX|EPOCH|HE|HB|MTU|DATE|TIME|HOUR|START|END|FROM|TO|AT|TZ"


@cache
def _zones() -> dict[str, str]:
    return {plain(zone): zone for zone in available_timezones()}


def zone_named(name: str | None) -> dt.tzinfo:
    """``Europe/Berlin``, ``UTC`` or an offset such as ``UTC+2``; UTC by default."""
    offset = re.fullmatch(r"(?i)(?:UTC|GMT|Z)? ?(?:([+-])(\d\d?):?(\d\d)?)?", (name or "").strip())
    if offset:
        sign, hours, minutes = offset.groups()
        shift = dt.timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        if shift <= dt.timedelta(hours=14) and minutes in (None, "00", "30", "45"):
            return dt.timezone(-shift if sign == "-" else shift)
    if plain(name) not in _zones():
        remedy = suggestion(name, ["Europe/Berlin", "America/New_York", *sorted(_zones().values())])
        raise InputError(f"Unknown time zone {name!r}. {remedy}")
    return ZoneInfo(_zones()[plain(name)])


def zone_in(text: str, header: bool = True) -> dt.tzinfo | str | None:
    """The zone that a text names; or its word for one that is ambiguous or unknown; or None.

    A ``header`` says little else, so in it any letter case will do, and any abbreviation counts.
    """
    if named := re.search(NAMED, text):
        return zone_named(named[0])
    apart = re.sub(JOINED_ZONE, " ", unicodedata.normalize("NFKC", text))
    apart = re.sub(r"(?<=[a-z\d])(?=[A-Z]{2}|Utc)|_", " ", apart)
    spelt = apart.upper() if header else apart
    for zone, names in PREVAILING.items():
        found = re.search(rf"\b({names})\b", spelt)
        if found and (header or found[0].isupper()):
            return ZoneInfo(zone)
    for word in re.findall(r"[A-Za-z]+", spelt):
        if word in OFFSETS:
            return dt.timezone(dt.timedelta(hours=OFFSETS[word]))
        if word in AMBIGUOUS or (header and word in ("LOCAL", "LOKAL", "ORTSZEIT", "STANDARD")):
            return word
    beside_lower_case = re.findall(r"[a-z\d][ (\[]+([A-Z]{2,4})\b", apart) if header else []
    return next((word for word in beside_lower_case if not re.fullmatch(NO_ZONES, word)), None)


def could_be(word: str, zone: dt.tzinfo) -> bool:
    """Whether an ambiguous or unknown name can stand for this zone."""
    days = [dt.datetime(2024, month, 15) for month in (1, 7)]
    meanings = [zone_named(name).utcoffset(day) for name in AMBIGUOUS.get(word, []) for day in days]
    return not meanings or all(zone.utcoffset(day) in meanings for day in days)
