"""All that a policy may know: the past, the jobs in hand, and the outlook for the signal."""

from collections.abc import Iterable
from math import ceil, floor, nan
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.model import (
    DAY,
    Fleet,
    Tariff,
    Work,
    capacity,
    home_shares,
    load_of,
    per_class,
    usage,
)
from carbonops.policies.history import History
from carbonops.policies.outlook import Outlook
from carbonops.policies.runtimes import LONGEST, Runtimes
from carbonops.policies.small_jobs import SmallJobs
from carbonops.scheduling.job import Job
from carbonops.scheduling.schedulers import JobScheduler, LoadScheduler
from carbonops.scheduling.table import JobTable
from carbonops.work import Runs, as_times

REMEMBERED = 14 * DAY  # hours of the true signal, before the present one
USUAL_DAYS = 7  # over which a cluster's usual load is averaged


class Memory:
    """A job is ``held``, then ``queued`` on a cluster, then ``running``.

    Times are in hours, and days begin at multiples of 24. Curves begin with today's first hour.
    """

    def __init__(
        self,
        fleet: Fleet,
        history: History,
        *,
        whole_jobs: bool,
        hour_zero: pd.Timestamp,
        now: float,
    ) -> None:
        self.fleet = fleet
        self.whole_jobs = whole_jobs
        self.hour_zero = hour_zero
        self.now = now
        self.history = history  # read it through ``past()``
        self.use = usage(fleet)
        self.runtimes = Runtimes()
        self.small_jobs = SmallJobs()

        clusters = len(fleet.clusters)
        self.signal = Outlook(self.hour, clusters)
        self.price = Outlook(self.hour, clusters)
        self.observed = np.full((REMEMBERED + 1, clusters), np.nan)  # the true signal, up to now
        self.issued_rate: np.ndarray | None = None  # (horizon, D): by a forecast of this hour

        limits = capacity(fleet, _hours_in_view(fleet, whole_jobs), daily_from=0)
        self.full_capacity = limits  # (R, T, D), as the fleet has it
        self.room: np.ndarray | None = None  # (T, D): what other work leaves, as told in this step
        self.down: set[int] = set()

        hourly = history.demand.sum(axis=(0, 2)) / max(self.hour - history.first_hour, 1)
        shares = home_shares(fleet, limits[:, :DAY].mean(axis=1))
        self.usual = (hourly * per_class(fleet, "runtime")) @ shares  # (D,): recent mean load
        self.settled = np.zeros_like(limits)  # of ended work; read it through ``settled_load()``
        self.last_day = np.full((DAY, clusters), np.nan)  # load of the last day that was closed
        self.last_load = np.full(clusters, np.nan)  # in yesterday's last hour, if that is known

        self.held = JobTable(clusters)  # in order of arrival
        self.queued: dict[Job, None] = {}  # in order of release
        self.running = JobTable(clusters)  # whole jobs only
        self.released_size = np.zeros(shares.shape)  # (C, D): of the work in those two

        # What has happened since the policy was last asked.
        self.newcomers: list[Job] = []
        self.only_newcomers = False  # if so, a plan that was made for the other jobs still holds

        # Booking one job at a time would be slow, so these wait until the books are read.
        self._arrived: list[bytes] = []  # rows
        self._ended: list[tuple[bytes, float, float]] = []  # row, runtime, and the hours seen of it
        self._corrections: list[Runs] = []  # true runtimes, for the history

    @classmethod
    def after(
        cls,
        fleet: Fleet,
        work: Work,
        hours: range,
        *,
        whole_jobs: bool,
        hour_zero: pd.Timestamp,
        days: int,
        method: str,
        forecast: np.ndarray | None,
    ) -> Self:
        """At the end of these hours, knowing the work that was submitted until then."""
        past = work[work.submit_hour < hours.stop]
        demand = np.zeros((len(hours), len(fleet.classes), DAY if whole_jobs else 1))
        history = History(hours.start, demand, days, method, forecast)
        history.add(fleet, past)
        history.move_to(hours.stop)
        memory = cls(fleet, history, whole_jobs=whole_jobs, hour_zero=hour_zero, now=hours.stop)
        if (past.estimate != past.runtime).any():  # a log without limits says nothing of them
            memory.runtimes.learn(past.volume, past.estimate, past.runtime)
        memory.small_jobs.learn(past.volume, past.estimate, past.runtime)
        return memory

    @property
    def hour(self) -> int:
        return floor(self.now)

    @property
    def today(self) -> int:
        return self.hour - self.hour % DAY

    def times(self, hours: ArrayLike) -> pd.DatetimeIndex:
        return as_times(self.hour_zero, hours)

    # What it is told.

    def move_to(self, now: float) -> None:
        passed = floor(now) - self.hour
        new_hour = passed > 0
        if new_hour and now >= self.today + DAY:
            self._close_day(now)
        self.now = now
        if new_hour:
            for part in (self.history, self.signal, self.price):
                part.move_to(self.hour)
            self.observed = np.roll(self.observed, -passed, axis=0)
            self.observed[-passed:] = np.nan
            self.only_newcomers = False

    def observe(self, signal: np.ndarray) -> None:
        """True values that end with the present hour's, and are NaN where there is no news."""
        np.copyto(self.observed[-len(signal) :], signal, where=~np.isnan(signal))

    def add(self, job: Job) -> None:
        self._arrived.append(self.held.put(job))
        self.newcomers.append(job)

    def release(self, job: Job, cluster: int, size: float) -> Job:
        """The job, or the part of it, that is now queued there."""
        part = job.split_off(size)
        if part is job:
            self.held.remove(job)
        else:
            self.held.put(job)
        part.cluster = cluster
        part.released = self.now
        self.queued[part] = None
        self.released_size[job.job_class, cluster] += part.size
        return part

    def requeue(self, job: Job) -> None:
        """A job that was taken to be running turns out to wait for room."""
        self.running.remove(job)
        self.queued[job] = None
        job.started = nan

    def take_back(self, job: Job) -> None:
        """A queued job is held again, with any rest of the piece that it was part of."""
        del self.queued[job]
        self.released_size[job.job_class, job.cluster] -= job.size
        job.cluster = -1
        job.released = nan
        if job.id in self.held:
            job.size += self.held[job.id].size
        self.held.put(job)

    def start(self, job: Job, size: float, at: float | None = None) -> Job:
        """The queued job, or the part of it, that runs from now, or from that time."""
        part = job.split_off(size)
        if part is job:
            del self.queued[job]
        if self.whole_jobs:
            part.started = self.now if at is None else at
            self.running.put(part)
        else:  # its end is known, so it is booked at once
            part.started = self.hour
            self.released_size[job.job_class, job.cluster] -= part.size
            self._ended.append((self.held.row_of(part), part.estimate, part.estimate))
        return part

    def end(self, job: Job, runtime: float, now: float) -> None:
        """A job has ended by now, after running so long. One that had not started is withdrawn."""
        if job.id in self.running:
            self.released_size[job.job_class, job.cluster] -= job.size
            hours_seen = min(runtime, now - job.started)  # fewer, if its start was reported late
            self._ended.append((self.running.remove(job), runtime, hours_seen))
            return
        if job in self.queued:
            self.take_back(job)
        self._ended.append((self.held.remove(job), 0.0, 0.0))

    # What a policy asks of it.

    def choices(self, job: Job) -> tuple[int, ...]:
        """The clusters to which a job can be released now."""
        if not self.down:
            return job.fits_on
        return tuple(cluster for cluster in job.fits_on if cluster not in self.down)

    def waiting(self) -> list[Job]:
        """The held jobs that can be released."""
        if not self.down:
            return [job for job in self.held.values() if job.fits_on]
        return [job for job in self.held.values() if self.choices(job)]

    def undecided(self) -> list[Job]:
        """Those of them on which a policy may have something new to say."""
        if not self.only_newcomers:
            return self.waiting()
        return [job for job in self.newcomers if job.id in self.held and self.choices(job)]

    def past(self) -> History:
        self._book_history()
        return self.history

    def small_request(self) -> float:
        """The size times time limit up to which a job is not worth holding."""
        self._book_load()
        jobs = np.concatenate([self.held.columns(), self.running.columns()])
        expected = np.minimum(jobs["estimate"], LONGEST) * self.runtimes.curve[-1]
        return self.small_jobs.cut(jobs["size"], jobs["estimate"], expected)

    def rate(self, hours: int) -> np.ndarray:
        """(hours, D) from now: the newest view of rho^carb."""
        price = self.price.expected(hours) if self.fleet.weights.price else None
        return Tariff(self.fleet, self.signal.expected(hours), price).rate

    def capacity(self) -> np.ndarray:
        """(R, T, D): no more than other work leaves, and zero where a cluster is down."""
        limits = self.full_capacity.copy()
        if self.room is not None:
            limits[0] = np.minimum(limits[0], self.room)
        limits[:, :, list(self.down)] = 0
        return limits

    def settled_load(self) -> np.ndarray:
        self._book_load()
        return self.settled

    def rate_today(self, hours: int) -> np.ndarray:
        """The same as ``rate``, from today's first hour. Hours that are over repeat tomorrow's."""
        passed = self.hour % DAY
        ahead = self.rate(max(hours - passed, DAY))
        return np.vstack([ahead[DAY - passed : DAY], ahead])[:hours]

    def scheduler(self) -> JobScheduler | LoadScheduler:
        """One that knows what runs now, and has nothing queued."""
        if self.whole_jobs:
            return JobScheduler(self.fleet, self.running)
        return LoadScheduler(self.fleet, self.hour, self.settled_load()[:, self.hour % DAY :])

    def as_runs(self, jobs: Iterable[Job]) -> Runs:
        return as_runs(self.held.read(map(self.held.row_of, jobs)))

    def _book_load(self) -> None:
        if not self._ended:
            return
        rows, runtimes, hours_seen = zip(*self._ended, strict=True)
        ended = as_runs(self.held.read(rows)).updated(runtime=runtimes)
        observed = ended.updated(runtime=hours_seen)
        self.settled += self._load_today(observed)
        if self.whole_jobs:
            ran = ended.runtime > 0
            self.runtimes.learn(ended.volume[ran], ended.estimate[ran], ended.runtime[ran])
            self.small_jobs.learn(ended.volume, ended.estimate, ended.runtime)
            self._corrections.append(ended)
        self._ended = []

    def _book_history(self) -> None:
        self._book_load()
        if self._arrived:
            arrived = as_runs(self.held.read(self._arrived))
            self.history.add(self.fleet, arrived.by_the_hour())
        if self._corrections:
            self.history.correct(self.fleet, Runs.joined(self._corrections).by_the_hour())
        self._arrived = []
        self._corrections = []

    def _load_today(self, runs: Runs) -> np.ndarray:
        runs = runs[runs.runtime > 0].later(-self.today)
        return load_of(self.fleet, runs, self.settled.shape[1])

    def _close_day(self, now: float) -> None:
        self._book_history()
        running = as_runs(self.running.columns())
        running = running.updated(runtime=now - running.run_hour)
        load = (self.settled_load() + self._load_today(running))[0]
        passed = DAY * floor((now - self.today) / DAY)
        self.last_day = load[:DAY]
        self.last_load = load[min(passed, len(load)) - 1]
        days = USUAL_DAYS if self.usual.any() else 1
        self.usual = self.usual + (self.last_day.mean(axis=0) - self.usual) / days
        self.settled = np.pad(self.settled, [(0, 0), (0, passed), (0, 0)])[:, passed:]
        self.runtimes.fade()
        self.small_jobs.fade()


def _hours_in_view(fleet: Fleet, whole_jobs: bool) -> int:
    """T: whole days that hold today, and all that a plan made in its last hour can reach."""
    reach = fleet.horizon(DAY) + 1 + per_class(fleet, "runtime").max()
    if whole_jobs:
        reach = max(reach, per_class(fleet, "max_delay").max() + LONGEST + 2)
    return DAY * (1 + max(ceil(reach / DAY), 2))


def as_runs(jobs: np.ndarray) -> Runs:
    """From the columns of a JobTable. Their runtimes are their estimates."""
    return Runs.of(
        submit_hour=jobs["submitted"],
        job_class=jobs["job_class"],
        run_hour=jobs["started"],
        cluster=jobs["cluster"],
        volume=jobs["size"],
        runtime=jobs["estimate"],
        estimate=jobs["estimate"],
    )
