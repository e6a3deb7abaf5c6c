"""Beyond the paper: split conformal calibration, so that at most a share beta of days violate.

A margin m gives the curve min(v + m * scale, capacity). These curves are nested, so each day has a
score: the least m that covers it, or infinity if it exceeds the capacity. Of n + 1 exchangeable
days, a new one is as likely to have any rank as any other. So its score is above the
ceil((n + 1)(1 - beta))-th smallest of n held-out ones with a chance of at most beta, provided that
they had no say in the schedule, in v or in the scale.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from carbonlib.dro.deviation import generous_k, moments
from carbonlib.dro.fast.solvers import SOLVED, run
from carbonlib.dro.program import Program
from carbonlib.dro.solution import NOISE, Solution, own_cost, schedule_stays
from carbonlib.errors import InputError
from carbonlib.model.arrays import allowed
from carbonlib.model.problem import Problem
from carbonlib.model.scores import Calibration, excess_over
from carbonlib.model.slots import Schedule

IDLE_SHARE = 0.05
LEAST_SHARE = 0.1  # of the margin, which even the steadiest cluster gets
ROOM = 2.0  # deviations of the arriving load, which the paper's plan leaves free under the capacity
MORE_ROOM = (1.3, 1.7, 2.2, 3.0)  # multiples of the room that is wanted at first
FEWEST_TRAINING_DAYS = 2

Solve = Callable[..., Solution | None]  # gives the optimum, or None if there is none


def margin_scale(problem: Problem, schedule: Schedule, vcc: np.ndarray) -> np.ndarray:
    """(R, T, D): what a margin of 1 adds. It is relative, as room in idle hours would be wasted.

    The cluster whose load varies most, for its size, gets its whole VCC again, and a steadier one
    less in proportion. An idle hour counts as IDLE_SHARE of its own cluster's mean.
    """
    load = problem.loads(schedule)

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


def conformal_rank(days: int, beta: float) -> int:
    """ceil((n + 1)(1 - beta)), safe from rounding."""
    return max(math.ceil(round((days + 1) * (1 - beta), 9)), 1)


def fewest_days(beta: float) -> int:
    """That calibration takes."""
    return max(math.ceil(round(1 / beta, 9)) - 1, 1) + FEWEST_TRAINING_DAYS


def held_out_count(days: int, beta: float) -> int:
    """Up to a third of the days: the number whose bound comes closest to beta."""
    fewest = fewest_days(beta) - FEWEST_TRAINING_DAYS
    if days < fewest_days(beta):
        raise InputError(
            f"There are too few days to calibrate at beta = {beta:g}, so no bound can be claimed: it "
            f"takes {fewest} held-out days and {FEWEST_TRAINING_DAYS} to plan on, and there are "
            f"{days}. Give more days, raise beta, or plan without calibration."
        )
    counts = range(max(fewest, days // 3), fewest - 1, -1)
    return min(counts, key=lambda n: round(conformal_rank(n, beta) / (n + 1), 9))


def training_part(problem: Problem) -> Problem:
    """Without the latest days, which are held out if there are enough to calibrate on."""
    days = len(problem.samples)
    held_out = held_out_count(days, problem.beta) if days >= fewest_days(problem.beta) else 0
    return replace(problem, samples=problem.samples[: days - held_out])


def calibrated_optimum(
    solve: Solve, problem: Problem, penalty: float | None, *, by_deviations: bool
) -> Solution | None:
    """Plan on the first days, with room under the capacity; then set the margin on the others."""
    training = training_part(problem)

    def with_room(shares: np.ndarray, penalty: float | None = None) -> Solution | None:
        """Each cluster leaves this share of the room that a margin wants."""
        terms = {"penalty": penalty, "may_stall": shares.any()}
        if by_deviations:
            return solve(training, deviations=shares * generous_k(training), **terms)
        room = shares * _room_wanted(training)
        return solve(replace(training, capacity=training.capacity / (1 + room)), room=room, **terms)

    shares = np.full(len(problem.fleet.clusters), float(penalty is None))
    solution = with_room(shares, penalty)
    while solution is None and shares.any():
        shares = _less_room(shares, closest=with_room(shares, penalty=np.inf))
        solution = with_room(shares)
    if solution is None:
        return None

    # Loads with a heavy tail need more deviations under the capacity, if they can be had.
    for factor in MORE_ROOM if by_deviations and shares.any() else ():
        roomier = _often_overloads(solution) and with_room(factor * shares)
        if not roomier:
            break
        solution = roomier

    if len(training.samples) == len(problem.samples) or penalty == np.inf:
        return solution
    return _calibrated(solution, problem, training, by_deviations=by_deviations)


def _room_wanted(problem: Problem) -> np.ndarray:
    """(D,): the share of itself by which the paper's VCC should be free to rise."""
    may_use = allowed(problem.fleet)
    deviation = problem.samples.std(axis=0).mean(axis=0) @ may_use
    mean = problem.samples.mean(axis=(0, 1)) @ may_use
    return ROOM * deviation / np.where(mean > 0, mean, 1)


