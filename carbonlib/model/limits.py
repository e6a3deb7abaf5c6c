"""The random limits inside the one joint CVaR. Each function gives a family of them.

A limit is ``weights @ load <= bound``, where load is the (R, T, D) array laid flat and the bound is
in load units. The reformulation knows no more of it than that: a new kind of limit is a new
function here, listed in FAMILIES.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.model.arrays import ramp_limits
from carbonlib.model.problem import Problem

Affine: TypeAlias = np.ndarray | cp.Expression  # numbers, or an affine function of the decisions


@dataclass(frozen=True)
class Limit:
    name: str
    weights: sp.csr_array  # (pieces, R * T * D)
    bound: Affine  # (pieces,)


def _cells(problem: Problem) -> np.ndarray:
    """(R, T, D): the position of each cell in the flat load."""
    return np.arange(problem.capacity.size).reshape(problem.capacity.shape)


def _load_in(problem: Problem, cells: np.ndarray) -> sp.csr_array:
    """Weights that give the load in each of these cells. Add and subtract them to make a limit."""
    return sp.eye_array(problem.capacity.size, format="csr")[cells.ravel()]


def virtual_capacity(problem: Problem, vcc: Affine) -> Iterator[Limit]:
    """L[t, d] <= v[t, d]: the paper's g_1 (equation 6)."""
    cells = np.flatnonzero(problem.in_use[0])
    yield Limit("capacity", _load_in(problem, cells), vcc[cells])


def further_resources(problem: Problem, vcc: Affine) -> Iterator[Limit]:
    """The use of each further resource stays within the cluster's capacity for it."""
    for r, name in enumerate(problem.fleet.resources, start=1):
        is_limited = np.isfinite(problem.capacity[r]) & problem.in_use[r]
        use = _load_in(problem, _cells(problem)[r][is_limited])
        yield Limit(name, use, problem.capacity[r][is_limited])


def ramps(problem: Problem, vcc: Affine) -> Iterator[Limit]:
    """-ramp_down / slope <= L[t + 1, d] - L[t, d] <= ramp_up / slope: the paper's g_2 (equation 10)."""
    before = problem.carried.last_load if problem.carried else None
    for d, steps in enumerate(ramp_limits(problem.fleet).T):
        for name, sign, most in zip(["ramp up", "ramp down"], [1, -1], steps, strict=True):
            if most == np.inf:
                continue
            load = _load_in(problem, _cells(problem)[0, :, d])
            yield Limit(name, sign * (load[1:] - load[:-1]), np.full(problem.hours - 1, most))
            if before is not None:
                yield Limit(name, sign * load[:1], np.array([most + sign * before[d]]))


FAMILIES = [virtual_capacity, further_resources, ramps]


def all_limits(problem: Problem, vcc: Affine) -> list[Limit]:
    """Every limit of the problem, for a VCC given as T * D numbers or variables."""
    limits = (limit for family in FAMILIES for limit in family(problem, vcc))
    return [limit for limit in limits if limit.weights.shape[0]]
