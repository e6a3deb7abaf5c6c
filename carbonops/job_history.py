"""A job log as the history of a plan: the jobs in hand at its start, and whole jobs under it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.model import (
    DAY,
    HOUR,
    History,
    Inherited,
    Placed,
    Schedule,
    Yesterday,
    capacity,
    excess_over,
    home_shares,
    in_room,
    load_of,
    loads_of,
    summing,
)
from carbonops.work import Runs, as_tasks, as_work, time_limits


@dataclass(frozen=True, eq=False)
class JobHistory(History):
    """``log`` has every job; ``loads`` only the hours that it watched, without strays.

    ``now`` is the start that it is seen from. Whatever happened later is then not used.
    """

    log: pd.DataFrame
    now: pd.Timestamp | None = None
    kind = "jobs"

    @property
    def end(self) -> pd.Timestamp:
        """A silence before the start counts as watched, if the log has had one as long."""
        submitted = self.log["submit_time"]
        if (
            self.now
            and self.now - submitted.max() <= submitted[submitted >= self._first].diff().max()
        ):
            return self.now
        return submitted.max().floor("h") + HOUR

    @property
    def next_day(self) -> pd.Timestamp:
        return self.end.ceil("D")

    def before(self, start: pd.Timestamp) -> Self:
        known = self.log[self.log["submit_time"] < start]
        return replace(super().before(start), log=known, now=start)

    def days(self, starts: pd.DatetimeIndex) -> np.ndarray:
        days = np.full((len(starts), DAY, len(self.fleet.classes)), np.nan)
        is_watched = (starts >= self._first) & (starts + DAY * HOUR <= self.end)
        for day in np.flatnonzero(is_watched):
            jobs = self._of_day(starts[day]).by_the_hour()
            tasks, _ = as_tasks(self.fleet, jobs, reach=DAY)
            tasks = tasks[tasks.submit_hour < DAY]
            days[day] = 0
            np.add.at(days[day], (tasks.submit_hour, tasks.job_class), tasks.volume)
        return days

    def inherited(
        self, start: pd.Timestamp | None, days: pd.Index, hours: int, yesterday: Yesterday | None
    ) -> Inherited:
        """The jobs in hand, each until its time limit.

        A scenario's true load adds what that rule missed on its day, and the difference that whole
        jobs made then. They queue under the capacity, unless even load that can be cut exceeds it.
        """
        assert start
        unwatched = (start - self.end) / HOUR
        missed = []
        for day in days:
            jobs = self._from(day)
            began = jobs[jobs.run_hour < 0]
            assumed = self._load(_in_hand(began, -unwatched, hours), hours)
            missed.append(np.maximum(self._load(began, hours) - assumed, 0))
        as_load = self.days(pd.DatetimeIndex(days))

        limits = capacity(self.fleet, hours)

        def true_load(schedule: Schedule, load: np.ndarray) -> np.ndarray:
            placed = self._placed(schedule, days)
            whole = loads_of(self.fleet, placed.work, placed.volumes, hours)
            cut = loads_of(self.fleet, schedule, schedule.volumes(as_load), hours)
            queued = in_room(np.maximum(load + missed + whole - cut, 0), limits)
            return np.where(excess_over(limits, load), load, queued)

        jobs = self._from(start)
        if yesterday:
            jobs = self._as_deferred(jobs, yesterday.schedule)
        jobs = _in_hand(jobs, -unwatched, hours)
        waits = jobs.run_hour == 0
        return Inherited(self._load(jobs[~waits], hours), true_load, self._load(jobs[waits], hours))

    def left_over(self, start: pd.Timestamp, hours: int) -> np.ndarray | None:
        jobs = self._from(start)
        return self._load(jobs[jobs.run_hour < 0], hours) if len(jobs) else None

    def placed(self, schedule: Schedule, start: pd.Timestamp) -> Placed:
        """Of the days that begin at the start's hour."""
        day = DAY * HOUR
        first = start - (start - self._first) // day * day
        if start <= self._first < start + day:  # a log of the planned day, which began quietly
            first = start
        return self._placed(schedule, pd.date_range(first, self.log["submit_time"].max(), freq="D"))

    @cached_property
    def _first(self) -> pd.Timestamp:
        return self.loads.index[0] if len(self.loads) else self.log["submit_time"].min()

    @cached_property
    def _jobs(self) -> Runs:
        """In hours from the first, as far as they are known by now. An unknown cluster is -1.

        The ``estimate`` is the time limit, or else the longest that a job of its class has run. It
        is also the ``runtime`` of a job that has not ended.
        """
        log = self.log
        now = self.now or log["submit_time"].max() + DAY * HOUR
        recorded = log.get("start_time", log["submit_time"])
        is_unfinished = log["state"].notna() if "state" in log else pd.Series(False, log.index)
        began = recorded.fillna(log["submit_time"].mask(is_unfinished, now))
        if self.now:
            began = began.clip(upper=now)
            is_unfinished |= log["runtime"] > (now - began) / HOUR
        longest = (
            log["runtime"].mask(is_unfinished).groupby(log["class"].to_numpy()).transform("max")
        )
        limit = time_limits(log).fillna(longest).fillna(np.inf)
        age = np.maximum((now - began) / HOUR, 0)
        reach = age + self.fleet.horizon(DAY)
        runtime = log["runtime"].mask(
            is_unfinished, np.minimum(limit.where(limit > age, np.inf), reach)
        )

        work, _ = as_work(log.assign(runtime=runtime), self.fleet)
        clusters = pd.Index(list(self.fleet.clusters))
        return Runs.of(**vars(work)).updated(
            submit_hour=((log["submit_time"] - self._first) / HOUR).to_numpy()[work.job],
            run_hour=((began - self._first) / HOUR).to_numpy()[work.job],
            estimate=limit.to_numpy()[work.job],
            cluster=clusters.get_indexer(log["cluster"])[work.job] if "cluster" in log else -1,
        )

    def _from(self, time: pd.Timestamp) -> Runs:
        """The jobs submitted before this time, in hours from it."""
        hour = (time - self._first) / HOUR
        return self._jobs[: self._jobs.submit_hour.searchsorted(hour)].later(-hour)

    def _of_day(self, start: pd.Timestamp) -> Runs:
        hour = (start - self._first) / HOUR
        rows = slice(*self._jobs.submit_hour.searchsorted([hour, hour + DAY]))
        return self._jobs[rows].later(-hour)

    def _placed(self, schedule: Schedule, days: pd.Index) -> Placed:
        parts = [_tracking(self._of_day(day), schedule) for day in days]
        work = Runs.joined(parts)
        day = np.repeat(range(len(days)), [len(part) for part in parts])
        return Placed(days.rename("day"), work, summing(day, len(days)) * work.volume)

    def _as_deferred(self, jobs: Runs, schedule: Schedule) -> Runs:
        """Yesterday's jobs go where its plan sent them, but for those that the log saw start."""
        is_covered = jobs.submit_hour >= schedule.submit_hour.min()
        planned = _tracking(jobs[is_covered], schedule)
        seen = jobs[is_covered]
        if "start_time" in self.log:
            waiting = planned.updated(run_hour=np.maximum(planned.run_hour, seen.run_hour))
            planned = Runs.joined([seen[seen.run_hour < 0], waiting[seen.run_hour >= 0]])
        return Runs.joined([jobs[~is_covered], planned])

    def _load(self, jobs: Runs, hours: int) -> np.ndarray:
        """(R, T, D). A job whose cluster is not known is split as it would be without shifting.

        What does not fit under the capacity waits for the next hour.
        """
        jobs = jobs[jobs.run_hour + jobs.runtime > 0]
        limits = capacity(self.fleet, hours)
        shares = home_shares(self.fleet, limits.mean(axis=1))[jobs.job_class]
        shares[jobs.cluster >= 0] = np.eye(shares.shape[1])[jobs.cluster[jobs.cluster >= 0]]
        job, cluster = np.nonzero(shares)
        parts = jobs[job].updated(cluster=cluster, volume=jobs.volume[job] * shares[job, cluster])
        return in_room(load_of(self.fleet, parts, hours), limits)


