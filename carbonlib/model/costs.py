"""The cost terms: the paper's f, and the price of moving and delaying work (its Table II)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from carbonlib.model.arrays import grid_power, peak_costs, per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal
from carbonlib.model.slots import Slots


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
        return cls(fleet, signal.table.to_numpy(), prices, signal.kind == "carbon")

    @property
    def rates(self) -> dict[str, np.ndarray]:
        """(T, D) each: the weighted parts of rho^carb."""
        weights, power = self.fleet.weights, grid_power(self.fleet)
        energy = power[1] if power and weights.per_kwh else 1.0
        parts = {"signal": weights.signal * energy * self.signal}
        if self.price is not None:
            parts["price"] = weights.price * energy * self.price
        return parts

    @property
    def rate(self) -> np.ndarray:
        return np.sum(list(self.rates.values()), axis=0)

    def costs(self, load: Any, peaks: np.ndarray, undone: Any = 0) -> dict[str, np.ndarray]:
        """f(v) = sum_td rho^carb_td v_td + sum_d rho^in_d max_t v_td, by part.

        ``undone`` load pays the highest rate, so that leaving work undone saves nothing.
        """
        parts = {name: load @ r.ravel() + undone * r.max() for name, r in self.rates.items()}
        return {**parts, "peak": peaks @ peak_costs(self.fleet)}

    def emissions_kg(self, load: Any, hours: np.ndarray, undone: Any = 0) -> np.ndarray | None:
        """Of the load, and of idling through each day's ``hours``. None if they cannot be known."""
        if not (self.carbon and (power := grid_power(self.fleet))):
            return None
        idle, grams = self.signal @ power[0], self.signal * power[1]
        return (idle[hours].sum(axis=-1) + load @ grams.ravel() + undone * grams.max()) / 1000


def away_from_home(fleet: Fleet) -> np.ndarray:
    return np.array([[d != c.home for d in fleet.clusters] for c in fleet.classes.values()])


def slot_costs(fleet: Fleet, slots: Slots) -> dict[str, np.ndarray]:
    """What one unit of work pays in each slot: for leaving home, and for each hour of delay."""
    away = away_from_home(fleet)
    move, delay, parts = per_class(fleet, "move_cost"), per_class(fleet, "delay_cost"), {}
    if move.any():
        parts["move"] = move[slots.job_class] * away[slots.job_class, slots.cluster]
    if delay.any():
        parts["delay"] = delay[slots.job_class] * slots.delay
    return parts
