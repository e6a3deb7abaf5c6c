"""The placement rule (paper, section V), for one job and for many.

A stream is the jobs of one class in one hour. Its next job goes to the slot that is furthest behind,

    argmax over slots of  fraction - placed / total,

computed as fraction * total - placed so that the first job needs no 0 / 0. Only slots with a
positive fraction take part, largest first, so that a tie goes to the largest. The gaps sum to zero,
so the chosen slot is not ahead, and no slot ever exceeds its share by more than one job.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

WORTH_COMPILING = 20_000  # jobs; compiling takes about a second, once in a process


class Slot:
    __slots__ = ("fraction", "placed", "where")

    def __init__(self, fraction: float, where: Any) -> None:
        self.fraction, self.placed, self.where = fraction, 0.0, where


class Stream:
    __slots__ = ("slots", "total")

    def __init__(self, fractions: Sequence[float], places: Sequence[Any]) -> None:
        whole = float(sum(fractions))
        pairs = zip(fractions, places, strict=True)
        slots = [Slot(float(fraction) / whole, at) for fraction, at in pairs if fraction > 0]
        self.slots, self.total = sorted(slots, key=lambda slot: -slot.fraction), 0.0

    def choose(self, volume: float) -> Slot:
        total, widest = self.total, -1e308
        for slot in self.slots:
            gap = slot.fraction * total - slot.placed
            if gap > widest:
                widest, chosen = gap, slot
        chosen.placed += volume
        self.total = total + volume
        return chosen


def choose_all(streams: Sequence[Stream], stream: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """What ``choose`` gives each job, to the bit, as a position among all the streams' slots.

    A job whose stream has no slots gets -1.
    """
    slots = [slot for one in streams for slot in one.slots]
    fraction, placed = np.array([s.fraction for s in slots]), np.array([s.placed for s in slots])
    totals = np.array([one.total for one in streams])
    first = np.cumsum([0, *(len(one.slots) for one in streams)])
    chosen = np.empty(len(stream), np.int32)
    loop = _compiled() if len(stream) >= WORTH_COMPILING else _loop
    loop(stream, volume, first, fraction, placed, totals, chosen)
    for slot, value in zip(slots, placed.tolist(), strict=True):
        slot.placed = value
    for one, total in zip(streams, totals.tolist(), strict=True):
        one.total = total
    return chosen


def _loop(
    stream: Any, volume: Any, first: Any, fraction: Any, placed: Any, totals: Any, chosen: Any
) -> None:
    """``choose`` on flat arrays, in which stream s has the slots first[s] to first[s + 1]."""
    for job in range(len(stream)):
        s = stream[job]
        total, widest, best = totals[s], -1e308, -1
        for slot in range(first[s], first[s + 1]):
            gap = fraction[slot] * total - placed[slot]
            if gap > widest:
                widest, best = gap, slot
        if best >= 0:
            placed[best] += volume[job]
            totals[s] += volume[job]
        chosen[job] = best


@cache
def _compiled() -> Callable[..., None]:
    try:
        from numba import njit
    except ImportError:  # Numba follows new versions of Python by some months
        return _loop
    return njit(_loop)
