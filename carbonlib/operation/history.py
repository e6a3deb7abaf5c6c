"""The load that has arrived so far, from which scenarios and forecasts are drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from carbonlib.model.days import past_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import as_tasks
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Work
from carbonlib.model.support import SupportSet


@dataclass
class History:
    """``made[i, c, lag]`` is what the arrivals of hour ``first + i`` need ``lag`` hours later.

    Aggregate load has the one lag 0. Jobs have a day of them, so that a scenario can leave out
    the jobs of earlier days: a plan already counts those as running.
    """

    first: int
    made: np.ndarray
    days: int  # the most scenarios
    method: str
    forecast: np.ndarray | None  # (hours from ``first``, C): the user's, if any

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        past: Work,
        first: int,
        whole_jobs: bool,
        days: int,
        method: str,
        forecast: np.ndarray | None,
    ) -> Self:
        """From the work submitted between the hours ``first`` and 0."""
        made = np.zeros((-first, len(fleet.classes), DAY if whole_jobs else 1))
        history = cls(first, made, days, method, forecast)
        history.add(fleet, past)
        history.move_to(0)
        return history

    def move_to(self, now: int) -> None:
        """Make room for this hour's arrivals, and forget what no scenario reaches."""
        reach = self.days * DAY * (7 if self.method == "weekday" else 1)
        old = max(now - reach - self.first, 0)
        if (missing := now + 1 - self.first - len(self.made)) > 0:
            self.made = np.pad(self.made, [(0, missing + DAY), (0, 0), (0, 0)])
        self.first, self.made = self.first + old, self.made[old:]
        self.forecast = None if self.forecast is None else self.forecast[old:]

    def add(self, fleet: Fleet, work: Work, sign: int = 1) -> None:
        work = work[work.submit_hour >= self.first]
        tasks, lag = as_tasks(fleet, work, self.made.shape[2])
        cells = tasks.submit_hour - lag - self.first, tasks.job_class, lag
        np.add.at(self.made, cells, sign * tasks.volume)

    def correct(self, fleet: Fleet, finished: Work) -> None:
        """Replace the estimates of jobs by their true runtimes."""
        if len(wrong := finished[finished.runtime != finished.estimate]):
            self.add(fleet, wrong.updated(runtime=wrong.estimate), -1)
            self.add(fleet, wrong[wrong.runtime > 0])

    def scenarios(self, fleet: Fleet, now: int) -> np.ndarray:
        """(N, 24, C), for the hours from now."""
        samples = past_days(self.made[: now - self.first], self.days, self.method, self.forecast)
        return np.clip(samples, 0, SupportSet.of(fleet, DAY).upper.reshape(DAY, -1))