def _less_room(shares: np.ndarray, closest: Solution | None) -> np.ndarray:
    """A quarter less at the clusters that fall short. None at all, if they have none to give."""
    if closest is None:
        return 0 * shares
    limits = closest.program.limits
    short = limits.cluster[limits.shortfall.value > NOISE]
    can_give = np.isin(range(len(shares)), short) & (shares > 0)
    return shares - 0.25 * can_give if can_give.any() else 0 * shares


def _often_overloads(solution: Solution) -> bool:
    """Whether the capacity alone takes half of beta, on the days that the program had."""
    problem = solution.program.problem
    excess = excess_over(problem.capacity, _loads(problem, solution))
    return bool(excess.any(axis=(1, 2, 3)).mean() > problem.beta / 2)


def _loads(problem: Problem, solution: Solution) -> np.ndarray:
    return problem.loads(solution.schedule) + solution.program.carried.value


def _calibrated(
    solution: Solution, problem: Problem, training: Problem, *, by_deviations: bool
) -> Solution:
    """The solution with the VCC ``curve + m * scale``. The days after the training days choose m.

    It is raised if it would leave more than beta of all the days uncovered, which keeps the bound,
    and keeps a plan from claiming what its own days deny.
    """
    schedule = solution.schedule
    program = solution.program
    first = len(training.samples)
    seen = _loads(problem, solution)
    load = problem.true_load(schedule, seen) if problem.true_load else seen
    if by_deviations:
        curve, scale = moments(training, schedule, load[:first])
    else:
        curve = solution.vcc
        scale = margin_scale(training, schedule, curve)

    ceiling = np.minimum(solution.nearest_allowed(problem.capacity), problem.capacity)
    is_overloaded = excess_over(ceiling, load) > 0
    scores = np.where(is_overloaded, np.inf, (load - curve) / scale).max(axis=(1, 2, 3))
    held_out = np.sort(scores[first:])
    rank = conformal_rank(len(held_out), problem.beta)
    to_cover = math.ceil(round(len(scores) * rank / (len(held_out) + 1), 9))
    margin = float(max(held_out[rank - 1], np.sort(scores)[to_cover - 1]))

    vcc = np.clip(curve + min(margin, 1e30) * scale, 0, ceiling)
    if margin == np.inf or not _meets_own_terms(vcc, training, program):
        return replace(solution, calibration=Calibration(len(held_out), rank, margin=None))
    calibration = Calibration(len(held_out), rank, margin)
    return replace(solution, vcc=vcc, custom_cost=own_cost(program), calibration=calibration)


def _meets_own_terms(vcc: np.ndarray, problem: Problem, program: Program) -> bool:
    """Raise the VCC as a user's costs and constraints ask, which keeps the bound; if that can do."""
    if not (program.added.costs or program.added.constraints):
        return True
    v = program.raised_vcc
    constraints = [
        *program.added.constraints,
        *program.below_peaks,
        schedule_stays(program),
        v >= vcc[0].ravel() * (1 - NOISE),
        v <= problem.capacity[0].ravel(),
    ]
    if run(cp.Problem(program.objective, constraints), "clarabel", deadline=np.inf) not in SOLVED:
        return False
    vcc[0] = np.clip(v.value.reshape(vcc[0].shape), vcc[0], problem.capacity[0])
    return True
