"""What a policy expects of the signal, from all that it has been told."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from carbonlib.model.signal import DAY

PERSISTENCE = 0.9  # the share of a surprise that is left after an hour


@dataclass
class Outlook:
    """Hours that it has no value for repeat the day before, plus what is left of the last surprise."""

    now: int
    values: np.ndarray  # (hours from a day before now, D); NaN where nothing was told
    surprise: np.ndarray  # (D,): by how much the present differs from what was held of it
    fresh: int  # the hours from now that the newest values reached

    @classmethod
    def empty(cls, hour: int, clusters: int) -> Self:
        return cls(hour, np.full((DAY, clusters), np.nan), np.zeros(clusters), 0)

    def move_to(self, now: int) -> None:
        """The day that has passed is kept as it was last expected."""
        if passed := now - self.now:
            past = self._repeated(passed + DAY)[passed:]
            self.now, self.values = now, np.vstack([past, self.values[passed + DAY :]])
            self.surprise, self.fresh = self.surprise * PERSISTENCE**passed, self.fresh - passed

    def tell(self, values: np.ndarray) -> None:
        """``values`` begin a day before now, and are NaN where there is no news."""
        told, held = ~np.isnan(values), self._padded(max(len(values), len(self.values)))
        self.values = held
        held[:DAY][told[:DAY]] = values[:DAY][told[:DAY]]
        if told[DAY:].any():
            before = self._repeated(DAY + 1)[DAY] - (self.surprise if self.fresh > 0 else 0)
            self.surprise = np.nan_to_num(values[DAY] - before)
            self.fresh = int(told[DAY:].any(axis=1).nonzero()[0][-1]) + 1
        held[: len(values)][told] = values[told]

    def expected(self, hours: int) -> np.ndarray:
        """(hours, D) from now. An hour of the day never told takes the mean of the others."""
        values, lead = self._repeated(DAY + hours)[DAY:], np.arange(hours)[:, None]
        values = values + np.where(lead >= self.fresh, PERSISTENCE**lead * self.surprise, 0)
        return np.where(np.isnan(values), np.nanmean(self.values, axis=0), values)

    def _padded(self, hours: int) -> np.ndarray:
        values = np.full((hours, self.values.shape[1]), np.nan)
        values[: len(self.values)] = self.values[:hours]
        return values

    def _repeated(self, hours: int) -> np.ndarray:
        values = self._padded(hours)
        for first in range(DAY, hours, DAY):
            day = values[first : first + DAY]
            np.copyto(day, values[first - DAY : first][: len(day)], where=np.isnan(day))
        return values
