"""The closed loop, on arrays: all that a controller remembers, and what it does each hour."""

from dataclasses import dataclass, field, replace

import numpy as np

from carbonlib.dro.margin import AdaptiveMargin, margin_scale, moved
from carbonlib.dro.solving import Solver
from carbonlib.errors import CarbonlibError, InputError
from carbonlib.model.arrays import capacity, home_shares, per_class
from carbonlib.model.costs import Tariff
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import Carried, Problem
from carbonlib.model.scores import tolerance
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Schedule, Work, load_of
from carbonlib.notices import notify
from carbonlib.operation.history import History
from carbonlib.operation.outlook import Outlook
from carbonlib.placing.feedback import plan_load
from carbonlib.placing.rules import at_home
from carbonlib.placing.situation import Situation
from carbonlib.placing.windows import plan_jobs

PERSISTENCE = 0.9  # the share of a burst of arrivals that is left after an hour
MEMORY = 7  # days, over which a cluster's usual load is averaged
JOB_REACH = 72  # hours of a job's runtime that are weighed
RETREAT = 0.05  # by how much a day that kept its promise argues for a smaller margin


@dataclass(frozen=True)
class Settings:
    policy: str
    whole_jobs: bool
    beta: float
    epsilon: float
    adapt: bool
    solver: str
    time_limit: float | None


@dataclass
class Promise:
    """One day's VCC, (24, D)."""

    vcc: np.ndarray
    planned: np.ndarray  # before the margin
    scale: np.ndarray  # what a margin of 1 adds
    margin: float


