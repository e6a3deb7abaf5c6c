"""Moving the VCC by a conformal margin, so that the share of violating days is beta.

A margin m gives the curve min(v + m * scale, capacity). These curves are nested, so each day has a
score: the least m that covers it, or infinity if it exceeds the capacity.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from carbonlib.core.model import Problem
from carbonlib.core.program import Solution
from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonlib.plan import Calibration
from carbonlib.scoring import loads_of, tolerance, volumes_of

FEWEST_TRAINING_DAYS = 2


def margin_scale(vcc: np.ndarray) -> np.ndarray:
    """The margin is relative: busy hours get more room than idle ones, which costs less."""
    return np.maximum(vcc, 0.05 * vcc.mean() or 1.0)


def moved(vcc: np.ndarray, scale: np.ndarray, margin: float, capacity: np.ndarray) -> np.ndarray:
    return np.clip(vcc + min(margin, 1e30) * scale, 0, capacity)


def conformal_rank(days: int, beta: float) -> int:
    """ceil((n + 1)(1 - beta)), safe from rounding."""
    return max(math.ceil(round((days + 1) * (1 - beta), 9)), 1)


def held_out_count(days: int, beta: float) -> int:
    """Up to a third of the days: the number whose bound comes closest to beta."""
    fewest = max(math.ceil(round(1 / beta, 9)) - 1, 1)
    if days < fewest + FEWEST_TRAINING_DAYS:
        raise InputError(
            f"There are too few days to calibrate at beta = {beta:g}, so no bound can be claimed: it "
            f"takes {fewest} held-out days and {FEWEST_TRAINING_DAYS} to plan on, and the loads have "
            f"{days}. Give more days, raise beta, or plan without calibration."
        )
    counts = range(max(fewest, days // 3), fewest - 1, -1)
    return min(counts, key=lambda n: round(conformal_rank(n, beta) / (n + 1), 9))


def calibrated(
    problem: Problem, solution: Solution, held_out: np.ndarray
) -> tuple[Solution, Calibration]:
    """Split conformal: move the VCC by the ceil((n + 1)(1 - beta))-th smallest of n scores."""
    schedule, vcc, scale = solution.schedule, solution.vcc, margin_scale(solution.vcc)
    load = loads_of(problem.fleet, schedule, volumes_of(schedule, held_out), problem.hours)
    scores = np.where(load > problem.capacity + tolerance(vcc) / 2, np.inf, (load - vcc) / scale)
    rank = conformal_rank(len(held_out), problem.beta)
    margin = float(np.sort(scores.max(axis=(1, 2, 3)))[rank - 1])
    if margin == np.inf:
        notify(
            "Calibration failed: the capacity or a power limit leaves no room. No bound is claimed."
        )
        return solution, Calibration(len(held_out), rank, None)
    curves = moved(vcc, scale, margin, problem.capacity)
    if held := ((curves >= problem.capacity) & (margin > 0)).sum():
        notify(
            f"The calibrated VCC stops at the capacity in {held} cluster-hours. The bound allows for "
            "that: a held-out day above the capacity counts as violating whatever the margin."
        )
    return replace(solution, vcc=curves), Calibration(len(held_out), rank, margin)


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
