"""The placement rule (paper, section V), for one job and for many.

A stream is the jobs of one class in one hour. Its next job goes to the slot that is furthest behind,

    argmax over slots of  fraction - placed / total,

computed as fraction * total - placed so that the first job needs no 0 / 0. Only slots with a
positive fraction take part, largest first, so that a tie goes to the largest. The gaps sum to zero,
so the chosen slot is not ahead, and no slot ever exceeds its share by more than one job.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

BLOCK = 512  # steps prepared at a time
FEW = 10  # streams; fewer are faster one job at a time


class Slot:
    __slots__ = ("fraction", "placed", "where")

    def __init__(self, fraction: float, where: Any) -> None:
        self.fraction, self.placed, self.where = fraction, 0.0, where


class Stream:
    __slots__ = ("slots", "total")

    def __init__(self, fractions: Sequence[float], places: Sequence[Any]) -> None:
        whole = float(sum(fractions))
        slots = [
            Slot(float(f) / whole, at) for f, at in zip(fractions, places, strict=True) if f > 0
        ]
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
    """For each job, the position of its slot in its stream: what ``choose`` gives, to the bit.

    The rule is sequential within a stream, so all streams take their n-th job in one numpy step.
    """
    order = np.argsort(stream.astype(np.min_scalar_type(len(streams))), kind="stable")
    counts = np.bincount(stream, minlength=len(streams))
    volumes = np.split(volume[order], counts.cumsum()[:-1])
    chosen = np.zeros(len(order), np.int32)
    choices = np.split(chosen, counts.cumsum()[:-1])

    open_ = [n for n, s in enumerate(streams) if len(s.slots) > 1]
    done = 0
    while len(active := [n for n in open_ if counts[n] > done]) >= FEW:
        steps = slice(done, done + BLOCK)
        _step_together(
            [streams[n] for n in active],
            [volumes[n][steps] for n in active],
            [choices[n][steps] for n in active],
        )
        done += BLOCK
    for n in active:
        position = {slot: i for i, slot in enumerate(streams[n].slots)}
        choices[n][done:] = [position[streams[n].choose(v)] for v in volumes[n][done:].tolist()]

    result = np.empty_like(chosen)
    result[order] = chosen
    return result


def _step_together(streams: list[Stream], volumes: list[np.ndarray], out: list[np.ndarray]) -> None:
    """Short streams are padded with jobs of no volume, and narrow ones with slots that never win."""
    count, width = len(streams), max(len(stream.slots) for stream in streams)
    fraction, placed = np.zeros((count, width)), np.full((count, width), np.inf)
    added = np.zeros((1 + max(map(len, volumes)), count))
    for n, stream in enumerate(streams):
        fraction[n, : len(stream.slots)] = [slot.fraction for slot in stream.slots]
        placed[n, : len(stream.slots)] = [slot.placed for slot in stream.slots]
        added[0, n], added[1 : 1 + len(volumes[n]), n] = stream.total, volumes[n]

    totals, choices = added.cumsum(axis=0), np.empty((len(added) - 1, count), np.intp)
    flat, first, gap = placed.ravel(), np.arange(count) * width, np.empty_like(placed)
    for total, volume, choice in zip(totals[:, :, None], added[1:], choices, strict=False):
        np.multiply(fraction, total, out=gap)
        gap -= placed
        gap.argmax(axis=1, out=choice)
        flat[first + choice] += volume

    for n, stream in enumerate(streams):
        out[n][:], stream.total = choices[: len(out[n]), n], float(totals[-1, n])
        for slot, value in zip(stream.slots, placed[n].tolist(), strict=False):
            slot.placed = value
