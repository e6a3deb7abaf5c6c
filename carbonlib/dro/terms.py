"""What ``program`` does not write out: its further costs, and the load that an earlier plan left."""

import cvxpy as cp
import numpy as np

from carbonlib.model.arrays import peak_costs
from carbonlib.model.costs import slot_costs
from carbonlib.model.limits import Affine
from carbonlib.model.problem import Problem
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Work, occupancy, repeats, summing

TIE_BREAK = 1e-4  # typical hourly costs, so that a VCC that costs nothing is no higher than needed


def signal_cost(problem: Problem, y: cp.Variable, v: cp.Variable, carried: Affine) -> cp.Expression:
    """sum_td rho^carb_td v_td; but a negative rate is earned by the mean day's load, not by the VCC."""
    rate = problem.rate.ravel()
    on_vcc = np.where(rate > 0, rate, TIE_BREAK * problem.typical_rate)
    cost = problem.unit * on_vcc @ v
    if (rate >= 0).all():
        return cost
    mean_load = (problem.occupancy * problem.mean_work).tocsr() @ y + carried
    return cost + np.minimum(rate, 0) @ mean_load[: rate.size]


def peak_cost(problem: Problem, v: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    """sum_d rho^in_d max_t v_td, made linear by a variable that lies above every v_td."""
    rho_in = peak_costs(problem.fleet)
    charged = np.flatnonzero(rho_in)
    if not len(charged):
        return cp.Constant(0), []

    weights = problem.peak_periods
    peak = cp.Variable((len(weights), len(charged)))
    period = np.minimum(np.arange(problem.hours) // DAY, len(weights) - 1)
    curves = cp.reshape(v, problem.rate.shape, order="C")
    cost = problem.unit * weights @ peak @ rho_in[charged]
    return cost, [curves[:, charged] <= peak[period]]


def further_costs(
    problem: Problem, y: cp.Variable, own: list[cp.Expression]
) -> cp.Expression | float:
    """A user's ``own`` costs, and those of moving and delaying work."""
    costs = list(own)
    for price_of_slots in slot_costs(problem.fleet, problem.slots).values():
        costs.append((price_of_slots * problem.mean_work) @ y)
    return sum(costs)


def objective(
    problem: Problem, cost: cp.Expression, shortfall: cp.Variable, penalty: float | None
) -> cp.Minimize:
    """The cost in typical hourly costs, plus the penalty on limits that give way."""
    scaled_cost = cost / (problem.unit * problem.typical_rate)
    if penalty is None:
        return cp.Minimize(scaled_cost)
    # Counting the largest shortfall too spreads it, where the sum alone would heap it up.
    given_way = cp.sum(shortfall) + problem.hours * cp.max(shortfall)
    if penalty == np.inf:
        return cp.Minimize(given_way)
    return cp.Minimize(scaled_cost + penalty * given_way)


class CarriedLoad:
    """Work that is already placed, and queues whose starting hour the LP may still choose.

    Attributes:
        load: Of both, as the (R, T, D) array laid flat. It is not random.
        slots: Each hour in which a queue may start. ``job`` is the queue's position.
        fraction: The share of its queue that starts in each of those; None without queues.
    """

    def __init__(self, problem: Problem) -> None:
        carried = problem.carried
        self.load: Affine = carried.placed.ravel() if carried else np.zeros(problem.capacity.size)
        self._shape = problem.capacity.shape
        self.slots = Work.of()
        self.fraction: cp.Variable | None = None
        self.constraints: list[cp.Constraint] = []
        if carried and len(carried.queued):
            self._add_queues(problem, carried.queued)

    def _add_queues(self, problem: Problem, queues: Work) -> None:
        queue, hour = repeats(queues.run_hour + 1)
        slots = queues[queue].updated(job=queue, run_hour=hour)
        self.slots = slots = slots[problem.usable(slots, queue)]
        self.fraction = cp.Variable(len(slots), nonneg=True)
        whole_load = occupancy(problem.fleet, slots, problem.hours) * slots.volume
        self.load = self.load + whole_load.tocsr() @ self.fraction
        self.constraints = [summing(slots.job, slots.job.max() + 1) @ self.fraction == 1]

    @property
    def value(self) -> np.ndarray:
        """(R, T, D): that load, at the solution."""
        return (cp.Constant(0) + self.load).value.reshape(self._shape)

    def started(self) -> Work:
        """The queues, as the solution cuts and times them."""
        if self.fraction is None:
            return self.slots
        share = self.fraction.value
        return self.slots.updated(volume=share * self.slots.volume)[share > 0]
