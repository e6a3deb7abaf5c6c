"""The baselines of one day that need no plan: each hour's load goes by a fixed rule."""

from collections.abc import Callable
from functools import partial

import numpy as np

from carbonlib.model.arrays import allowed, home_shares, per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import Problem
from carbonlib.model.slots import Schedule, Work

WORK = ["submit_hour", "job_class", "run_hour", "cluster", "volume"]


def at_home(fleet: Fleet, limits: np.ndarray) -> Schedule:
    """Hour 0's fractions if nothing is shifted, under (R, D) limits."""
    shares = home_shares(fleet, limits)
    c, d = np.nonzero(shares)
    return Schedule.of(job_class=c, cluster=d, fraction=shares[c, d])


def no_shifting(problem: Problem) -> Work:
    """The problem's one day of load runs at once, where it would if nothing moved it."""
    day = problem.samples[0]
    hours = [at_home(problem.fleet, problem.capacity[:, k]).later(k) for k in range(len(day))]
    return Schedule.joined(hours).applied(day)


def greedy(problem: Problem) -> Work:
    """The paper's baseline: each class goes at once to its cheapest clusters that have room.

    The least flexible classes go first. What fits nowhere waits for the next hour with room, and
    what finds none in its window overloads the cheapest cluster now.
    """
    fleet = problem.fleet
    may_use = allowed(fleet)
    use = usage(fleet)
    delay = per_class(fleet, "max_delay")
    runtime = per_class(fleet, "runtime")
    room = problem.capacity - (problem.carried.placed if problem.carried else 0)
    rows = []
    for k, loads in enumerate(problem.samples[0]):
        for c in np.lexsort((delay, may_use.sum(axis=1))):
            clusters = [d for d in np.argsort(problem.rate[k], kind="stable") if may_use[c, d]]
            slots = [(t, d) for t in range(k, k + delay[c] + 1) for d in clusters]
            needed = use[c] > 0
            left = loads[c]
            for number, (t, d) in enumerate([*slots, slots[0]]):
                window = room[:, t : t + runtime[c], d]
                fits = (window[needed] / use[c, needed, None]).min()
                taken = left if number == len(slots) else min(left, fits)
                if taken > 0:
                    window -= taken * use[c, :, None]
                    left -= taken
                    rows.append((k, c, t, d, taken))
    return Work.of(**dict(zip(WORK, np.reshape(rows, (-1, len(WORK))).T, strict=True)))


def by_merit(problem: Problem, merit: Callable[..., np.ndarray]) -> Work:
    """Each hour's load of a class goes whole to its slot of most merit, whatever the capacity.

    ``merit`` is given the rate (T, D) of the class's clusters, and the ``carbon`` of a run from each
    allowed start, (starts, D), with the ``hours`` until each would end. A tie goes to the earliest.
    """
    fleet = problem.fleet
    rows = []
    for (k, c), volume in np.ndenumerate(problem.samples[0]):
        clusters = np.flatnonzero(allowed(fleet)[c])
        rate = problem.rate[:, clusters]
        runtime = per_class(fleet, "runtime")[c]
        waits = np.arange(per_class(fleet, "max_delay")[c] + 1)
        carbon = np.array([rate[k + wait : k + wait + runtime].sum(axis=0) for wait in waits])
        merits = merit(rate, carbon=carbon / runtime, hours=waits[:, None] + runtime)
        wait, d = np.unravel_index(merits.round(9).argmax(), merits.shape)
        rows.append((k, c, k + wait, clusters[d], volume))
    return Work.of(**dict(zip(WORK, np.transpose(rows), strict=True)))


def _cleanest(rate: np.ndarray, carbon: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return -rate.mean(axis=0, keepdims=True)


def _lowest_window(rate: np.ndarray, carbon: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return -carbon


def _carbon_time(rate: np.ndarray, carbon: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return (carbon[0].min() - carbon) / hours


def _threshold(rate: np.ndarray, carbon: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The first start that is among its cluster's cleanest 30% of the horizon; or else the last."""
    is_clean = carbon <= np.quantile(rate, 0.3, axis=0)
    is_clean[-1] |= ~is_clean.any()
    is_first = is_clean & (hours == hours[is_clean.any(axis=1)].min())
    return np.where(is_first, -carbon, -np.inf)


RULES: dict[str, Callable[[Problem], Work]] = {
    "greedy": greedy,
    "no_shifting": no_shifting,
    "cleanest": partial(by_merit, merit=_cleanest),
    "lowest_window": partial(by_merit, merit=_lowest_window),
    "carbon_time": partial(by_merit, merit=_carbon_time),
    "threshold": partial(by_merit, merit=_threshold),
}
