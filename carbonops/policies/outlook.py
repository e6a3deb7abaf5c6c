"""What a policy expects of the signal, from all that it has been told."""

import numpy as np

from carbonlib.model import DAY

PERSISTENCE = 0.9  # the share of a surprise that is left after an hour


class Outlook:
    """Hours that it has no value for repeat the day before, plus what is left of the last surprise."""

    def __init__(self, now: int, clusters: int) -> None:
        self.now = now
        self.values = np.full((DAY, clusters), np.nan)  # from a day before now; NaN where untold
        self.surprise = np.zeros(clusters)  # by how much the present differs from what was held
        self.fresh_hours = 0  # from now, that the newest values reached
        self.unit = ""

    def move_to(self, now: int) -> None:
        """The day that has passed is kept as it was last expected."""
        passed = now - self.now
        if passed:
            last_day = self._repeated(passed + DAY)[passed:]
            self.values = np.vstack([last_day, self.values[passed + DAY :]])
            self.now = now
            self.surprise = self.surprise * PERSISTENCE**passed
            self.fresh_hours -= passed

    def tell(self, values: np.ndarray, unit: str = "", is_measured: bool = True) -> None:
        """``values`` begin a day before now, and are NaN where there is no news.

        Only a present value that ``is_measured`` can be a surprise.
        """
        self.unit = unit
        is_told = ~np.isnan(values)
        self.values = self._padded(max(len(values), len(self.values)))
        np.copyto(self.values[:DAY], values[:DAY], where=is_told[:DAY])
        hours_told = np.flatnonzero(is_told[DAY:].any(axis=1))
        if len(hours_told) and is_measured:
            included = self.surprise if self.fresh_hours > 0 else 0
            expected_now = self._repeated(DAY + 1)[DAY] - included
            self.surprise = np.nan_to_num(values[DAY] - expected_now)
            self.fresh_hours = int(hours_told[-1]) + 1
        np.copyto(self.values[: len(values)], values, where=is_told)

    def expected(self, hours: int) -> np.ndarray:
        """(hours, D) from now. An hour of the day never told takes the mean of the others."""
        lead = np.arange(hours)[:, None]
        surprise_left = np.where(lead >= self.fresh_hours, PERSISTENCE**lead * self.surprise, 0)
        values = self._repeated(DAY + hours)[DAY:] + surprise_left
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
