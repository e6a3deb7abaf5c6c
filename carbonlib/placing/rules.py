"""The baselines of one day that need no plan: each hour's load goes by a fixed rule."""

import numpy as np

from carbonlib.model.arrays import allowed, home_shares, per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import Problem
from carbonlib.model.slots import Schedule, Work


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
    names = ["submit_hour", "job_class", "run_hour", "cluster", "volume"]
    return Work.of(**dict(zip(names, np.reshape(rows, (-1, len(names))).T, strict=True)))


RULES = {"greedy": greedy, "no_shifting": no_shifting}
