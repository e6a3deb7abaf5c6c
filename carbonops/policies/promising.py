"""Feedback under a VCC, which it publishes at the start of each day.

    planned[t, d] = (1 - theta) * v[t, d] + theta * mean_t v[t, d]

v is the LP's curve for the coming day. Long jobs cannot follow an hourly curve, so it is flattened
by theta, which is 0 for aggregate load and 1 if every job runs for a day. The VCC adds the
``margin`` to that.

The promise is for the whole fleet, as a cluster that is down at midnight may be back in minutes.
"""

from dataclasses import dataclass, replace

import numpy as np

from carbonlib.errors import CarbonlibError
from carbonlib.model import DAY, Problem, Work
from carbonlib.notices import logger, notify
from carbonops.policies.feedback import Feedback
from carbonops.policies.margin import Margin
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Placements, Promise, placements_as_runs
from carbonops.policies.situation import BURST_LEFT, problem_ahead

RECENT = 6  # hours whose surprise is expected to go on into the day


@dataclass
class PromisingFeedback(Feedback):
    plans_days = True

    def __post_init__(self) -> None:
        self.margin = Margin(self.settings.beta)

    def prepare(self, memory: Memory) -> None:
        """Make today's promise, if that is due. It knows nothing of today's arrivals."""
        if self.has_promised(memory):
            return
        if self.promise:
            self.margin.learn(self.promise.vcc, memory.last_day)
        self.promise = None
        due = self._plan(memory)
        later = self.intentions()
        backlog = {job: due.get(job, []) + later.get(job, []) for job in due | later}
        self.promise = self._promise(memory, backlog)

    def _promise(self, memory: Memory, backlog: Placements) -> Promise:
        limits = memory.full_capacity[0, :DAY].copy()
        planner = self.settings.vcc_source
        solver = self.settings.solver_for(planner)
        try:
            scenarios = self.settings.scenarios_for(planner, memory, memory.today)
        except CarbonlibError as error:
            notify(f"Today's VCC is the capacity. {error}")
            return Promise(memory.today, vcc=limits, planned=limits, overloaded_plans=1)
        try:
            solution = solver.best_effort(self._problem(memory, scenarios, backlog))
        except CarbonlibError as error:
            if solver.has_hooks:  # the mistake may be the user's
                raise
            logger.error("Today's VCC is the capacity, as no plan could be made. %s", error)
            return Promise(memory.today, vcc=limits, planned=limits, overloaded_plans=1)

        overloaded = not solution.shortfall.empty
        if overloaded:
            notify(
                "No plan keeps within the limits today. The VCC is from the one that oversteps least."
            )
        curve = solution.vcc[0, :DAY]
        flat = _flatness(memory)
        planned = np.minimum((1 - flat) * curve + flat * curve.mean(axis=0), limits)
        reserve = (
            self.margin.reserve(memory, scenarios, solution.vcc)[0] if self.settings.adapt else 0
        )
        vcc = np.clip(planned + reserve, 0, limits)
        return Promise(memory.today, vcc, planned, overloaded_plans=int(overloaded))

    def _problem(self, memory: Memory, scenarios: np.ndarray, backlog: Placements) -> Problem:
        """The coming day, around the released work and the backlog as it would best be run."""
        robust = self.settings.vcc_source == "robust"
        problem = problem_ahead(
            memory,
            self.settings,
            first=0,
            samples=scenarios if robust else _expected_day(memory, scenarios)[None],
            rate=memory.rate_today(memory.fleet.horizon(DAY)),
            planned=placements_as_runs(memory, backlog),
            missed=Work.of(),
            last_used={},
        )
        return problem if robust else replace(problem, epsilon=0.0)


def _expected_day(memory: Memory, scenarios: np.ndarray) -> np.ndarray:
    """(24, C): the mean scenario, plus what is left of the surprise in the last hours."""
    history = memory.past()
    if history.forecast is not None:  # the user's own forecast is taken to know of that
        return scenarios.mean(axis=0)
    end = memory.today - history.first_hour
    arrivals = history.demand[end % DAY : end, :, 0]
    blocks = arrivals.reshape(-1, DAY // RECENT, RECENT, arrivals.shape[1]).mean(axis=2)
    surprises = (blocks - blocks.mean(axis=0)).reshape(-1, arrivals.shape[1])

    # Where bursts have not lasted from one block of hours to the next, none is expected to.
    lasting = (surprises[1:] * surprises[:-1]).sum() / ((surprises**2).sum() or 1)
    left = BURST_LEFT ** np.arange(1, DAY + 1)
    left *= np.clip(lasting / left[:RECENT].mean(), 0, 1)
    return np.maximum(scenarios.mean(axis=0) + np.outer(left, surprises[-1]), 0)


def _flatness(memory: Memory) -> float:
    """theta: how long after its job's arrival a unit of work comes, as a share of a day-long job's."""
    by_lag = memory.past().demand.sum(axis=(0, 1))
    if by_lag.sum() <= 0:
        return 0.0
    mean_lag = by_lag @ np.arange(len(by_lag)) / by_lag.sum()
    return float(np.clip(mean_lag / ((DAY - 1) / 2), 0, 1))
