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


def home_shares(fleet: Fleet) -> np.ndarray:
    """(C, D): where a class runs if nothing moves it: at home, or evenly on its clusters."""
    homes = [[c.home] if c.home else c.clusters for c in fleet.classes.values()]
    return np.array([[(d in home) / len(home) for d in fleet.clusters] for home in homes])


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

    With ``daily_from``, the first 24 values of an hourly list repeat, starting at that hour.
    """
    limits = np.zeros((1 + len(fleet.resources), hours, len(fleet.clusters)))
    for d, (name, cluster) in enumerate(fleet.clusters.items()):
        given = [cluster.capacity, *(cluster.resources.get(r, np.inf) for r in fleet.resources)]
        for r, value in enumerate(given):
            if isinstance(value, list) and daily_from is not None and len(value) >= DAY:
                value = np.array(value)[(daily_from + np.arange(hours)) % DAY].tolist()
            elif isinstance(value, list) and (daily_from is not None or len(value) != hours):
                raise InputError(
                    f"Cluster {name!r} lists {len(value)} hourly values of "
                    f"{['capacity', *fleet.resources][r]}, but {hours if daily_from is None else DAY}"
                    " are needed. Give one for each hour of the horizon, or a single number."
                )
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
