"""The policies of a backtest. Each runs the same queues, and differs in where it sends work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from carbonlib.calibration import AdaptiveMargin, margin_scale, moved
from carbonlib.core import policies
from carbonlib.core.model import DAY, Carried, Problem, capacity, load_of, per_class, work
from carbonlib.core.queues import Queues
from carbonlib.core.solving import Solver
from carbonlib.core.tracking import Stream
from carbonlib.core.variables import Model
from carbonlib.fleet import Fleet
from carbonlib.operation.timeline import Day
from carbonlib.scoring import tolerance

HEADROOM_PENALTY = 10.0  # typical hourly costs: more than any shift saves


@dataclass
class Trace:
    """What an operator did in one day."""

    started: np.ndarray  # WORK, with the hour at which each piece began
    vcc: np.ndarray  # (hours, D): the curve in force; the capacity for a policy without one
    violated: bool  # the work due exceeded that curve somewhere
    violated_without_margin: bool
    overloaded_plans: int = 0  # re-plans in which some limit had to give way


class Operator:
    """Runs hours: places the arrivals by ``fractions``, then starts what fits."""

    def __init__(self, fleet: Fleet, hours: int, divisible: bool) -> None:
        self.fleet, self.horizon = fleet, fleet.horizon(DAY)
        self.queues = Queues(fleet, hours + self.horizon + DAY, divisible)

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """WORK: the fraction of each class's arrivals in this hour for each slot."""
        raise NotImplementedError

    def run(self, day: Day) -> Trace:
        started, curves, violated = [], [], False
        for now, rate in zip(day.hours, day.live_rate, strict=True):
            self.begin_hour(now, day)
            arrivals = day.arrivals[day.arrivals["k"] == now]
            if len(arrivals):
                volumes = np.bincount(arrivals["c"], arrivals["amount"], len(self.fleet.classes))
                fractions = self.fractions(now, volumes, rate)
                for c in np.unique(arrivals["c"]):
                    self.queue(arrivals[arrivals["c"] == c], fractions[fractions["c"] == c])
            offered = self.queues.offered(now)
            curve, cap = self.limits(now, offered)
            violated |= bool((offered > curve + tolerance(offered)).any())
            curves.append(curve[0])
            started.append(self.queues.step(now, cap + tolerance(offered)))
        return Trace(np.concatenate(started), np.array(curves), violated, violated)

    def begin_hour(self, now: int, day: Day) -> None:
        """A chance to re-plan."""

    def limits(self, now: int, offered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (R, D) curve that this hour is judged by, and the (R, hours, D) cap that is enforced."""
        physical = self.capacity(now)
        return physical[:, 0], physical

    def capacity(self, now: int) -> np.ndarray:
        return capacity(self.fleet, self.horizon, daily_from=now)

    def queue(self, pieces: np.ndarray, slots: np.ndarray) -> None:
        """Split aggregate load over the slots exactly, or place jobs by the tracking rule."""
        if self.queues.divisible:
            chosen = np.tile(slots, len(pieces))
            pieces = np.repeat(pieces, len(slots))
            pieces["amount"] *= chosen["amount"]
        else:
            stream = Stream(slots["amount"].tolist(), range(len(slots)))
            chosen = slots[[stream.choose(volume).where for volume in pieces["amount"].tolist()]]
        pieces["t"], pieces["d"] = chosen["t"], chosen["d"]
        self.queues.add(pieces)


class NoShifting(Operator):
    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return policies.no_shifting(self.fleet, now)


class Greedy(Operator):
    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        physical = self.capacity(now)
        room = physical - self.queues.committed(now, self.horizon)
        room[:, 0] = physical[:, 0] - self.queues.offered(now)
        return policies.greedy(self.fleet, now, volumes, rate, room)


class Foresight(Operator):
    """Knows the whole replay and may split jobs: a bound, not a policy that could be run."""

    def __init__(self, hindsight: Problem, solver: Solver) -> None:
        super().__init__(hindsight.fleet, hindsight.hours, divisible=True)
        self.pending: tuple[Problem, Solver] | None = hindsight, solver
        self.schedule = work(0)

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        if self.pending:  # solved here, so that it runs beside the other policies
            self.schedule, self.pending = policies.perfect_foresight(*self.pending).schedule, None
        return self.schedule[self.schedule["k"] == now]


class Receding(Operator):
    """Solves the LP at each hour of re-planning, around the state that earlier plans left."""

    def __init__(
        self,
        fleet: Fleet,
        hours: int,
        divisible: bool,
        formulate: Callable[[Problem], Problem],
        solver: Solver,
        hard_cap: bool,
        adaptive: AdaptiveMargin | None,
    ) -> None:
        super().__init__(fleet, hours, divisible)
        self.formulate, self.solver = formulate, solver
        self.hard_cap, self.adaptive = hard_cap, adaptive
        self.planned_at, self.schedule, self.vcc = 0, work(0), self.capacity(0)
        # The fractions that each hour of the day was last placed by.
        self.last_used = [policies.no_shifting(fleet, hour) for hour in range(DAY)]

    def run(self, day: Day) -> Trace:
        self.score, self.exceeded, self.overloaded = -np.inf, False, 0
        self.draining = not day.outlooks
        trace = super().run(day)
        if self.adaptive:
            self.adaptive.update(self.score, trace.violated)
        return replace(
            trace, violated_without_margin=self.exceeded, overloaded_plans=self.overloaded
        )

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return self.schedule[self.schedule["k"] == now]

    def begin_hour(self, now: int, day: Day) -> None:
        if now in day.outlooks:
            self._replan(now, day.outlooks[now])
        if not self.draining:
            self.last_used[now % DAY] = self.schedule[self.schedule["k"] == now]

    def _replan(self, now: int, outlook: Problem) -> None:
        queued, groups, group = self._take_queued(now)
        last_load = self.queues.running[0, now - 1] if now else None
        placed = self.queues.committed(now, self.horizon) + self._later_days(now, outlook)
        carried = Carried(placed, groups, last_load)
        problem = self.formulate(replace(outlook, carried=carried))
        solution = replace(self.solver, extend=partial(self._leave_room, problem)).best_effort(
            problem
        )
        self.overloaded += not solution.shortfall.empty
        self.planned_at, self.vcc = now, solution.vcc
        self.schedule, requeued = solution.schedule.copy(), solution.requeued.copy()
        self.schedule["k"] += now
        self.schedule["t"] += now
        requeued["t"] += now
        for number in range(len(groups)):
            self.queue(queued[group == number], requeued[requeued["id"] == number])

    def _leave_room(self, problem: Problem, model: Model) -> None:
        """Where it can, keep the VCC low enough for the margin to fit under the capacity."""
        if (
            self.adaptive
            and (margin := min(self.adaptive.margin, max(self.adaptive.scores, default=0))) > 0
        ):
            over = cp.pos((model.vcc - problem.capacity[0] / (1 + margin)) / problem.unit)
            model.add_cost(HEADROOM_PENALTY * problem.typical_rate * problem.unit * cp.sum(over))

    def _later_days(self, now: int, outlook: Problem) -> np.ndarray:
        """(R, T, D): the load to expect from work that arrives after this plan's 24 hours.

        It is the mean of the scenarios, placed as the same hour of the day was placed last.
        """
        mean, pieces = outlook.samples.mean(axis=0), [work(0)]
        for hour in range(DAY, self.horizon):
            slots = self.last_used[(now + hour) % DAY].copy()
            slots["t"] += hour - slots["k"]
            slots["amount"] *= mean[hour % DAY, slots["c"]]
            pieces.append(slots)
        return load_of(self.fleet, np.concatenate(pieces), self.horizon)

    def _take_queued(self, now: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Work that missed its planned hour, grouped by class, cluster and hours to its deadline."""
        waiting = self.queues.waiting
        largest = self.capacity(now).max(axis=1, keepdims=True).repeat(self.horizon, axis=1)
        queued = self.queues.withdraw(
            (waiting["t"] < now) & ~self.queues.too_large(waiting, largest)
        )
        left = np.maximum(queued["k"] + per_class(self.fleet, "max_delay")[queued["c"]] - now, 0)
        (c, d, t), group = np.unique([queued["c"], queued["d"], left], axis=1, return_inverse=True)
        return (
            queued,
            work(len(c), c=c, d=d, t=t, amount=np.bincount(group, queued["amount"])),
            group,
        )

    def limits(self, now: int, offered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        physical, since = self.capacity(now), min(now - self.planned_at, self.horizon - 1)
        vcc, scale = self.vcc[:, since:], margin_scale(self.vcc)[:, since:]
        self.score = max(self.score, float(((offered - vcc[:, 0]) / scale[:, 0]).max()))
        self.exceeded |= bool((offered > vcc[:, 0] + tolerance(offered)).any())
        curve = moved(
            vcc, scale, self.adaptive.margin if self.adaptive else 0, physical[:, : vcc.shape[1]]
        )
        return curve[:, 0], curve if self.hard_cap and not self.draining else physical
