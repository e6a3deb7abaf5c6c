"""What a policy is shown."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY
from carbonops.policies.memory import Memory
from carbonops.scheduling.job import Job
from carbonops.work import as_times


class View:
    """All that a policy knows when it is asked. Its tables are copies: changing one changes nothing.

    Figures by cluster are in load units, and are indexed by the clusters' names.
    """

    def __init__(self, memory: Memory, hour_zero: pd.Timestamp) -> None:
        object.__setattr__(self, "_memory", memory)
        object.__setattr__(self, "_hour_zero", hour_zero)

    _memory: Memory
    _hour_zero: pd.Timestamp

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A View is read-only, so its {name!r} cannot be set.")

    def __repr__(self) -> str:
        return f"View({self.time:%Y-%m-%d %H:%M} UTC: {len(self._memory.waiting())} jobs wait)"

    @property
    def fleet(self) -> Fleet:
        """The clusters and classes."""
        return self._memory.fleet.model_copy(deep=True)

    @property
    def time(self) -> pd.Timestamp:
        """Now, in UTC."""
        return self._times([self._memory.now])[0]

    @cached_property
    def waiting(self) -> pd.DataFrame:
        """The held jobs, in order of arrival and indexed by id.

        The columns are ``class``, ``size``, ``runtime`` (an estimate, in hours), ``submit_time``,
        ``deadline``, and ``clusters``: those to which the job may be released.
        """
        memory = self._memory
        jobs = memory.waiting()
        classes = list(memory.fleet.classes)
        names = list(memory.fleet.clusters)
        clusters = np.empty(len(jobs), object)
        for row, job in enumerate(jobs):
            clusters[row] = tuple(names[cluster] for cluster in memory.choices(job))
        columns = {
            "class": np.array([classes[job.job_class] for job in jobs], object),
            "size": np.array([job.size for job in jobs], float),
            "runtime": np.array([job.estimate for job in jobs], float),
            "submit_time": self._times([job.submitted for job in jobs]),
            "deadline": self._times([job.deadline for job in jobs]),
            "clusters": clusters,
        }
        return pd.DataFrame(columns, pd.Index([job.id for job in jobs], name="job"), copy=False)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The signal to expect, by hour and cluster. The first row is the present hour's true value."""
        memory = self._memory
        hours = memory.fleet.horizon(DAY)
        index = self._times(memory.hour + np.arange(hours)).rename("time")
        return pd.DataFrame(memory.signal.expected(hours), index, self._clusters)

    @cached_property
    def load(self) -> pd.Series:
        """The size of the work that runs now."""
        memory = self._memory
        if memory.whole_jobs:
            return self._sizes(memory.running, "load")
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
        return pd.Index(list(self._memory.fleet.clusters), name="cluster")

    def _times(self, hours: ArrayLike) -> pd.DatetimeIndex:
        return as_times(self._hour_zero, hours)

    def _sizes(self, jobs: Iterable[Job], name: str) -> pd.Series:
        totals = [0.0] * len(self._clusters)
        for job in jobs:
            totals[job.cluster] += job.size
        return pd.Series(totals, self._clusters, name=name)


def memory_behind(view: View) -> Memory:
    """The same knowledge as arrays. Our own policies read these, as tables would be too slow."""
    return view._memory
