"""The placement rule (paper, section V, equation 20).

The jobs of one class c that arrive in one hour k are a stream. A slot is an hour t and a cluster d
that the plan gives a fraction of that stream. The next job goes to the slot that is furthest behind:

    (d, t) = argmax  Y*_kctd - Y^abs_kctd / total                                   (20)

Y* is the planned fraction, Y^abs the volume placed there so far, and total the stream's volume so
far. We multiply through by the total, so that the first job needs no 0 / 0.

The gaps sum to zero, so the chosen slot is never ahead, and no slot exceeds its share by more than
one job.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Generic, TypeVar

Place = TypeVar("Place")  # an hour and a cluster, however the caller names them


@dataclass(slots=True)
class Slot(Generic[Place]):
    where: Place
    fraction: float  # Y*
    placed: float = 0.0  # Y^abs


class Stream(Generic[Place]):
    """Only slots with a positive fraction take part. A tie goes to the largest, which comes first."""

    __slots__ = ("slots", "total")

    def __init__(self, fractions: Mapping[Place, float]) -> None:
        whole = float(sum(fractions.values()))
        slots = [
            Slot(where, fraction=float(fraction) / whole)
            for where, fraction in fractions.items()
            if fraction > 0
        ]
        self.slots = sorted(slots, key=lambda slot: -slot.fraction)
        self.total = 0.0

    def choose(self, volume: float) -> Place:
        """Place one job."""
        total = self.total
        widest_gap = -inf
        for slot in self.slots:
            gap = slot.fraction * total - slot.placed
            if gap > widest_gap:
                widest_gap = gap
                chosen = slot
        chosen.placed += volume
        self.total = total + volume
        return chosen.where
