"""The random limits inside the one joint CVaR.

A limit is ``weights @ load <= bound``, where load is the (R, T, D) array laid flat and the bound is
in load units. The planner and the scorers know no more of it than that. So a new kind of limit is a
new function here, listed in FAMILIES: it binds every plan, and is reported under its name.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse as sp

from carbonlib.model.arrays import ramp_limits
from carbonlib.model.fleet import Fleet

if TYPE_CHECKING:
    import cvxpy as cp

Affine: TypeAlias = "np.ndarray | cp.Expression"  # numbers, or an affine function of the decisions


@dataclass(frozen=True)
class Limit:
    name: str
    weights: sp.csr_array  # (pieces, R * T * D)
    bound: Affine  # (pieces,)


def last_cells(weights: sp.csr_array) -> np.ndarray:
    """Where each row is said to be broken: in the last cell of the load that it weighs."""
    return np.maximum.reduceat(weights.indices, weights.indptr[:-1])


@dataclass(frozen=True)
class Horizon:
    """The hours on which limits are laid."""

    fleet: Fleet
    capacity: np.ndarray  # (R, T, D)
    in_use: np.ndarray  # (R, T, D): False where no load can come, so that no limit is needed
    last_load: np.ndarray | None = None  # (D,): in the hour before, if that is known

    @property
    def cells(self) -> np.ndarray:
        """(R, T, D): the position of each cell in the flat load."""
        return np.arange(self.capacity.size).reshape(self.capacity.shape)

    def load_in(self, cells: np.ndarray) -> sp.csr_array:
        """Weights that give the load in each of these cells. Add and subtract them to make a limit."""
        return sp.eye_array(self.capacity.size, format="csr")[cells.ravel()]


def virtual_capacity(horizon: Horizon, vcc: Affine) -> Limit:
    """L[t, d] <= v[t, d]: the paper's g_1 (equation 6)."""
    cells = np.flatnonzero(horizon.in_use[0])
    return Limit("capacity", horizon.load_in(cells), vcc[cells])


def resource(horizon: Horizon) -> Iterator[Limit]:
    """The use of each further resource stays within the cluster's capacity for it."""
    for r, name in enumerate(horizon.fleet.resources, start=1):
        is_limited = np.isfinite(horizon.capacity[r]) & horizon.in_use[r]
        use = horizon.load_in(horizon.cells[r][is_limited])
        yield Limit(name, use, horizon.capacity[r][is_limited])


def ramp(horizon: Horizon) -> Iterator[Limit]:
    """-ramp_down / slope <= L[t + 1, d] - L[t, d] <= ramp_up / slope: the paper's g_2 (equation 10)."""
    for d, steps in enumerate(ramp_limits(horizon.fleet).T):
        for name, sign, most in zip(["ramp up", "ramp down"], [1, -1], steps, strict=True):
            if most == np.inf:
                continue
            load = horizon.load_in(horizon.cells[0, :, d])
            yield Limit(name, sign * (load[1:] - load[:-1]), np.full(load.shape[0] - 1, most))
            if horizon.last_load is not None:
                yield Limit(name, sign * load[:1], np.array([most + sign * horizon.last_load[d]]))


FAMILIES = [resource, ramp]


def fleet_limits(horizon: Horizon) -> Iterator[tuple[str, Limit]]:
    """Each limit besides the VCC, with the name of its family."""
    for family in FAMILIES:
        for limit in family(horizon):
            yield family.__name__, limit
