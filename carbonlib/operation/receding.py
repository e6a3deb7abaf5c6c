"""The policies of a backtest that follow a schedule from the LP."""

from dataclasses import dataclass, replace

import numpy as np

from carbonlib.dro.margin import AdaptiveMargin, margin_scale, moved
from carbonlib.dro.solving import Solver
from carbonlib.dro.variants import perfect_foresight, variant
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import Carried, Problem
from carbonlib.model.scores import tolerance
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, Work, load_of
from carbonlib.operation.history import History
from carbonlib.placing.dispatch import Dispatcher, Period, Trace
from carbonlib.placing.rules import at_home


@dataclass(frozen=True)
class Planning:
    policy: str
    beta: float
    epsilon: float
    solver: Solver
    hard_cap: bool
    adapt: bool


class Foresight(Dispatcher):
    """Knows the whole replay, and cuts jobs into hours: a bound, not a policy that could be run."""

    def __init__(
        self, hindsight: Problem, work: Work, capacity: np.ndarray, solver: Solver
    ) -> None:
        super().__init__(hindsight.fleet, capacity, divisible=True)
        self.work = work
        self.pending: list = [hindsight, solver]

    def run(self, period: Period) -> Trace:
        if self.pending:  # solved here, so that it runs beside the other policies
            self.schedule, self.pending = perfect_foresight(*self.pending).schedule, []
        hours = self.work.submit_hour
        arrivals = self.work[(hours >= period.hours.start) & (hours < period.hours.stop)]
        return super().run(replace(period, arrivals=arrivals))

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        return self.schedule[self.schedule.submit_hour == now]


class Receding(Dispatcher):
    """Solves the LP at each hour of re-planning, and places work by its fractions: the paper's way."""

    def __init__(
        self, fleet: Fleet, capacity: np.ndarray, divisible: bool, how: Planning, history: History
    ) -> None:
        super().__init__(fleet, capacity, divisible)
        self.how, self.history, self.horizon = how, history, fleet.horizon(DAY)
        self.adaptive = AdaptiveMargin(how.beta)
        self.planned_at, self.schedule, self.vcc = 0, Schedule.of(), capacity[:, : self.horizon]
        self.scale = np.ones_like(self.vcc)
        # The fractions that each hour of the day was last placed by, as if it were hour 0.
        self.last_used = [at_home(fleet, capacity[:, hour]) for hour in range(DAY)]

    @property
    def margin(self) -> float:
        return self.adaptive.margin if self.how.adapt else 0

    def run(self, period: Period) -> Trace:
        self.score, self.exceeded, self.overloaded = -np.inf, False, 0
        self.draining = not period.outlooks
        trace = super().run(period)
        self.adaptive.update(self.score, bool(trace.excess.any()))
        trace.violated_without_margin, trace.overloaded_plans = self.exceeded, self.overloaded
        return trace

    def begin_hour(self, now: int, period: Period, finished: Work) -> None:
        self.history.move_to(now)
        self.history.correct(self.fleet, finished)
        if now in period.outlooks:
            ran = Work.joined([self.queues.running, finished]).later(1 - now)
            self._replan(
                now, period.outlooks[now], load_of(self.fleet, ran, 1)[0, 0] if now else None
            )
        if not self.draining:
            self.last_used[now % DAY] = self.schedule[self.schedule.submit_hour == now].later(-now)

    def place(self, now: int, arrivals: Work, rate: np.ndarray) -> None:
        self.history.add(self.fleet, arrivals.updated(runtime=arrivals.estimate))
        super().place(now, arrivals, rate)

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        return self.schedule[self.schedule.submit_hour == now]

    def limits(self, now: int, offered: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        since, rounding = min(now - self.planned_at, self.horizon - 1), tolerance(offered)
        vcc, scale, physical = self.vcc[:, since:], self.scale[:, since:], self.capacity[:, now:]
        self.score = max(self.score, float(((offered - vcc[:, 0]) / scale[:, 0]).max()))
        self.exceeded |= bool((offered > vcc[:, 0] + rounding).any())
        promised, beyond = np.split(physical[:, : vcc.shape[1] + DAY], [vcc.shape[1]], axis=1)
        curve = np.hstack([moved(vcc, scale, self.margin, promised), beyond])
        return curve[:, 0], curve if self.how.hard_cap and not self.draining else physical, rounding

    def _replan(self, now: int, rate: np.ndarray, last_load: np.ndarray | None) -> None:
        how, (queued, groups, group) = self.how, self._take_queued(now)
        samples, limits = (
            self.history.scenarios(self.fleet, now),
            self.capacity[:, now:][:, : len(rate)],
        )
        problem = Problem(self.fleet, samples, rate, limits, how.beta, how.epsilon)
        usual = Schedule.joined([self.last_used[(now + k) % DAY].later(k) for k in range(DAY)])
        placed = self.queues.committed(now, self.horizon) + problem.later_arrivals(usual)
        problem = variant(how.policy, replace(problem, carried=Carried(placed, groups, last_load)))
        headroom = max(min(self.margin, max(self.adaptive.scores, default=0)), 0)
        solution = how.solver.best_effort(replace(problem, headroom=float(headroom)))
        self.overloaded += not solution.shortfall.empty
        self.planned_at, self.vcc, self.schedule = now, solution.vcc, solution.schedule.later(now)
        self.scale = margin_scale(replace(problem, samples=samples), solution)
        for number, volume in enumerate(groups.volume):
            parts = solution.requeued[solution.requeued.job == number].later(now)
            slots = Schedule.of(**vars(parts), fraction=parts.volume / volume)
            self.queue(queued[group == number], slots)

    def _take_queued(self, now: int) -> tuple[Work, Work, np.ndarray]:
        """Work that missed its run hour, grouped by class, cluster and hours to its deadline."""
        waiting, ahead = self.queues.waiting, self.capacity[:, now : now + self.horizon]
        largest = ahead.max(axis=1, keepdims=True).repeat(self.horizon, axis=1)
        missed = (waiting.run_hour < now) & ~self.queues.too_large(waiting, largest)
        queued = self.queues.withdraw(missed)
        keys = [queued.job_class, queued.cluster, np.maximum(queued.deadline(self.fleet) - now, 0)]
        (job_class, cluster, left), group = np.unique(keys, axis=1, return_inverse=True)
        first_hour = np.minimum(queued.updated(runtime=queued.estimate).runtimes(self.fleet), 1)
        volume = np.bincount(group, queued.volume * first_hour)
        groups = Work.of(job_class=job_class, cluster=cluster, run_hour=left, volume=volume)
        return queued, groups, group
