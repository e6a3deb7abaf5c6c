"""The hourly loop of every policy: place what arrives, then start what fits."""

from dataclasses import dataclass, field

import numpy as np

from carbonlib.model.fleet import Fleet
from carbonlib.model.scores import tolerance
from carbonlib.model.slots import Schedule, Work
from carbonlib.placing.queues import Queues
from carbonlib.placing.tracking import Stream


@dataclass(frozen=True)
class Period:
    """Some hours, and all that a dispatcher is told in them."""

    hours: range
    arrivals: Work
    rate: np.ndarray  # (hours, D): each row is known once its hour has come
    outlooks: dict[int, np.ndarray] = field(default_factory=dict)  # the rate that re-plans expect
    # For each hour, the news of the signal and the price from a day before it; NaN where none.
    news: list[tuple[np.ndarray, np.ndarray | None]] = field(default_factory=list)


@dataclass
class Trace:
    """What a dispatcher did in one period."""

    started: Work
    vcc: np.ndarray  # (hours, D): the curve in force; the capacity for a policy without one
    excess: np.ndarray  # (hours, D): how far the work due lay above that curve, beyond rounding
    violated_without_margin: bool
    overloaded_plans: int = 0  # re-plans in which some limit had to give way


class Dispatcher:
    """A policy is a subclass that says where work goes, and may put a VCC under the capacity.

    ``capacity`` is (R, hours, D). Unless ``enforced``, work above it runs and only counts as excess.
    """

    def __init__(
        self, fleet: Fleet, capacity: np.ndarray, divisible: bool, enforced: bool = True
    ) -> None:
        self.fleet, self.capacity, self.enforced = fleet, capacity, enforced
        self.queues = Queues(fleet, divisible)

    @property
    def left(self) -> Work:
        return self.queues.waiting

    def run(self, period: Period) -> Trace:
        started, curves, excess = [], [], []
        for now, rate in zip(period.hours, period.rate, strict=True):
            self.begin_hour(now, period, self.queues.finish(now))
            if len(arrivals := period.arrivals[period.arrivals.submit_hour == now]):
                self.place(now, arrivals, rate)
            offered = self.queues.offered(now)
            curve, cap, rounding = self.limits(now, offered)
            over = (offered - curve).max(axis=0)
            excess.append(np.where(over > rounding, over, 0))
            curves.append(curve[0])
            started.append(self.queues.step(now, cap + (rounding if self.enforced else np.inf)))
        return Trace(Work.joined(started), np.array(curves), np.array(excess), bool(np.any(excess)))

    def begin_hour(self, now: int, period: Period, finished: Work) -> None:
        """A chance to re-plan."""

    def fractions(self, now: int, volumes: np.ndarray, rate: np.ndarray) -> Schedule:
        """Where this hour's arrivals go, given each class's volume and each cluster's rate."""
        raise NotImplementedError

    def limits(self, now: int, offered: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The (R, D) curve that judges this hour, the cap from now on, and what is only rounding."""
        return self.capacity[:, now], self.capacity[:, now:], tolerance(offered)

    def place(self, now: int, arrivals: Work, rate: np.ndarray) -> None:
        first_hour = (
            np.minimum(arrivals.updated(runtime=arrivals.estimate).runtimes(self.fleet), 1)
            * arrivals.volume
        )
        volumes = np.bincount(arrivals.job_class, first_hour, len(self.fleet.classes))
        schedule = self.fractions(now, volumes, rate)
        self.queue(arrivals[np.argsort(arrivals.job_class, kind="stable")], schedule)

    def queue(self, work: Work, slots: Schedule) -> None:
        """Split aggregate load exactly over its class's slots, or place jobs by the tracking rule."""
        if self.queues.divisible:
            piece, slot = np.nonzero(work.job_class[:, None] == slots.job_class)
            work = work[piece].updated(volume=work.volume[piece] * slots.fraction[slot])
        else:
            amounts = work.updated(runtime=work.estimate).amounts(self.fleet)
            slot = np.zeros(len(work), int)
            for c in np.unique(work.job_class):
                jobs, own = work.job_class == c, np.flatnonzero(slots.job_class == c)
                stream = Stream(slots.fraction[own].tolist(), own.tolist())
                slot[jobs] = [stream.choose(amount).where for amount in amounts[jobs].tolist()]
        self.queues.add(work.updated(run_hour=slots.run_hour[slot], cluster=slots.cluster[slot]))
