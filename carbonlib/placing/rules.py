"""The policies that need no plan: each hour's work goes by a fixed rule."""

import numpy as np

from carbonlib.model.arrays import allowed, home_shares, per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.slots import Schedule
from carbonlib.placing.dispatch import Dispatcher


def at_home(fleet: Fleet, limits: np.ndarray) -> Schedule:
    shares = home_shares(fleet, limits)
    c, d = np.nonzero(shares)
    return Schedule.of(job_class=c, cluster=d, fraction=shares[c, d])


class NoShifting(Dispatcher):
    """Everything runs at once, where it would if nothing moved it."""

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        return at_home(self.fleet, self.capacity[:, now]).later(now)


class Greedy(Dispatcher):
    """The paper's baseline: each class goes at once to its cheapest clusters that have room.

    The least flexible classes go first. What fits nowhere waits for the next hour with room, and
    what finds none in its window overloads the cheapest cluster now.
    """

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        fleet, reach, rows = self.fleet, self.fleet.horizon(1), []
        room = self.capacity[:, now : now + reach] - self.queues.committed(now, reach)
        room[:, 0] = self.capacity[:, now] - self.queues.offered(now)
        may, use = allowed(fleet), usage(fleet)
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
                    rows.append((c, wait, d, taken / volumes[c]))
        columns = zip(
            ["job_class", "run_hour", "cluster", "fraction"], np.transpose(rows), strict=True
        )
        return Schedule.of(**dict(columns)).later(now)


RULES = {"greedy": Greedy, "no_shifting": NoShifting}
