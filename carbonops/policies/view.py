"""What a policy is shown: its memory, as labelled tables."""

import weakref
from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.errors import InputError, whole_number
from carbonlib.model import DAY, Fleet, as_days
from carbonops.policies.memory import Memory, as_runs
from carbonops.policies.outlook import Outlook
from carbonops.scheduling.job import Job
from carbonops.work import as_times

LONGEST_FORECAST = 1_000_000  # hours


class View:
    """All that a policy knows when it is asked. Its tables are copies: changing one changes nothing.

    Figures by cluster are in load units, and are indexed by the clusters' names. A view that is
    kept goes on showing its own moment.
    """

    def __init__(self, memory: Memory) -> None:
        vars(self).update(
            _memory=memory,
            _hour_zero=memory.hour_zero,
            _fleet=memory.fleet,
            _outlook=memory.signal,
        )

    _memory: Memory
    _hour_zero: pd.Timestamp
    _fleet: Fleet
    _outlook: Outlook

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A View is read-only, so its {name!r} cannot be set.")

    def __repr__(self) -> str:
        return f"View({self.time:%Y-%m-%d %H:%M} UTC: {len(self.waiting)} jobs wait)"

    @property
    def fleet(self) -> Fleet:
        """The clusters and classes."""
        return self._fleet.model_copy(deep=True)

    @cached_property
    def time(self) -> pd.Timestamp:
        """Now, in UTC."""
        return self._times([self._memory.now])[0]

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """The held jobs, in order of arrival and indexed by id.

        The columns are ``class``, ``size``, ``runtime`` (an estimate, in hours), ``submit_time``,
        ``deadline``, and ``clusters``: those to which the job may be released.
        """
        jobs = self._memory.waiting()
        names = list(self._fleet.clusters)
        choices = [self._memory.choices(job) for job in jobs]
        named = {one: tuple(names[cluster] for cluster in one) for one in set(choices)}
        return self._jobs(
            jobs,
            submit_time=self._times([job.submitted for job in jobs]),
            deadline=self._times([job.deadline for job in jobs]),
            clusters=np.fromiter((named[one] for one in choices), object),
        )

    @cached_property
    def running(self) -> pd.DataFrame:
        """The whole jobs that run, indexed by id. Aggregate load has none: see ``load``.

        The columns are ``class``, ``size``, ``runtime`` (the estimate), ``cluster``, ``start_time``
        and ``expected_end``, which allows for how much of their estimates past jobs have used.
        """
        memory = self._memory
        memory.past()  # learns from the jobs that have ended
        jobs = list(memory.running.values())
        runs = as_runs(memory.running.columns())
        hours = memory.runtimes.hours_run(
            elapsed=np.full(len(jobs), np.inf),
            counts=1,
            age=memory.now - runs.run_hour,
            limit=runs.estimate,
        )
        return self._jobs(
            jobs,
            cluster=self._clusters[runs.cluster],
            start_time=self._times(runs.run_hour),
            expected_end=self._times(runs.run_hour + hours),
        )

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The signal to expect, by hour and cluster, from the present hour to a plan's horizon."""
        return self.forecast_for(self._fleet.horizon(DAY))

    def forecast_for(self, hours: int) -> pd.DataFrame:
        """The same for so many hours. Beyond what has been issued, the day before repeats."""
        hours = whole_number("hours", hours, least=1, most=LONGEST_FORECAST)
        return self._hourly(self._outlook.expected(hours), first=self._outlook.now)

    @cached_property
    def past_signal(self) -> pd.DataFrame:
        """The true signal of the 14 days before the present hour. It is NaN where none is known."""
        past = self._memory.observed[:-1].copy()
        return self._hourly(past, first=self._memory.hour - len(past))

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """The arrivals that the 24 hours from this one may bring, as days for ``plan_day``.

        It is empty until a day has passed.
        """
        classes = list(self._fleet.classes)
        try:
            samples = self._memory.past().scenarios(self._fleet, self._memory.hour)
        except InputError:
            return as_days(np.zeros((1, DAY, len(classes))), classes).iloc[:0]
        return as_days(samples, classes)

    @cached_property
    def load(self) -> pd.Series:
        """The size of the work that runs now."""
        memory = self._memory
        if memory.whole_jobs:
            return self._sizes(memory.running.values(), "load")
        running = memory.settled_load()[0, memory.hour % DAY]
        return pd.Series(running.copy(), self._clusters, name="load")

    @cached_property
    def queue(self) -> pd.Series:
        """The size of the work that has been released, and waits for room."""
        return self._sizes(self._memory.queued, "queue")

    @cached_property
    def capacity(self) -> pd.Series:
        """The capacity in this hour. It is 0 where a cluster is down."""
        limits = self._memory.capacity()[0, self._memory.hour % DAY]
        return pd.Series(limits, self._clusters, name="capacity")

    @cached_property
    def _clusters(self) -> pd.Index:
        return _labels(tuple(self._fleet.clusters)).rename("cluster")

    def _times(self, hours: ArrayLike) -> pd.DatetimeIndex:
        return as_times(self._hour_zero, hours)

    def _hourly(self, values: np.ndarray, first: int) -> pd.DataFrame:
        index = self._times(first + np.arange(len(values))).rename("time")
        return pd.DataFrame(values, index, self._clusters)

    def _jobs(self, jobs: list[Job], **more: object) -> pd.DataFrame:
        classes = _labels(tuple(self._fleet.classes)).array
        columns = {
            "class": classes.take(np.array([job.job_class for job in jobs], int)),
            "size": np.array([job.size for job in jobs], float),
            "runtime": np.array([job.estimate for job in jobs], float),
            **more,
        }
        return pd.DataFrame(columns, pd.Index([job.id for job in jobs], name="job"), copy=False)

    def _sizes(self, jobs: Iterable[Job], name: str) -> pd.Series:
        totals = [0.0] * len(self._clusters)
        for job in jobs:
            totals[job.cluster] += job.size
        return pd.Series(totals, self._clusters, name=name)


@lru_cache
def _labels(names: tuple[str, ...]) -> pd.Index:
    """Making one is slow, for something done at every arrival."""
    return pd.Index(names)


def memory_behind(view: View) -> Memory:
    """The same knowledge as arrays. Our own policies read these, as tables would be too slow."""
    return view._memory


def show(memory: Memory, function: Callable[[View], object]) -> object:
    """The function's answer to a view of this moment."""
    view = View(memory)
    try:
        return function(view)
    finally:
        # Making every table is slow, so it is done only for a view that outlives the call.
        reference = weakref.ref(view)
        del view
        kept = reference()
        if kept is not None:
            _detach(kept)


def _detach(view: View) -> None:
    """Make every table now, and let go of the memory, which is about to move on."""
    for name, member in vars(View).items():
        if isinstance(member, cached_property):
            getattr(view, name)
    vars(view).update(_memory=None, _outlook=deepcopy(view._outlook))
