"""The cost terms: the paper's f (equation 12), and the price of moving and delaying work (its Table II)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from carbonlib.model.arrays import energy_weights, grid_power, peak_costs, per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal
from carbonlib.model.slots import Slots, Volumes


@dataclass(frozen=True, eq=False)
class Tariff:
    """What load costs over some hours. ``load`` below is laid flat, with a row for each day."""

    fleet: Fleet
    signal: np.ndarray  # (T, D)
    price: np.ndarray | None = None
    carbon: bool = False  # whether the signal is in g/kWh

    @classmethod
    def of(cls, fleet: Fleet, signal: Signal, price: Signal | None) -> Self:
        prices = price.table.to_numpy() if price else None
        return cls(fleet, signal.table.to_numpy(), price=prices, carbon=signal.kind == "carbon")

    @property
    def rates(self) -> dict[str, np.ndarray]:
        """(T, D) each: the weighted parts of rho^carb."""
        weights = self.fleet.weights
        energy = energy_weights(self.fleet)
        parts = {"signal": weights.signal * energy * self.signal}
        if self.price is not None:
            parts["price"] = weights.price * energy * self.price
        return parts

    @property
    def rate(self) -> np.ndarray:
        return np.sum(list(self.rates.values()), axis=0)

    def costs(
        self, load: Volumes, peaks: np.ndarray, undone: np.ndarray | float = 0
    ) -> dict[str, np.ndarray]:
        """f(v) = sum_td rho^carb_td v_td + sum_d rho^in_d max_t v_td, by part.

        ``undone`` load pays the highest rate, so that leaving work undone saves nothing.
        """
        parts = {name: load @ r.ravel() + undone * r.max() for name, r in self.rates.items()}
        return {**parts, "peak": peaks @ peak_costs(self.fleet)}

    def emissions_kg(
        self, load: Volumes, hours: np.ndarray, undone: np.ndarray | float = 0
    ) -> np.ndarray | None:
        """Of the load, and of idling through each day's ``hours``. None if they cannot be known."""
        power = grid_power(self.fleet)
        if not (self.carbon and power):
            return None
        idle_grams = (self.signal @ power.idle)[hours].sum(axis=-1)
        grams_per_load = self.signal * power.per_load
        return (idle_grams + load @ grams_per_load.ravel() + undone * grams_per_load.max()) / 1000


def away_from_home(fleet: Fleet) -> np.ndarray:
    return np.array([[d != c.home for d in fleet.clusters] for c in fleet.classes.values()])


def slot_costs(fleet: Fleet, slots: Slots) -> dict[str, np.ndarray]:
    """What one unit of work pays in each slot: for leaving home, and for each hour of delay."""
    away = away_from_home(fleet)
    move = per_class(fleet, "move_cost")
    delay = per_class(fleet, "delay_cost")
    parts = {}
    if move.any():
        parts["move"] = move[slots.job_class] * away[slots.job_class, slots.cluster]
    if delay.any():
        parts["delay"] = delay[slots.job_class] * slots.delay
    return parts
