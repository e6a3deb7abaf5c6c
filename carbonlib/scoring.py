"""The one accounting that a plan and every baseline go through."""

import numpy as np
import pandas as pd

from carbonlib.core.costs import curve_costs, grid_power, rates, slot_costs
from carbonlib.core.limits import ramps
from carbonlib.core.model import Problem, capacity, occupancy
from carbonlib.fleet import Fleet
from carbonlib.signals import Signal

ROUNDING = 2e-5  # of the highest limit: a smaller excess is the solver's tolerance, not a violation


def tolerance(curve: np.ndarray) -> float:
    return ROUNDING * float(curve.max())


def loads_of(fleet: Fleet, slots: np.ndarray, volumes: np.ndarray, hours: int) -> np.ndarray:
    """(N, R, T, D): the load when each day puts these (N, slots) volumes in the slots."""
    load = volumes @ occupancy(fleet, slots, hours).T
    return load.reshape(len(volumes), -1, hours, len(fleet.clusters))


def volumes_of(schedule: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """(N, slots): Y[k, c, t, d] * s[k, c] for each day."""
    return schedule["amount"] * samples[:, schedule["k"], schedule["c"]]


def cost_parts(
    fleet: Fleet,
    signal: Signal,
    price: Signal | None,
    curve: np.ndarray,
    slots: np.ndarray,
    volumes: np.ndarray,
) -> dict[str, np.ndarray]:
    """f of a (..., T, D) curve, and what the (..., slots) volumes pay for moving and waiting."""
    parts = rates(fleet, signal.table.to_numpy(), price.table.to_numpy() if price else None)
    shifting = {name: volumes @ unit for name, unit in slot_costs(fleet, slots).items()}
    return curve_costs(fleet, parts, curve) | shifting


def ramp_excess(fleet: Fleet, load: np.ndarray) -> np.ndarray:
    """(N, T, D): by how much the step into each hour exceeds a ramp limit; -inf without one."""
    days, *shape = load.shape
    grid = Problem(fleet, np.empty((0, 0, 0)), np.empty(shape[1:]), np.empty(shape))
    excess = np.full((days, shape[1] * shape[2]), -np.inf)
    for limit in ramps(grid, None):
        cell = limit.weights.indices.reshape(-1, 2).max(axis=1)
        over = load.reshape(days, -1) @ limit.weights.T - limit.bound
        excess[:, cell] = np.maximum(excess[:, cell], over)
    return excess.reshape(days, *shape[1:])


def energy(fleet: Fleet, signal: Signal, load: np.ndarray) -> dict[str, np.ndarray]:
    """Peak kW and kg CO2eq of (..., T, D) load, idle power included, where they are defined."""
    if (power := grid_power(fleet)) is None:
        return {}
    kw = power[0] + power[1] * load
    figures = {"peak_kw": kw.sum(axis=-1).max(axis=-1)}
    if signal.kind == "carbon":
        figures["emissions_kg"] = (kw * signal.table.to_numpy()).sum(axis=(-2, -1)) / 1000
    return figures


def score_days(
    fleet: Fleet,
    signal: Signal,
    price: Signal | None,
    slots: np.ndarray,
    volumes: np.ndarray,
    vcc: np.ndarray | None,
) -> pd.DataFrame:
    """One row per day. Without a VCC, violations are of the capacity."""
    hours = len(signal.table)
    load = loads_of(fleet, slots, volumes, hours)
    ceiling = capacity(fleet, hours) if vcc is None else vcc
    excess = np.maximum((load - ceiling).max(axis=1), ramp_excess(fleet, load))
    over = excess > tolerance(load if vcc is None else vcc)
    costs = cost_parts(fleet, signal, price, load[:, 0], slots, volumes)
    return pd.DataFrame(
        {
            "realised_cost": sum(costs.values()),
            **{f"{name}_cost": cost for name, cost in costs.items()},
            "violated": over.any(axis=(1, 2)),
            "violating_cluster_hours": over.mean(axis=(1, 2)),
            "max_excess": np.where(over, excess, 0).max(axis=(1, 2)),
            "mean_delay": volumes
            @ (slots["t"] - slots["k"])
            / np.maximum(volumes.sum(axis=1), 1e-300),
            **energy(fleet, signal, load[:, 0]),
        }
    )


def summarise(by_day: pd.DataFrame, planned_cost: float) -> pd.Series:
    """Means over the days, but for the largest excess."""
    means = by_day.mean().rename({"violated": "violating_days"})
    means["max_excess"] = by_day["max_excess"].max()
    return pd.concat([pd.Series({"planned_cost": planned_cost}), means])
