"""The placement rule for millions of jobs at once: the same choices, from a loop that Numba compiles."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from carbonlib.placing.tracking import Stream

WORTH_COMPILING = 20_000  # jobs; compiling takes about a second, once in a process


def choose_all(streams: Sequence[Stream], stream: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """What ``Stream.choose`` gives each job, as a position among all the streams' slots.

    A job whose stream has no slots gets -1.
    """
    slots = [slot for one in streams for slot in one.slots]
    first = np.cumsum([0, *(len(one.slots) for one in streams)])  # each stream's first slot
    totals = np.array([one.total for one in streams])
    fractions = np.array([slot.fraction for slot in slots])
    amounts = np.array([slot.placed for slot in slots])
    choose = _compiled() if len(stream) >= WORTH_COMPILING else _choose_each
    chosen = choose((first, totals, fractions, amounts), stream, volume)
    for slot, placed in zip(slots, amounts.tolist(), strict=True):
        slot.placed = placed
    for one, total in zip(streams, totals.tolist(), strict=True):
        one.total = total
    return chosen


def _choose_each(flat: tuple, stream: np.ndarray, volume: np.ndarray) -> np.ndarray:
    first, total, fraction, placed = flat
    chosen = np.empty(len(stream), np.int32)
    for job in range(len(stream)):
        s = stream[job]
        widest_gap = -np.inf
        best = -1
        for slot in range(first[s], first[s + 1]):
            gap = fraction[slot] * total[s] - placed[slot]
            if gap > widest_gap:
                widest_gap = gap
                best = slot
        if best >= 0:
            placed[best] += volume[job]
            total[s] += volume[job]
        chosen[job] = best
    return chosen


@cache
def _compiled() -> Callable[[tuple, np.ndarray, np.ndarray], np.ndarray]:
    try:
        from numba import njit
    except ImportError:  # Numba follows new versions of Python by some months
        return _choose_each
    return njit(_choose_each)
