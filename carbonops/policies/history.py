"""The load that has arrived so far, from which scenarios and forecasts are drawn."""

from dataclasses import dataclass

import numpy as np

from carbonlib.errors import InputError
from carbonlib.model import DAY, Fleet, SupportSet, Work
from carbonops.scenarios import past_days
from carbonops.work import as_tasks


@dataclass
class History:
    """``demand[i, c, lag]`` is what the arrivals of ``first_hour + i`` need ``lag`` hours later.

    Aggregate load has the one lag 0. Jobs have a day of them, so that a scenario can leave out
    the jobs of earlier days: a plan already counts those as running.
    """

    first_hour: int
    demand: np.ndarray
    days: int  # the most scenarios
    method: str
    forecast: np.ndarray | None  # (hours from ``first_hour``, C): the user's, if any

    def move_to(self, hour: int) -> None:
        """Make room for this hour's arrivals, and forget what no scenario reaches."""
        missing = hour + 1 - self.first_hour - len(self.demand)
        if missing > 0:
            self.demand = np.pad(self.demand, [(0, missing + DAY), (0, 0), (0, 0)])
        reach = self.days * DAY * (7 if self.method == "weekday" else 1)
        forgotten = max(hour - reach - self.first_hour, 0)
        self.first_hour += forgotten
        self.demand = self.demand[forgotten:]
        if self.forecast is not None:
            self.forecast = self.forecast[forgotten:]

    def add(self, fleet: Fleet, work: Work, sign: int = 1) -> None:
        work = work[work.submit_hour >= self.first_hour]
        tasks, lag = as_tasks(fleet, work, self.demand.shape[2])
        cells = tasks.submit_hour - lag - self.first_hour, tasks.job_class, lag
        np.add.at(self.demand, cells, sign * tasks.volume)

    def correct(self, fleet: Fleet, finished: Work) -> None:
        """Replace the estimates of jobs by their true runtimes."""
        wrong = finished[finished.runtime != finished.estimate]
        if len(wrong):
            self.add(fleet, wrong.updated(runtime=wrong.estimate), -1)
            self.add(fleet, wrong[wrong.runtime > 0])

    def arrivals(self, hour: int) -> np.ndarray:
        """(C,): the load that has arrived in this hour."""
        return self.demand[hour - self.first_hour, :, 0]

    def scenarios(self, fleet: Fleet, hour: int, method: str | None = None) -> np.ndarray:
        """(N, 24, C), for the hours from this one. By default, by its own method."""
        past = self.demand[: hour - self.first_hour]
        samples = past_days(past, self.days, method or self.method, self.forecast)
        return np.clip(samples, 0, SupportSet.of(fleet, DAY).upper.reshape(DAY, -1))

    def mean_day(self, fleet: Fleet, hour: int) -> np.ndarray | None:
        """(24, C): the mean of those scenarios. None while there are none."""
        try:
            return self.scenarios(fleet, hour).mean(axis=0)
        except InputError:
            return None
