"""The fleet as arrays over classes, clusters and resources."""

from typing import NamedTuple

import numpy as np

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY


def per_class(fleet: Fleet, attribute: str) -> np.ndarray:
    return np.array([getattr(job_class, attribute) for job_class in fleet.classes.values()])


def allowed(fleet: Fleet) -> np.ndarray:
    """(C, D): whether cluster d is in D_c."""
    return np.array([[d in c.clusters for d in fleet.clusters] for c in fleet.classes.values()])


def capacity_shares(fleet: Fleet, limits: np.ndarray, where: np.ndarray) -> np.ndarray:
    """(C, D): each class split over the clusters marked in ``where``, by its room in (R, D) limits."""
    use = usage(fleet)[:, :, None]
    is_used = use > 0
    room_by_resource = np.where(is_used, limits / np.where(is_used, use, 1), np.inf)
    room = np.where(where, room_by_resource.min(axis=1), 0)
    has_room = room.any(axis=1, keepdims=True)
    weights = np.where(has_room, room, where)  # a class with no room is split evenly
    return weights / weights.sum(axis=1, keepdims=True)


def home_shares(fleet: Fleet, limits: np.ndarray) -> np.ndarray:
    """(C, D): where a class runs if nothing moves it: at home, or on its clusters by capacity."""
    homes = [[c.home] if c.home else c.clusters for c in fleet.classes.values()]
    is_home = np.array([[d in home for d in fleet.clusters] for home in homes])
    return capacity_shares(fleet, limits, where=is_home)


def resource_units(fleet: Fleet) -> np.ndarray:
    """(R, 1, 1): the heaviest class's use of each resource per load unit.

    Dividing by it puts every resource in load units, so that a plan is the same in GB and in MB.
    """
    heaviest = [max(c.uses.get(r, 0) for c in fleet.classes.values()) for r in fleet.resources]
    return np.array([1.0, *heaviest])[:, None, None]


def usage(fleet: Fleet) -> np.ndarray:
    """(C, R): what one unit of a class's load takes of each resource, in load units."""
    rows = [[1.0, *(c.uses.get(r, 0) for r in fleet.resources)] for c in fleet.classes.values()]
    return np.array(rows) / resource_units(fleet).ravel()


def capacity(fleet: Fleet, hours: int, *, daily_from: int | None = None) -> np.ndarray:
    """(R, hours, D): v-bar in load units. A power limit is a lower capacity.

    Past the end of an hourly list, its first 24 values repeat. With ``daily_from``, they do so
    throughout, starting at that hour.
    """
    limits = np.zeros((1 + len(fleet.resources), hours, len(fleet.clusters)))
    for d, (name, cluster) in enumerate(fleet.clusters.items()):
        given = [("capacity", cluster.capacity)]
        given += [(r, cluster.resources.get(r, np.inf)) for r in fleet.resources]
        for r, (resource, value) in enumerate(given):
            if not isinstance(value, list):
                limits[r, :, d] = value
                continue
            needed = min(hours, DAY) if daily_from is None else DAY
            if len(value) < needed:
                raise InputError(
                    f"Cluster {name!r} lists {len(value)} hourly values of {resource}, but {needed} "
                    "are needed. Give one for each hour of a day or of the horizon, or a single number."
                )
            limits[r, :, d] = _hourly(value, hours, daily_from)
        if cluster.power:
            limits[0, :, d] = np.minimum(limits[0, :, d], max(cluster.power.max_load, 0))
    return limits / resource_units(fleet)


def _hourly(values: list[float], hours: int, daily_from: int | None) -> np.ndarray:
    if daily_from is not None:
        return np.array(values)[(daily_from + np.arange(hours)) % DAY]
    hour = np.arange(hours)
    return np.array(values)[np.where(hour < len(values), hour, hour % DAY)]


def ramp_limits(fleet: Fleet) -> np.ndarray:
    """(2, D): the most that load may rise, and fall, from one hour to the next."""
    limits = np.full((2, len(fleet.clusters)), np.inf)
    for d, cluster in enumerate(fleet.clusters.values()):
        power = cluster.power
        if power:
            limits[0, d] = (power.ramp_up or np.inf) / power.slope
            limits[1, d] = (power.ramp_down or np.inf) / power.slope
    return limits


def has_ramp_limits(fleet: Fleet) -> bool:
    return bool(np.isfinite(ramp_limits(fleet)).any())


def peak_costs(fleet: Fleet) -> np.ndarray:
    """(D,): rho^in."""
    return np.array([cluster.peak_cost for cluster in fleet.clusters.values()])


def energy_weights(fleet: Fleet) -> np.ndarray:
    """(D,): what the signal is multiplied by. A cluster without a power model counts as average."""
    models = [cluster.power for cluster in fleet.clusters.values()]
    kw = np.array([model.pue * model.slope if model else np.nan for model in models])
    if fleet.weights.per_kwh:
        return kw
    if fleet.weights.per_kwh is False or len(set(kw[~np.isnan(kw)])) < 2:
        return np.ones(len(kw))
    return np.nan_to_num(kw / np.nanmean(kw), nan=1)


class GridPower(NamedTuple):
    """A cluster draws ``idle + per_load * load`` kW from the grid."""

    idle: np.ndarray  # (D,)
    per_load: np.ndarray  # (D,)


def grid_power(fleet: Fleet) -> GridPower | None:
    """None unless every cluster has a power model."""
    models = [cluster.power for cluster in fleet.clusters.values() if cluster.power]
    if len(models) < len(fleet.clusters):
        return None
    return GridPower(
        idle=np.array([model.pue * model.idle for model in models]),
        per_load=np.array([model.pue * model.slope for model in models]),
    )
