"""Moving the VCC by a conformal margin, so that the share of violating days is beta.

A margin m gives the curve min(v + m * scale, capacity). These curves are nested, so each day has a
score: the least m that covers it, or infinity if it exceeds the capacity.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from carbonlib.dro.program import Solution
from carbonlib.model.problem import Problem
from carbonlib.model.slots import loads_of


def margin_scale(problem: Problem, solution: Solution, floor: float = 0.05) -> np.ndarray:
    """(R, T, D): what a margin of 1 adds. It is relative, as room in idle hours would be wasted.

    The cluster whose load varies most, for its size, gets its whole VCC again, and a steadier one
    less in proportion. An idle hour counts as ``floor`` times its own cluster's mean.
    """
    vcc, schedule = solution.vcc, solution.schedule
    load = loads_of(problem.fleet, schedule, schedule.volumes(problem.samples), problem.hours)
    size, mean_load = vcc.mean(axis=1, keepdims=True), load.mean(axis=(0, 2))[:, None]
    used = mean_load > 1e-7 * mean_load.max()
    if not used.any():
        return np.maximum(vcc, floor * vcc.mean() or 1.0)
    unsteady = np.where(used, load.std(axis=0).mean(axis=1, keepdims=True), 0) / np.where(
        used, mean_load, 1
    )
    share = (
        np.where(used, np.maximum(unsteady / unsteady.max(), 0.1), 1)
        if unsteady.max() > 1e-9
        else 1
    )
    return share * np.maximum(vcc, floor * np.maximum(size, size[used].min()))


def moved(vcc: np.ndarray, scale: np.ndarray, margin: float, capacity: np.ndarray) -> np.ndarray:
    return np.clip(vcc + min(margin, 1e30) * scale, 0, capacity)


def conformal_rank(days: int, beta: float) -> int:
    """ceil((n + 1)(1 - beta)), safe from rounding."""
    return max(math.ceil(round((days + 1) * (1 - beta), 9)), 1)


@dataclass
class AdaptiveMargin:
    """Adaptive conformal inference: level += step * (beta - violated), after each day.

    The margin is the (1 - level) quantile of recent scores. Summing the updates over n days gives
    |share of violating days - beta| = |level - beta| / (step * n), whatever the days were.
    """

    beta: float
    step: float = 0.1
    memory: int = 60
    drift: float = 0.0  # level - beta
    scores: list[float] = field(default_factory=list)

    @property
    def margin(self) -> float:
        level, recent = self.beta + self.drift, sorted(self.scores[-self.memory :])
        if level <= 0:
            return np.inf
        return recent[min(conformal_rank(len(recent), level), len(recent)) - 1] if recent else 0.0

    def update(self, score: float, violated: bool) -> None:
        self.scores.append(score)
        self.drift += self.step * (self.beta - violated)
