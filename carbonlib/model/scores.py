"""The one accounting that every policy goes through, for one day or for many."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from carbonlib.model.arrays import capacity, grid_power, per_class
from carbonlib.model.costs import Tariff, slot_costs
from carbonlib.model.fleet import Fleet
from carbonlib.model.limits import Horizon, fleet_limits, last_cells
from carbonlib.model.slots import Slots, Volumes, loads_of, occupancy

ROUNDING = 2e-5  # of the highest load: a smaller excess is the solver's tolerance, not a violation


def tolerance(load: np.ndarray) -> np.ndarray:
    """(..., 1, D): that rounding, made finer for a cluster so small that it would hide a real excess."""
    own = load.max(axis=-2, keepdims=True)
    highest = own.max(axis=-1, keepdims=True)
    return ROUNDING * np.clip(20 * own, highest / 1000, highest)


def excess_over(curve: np.ndarray, load: np.ndarray) -> np.ndarray:
    """By how much (..., T, D) load exceeds a curve, and 0 where it does not. This defines a violation."""
    gap = load - curve
    return np.where(gap > tolerance(np.minimum(load, curve)), gap, 0)


def excess_by_family(fleet: Fleet, limits: np.ndarray, load: np.ndarray) -> dict[str, np.ndarray]:
    """(N, T, D) each: the same for the fleet's other limits, given its capacities and (N, R, T, D) load."""
    by_day = load.reshape(len(load), -1).T
    rounding = np.broadcast_to(tolerance(load), load.shape).reshape(len(load), -1).T
    found: dict[str, np.ndarray] = {}
    for family, limit in fleet_limits(Horizon(fleet, limits, in_use=np.full(limits.shape, True))):
        gap = limit.weights @ by_day - limit.bound[:, None]
        excess = np.where(gap > abs(limit.weights) @ rounding, gap, 0)
        cells = found.setdefault(family, np.zeros(by_day.shape))
        np.maximum.at(cells, last_cells(limit.weights), excess)
    return {family: cells.T.reshape(load.shape).max(axis=1) for family, cells in found.items()}


def account(
    tariff: Tariff,
    slots: Slots,
    volumes: Volumes,
    load: np.ndarray,
    hours: np.ndarray,
    undone: np.ndarray | float = 0,
    carried: np.ndarray | float = 0,
) -> pd.DataFrame:
    """One row for each day, which put these volumes in the slots.

    Work is charged when and where it ran, to the day that submitted it. Peaks and idle power are
    charged on the (N, H, D) ``load`` of the day's own (N, H) ``hours``, whoever submitted that.
    ``carried`` load, laid flat, is charged as if it were the day's own.
    """
    fleet = tariff.fleet
    load_per_volume = occupancy(fleet, slots, len(tariff.signal))[: tariff.signal.size]
    own_load = volumes @ load_per_volume.T
    own_load = (own_load.toarray() if sp.issparse(own_load) else own_load) + carried
    class_runtime = per_class(fleet, "runtime")[slots.job_class]
    work = volumes * (slots.runtimes(fleet) / class_runtime)

    costs = tariff.costs(own_load, peaks=load.max(axis=1), undone=undone)
    for name, price in slot_costs(fleet, slots).items():
        costs[name] = work @ price
    table = {
        "cost": sum(costs.values()),
        **{f"{name}_cost": cost for name, cost in costs.items()},
        "submitted": work.sum(axis=1),
        "delay": work @ slots.delay,
    }
    power = grid_power(fleet)
    if power:
        fleet_kw = (power.idle + power.per_load * load).sum(axis=2)
        table["peak_kw"] = fleet_kw.max(axis=1)
    emissions = tariff.emissions_kg(own_load, hours, undone)
    if emissions is not None:
        table["emissions_kg"] = emissions
    return pd.DataFrame(table)


def score_days(
    tariff: Tariff, slots: Slots, volumes: Volumes, vcc: np.ndarray | None, carried: np.ndarray
) -> pd.DataFrame:
    """Days that each have the whole horizon. Without a VCC, violations are of the capacity.

    ``carried`` is the load of earlier work: (R, T, D), or that for each day.
    """
    fleet = tariff.fleet
    hours = len(tariff.signal)
    load = loads_of(fleet, slots, volumes, hours) + carried
    limits = capacity(fleet, hours)
    above_curve = excess_over(limits if vcc is None else vcc, load).max(axis=1)
    excess = np.max([above_curve, *excess_by_family(fleet, limits, load).values()], axis=0)
    earlier = carried[..., 0, :, :].reshape(-1, tariff.signal.size)
    days = account(tariff, slots, volumes, load=load[:, 0], hours=np.arange(hours), carried=earlier)
    scores = days.rename(columns={"cost": "realised_cost"}).filter(like="_cost")
    return scores.assign(
        violated=excess.any(axis=(1, 2)),
        violating_cluster_hours=(excess > 0).mean(axis=(1, 2)),
        max_excess=excess.max(axis=(1, 2)),
        mean_delay=(days["delay"] / days["submitted"]).fillna(0),
        **days.filter(["peak_kw", "emissions_kg"]),
    )


def summarise(by_day: pd.DataFrame) -> pd.Series:
    """Means over the days, but for the largest excess."""
    means = by_day.mean().rename({"violated": "violating_days"})
    means["max_excess"] = by_day["max_excess"].max()
    return means


@dataclass(frozen=True)
class Calibration:
    """How a plan's VCC was moved by split conformal calibration.

    ``margin`` is at least the ``rank``-th smallest that ``days`` held-out days needed. For the
    paper's model, the VCC rose by that share of itself, or less at steadier clusters; for the
    deviation model, it is k. If there was no room, it is None and no bound is claimed.
    """

    days: int
    rank: int
    margin: float | None

    @property
    def risk(self) -> float | None:
        """The bound on the chance that a new day exceeds the VCC; at most beta."""
        return None if self.margin is None else (self.days + 1 - self.rank) / (self.days + 1)
