"""The load that a plan inherits from the one before it. The paper's single day has none."""

import cvxpy as cp
import numpy as np

from carbonlib.model.limits import Affine
from carbonlib.model.problem import Problem
from carbonlib.model.slots import Work, occupancy, repeats, summing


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

    def started(self) -> Work:
        """The queues, as the solution cuts and times them."""
        if self.fraction is None:
            return self.slots
        share = self.fraction.value
        return self.slots.updated(volume=share * self.slots.volume)[share > 0]
