"""Headers as the words that they consist of, and the units of signals and of time that they name."""

import re
from functools import lru_cache
from typing import NamedTuple

from carbonlib.model import CARBON_UNIT
from carbonlib.text import plain, without_unit

# Where a zone is joined to a word with no change of case.
JOINED_ZONE = (
    r"(?i)(?<=\w)(?=utc\b|gmt\b)|(?<=\butc)(?=\w)|(?<=time|hour)(?=(cet|[ecmp][sdp]t|local)\b)"
)
# Where markets run words together, as in SETTLEMENTPERIOD.
JOINED_WORD = (
    r"(?i)(?:(?<=settlement)|(?<=delivery)|(?<=trading)|(?<=point)|(?<=hour))"
    r"(?=date|period|hour|interval|point|price|ending|beginning)"
)
CHANGE_OF_CASE = r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"
GRAMS = {"g": 1, "kg": 1e3, "t": 1e6, "ton": 1e6, "tonne": 1e6, "lb": 453.59237}
KWH = {"": 1e-3, "k": 1, "m": 1e3, "g": 1e6}
MONEY = {
    **{"€": ("EUR", 1), "euro": ("EUR", 1), "$": ("USD", 1), "£": ("GBP", 1)},
    **dict.fromkeys(["c€", "€c", "ct", "€ct", "eurct", "eurocent"], ("EUR", 0.01)),
    **dict.fromkeys(["p", "pence", "gbx"], ("GBP", 0.01)),
    **dict.fromkeys(["c", "¢", "cent", "cents", "øre", "öre"], ("currency", 0.01)),
}
SYMBOLS = "|".join(re.escape(name) for name in sorted(MONEY, key=len, reverse=True))
PER_ENERGY = r" ?/ ?([kmg]?) ?wh"
INTENSITY = re.compile(rf"\b({'|'.join(GRAMS)})s? ?(?:co[2?]? ?(?:eq?)?\.?)?{PER_ENERGY}")
PRICED = re.compile(rf"(?<![a-z])(?:us)?({SYMBOLS}|[a-z]{{3}}){PER_ENERGY}")

CARBON = r"intensity|intensität|carbon|g?co2\w*|emissions?|[ma]oer"
PRICE = r"prices?|\w*preis|prix|precio|prezzo|\w*pris|prijs|cena|lb?mp|spp|tariff"
END = r"end(ed|ing)?|stop|finished|to|until|bis|ende|fin|he|\w*end(time|date)|(hour|period)end"
HOUR_HEADER = (
    r"(\w+ )?(hr|hour|he|stunde|hora|heure|ora)"
    r"( (of (the )?day|end(ing)?|beginning|number|utc|local))?"
)
PERIOD_HEADER = r"(\w+ )?(period|interval|quarter( hour)?|half hour|isp|ptu|sp)( (number|no|id))?"

SECOND = 1 / 3600
MINUTE = 1 / 60
HOURS_IN = {
    "d|days?": 24,
    "h|hrs?|hours?": 1,
    "m|mins?|minutes?": MINUTE,
    "s|secs?|seconds?": SECOND,
    "ms|millis|milliseconds?": SECOND / 1e3,
    "us|μs|micros|microseconds?": SECOND / 1e6,
}


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """``"HourUTC"`` and ``"hour_(utc)"`` as ``"hour utc"``."""
    apart = re.sub(CHANGE_OF_CASE, " ", header)
    apart = re.sub(JOINED_ZONE, " ", apart)
    apart = re.sub(JOINED_WORD, " ", apart)
    return plain(re.sub(r"\W", " ", apart))


def says(header: str, wording: str) -> bool:
    return bool(re.search(rf"\b({wording})\b", f"{words(header)} | {plain(header)}"))


def is_end(header: str) -> bool:
    return says(header, END)


@lru_cache(maxsize=16384)
def is_headed(header: str, pattern: str) -> bool:
    """Whether a header, as words or without its unit, is this regular expression."""
    return any(re.fullmatch(pattern, way) for way in (without_unit(header), words(header)))


class Unit(NamedTuple):
    name: str  # ours; empty if the file gives none
    factor: float  # that converts the file's numbers to it


NO_UNIT = Unit("", 1)


def standard_unit(text: str) -> Unit | None:
    """The unit of a signal that a header or an option names."""
    text = plain(text).replace(" per ", "/")
    if intensity := INTENSITY.search(text):
        mass, energy = intensity.groups()
        return Unit(CARBON_UNIT, GRAMS[mass] / KWH[energy])
    if price := PRICED.search(text):
        money, energy = price.groups()
        currency, worth = MONEY.get(money, (money.upper(), 1))
        return Unit(f"{currency}/MWh", worth * 1e3 / KWH[energy])
    return None


def time_unit(text: str) -> float | None:
    """The hours in the unit that a header or an option ends with, as in ``"runtime (min)"``."""
    last = words(text).rpartition(" ")[2]
    return next((hours for name, hours in HOURS_IN.items() if re.fullmatch(name, last)), None)


def time_span(text: str) -> float | None:
    """The hours in ``"30min"``, ``"15 minutes"`` or ``"s"``."""
    found = re.fullmatch(r"([1-9]\d*)? ?([^\W\d]+)", plain(text))
    unit = time_unit(found[2]) if found else None
    return int(found[1] or 1) * unit if found and unit else None
