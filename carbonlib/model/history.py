"""Beyond the paper: the hours before a plan's start, and the work that they leave running into it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.model.arrays import capacity, home_shares, per_class
from carbonlib.model.days import on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_samples
from carbonlib.model.signal import DAY, HOUR
from carbonlib.model.slots import Schedule, Volumes, Work, loads_of

# From a schedule and the scenarios' (N, R, T, D) load as the LP sees it, to their true load.
TrueLoad = Callable[[Schedule, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Yesterday:
    """An earlier plan, in hours from the new one's start."""

    schedule: Schedule  # of the work submitted before that start
    carried: np.ndarray | None  # (R, T, D): what is left of the load that it inherited itself


@dataclass(frozen=True, eq=False)
class Inherited:
    """What earlier work leaves in a plan's hours. Curves are (R, T, D)."""

    carried: np.ndarray  # of work that runs, or has been given its hour
    true_load: TrueLoad
    waiting: np.ndarray | None = None  # of work that only lacks room, if it all began at once


def in_room(load: np.ndarray, room: np.ndarray) -> np.ndarray:
    """(..., T, D): the load as it runs if what does not fit waits for the next hour."""
    running = np.zeros_like(load)
    left = np.zeros_like(load[..., 0, :])
    for hour in range(load.shape[-2]):
        left += load[..., hour, :]
        running[..., hour, :] = np.minimum(room[..., hour, :], left).clip(0)
        left -= running[..., hour, :]
    return running


@dataclass(frozen=True, eq=False)
class Placed:
    """Some days' work under a schedule."""

    days: pd.Index
    work: Work | Schedule
    volumes: Volumes  # (days, work)


@dataclass(frozen=True, eq=False)
class History:
    """Loads as ``read_loads`` returns them. A job log is a kind of history that knows more."""

    fleet: Fleet
    loads: pd.DataFrame
    kind = "load"

    @property
    def is_dated(self) -> bool:
        return on_the_clock(self.loads).index.nlevels == 1

    @property
    def end(self) -> pd.Timestamp:
        """The first hour that it knows nothing of."""
        return on_the_clock(self.loads).index[-1] + HOUR

    @property
    def next_day(self) -> pd.Timestamp:
        """The end, if it holds whole days; or else the midnight after it."""
        return self.end if len(on_the_clock(self.loads)) % DAY == 0 else self.end.ceil("D")

    def before(self, start: pd.Timestamp) -> Self:
        """As it was known then."""
        hourly = on_the_clock(self.loads)
        return replace(self, loads=hourly[hourly.index < start])

    def arrivals(self, starts: pd.DatetimeIndex, hours: range) -> np.ndarray:
        """(N, hours, C): the load submitted in these hours from each start; NaN where unknown."""
        times = starts.repeat(len(hours)) + np.tile(hours, len(starts)) * HOUR
        values = on_the_clock(self.loads).reindex(times).to_numpy()
        return values.reshape(len(starts), len(hours), len(self.fleet.classes))

    def days(self, starts: pd.DatetimeIndex) -> np.ndarray:
        """(N, 24, C): the load that each day's own arrivals bring; NaN unless it is all known."""
        days = self.arrivals(starts, range(DAY))
        return np.where(np.isnan(days).any(axis=(1, 2), keepdims=True), np.nan, days)

    def inherited(
        self, start: pd.Timestamp | None, days: pd.Index, hours: int, yesterday: Yesterday | None
    ) -> Inherited:
        """The tail of work that began before the start, and what yesterday's plan deferred.

        An hour that is not known is taken, in each scenario, as it was before that one of the
        ``days``; or, without dates, as it was on that day itself.
        """
        schedule, left = self._earlier_schedule(hours, yesterday)
        earlier = range(schedule.submit_hour.min(initial=-1), 0)
        if self.is_dated and start:
            known = self.arrivals(pd.DatetimeIndex([start]), earlier)
            others = self.arrivals(pd.DatetimeIndex(days), earlier)
            usual = self.days(pd.DatetimeIndex(days)).mean(axis=0)[np.array(earlier) % DAY]
            arrivals = np.where(np.isnan(known), np.where(np.isnan(others), usual, others), known)
        else:
            samples = as_samples(self.loads)
            arrivals = samples[:, np.array(earlier) % samples.shape[1]]
        loads = loads_of(self.fleet, schedule, schedule.volumes(arrivals), hours)
        mean = loads.mean(axis=0)
        return Inherited(carried=left + mean, true_load=lambda _, load: load + loads - mean)

    def left_over(self, start: pd.Timestamp, hours: int) -> np.ndarray | None:
        """(R, T, D): the true load of the work that ran at the start. None if that is unknown."""
        schedule, _ = self._earlier_schedule(hours, yesterday=None)
        earlier = range(schedule.submit_hour.min(initial=-1), 0)
        arrivals = self.arrivals(pd.DatetimeIndex([start]), earlier)
        load = loads_of(self.fleet, schedule, schedule.volumes(arrivals), hours)[0]
        return None if np.isnan(arrivals).any() else load

    def placed(self, schedule: Schedule, start: pd.Timestamp) -> Placed | None:
        """Each day's whole jobs in their slots. None, as load has no jobs."""
        return None

    def _earlier_schedule(
        self, hours: int, yesterday: Yesterday | None
    ) -> tuple[Schedule, np.ndarray | float]:
        """By yesterday's plan, and before that at once. And the load that this leaves out."""
        if yesterday and yesterday.carried is not None:
            return yesterday.schedule, yesterday.carried
        planned = yesterday.schedule if yesterday else Schedule.of()
        shares = home_shares(self.fleet, capacity(self.fleet, hours).mean(axis=1))
        c, d = np.nonzero(shares)
        at_once = Schedule.of(job_class=c, cluster=d, fraction=shares[c, d])
        longest = per_class(self.fleet, "runtime").max()
        unplanned = range(1 - longest, planned.submit_hour.min(initial=0))
        return Schedule.joined([*map(at_once.later, unplanned), planned]), 0
