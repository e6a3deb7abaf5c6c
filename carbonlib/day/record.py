"""What a plan consists of."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.model.arrays import grid_power
from carbonlib.model.costs import Tariff
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal


@dataclass(frozen=True)
class Calibration:
    """How a plan's VCC was moved by split conformal calibration.

    The VCC rose by the share ``margin`` of itself, or less at steadier clusters. That is the
    ``rank``-th smallest of the shares that ``days`` held-out days needed. If too many of those
    days exceeded the capacity itself, no margin is enough; then ``margin`` is None and no bound
    is claimed.
    """

    days: int
    rank: int
    margin: float | None

    @property
    def risk(self) -> float | None:
        """The bound on the chance that a new day exceeds the VCC; at most beta."""
        return None if self.margin is None else 1 - self.rank / (self.days + 1)


@dataclass(frozen=True, eq=False, repr=False)
class PlanRecord:
    """The contents of a ``Plan``, which are all that storing or describing it needs."""

    fleet: Fleet
    vcc: pd.DataFrame
    resource_vcc: dict[str, pd.DataFrame]
    schedule: pd.DataFrame
    costs: pd.Series
    signal: Signal
    price: Signal | None
    beta: float
    epsilon: float
    training_days: int
    solver: str
    start: pd.Timestamp | None = None
    calibration: Calibration | None = None
    notes: tuple[str, ...] = ()
    own_uncertainty: bool = False

    @property
    def cost(self) -> float:
        """The planned cost f(v), which is a bound on the cost of any day that stays under the VCC."""
        return float(self.costs.sum())

    @property
    def hours(self) -> int:
        """The hours in which work is submitted, which the paper calls K."""
        return int(self.schedule["submit_hour"].max()) + 1

    @property
    def power(self) -> pd.DataFrame | None:
        """kW at the grid when the VCC is full; None unless every cluster has a power model."""
        power = grid_power(self.fleet)
        return None if power is None else power.idle + power.per_load * self.vcc

    @property
    def emissions_kg(self) -> float | None:
        """kg CO2eq when the VCC is full; None without power models and a carbon signal."""
        tariff = Tariff.of(self.fleet, self.signal, self.price)
        kg = tariff.emissions_kg(self.vcc.to_numpy().ravel(), np.arange(len(self.vcc)))
        return None if kg is None else float(kg)
