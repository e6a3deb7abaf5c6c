"""Moving the VCC by a conformal margin, so that the share of violating days is beta.

A margin m gives the curve min(v + m * scale, capacity). These curves are nested, so each day has a
score: the least m that covers it, or infinity if it exceeds the capacity.
"""

import math

import numpy as np

from carbonlib.dro.solution import Solution
from carbonlib.model.problem import Problem
from carbonlib.model.slots import loads_of

IDLE_SHARE = 0.05
LEAST_SHARE = 0.1  # of the margin, which even the steadiest cluster gets


def margin_scale(problem: Problem, solution: Solution) -> np.ndarray:
    """(R, T, D): what a margin of 1 adds. It is relative, as room in idle hours would be wasted.

    The cluster whose load varies most, for its size, gets its whole VCC again, and a steadier one
    less in proportion. An idle hour counts as IDLE_SHARE of its own cluster's mean.
    """
    vcc = solution.vcc
    schedule = solution.schedule
    load = loads_of(problem.fleet, schedule, schedule.volumes(problem.samples), problem.hours)

    # These are (R, 1, D).
    mean_vcc = vcc.mean(axis=1, keepdims=True)
    mean_load = load.mean(axis=(0, 2))[:, None]
    deviation = load.std(axis=0).mean(axis=1, keepdims=True)
    is_used = mean_load > 1e-7 * mean_load.max()
    if not is_used.any():
        return np.maximum(vcc, IDLE_SHARE * vcc.mean() or 1.0)

    variation = np.where(is_used, deviation, 0) / np.where(is_used, mean_load, 1)
    share = np.ones_like(variation)
    if variation.max() > 1e-9:
        share[is_used] = np.maximum(variation[is_used] / variation.max(), LEAST_SHARE)
    idle_level = IDLE_SHARE * np.maximum(mean_vcc, mean_vcc[is_used].min())
    return share * np.maximum(vcc, idle_level)


def with_margin(
    vcc: np.ndarray, scale: np.ndarray, margin: float, capacity: np.ndarray
) -> np.ndarray:
    return np.clip(vcc + min(margin, 1e30) * scale, 0, capacity)


def conformal_rank(days: int, beta: float) -> int:
    """ceil((n + 1)(1 - beta)), safe from rounding."""
    return max(math.ceil(round((days + 1) * (1 - beta), 9)), 1)
