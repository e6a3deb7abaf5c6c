"""A signal's values, by the hours of a replay."""

import numpy as np

from carbonlib.model import DAY, Fleet, Signal
from carbonops.policies.memory import REMEMBERED
from carbonops.replay.clock import Clock


class Series:
    """A signal through the ``hours`` of a replay, and as far around them as a policy may look."""

    def __init__(self, signal: Signal, fleet: Fleet, clock: Clock, hours: range) -> None:
        clock.check_covers(signal, range(fleet.horizon(clock.days * DAY)))
        self.source = signal
        self.fleet = fleet
        self.clock = clock
        self.hours = hours
        self.horizon = fleet.horizon(DAY)
        self._reach = range(hours.start - DAY, hours.stop + self.horizon + DAY)
        self._values = clock.filled(signal, self._reach)
        self._measured = clock.values(signal, range(hours.start - REMEMBERED, hours.stop))

    def over(self, first: int, hours: int) -> np.ndarray:
        return self._values[first - self._reach.start :][:hours]

    def ahead(self, hour: int) -> np.ndarray:
        """All that a plan of this day can reach."""
        return self.over(hour, self.horizon + DAY)

    def observed(self, hour: int) -> np.ndarray:
        """The 14 days before this hour, and itself. No other day stands in for a missing value."""
        return self._measured[hour - self.hours.start :][: REMEMBERED + 1]
