"""The errors that carbonlib raises. Each message gives the cause and a remedy."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from itertools import groupby
from math import inf, isfinite, nan
from numbers import Real
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    import pandas as pd


class CarbonlibError(Exception):
    """Base class of every error below."""


class InputError(CarbonlibError, ValueError):
    """A file, table or setting is wrong, ambiguous or too large."""


class InfeasibleError(CarbonlibError):
    """No plan keeps within the limits.

    ``shortfall`` is the least extra room that would make one: a table of ``limit``, ``cluster``,
    ``hour`` and ``shortfall`` in load units. A limit on several clusters names them as "a + b".
    """

    def __init__(self, message: str, shortfall: "pd.DataFrame | None" = None) -> None:
        import pandas as pd

        super().__init__(message)
        self.shortfall = pd.DataFrame() if shortfall is None else shortfall


class SolverError(CarbonlibError):
    """The solvers ran out of time, or gave no solution that passes our check."""


class PlacementError(CarbonlibError):
    """A job has nowhere to go: every cluster of its class is down."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message."""
    quoted = [repr(str(item)) for item in items]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def spans(numbers: Iterable[int]) -> Iterator[str]:
    """3, 4, 5 and 9 as "3-5" and "9"."""
    for _, pairs in groupby(enumerate(sorted(set(numbers))), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in pairs)
        yield f"{first}-{rest[-1]}" if rest else str(first)


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among the choices."""
    choices = list(choices)
    close = get_close_matches(str(word), choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {listing(choices, 12)}."


def check_choice(what: str, word: object, choices: Iterable[str]) -> None:
    """Refuse a name that is not among the choices."""
    choices = list(choices)
    if not isinstance(word, Hashable) or word not in choices:
        raise InputError(f"Unknown {what} {word!r}. {suggestion(word, choices)}")


def is_word(value: object, word: str) -> bool:
    """``value == word``, for an argument that may be anything: an array would give an array."""
    return isinstance(value, str) and value == word


def number(name: str, value: object, *, least: float = 0, most: float = inf) -> float:
    """An argument as a finite float, whatever numeric type it has."""
    amount = float(value) if isinstance(value, Real | Decimal) else nan
    if isfinite(amount) and least <= amount <= most and not isinstance(value, bool):
        return amount
    raise InputError(f"{name} is {_shown(value)}. Give a number {_range(least, most)}.")


def whole_number(name: str, value: object, *, least: int = 0, most: float = inf) -> int:
    """An argument as an int, whatever numeric type it has: 2.0 will do."""
    with suppress(InputError):
        if number(name, value, least=least, most=most).is_integer():
            return int(cast(int, value))
    raise InputError(f"{name} is {_shown(value)}. Give a whole number {_range(least, most)}.")


def switch(name: str, value: object) -> bool:
    """An argument as a bool. Text is refused, as "False" would count as true."""
    if isinstance(value, Hashable) and value in (True, False):
        return bool(value)
    raise InputError(f"{name} is {_shown(value)}. Give True or False.")


def _shown(value: object) -> str:
    return f"{value!r:.40}" if isinstance(value, str) else f"{value!s:.40}"


def _range(least: float, most: float) -> str:
    if most < inf:
        return f"from {least:g} to {most:g}"
    return f"of {least:g} or more" if least > -inf else "that is finite"
