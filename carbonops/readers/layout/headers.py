"""What a header says of its column: that it is a signal, a load, a time or a mere label."""

import re

import pandas as pd

from carbonlib.text import plain
from carbonops.readers.names import is_headed, standard_unit, words
from carbonops.readers.tables import Table

CARBON = r"intensity|intensität|carbon|g?co2\w*|emissions?|[ma]oer"
PRICE = r"prices?|\w*preis|prix|precio|prezzo|\w*pris|prijs|cena|lb?mp|spp|tariff"
SIGNAL = rf"{CARBON}|{PRICE}|signal"
LOAD = (
    r"loads?|usage|demand|volume|util\w*|consum\w+|cores|v?[cg]pus?|jobs|nodes|power"
    r"|(?<!/)[kmg]wh?|perc\w*"
)
LABEL = r".*\b(id|type|index|rank|flag|code|group|status|version|area|zone|node|region|level)"
TIME = r".*\b(datetime|timestamp|time|date|mtu|ts|from|start|period|hour|day|utc)\b.*"
END = (
    r".*(\b(end|ended|ending|stop|finished|completed|to|until|bis|ende|fin|he)\b"
    r"|end(time|date)|(hour|period|interval)end).*"
)
START = r".*(\b(start|starting|begin|beginning|from|von|hb)\b|start(time|date)).*"
# When a row was written, and not when it holds.
OTHER_TIME = r".*\b(created|updated?|modified|generated|issued?|exported|publish(ed)?)\b.*"
PART_OF_TIME = (
    r"(\w+ )?(hour|hr|he|minute|day|weekday|week|month|year|date|period)"
    r"( (ending|beginning|number|of (the )?\w+|utc|local))?"
)


def says(header: str, wording: str) -> bool:
    return bool(re.search(rf"\b({wording})\b", f"{words(header)} | {plain(header)}"))


def is_signal(header: str) -> bool:
    """Whether a header speaks of an intensity or a price, and is not of a label such as its zone."""
    if standard_unit(header):
        return True
    return says(header, SIGNAL) and not is_headed(header, LABEL)


def is_load(header: str) -> bool:
    """Whether it speaks of a load, a power or a share, and has no signal's unit."""
    if standard_unit(header):
        return False
    return "%" in header or bool(re.search(rf"\b({LOAD})\b", plain(header)))


def is_time(header: str) -> bool:
    measured = is_signal(header) or says(header, "day ahead|real time")
    return is_headed(header, TIME) and not measured


def is_end(header: str) -> bool:
    return bool(re.fullmatch(END, words(header)))


def is_start(header: str) -> bool:
    return bool(re.fullmatch(START, words(header)))


def is_row_number(table: Table, column: str) -> bool:
    """Whether a column has no name of its own, and holds distinct or rising whole numbers."""
    if not is_headed(column, r"column 1|index|row|unnamed.*|"):
        return False
    numbers = pd.to_numeric(table.sample(column), errors="coerce")
    return bool((numbers % 1 == 0).all() and (numbers.is_unique or numbers.is_monotonic_increasing))