@dataclass
class Loop:
    """Hours count from the controller's start, and days begin at multiples of 24."""

    fleet: Fleet
    settings: Settings
    history: History
    signal: Outlook
    price: Outlook
    adaptive: AdaptiveMargin
    usual: np.ndarray  # (D,): recent mean load
    settled: (
        np.ndarray
    )  # (R, hours from today's first, D): load that no longer rests on an estimate
    last_load: np.ndarray  # (D,): in yesterday's last hour; NaN if unknown
    down: np.ndarray  # (D,)
    now: int = 0
    promise: Promise | None = None
    waiting: Work = field(default_factory=Work.of)  # in order of arrival, in the slots last planned
    running: Work = field(default_factory=Work.of)
    basis: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # of the last hourly LP

    @classmethod
    def begin(cls, fleet: Fleet, settings: Settings, history: History) -> "Loop":
        limits, clusters = capacity(fleet, DAY, daily_from=0), len(fleet.clusters)
        mean = history.made.sum(axis=(0, 2)) / max(-history.first, 1) * per_class(fleet, "runtime")
        usual = mean @ home_shares(fleet, limits.mean(axis=1))
        reach = fleet.horizon(DAY) + 1 + per_class(fleet, "runtime").max()
        if settings.whole_jobs:
            reach = per_class(fleet, "max_delay").max() + JOB_REACH
        settled = np.zeros((len(limits), DAY * (1 + max(-(-reach // DAY), 2)), clusters))
        outlooks, margin = (
            (Outlook.empty(clusters), Outlook.empty(clusters)),
            AdaptiveMargin(settings.beta),
        )
        unknown, down = np.full(clusters, np.nan), np.full(clusters, False)
        return cls(fleet, settings, history, *outlooks, margin, usual, settled, unknown, down)

    @property
    def today(self) -> int:
        return self.now - self.now % DAY

    def finish(self, jobs: np.ndarray, runtimes: np.ndarray) -> None:
        """These jobs, in ascending order, have run for so long; those that still waited, not at all."""
        withdrawn, ended = np.isin(self.waiting.job, jobs), np.isin(self.running.job, jobs)
        done = self.running[ended]
        done = done.updated(runtime=runtimes[jobs.searchsorted(done.job)])
        self.history.correct(
            self.fleet, Work.joined([done, self.waiting[withdrawn].updated(runtime=0)])
        )
        self.settled += self._load(done[done.runtime > 0])
        self.waiting, self.running = self.waiting[~withdrawn], self.running[~ended]

    def move_to(self, now: int) -> None:
        if (passed := now - now % DAY - self.today) > 0:
            load = self._held(now)[0]
            self._close_day(load[:DAY])
            self.last_load = load[min(passed, len(load)) - 1]
            self.settled = np.pad(self.settled, [(0, 0), (0, passed), (0, 0)])[:, passed:]
        self.now = now
        for part in (self.history, self.signal, self.price):
            part.move_to(now)

    def publish(self) -> None:
        """Make today's promise, if that is due. It knows nothing of today's arrivals."""
        if self.promise or self.settings.policy != "feedback":
            return
        limits = self._capacity()[0, :DAY]
        try:
            self.promise = self._plan_day()
        except CarbonlibError as error:
            notify(f"Today's VCC is the capacity, as no plan could be made. {error}")
            self.promise = Promise(limits, limits, np.zeros_like(limits), 0.0)

    def add(self, arrivals: Work) -> None:
        self.history.add(self.fleet, arrivals)
        self.waiting = Work.joined([self.waiting, arrivals.updated(cluster=-1)])

    def decide(self) -> Work:
        """Start what should start now, and return it."""
        waiting, firm = self.waiting, per_class(self.fleet, "is_firm")
        only = np.array(
            [list(self.fleet.clusters).index(c.clusters[0]) for c in self.fleet.classes.values()]
        )
        at_once = firm[waiting.job_class] & ~self.down[only[waiting.job_class]]
        first = waiting[at_once].updated(
            run_hour=self.now, cluster=only[waiting.job_class[at_once]]
        )
        self.waiting = waiting[~at_once]
        self.start(first)
        planned = self._planned()
        starting = (planned.run_hour == self.now) & (planned.cluster >= 0)
        self.waiting = planned[~starting]
        self.start(planned[starting])
        return Work.joined([first, planned[starting]])

    def start(self, work: Work) -> None:
        if self.settings.whole_jobs:
            self.running = Work.joined([self.running, work])
        elif len(work):
            self.settled += self._load(work)

    def _planned(self) -> Work:
        if not len(self.waiting):
            return self.waiting
        waiting = self.waiting.later(-self.today)
        if self.settings.whole_jobs:
            return plan_jobs(self._situation(), waiting).later(self.today)
        planned, self.basis = plan_load(self._situation(), waiting.merged(), self.basis)
        return planned.later(self.today)

    def _situation(self) -> Situation:
        now, held, policy = self.now % DAY, self._held(self.now), self.settings.policy
        hours = held.shape[1]
        vcc, expected = np.full(held.shape[1:], np.inf), np.zeros((hours, len(self.fleet.classes)))
        if self.promise:
            vcc[:DAY] = self.promise.vcc
        if policy != "best_window" and not self.settings.whole_jobs:
            expected[now + 1 :] = self._arrivals(hours - now)[1:]
        rate = self._rate(hours - now)
        return Situation(
            self.fleet,
            now,
            np.vstack([rate[DAY - now : DAY], rate]),
            self._capacity(),
            held,
            held[0, now - 1] if now else self.last_load,
            vcc,
            expected,
            self.usual,
            minds_peaks=policy != "best_window",
        )

    def _arrivals(self, hours: int) -> np.ndarray:
        """(hours, C) from now: the mean scenario, plus what is left of the present burst."""
        present = self.history.made[self.now - self.history.first, :, 0]
        try:
            mean = self.history.scenarios(self.fleet, self.now).mean(axis=0)
        except InputError:  # there is no whole day yet
            mean = np.tile(present, (DAY, 1))
        lead = np.arange(hours)
        return np.maximum(mean[lead % DAY] + (present - mean[0]) * PERSISTENCE ** lead[:, None], 0)

    def _rate(self, hours: int) -> np.ndarray:
        price = self.price.expected(hours) if self.fleet.weights.price else None
        return Tariff(self.fleet, self.signal.expected(hours), price).rate

    def _capacity(self) -> np.ndarray:
        return np.where(self.down, 0, capacity(self.fleet, self.settled.shape[1], daily_from=0))

    def _load(self, work: Work) -> np.ndarray:
        return load_of(self.fleet, work.later(-self.today), self.settled.shape[1])

    def _held(self, now: int) -> np.ndarray:
        return self.settled + self._load(self.running.as_expected(now))

    def _plan_day(self) -> Promise:
        """The robust LP, around the running work and the backlog as it would best be run."""
        fleet, how, hours, now = self.fleet, self.settings, self.fleet.horizon(DAY), self.now % DAY
        backlog, limits = self._planned(), self._capacity()
        placed = self._held(self.now) + self._load(backlog[backlog.cluster >= 0])
        rate = self._rate(hours)
        rate = np.vstack([rate[DAY - now : DAY], rate])[:hours]
        samples = self.history.scenarios(fleet, self.today)
        problem = Problem(fleet, samples, rate, limits[:, :hours], how.beta, how.epsilon)
        usual = Schedule.joined(
            [at_home(fleet, limits[:, hour]).later(hour) for hour in range(DAY)]
        )
        last_load = None if np.isnan(self.last_load).any() else self.last_load
        carried = Carried(placed[:, :hours] + problem.later_arrivals(usual), Work.of(), last_load)
        problem, solver = (
            replace(problem, carried=carried),
            Solver(how.solver, time_limit=how.time_limit),
        )
        solution = solver.best_effort(problem)
        # A whole job runs on through hours that the LP leaves empty, so those get a full margin.
        planned, scale = solution.vcc[0, :DAY], margin_scale(problem, solution, floor=1)[0, :DAY]
        # Where the adaptive margin would be infinite, the capacity would be a useless promise.
        most = 2 * max(self.adaptive.scores[-self.adaptive.memory :], default=0) + RETREAT
        margin = min(self.adaptive.margin, most) if how.adapt else 0.0
        vcc = moved(planned, scale, margin, limits[0, :DAY])
        if not solution.shortfall.empty:
            notify(
                "No plan keeps within the limits today. The VCC is from the one that oversteps least."
            )
        return Promise(vcc, planned, scale, margin)

    def _close_day(self, load: np.ndarray) -> None:
        self.usual = self.usual + (load.mean(axis=0) - self.usual) / (
            MEMORY if self.usual.any() else 1
        )
        if (promise := self.promise) and promise.scale.all():
            violated = bool((load > promise.vcc + tolerance(load)).any())
            score = float(((load - promise.planned) / promise.scale).max())
            if not violated:  # feedback fills whatever room it has, so it may have needed less
                score = max(min(score, promise.margin - RETREAT), 0.0)
            self.adaptive.update(score, violated)
        self.promise = None
