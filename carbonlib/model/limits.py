"""The random limits inside the one joint CVaR. Each function gives a family of them.

A limit is ``weights @ load <= bound``, where load is the (R, T, D) array laid flat and the bound is
in load units. The reformulation knows no more of it than that: a new kind of limit is a new
function here, listed in FAMILIES.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from carbonlib.model.arrays import ramp_limits
from carbonlib.model.problem import Problem


@dataclass(frozen=True)
class Limit:
    name: str
    weights: sp.csr_array  # (pieces, R * T * D)
    bound: Any  # (pieces,): an array, or an affine cvxpy expression


def _cells(problem: Problem) -> np.ndarray:
    return np.arange(problem.capacity.size).reshape(problem.capacity.shape)


def _pick(problem: Problem, cells: np.ndarray) -> sp.csr_array:
    return sp.eye_array(problem.capacity.size, format="csr")[cells.ravel()]


def virtual_capacity(problem: Problem, vcc: Any) -> Iterator[Limit]:
    """L[t, d] <= v[t, d]: the paper's g_1."""
    cells = np.flatnonzero(problem.in_use[0])
    yield Limit("capacity", _pick(problem, cells), vcc[cells])


def further_resources(problem: Problem, vcc: Any) -> Iterator[Limit]:
    """The use of each further resource stays within the cluster's capacity for it."""
    for r, name in enumerate(problem.fleet.resources, start=1):
        given = np.isfinite(problem.capacity[r]) & problem.in_use[r]
        yield Limit(name, _pick(problem, _cells(problem)[r][given]), problem.capacity[r][given])


def ramps(problem: Problem, vcc: Any) -> Iterator[Limit]:
    """-ramp_down / slope <= L[t + 1, d] - L[t, d] <= ramp_up / slope."""
    before = problem.carried.last_load if problem.carried else None
    for d, steps in enumerate(ramp_limits(problem.fleet).T):
        for name, sign, most in zip(["ramp up", "ramp down"], [1, -1], steps, strict=True):
            if most == np.inf:
                continue
            load = _pick(problem, _cells(problem)[0, :, d])
            yield Limit(name, sign * (load[1:] - load[:-1]), np.full(problem.hours - 1, most))
            if before is not None:
                yield Limit(name, sign * load[:1], np.array([most + sign * before[d]]))


FAMILIES = [virtual_capacity, further_resources, ramps]


def all_limits(problem: Problem, vcc: Any) -> list[Limit]:
    """Every limit of the problem, for a VCC given as T * D numbers or variables."""
    limits = (limit for family in FAMILIES for limit in family(problem, vcc))
    return [limit for limit in limits if limit.weights.shape[0]]
