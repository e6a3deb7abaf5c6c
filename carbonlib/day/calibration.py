"""Calibrating a plan's VCC on days held out of it."""

import math
from dataclasses import replace

import numpy as np

from carbonlib.day.record import Calibration
from carbonlib.dro.margin import conformal_rank, margin_scale, with_margin
from carbonlib.dro.solution import Solution
from carbonlib.errors import InputError
from carbonlib.model.problem import Problem
from carbonlib.model.scores import cluster_tolerance
from carbonlib.model.slots import loads_of
from carbonlib.notices import notify

FEWEST_TRAINING_DAYS = 2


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
    schedule = solution.schedule
    vcc = solution.vcc
    scale = margin_scale(problem, solution)
    load = loads_of(problem.fleet, schedule, schedule.volumes(held_out), problem.hours)
    is_overloaded = load > problem.capacity + cluster_tolerance(vcc) / 2
    margins_needed = np.where(is_overloaded, np.inf, (load - vcc) / scale)
    scores = margins_needed.max(axis=(1, 2, 3))
    rank = conformal_rank(len(held_out), problem.beta)
    margin = float(np.sort(scores)[rank - 1])
    if margin == np.inf:
        notify(
            "Calibration failed: the capacity or a power limit leaves no room. No bound is claimed."
        )
        return solution, Calibration(days=len(held_out), rank=rank, margin=None)
    curves = with_margin(vcc, scale, margin, problem.capacity)
    cut_off = ((curves >= problem.capacity) & (problem.capacity > 0)).sum()
    if cut_off and margin > 0:
        notify(
            f"The calibrated VCC stops at the capacity in {cut_off} cluster-hours. The bound allows for "
            "that: a held-out day above the capacity counts as violating whatever the margin."
        )
    return replace(solution, vcc=curves), Calibration(days=len(held_out), rank=rank, margin=margin)
