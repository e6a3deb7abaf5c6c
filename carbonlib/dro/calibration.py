"""Moving the VCC by a conformal margin, so that the share of violating days is beta.

A margin m gives the curve min(v + m * scale, capacity). These curves are nested, so each day has a
score: the least m that covers it, or infinity if it exceeds the capacity.
"""

import math
from dataclasses import dataclass

import numpy as np

from carbonlib.errors import InputError
from carbonlib.model.problem import Problem
from carbonlib.model.scores import excess_over
from carbonlib.model.slots import Schedule, loads_of
from carbonlib.notices import notify

IDLE_SHARE = 0.05
LEAST_SHARE = 0.1  # of the margin, which even the steadiest cluster gets

FEWEST_TRAINING_DAYS = 2


@dataclass(frozen=True)
class Calibration:
    """How a plan's VCC was moved by split conformal calibration.

    The VCC rose by the share ``margin`` of itself, or less at steadier clusters. That is the
    ``rank``-th smallest of the shares that ``days`` held-out days needed. If too many of those
    days exceeded the capacity itself, no margin is enough; then ``margin`` is None and no bound
    is claimed.
    """

    days: int
    rank: int
    margin: float | None

    @property
    def risk(self) -> float | None:
        """The bound on the chance that a new day exceeds the VCC; at most beta."""
        return None if self.margin is None else 1 - self.rank / (self.days + 1)


def margin_scale(problem: Problem, schedule: Schedule, vcc: np.ndarray) -> np.ndarray:
    """(R, T, D): what a margin of 1 adds. It is relative, as room in idle hours would be wasted.

    The cluster whose load varies most, for its size, gets its whole VCC again, and a steadier one
    less in proportion. An idle hour counts as IDLE_SHARE of its own cluster's mean.
    """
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
    problem: Problem, schedule: Schedule, vcc: np.ndarray, held_out: np.ndarray
) -> tuple[np.ndarray, Calibration]:
    """Split conformal: move the VCC by the ceil((n + 1)(1 - beta))-th smallest of n scores."""
    scale = margin_scale(problem, schedule, vcc)
    load = loads_of(problem.fleet, schedule, schedule.volumes(held_out), problem.hours)
    is_overloaded = excess_over(problem.capacity, load) > 0
    margins_needed = np.where(is_overloaded, np.inf, (load - vcc) / scale)
    scores = margins_needed.max(axis=(1, 2, 3))
    rank = conformal_rank(len(held_out), problem.beta)
    margin = float(np.sort(scores)[rank - 1])
    if margin == np.inf:
        notify(
            "Calibration failed: the capacity or a power limit leaves no room. No bound is claimed."
        )
        return vcc, Calibration(days=len(held_out), rank=rank, margin=None)
    curves = with_margin(vcc, scale, margin, problem.capacity)
    cut_off = ((curves >= problem.capacity) & (problem.capacity > 0)).sum()
    if cut_off and margin > 0:
        notify(
            f"The calibrated VCC stops at the capacity in {cut_off} cluster-hours. The bound allows for "
            "that: a held-out day above the capacity counts as violating whatever the margin."
        )
    return curves, Calibration(days=len(held_out), rank=rank, margin=margin)
