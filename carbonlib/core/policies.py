"""The baselines' decisions, shared by the one-day comparison and the backtest."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from carbonlib.core.model import Problem, allowed, home_shares, per_class, usage, work
from carbonlib.core.program import Solution
from carbonlib.core.solving import Solver
from carbonlib.core.variables import Model
from carbonlib.errors import check_choice
from carbonlib.fleet import Fleet

POLICIES = ("robust", "sample_average", "percentile", "greedy", "no_shifting", "perfect_foresight")
PERCENTILE = 97


def chosen_policies(names: Iterable[str], *always: str) -> list[str]:
    """The named policies and those always needed, in the usual order."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice("policy", name, POLICIES)
    return [name for name in POLICIES if name in names or name in always]


def no_shifting(fleet: Fleet, hour: int) -> np.ndarray:
    """One hour's fractions: everything runs at once, at home or evenly on its clusters."""
    shares = home_shares(fleet)
    c, d = np.nonzero(shares)
    return work(len(c), k=hour, c=c, t=hour, d=d, amount=shares[c, d])


def greedy(
    fleet: Fleet, hour: int, volumes: np.ndarray, rate: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """One hour's fractions: each class goes at once to its cheapest clusters that have room.

    The least flexible classes go first. What fits nowhere waits for the next hour with room, and
    what finds none in its window overloads the cheapest cluster now. ``rate`` is this hour's (D,).
    ``room`` is the (R, hours, D) free capacity from this hour on, and is used up in place.
    """
    may, use, rows = allowed(fleet), usage(fleet), []
    delay, runtime = per_class(fleet, "max_delay"), per_class(fleet, "runtime")
    for c in np.lexsort((delay, may.sum(axis=1))):
        clusters = [d for d in np.argsort(rate, kind="stable") if may[c, d]]
        slots = [(wait, d) for wait in range(delay[c] + 1) for d in clusters]
        left, needs = volumes[c], use[c] > 0
        for n, (wait, d) in enumerate([*slots, slots[0]]):
            if left <= 0:
                break
            span = room[:, wait : wait + runtime[c], d]
            fits = (span[needs] / use[c, needs, None]).min() if n < len(slots) else np.inf
            if (taken := min(left, fits)) > 0:
                span -= taken * use[c, :, None]
                left -= taken
                rows.append((0, hour, c, hour + wait, d, taken / volumes[c]))
    return np.array(rows, work(0).dtype)


def sample_average(problem: Problem) -> Problem:
    """The same LP without a radius."""
    return replace(problem, epsilon=0.0)


def percentile(problem: Problem) -> Problem:
    """A VCC for the 97th percentile of every hour's load, with shifting in time only."""
    high = np.percentile(problem.samples, PERCENTILE, axis=0, keepdims=True)
    return replace(problem, samples=high, beta=0.5, epsilon=0.0, shares=home_shares(problem.fleet))


# The policies that solve the LP, each with what it makes of the robust problem.
PLANNERS: dict[str, Callable[[Problem], Problem]] = {
    "robust": lambda problem: problem,
    "sample_average": sample_average,
    "percentile": percentile,
}


def perfect_foresight(problem: Problem, solver: Solver) -> Solution:
    """The cheapest schedule for a problem whose one sample is the load that will come."""

    def pay_only_for_load(model: Model) -> None:
        if (negative := problem.rate < 0).any():  # elsewhere the VCC sinks to the load unasked
            model.add_constraint(model.vcc[negative] <= model.mean_load[negative])

    return replace(solver, extend=pay_only_for_load).best_effort(problem)
