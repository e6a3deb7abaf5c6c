"""The one accounting that every policy goes through, for one day or for many."""

import numpy as np
import pandas as pd

from carbonlib.model.arrays import capacity, grid_power, per_class, ramp_limits
from carbonlib.model.costs import Tariff, slot_costs
from carbonlib.model.fleet import Fleet
from carbonlib.model.slots import Slots, Volumes, loads_of, occupancy

ROUNDING = 2e-5  # of the highest limit: a smaller excess is the solver's tolerance, not a violation


def tolerance(curve: np.ndarray) -> float:
    return ROUNDING * float(curve.max())


def cluster_tolerance(curve: np.ndarray) -> np.ndarray:
    """(D,): the same, but finer for a cluster so small that this would hide a real excess."""
    own = curve.reshape(-1, curve.shape[-1]).max(axis=0)
    return ROUNDING * np.clip(20 * own, own.max() / 100, own.max())


def ramp_excess(fleet: Fleet, load: np.ndarray) -> np.ndarray:
    """By how much the step into each hour of (..., T, D) load exceeds a ramp limit."""
    up, down = ramp_limits(fleet)
    step = np.diff(load, axis=-2, prepend=load[..., :1, :])
    return np.maximum(step - up, -step - down)


def account(
    tariff: Tariff,
    slots: Slots,
    volumes: Volumes,
    load: np.ndarray,
    hours: np.ndarray,
    undone: np.ndarray | float = 0,
) -> pd.DataFrame:
    """One row for each day, which put these volumes in the slots.

    Work is charged when and where it ran, to the day that submitted it. Peaks and idle power are
    charged on the (N, H, D) ``load`` of the day's own (N, H) ``hours``, whoever submitted that.
    """
    fleet = tariff.fleet
    load_per_volume = occupancy(fleet, slots, len(tariff.signal))[: tariff.signal.size]
    own_load = volumes @ load_per_volume.T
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
    tariff: Tariff, slots: Slots, volumes: Volumes, vcc: np.ndarray | None
) -> pd.DataFrame:
    """Days that each have the whole horizon. Without a VCC, violations are of the capacity."""
    fleet = tariff.fleet
    hours = len(tariff.signal)
    load = loads_of(fleet, slots, volumes, hours)
    ceiling = capacity(fleet, hours) if vcc is None else vcc
    excess = np.maximum((load - ceiling).max(axis=1), ramp_excess(fleet, load[:, 0]))
    is_over = excess > cluster_tolerance(load if vcc is None else vcc)
    days = account(tariff, slots, volumes, load=load[:, 0], hours=np.arange(hours))
    scores = days.rename(columns={"cost": "realised_cost"}).filter(like="_cost")
    return scores.assign(
        violated=is_over.any(axis=(1, 2)),
        violating_cluster_hours=is_over.mean(axis=(1, 2)),
        max_excess=np.where(is_over, excess, 0).max(axis=(1, 2)),
        mean_delay=(days["delay"] / days["submitted"]).fillna(0),
        **days.filter(["peak_kw", "emissions_kg"]),
    )


def summarise(by_day: pd.DataFrame, planned_cost: float) -> pd.Series:
    """Means over the days, but for the largest excess."""
    means = by_day.mean().rename({"violated": "violating_days"})
    means["max_excess"] = by_day["max_excess"].max()
    return pd.concat([pd.Series({"planned_cost": planned_cost}), means])
