"""The policies of a backtest that follow a schedule from the LP."""

from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from carbonlib.dro.extension import Model
from carbonlib.dro.margin import AdaptiveMargin, margin_scale, moved
from carbonlib.dro.solving import Solver
from carbonlib.dro.variants import perfect_foresight, variant
from carbonlib.model.arrays import per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import Carried, Problem
from carbonlib.model.scores import tolerance
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, Work, load_of
from carbonlib.placing.dispatch import Dispatcher, Period, Trace
from carbonlib.placing.rules import at_home

HEADROOM_PENALTY = 10.0  # typical hourly costs: more than any shift saves


@dataclass(frozen=True)
class Planning:
    policy: str
    beta: float
    epsilon: float
    solver: Solver
    hard_cap: bool
    adapt: bool


class Foresight(Dispatcher):
    """Knows the whole replay and may split jobs: a bound, not a policy that could be run."""

    def __init__(self, hindsight: Problem, capacity: np.ndarray, solver: Solver) -> None:
        super().__init__(hindsight.fleet, capacity, divisible=True)
        self.pending: tuple[Problem, Solver] | None = hindsight, solver

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        if self.pending:  # solved here, so that it runs beside the other policies
            self.schedule, self.pending = perfect_foresight(*self.pending).schedule, None
        return self.schedule[self.schedule.submit_hour == now]


class Receding(Dispatcher):
    """Solves the LP at each hour of re-planning, around the state that earlier plans left."""

    def __init__(self, fleet: Fleet, capacity: np.ndarray, divisible: bool, how: Planning) -> None:
        super().__init__(fleet, capacity, divisible)
        self.how, self.horizon = how, fleet.horizon(DAY)
        self.adaptive = AdaptiveMargin(how.beta) if how.adapt else None
        self.planned_at, self.schedule, self.vcc = 0, Schedule.of(), capacity[:, : self.horizon]
        self.scale = np.ones_like(self.vcc)
        # The fractions that each hour of the day was last placed by, as if it were hour 0.
        self.last_used = [at_home(fleet, capacity[:, hour]) for hour in range(DAY)]

    def run(self, period: Period) -> Trace:
        self.score, self.exceeded, self.overloaded = -np.inf, False, 0
        self.draining = not period.outlooks
        trace = super().run(period)
        if self.adaptive:
            self.adaptive.update(self.score, bool(trace.excess.any()))
        trace.violated_without_margin, trace.overloaded_plans = self.exceeded, self.overloaded
        return trace

    def begin_hour(self, now: int, period: Period) -> None:
        if now in period.outlooks:
            self._replan(now, period.outlooks[now])
        if not self.draining:
            self.last_used[now % DAY] = self.schedule[self.schedule.submit_hour == now].later(-now)

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        return self.schedule[self.schedule.submit_hour == now]

    def limits(self, now: int, offered: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        since, rounding = min(now - self.planned_at, self.horizon - 1), tolerance(offered)
        vcc, scale = self.vcc[:, since:], self.scale[:, since:]
        self.score = max(self.score, float(((offered - vcc[:, 0]) / scale[:, 0]).max()))
        self.exceeded |= bool((offered > vcc[:, 0] + rounding).any())
        physical, margin = self.capacity[:, now:], self.adaptive.margin if self.adaptive else 0
        curve = moved(vcc, scale, margin, physical[:, : vcc.shape[1]])
        return curve[:, 0], curve if self.how.hard_cap and not self.draining else physical, rounding

    def _replan(self, now: int, outlook: Problem) -> None:
        queued, groups, group = self._take_queued(now)
        last_load = self.queues.running[0, now - 1] if now else None
        placed = self.queues.committed(now, self.horizon) + self._later_days(now, outlook)
        how, carried = self.how, Carried(placed, groups, last_load)
        robust = replace(outlook, beta=how.beta, epsilon=how.epsilon, carried=carried)
        problem = variant(how.policy, robust)
        solver = replace(how.solver, extend=partial(self._leave_room, problem))
        solution = solver.best_effort(problem)
        self.overloaded += not solution.shortfall.empty
        self.planned_at, self.vcc, self.schedule = now, solution.vcc, solution.schedule.later(now)
        self.scale = margin_scale(problem, solution)
        for number, volume in enumerate(groups.volume):
            parts = solution.requeued[solution.requeued.job == number].later(now)
            slots = Schedule.of(**vars(parts), fraction=parts.volume / volume)
            self.queue(queued[group == number], slots)

    def _leave_room(self, problem: Problem, model: Model) -> None:
        """Where it can, keep the VCC low enough for the margin to fit under the capacity."""
        adaptive = self.adaptive
        if adaptive and (margin := min(adaptive.margin, max(adaptive.scores, default=0))) > 0:
            over = cp.pos((model.vcc - problem.capacity[0] / (1 + margin)) / problem.unit)
            model.add_cost(HEADROOM_PENALTY * problem.typical_rate * problem.unit * cp.sum(over))

    def _later_days(self, now: int, outlook: Problem) -> np.ndarray:
        """(R, T, D): the load to expect from work that arrives after this plan's 24 hours.

        It is the mean of the scenarios, placed as the same hour of the day was placed last.
        """
        mean = outlook.samples.mean(axis=0)
        parts = [
            self.last_used[(now + hour) % DAY].applied(mean[[hour % DAY]]).later(hour)
            for hour in range(DAY, self.horizon)
        ]
        return load_of(self.fleet, Work.joined(parts), self.horizon)

    def _take_queued(self, now: int) -> tuple[Work, Work, np.ndarray]:
        """Work that missed its run hour, grouped by class, cluster and hours to its deadline."""
        waiting, ahead = self.queues.waiting, self.capacity[:, now : now + self.horizon]
        largest = ahead.max(axis=1, keepdims=True).repeat(self.horizon, axis=1)
        missed = (waiting.run_hour < now) & ~self.queues.too_large(waiting, largest)
        queued = self.queues.withdraw(missed)
        deadline = queued.submit_hour + per_class(self.fleet, "max_delay")[queued.job_class]
        keys = [queued.job_class, queued.cluster, np.maximum(deadline - now, 0)]
        (job_class, cluster, left), group = np.unique(keys, axis=1, return_inverse=True)
        volume = np.bincount(group, queued.volume)
        groups = Work.of(job_class=job_class, cluster=cluster, run_hour=left, volume=volume)
        return queued, groups, group
