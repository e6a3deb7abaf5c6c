"""What a policy with feedback knows when it decides."""

from dataclasses import dataclass

import numpy as np

from carbonlib.model.arrays import peak_costs
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY

# What breaking a rule costs, in typical hourly costs. Deadlines outrank ramp limits, those outrank
# the VCC, and that outranks any saving: a peak costs at most 24 of these.
OVER_VCC, OVER_RAMP, LATE = 100.0, 1000.0, 10_000.0


@dataclass(frozen=True)
class Situation:
    """Whole days of hours, of which the first is today's. ``now`` is the present one."""

    fleet: Fleet
    now: int
    rate: np.ndarray  # (T, D): the newest view of rho^carb
    capacity: np.ndarray  # (R, T, D): zero where a cluster is down
    held: np.ndarray  # (R, T, D): load that has run, or that started work is expected to hold
    last_load: np.ndarray  # (D,): in the hour before now; NaN if that is not known
    vcc: np.ndarray  # (T, D): infinite where nothing is promised
    expected: np.ndarray  # (T, C): arrivals to come
    usual: np.ndarray  # (D,): each cluster's recent mean load
    minds_peaks: bool = True

    @property
    def peak_costs(self) -> np.ndarray:
        return peak_costs(self.fleet) * self.minds_peaks

    @property
    def typical_rate(self) -> float:
        """An hour of one load unit at the dearest cluster. Penalties are multiples of it."""
        return float((np.abs(self.rate).mean(axis=0) + self.peak_costs / DAY).max()) or 1.0
