"""The cost terms: the paper's f, and the price of moving and delaying work (its Table II)."""

import numpy as np

from carbonlib.core.model import per_class
from carbonlib.fleet import Fleet


def peak_costs(fleet: Fleet) -> np.ndarray:
    """(D,): rho^in."""
    return np.array([cluster.peak_cost for cluster in fleet.clusters.values()])


def grid_power(fleet: Fleet) -> tuple[np.ndarray, np.ndarray] | None:
    """(D,) twice: kW at the grid when idle, and per load unit. None unless all clusters say."""
    models = [cluster.power for cluster in fleet.clusters.values() if cluster.power]
    if len(models) < len(fleet.clusters):
        return None
    return np.array([p.pue * p.idle for p in models]), np.array([p.pue * p.slope for p in models])


def rates(fleet: Fleet, signal: np.ndarray, price: np.ndarray | None) -> dict[str, np.ndarray]:
    """(T, D) each: the weighted parts of what an hour of load costs."""
    weights, power = fleet.weights, grid_power(fleet)
    energy = power[1] if power and weights.per_kwh else 1.0
    parts = {"signal": weights.signal * energy * signal}
    return parts if price is None else {**parts, "price": weights.price * energy * price}


def total_rate(fleet: Fleet, signal: np.ndarray, price: np.ndarray | None) -> np.ndarray:
    return np.sum(list(rates(fleet, signal, price).values()), axis=0)


def curve_costs(
    fleet: Fleet, parts: dict[str, np.ndarray], curve: np.ndarray
) -> dict[str, np.ndarray]:
    """f(v) = sum_td rho^carb_td v_td + sum_d rho^in_d max_t v_td, by part, for (..., T, D)."""
    running = {name: (rate * curve).sum(axis=(-2, -1)) for name, rate in parts.items()}
    return {**running, "peak": curve.max(axis=-2) @ peak_costs(fleet)}


def slot_costs(fleet: Fleet, slots: np.ndarray) -> dict[str, np.ndarray]:
    """What one unit of work pays in each slot: for leaving home, and for each hour of delay."""
    away = np.array([[d != c.home for d in fleet.clusters] for c in fleet.classes.values()])
    move, delay, c = per_class(fleet, "move_cost"), per_class(fleet, "delay_cost"), slots["c"]
    parts = {"move": move[c] * away[c, slots["d"]]} if move.any() else {}
    return {**parts, "delay": delay[c] * (slots["t"] - slots["k"])} if delay.any() else parts
