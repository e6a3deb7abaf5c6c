"""The fleet as arrays over classes, clusters and resources."""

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
    room = np.where(use > 0, limits / np.where(use > 0, use, 1), np.inf).min(axis=1)
    room = np.where(where, room, 0)
    room = np.where(room.any(axis=1, keepdims=True), room, where)
    return room / room.sum(axis=1, keepdims=True)


def home_shares(fleet: Fleet, limits: np.ndarray) -> np.ndarray:
    """(C, D): where a class runs if nothing moves it: at home, or on its clusters by capacity."""
    homes = [[c.home] if c.home else c.clusters for c in fleet.classes.values()]
    return capacity_shares(
        fleet, limits, np.array([[d in h for d in fleet.clusters] for h in homes])
    )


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
    hour = (daily_from or 0) + np.arange(hours)
    for d, (name, cluster) in enumerate(fleet.clusters.items()):
        given = [cluster.capacity, *(cluster.resources.get(r, np.inf) for r in fleet.resources)]
        for r, value in enumerate(given):
            if isinstance(value, list):
                needed = min(hours, DAY) if daily_from is None else DAY
                if len(value) < needed:
                    raise InputError(
                        f"Cluster {name!r} lists {len(value)} hourly values of "
                        f"{['capacity', *fleet.resources][r]}, but {needed} are needed. Give one for "
                        "each hour of a day or of the horizon, or a single number."
                    )
                listed = len(value) if daily_from is None else DAY
                value = np.array(value)[np.where(hour < listed, hour, hour % DAY)].tolist()
            limits[r, :, d] = value
        if cluster.power:
            limits[0, :, d] = np.minimum(limits[0, :, d], max(cluster.power.max_load, 0))
    return limits / resource_units(fleet)


def ramp_limits(fleet: Fleet) -> np.ndarray:
    """(2, D): the most that load may rise, and fall, from one hour to the next."""
    limits = np.full((2, len(fleet.clusters)), np.inf)
    for d, cluster in enumerate(fleet.clusters.values()):
        if power := cluster.power:
            limits[:, d] = [(kw or np.inf) / power.slope for kw in (power.ramp_up, power.ramp_down)]
    return limits


def peak_costs(fleet: Fleet) -> np.ndarray:
    """(D,): rho^in."""
    return np.array([cluster.peak_cost for cluster in fleet.clusters.values()])


def grid_power(fleet: Fleet) -> tuple[np.ndarray, np.ndarray] | None:
    """(D,) twice: kW at the grid when idle, and per load unit. None unless all clusters say."""
    models = [cluster.power for cluster in fleet.clusters.values() if cluster.power]
    if len(models) < len(fleet.clusters):
        return None
    return np.array([p.pue * p.idle for p in models]), np.array([p.pue * p.slope for p in models])
