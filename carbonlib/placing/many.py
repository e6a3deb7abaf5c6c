"""The placement rule for millions of jobs at once: the same choices, from a loop that Numba compiles."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from carbonlib.placing.tracking import Stream

WORTH_COMPILING = 20_000  # jobs; compiling takes about a second, once in a process


class FlatStreams(NamedTuple):
    """Stream s has the slots from ``first[s]`` up to ``first[s + 1]``."""

    first: np.ndarray
    total: np.ndarray  # by stream
    fraction: np.ndarray  # by slot
    placed: np.ndarray  # by slot


def choose_all(streams: Sequence[Stream], stream: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """What ``Stream.choose`` gives each job, as a position among all the streams' slots.

    A job whose stream has no slots gets -1.
    """
    slots = [slot for one in streams for slot in one.slots]
    flat = FlatStreams(
        first=np.cumsum([0, *(len(one.slots) for one in streams)]),
        total=np.array([one.total for one in streams]),
        fraction=np.array([slot.fraction for slot in slots]),
        placed=np.array([slot.placed for slot in slots]),
    )
    choose = _compiled() if len(stream) >= WORTH_COMPILING else _choose_each
    chosen = choose(flat, stream, volume)
    for slot, placed in zip(slots, flat.placed.tolist(), strict=True):
        slot.placed = placed
    for one, total in zip(streams, flat.total.tolist(), strict=True):
        one.total = total
    return chosen


def _choose_each(flat: FlatStreams, stream: np.ndarray, volume: np.ndarray) -> np.ndarray:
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
def _compiled() -> Callable[[FlatStreams, np.ndarray, np.ndarray], np.ndarray]:
    try:
        from numba import njit
    except ImportError:  # Numba follows new versions of Python by some months
        return _choose_each
    return njit(_choose_each)