def _in_hand(jobs: Runs, now: float, hours: int) -> Runs:
    """Those that run or wait ``now``, each until its limit; or for good, if it has outlived that."""
    jobs = jobs[(jobs.submit_hour < now) & (jobs.run_hour + jobs.runtime > now)]
    age = now - jobs.run_hour
    limit = np.where(jobs.estimate > age, jobs.estimate, np.inf)
    return jobs.updated(runtime=np.minimum(limit, hours - jobs.run_hour))


def _tracking(jobs: Runs, schedule: Schedule) -> Runs:
    """The jobs, in order of arrival, as the placer sends them to the schedule's slots."""
    fractions: dict[tuple[int, int], dict[int, float]] = {}
    keys = zip(schedule.submit_hour.tolist(), schedule.job_class.tolist(), strict=True)
    for slot, key in enumerate(keys):
        fractions.setdefault(key, {})[slot] = schedule.fraction[slot]
    hours = np.floor(jobs.submit_hour).astype(int)
    of_jobs = list(zip(hours.tolist(), jobs.job_class.tolist(), strict=True))
    from carbonlib.method import Stream  # with the solvers, which reading a log does without

    streams = {key: Stream(fractions[key]) for key in set(of_jobs)}
    chosen = [
        streams[key].choose(size) for key, size in zip(of_jobs, jobs.volume.tolist(), strict=True)
    ]
    slots = schedule[np.array(chosen, int)]
    return jobs.updated(
        run_hour=np.maximum(slots.run_hour, jobs.submit_hour), cluster=slots.cluster
    )
