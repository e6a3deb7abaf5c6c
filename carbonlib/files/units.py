"""The units of signals."""

import re

from carbonlib.files.cells import words
from carbonlib.files.text import plain
from carbonlib.model.signal import CARBON_UNIT

GRAMS = {"g": 1, "kg": 1e3, "t": 1e6, "ton": 1e6, "tonne": 1e6, "lb": 453.59237}
KWH = {"": 1e-3, "k": 1, "m": 1e3, "g": 1e6}
MONEY = {
    **{"€": ("EUR", 1), "euro": ("EUR", 1), "$": ("USD", 1), "£": ("GBP", 1)},
    **dict.fromkeys(["c€", "€c", "ct", "€ct", "eurct", "eurocent"], ("EUR", 0.01)),
    **dict.fromkeys(["p", "pence", "gbx"], ("GBP", 0.01)),
    **dict.fromkeys(["c", "¢", "cent", "cents", "øre", "öre"], ("currency", 0.01)),
}
# Columns whose publishers leave the unit out of the header.
UNSTATED = {r"(spot|day ahead) ?price ?(eur|dkk)": r"\2/MWh", r"total lmp (da|rt)": "USD/MWh"}


def standard_unit(text: str) -> tuple[str, float] | None:
    """The unit that a header or an option names, as ours and the factor that converts to it."""
    for header, unit in UNSTATED.items():
        if found := re.fullmatch(header, words(re.split(r" [(\[]", text)[0])):
            return standard_unit(found.expand(unit))
    text, per = plain(text).replace(" per ", "/"), r" ?/ ?([kmg]?) ?wh"
    if mass := re.search(rf"\b({'|'.join(GRAMS)})s? ?(?:co[2?]? ?(?:eq?)?\.?)?{per}", text):
        return CARBON_UNIT, GRAMS[mass[1]] / KWH[mass[2]]
    names = "|".join(re.escape(name) for name in sorted(MONEY, key=len, reverse=True))
    if money := re.search(rf"(?<![a-z])(?:us)?({names}|[a-z]{{3}}){per}", text):
        currency, worth = MONEY.get(money[1], (money[1].upper(), 1))
        return f"{currency}/MWh", worth * 1e3 / KWH[money[2]]
    return None


def is_signal(header: str) -> bool:
    """Whether a header speaks of an intensity or a price."""
    said = (
        r"\b(intensity|carbon|co2\w*|emissions?|[ma]oer|prices?|preis|prix|lmp|spp|tariff|signal)\b"
    )
    return bool(standard_unit(header) or re.search(said, f"{words(header)} {plain(header)}"))


def is_load(header: str) -> bool:
    """Whether it speaks of a load, a power or a share, and has no signal's unit."""
    said = r"\b(loads?|usage|demand|volume|util\w*|consum\w+|cores|v?[cg]pus?|(?<!/)[kmg]wh?|perc\w*)\b|%"
    return bool(re.search(said, plain(header))) and not standard_unit(header)
