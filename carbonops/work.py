"""Work in continuous time: from a job log or from aggregate load, and back to load."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.errors import InputError
from carbonlib.model import (
    HOUR,
    Fleet,
    Floats,
    Work,
    check_job_count,
    class_codes,
    per_class,
    repeats,
    require_columns,
)

HOURS_IN_A_YEAR = 8766


@dataclass(frozen=True, eq=False)
class Runs(Work):
    """Work in continuous time: it may be submitted, and start, at any moment."""

    submit_hour: Floats
    run_hour: Floats

    def by_the_hour(self) -> Work:
        """As it was submitted, in whole hours."""
        return Work.of(**vars(self.updated(submit_hour=np.floor(self.submit_hour), run_hour=0)))


def arrivals(loads: np.ndarray) -> Work:
    """(hours, C) aggregate load as work that has yet to be placed."""
    k, c = np.nonzero(loads)
    return Work.of(submit_hour=k, job_class=c, volume=loads[k, c], job=np.arange(len(k)))


def as_work(log: pd.DataFrame, fleet: Fleet) -> tuple[Work, pd.Timestamp]:
    """A log's jobs that did any work, in order of submission; and the time of its hour 0.

    A job's estimate is its time limit, or else the latest limit in its class, or else the class's
    runtime.
    """
    require_columns(log, ["submit_time", "class", "size", "runtime"], "read_job_log")
    log = log.sort_values("submit_time", kind="stable")
    origin = log["submit_time"].min().floor("h")
    job_class = class_codes(log["class"], fleet)
    limits = time_limits(log).to_numpy(float)
    estimate = np.where(np.isnan(limits), per_class(fleet, "runtime")[job_class], limits)
    work = Work.of(
        submit_hour=(log["submit_time"] - origin) // HOUR,
        job_class=job_class,
        volume=log["size"],
        runtime=log["runtime"],
        estimate=estimate,
        job=np.arange(len(log)),
    )
    return work[(work.volume > 0) & (work.runtime > 0)], origin


def time_limits(log: pd.DataFrame) -> pd.Series:
    """Of jobs in order of submission: each one's own, or the latest in its class, or else NaN."""
    own = log.get("time_limit", pd.Series(np.nan, log.index))
    limits = own.groupby(log["class"].to_numpy()).ffill()
    return limits.where(limits > 0)


def as_tasks(fleet: Fleet, work: Work, reach: float = np.inf) -> tuple[Work, np.ndarray]:
    """Jobs as aggregate load, and how many hours after its job's submission each piece comes.

    A job longer than its class's runtime is cut into tasks of that length, each submitted when it
    would begin, up to ``reach`` hours on. A shorter job or last task has its size scaled down.
    """
    length = per_class(fleet, "runtime")[work.job_class]
    tasks = work.runtimes(fleet) / length
    counts = np.ceil(np.minimum(tasks, reach / length))
    check_job_count(counts.sum(), "Check the runtime's unit, or use a shorter log.")
    job, nth = repeats(counts.astype(int))
    lag = nth * length[job]
    pieces = work[job].updated(
        submit_hour=work.submit_hour[job] + lag,
        volume=work.volume[job] * np.minimum(tasks[job] - nth, 1),
        runtime=0,
        estimate=0,
    )
    return pieces, lag


def aggregate_jobs(log: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Hourly loads from a job log. Load times class runtime sums to the log's size times runtime."""
    work, origin = as_work(log, fleet)
    tasks, _ = as_tasks(fleet, work)
    last_submission = (log["submit_time"].max() - origin) // HOUR
    hours = max(tasks.submit_hour.max(initial=0), last_submission) + 1
    if hours > 21 * HOURS_IN_A_YEAR:
        raise InputError(
            f"The jobs span {hours / HOURS_IN_A_YEAR:,.0f} years, and the limit is 20. Check their dates."
        )
    loads = np.zeros((hours, len(fleet.classes)))
    np.add.at(loads, (tasks.submit_hour, tasks.job_class), tasks.volume)
    index = pd.date_range(origin, periods=hours, freq="h", name="time")
    return pd.DataFrame(loads, index, pd.Index(list(fleet.classes), name="class"))


def as_times(hour_zero: pd.Timestamp, hours: ArrayLike) -> pd.DatetimeIndex:
    """Hours as UTC times, to the microsecond. NaN gives NaT."""
    microseconds = np.round(np.asarray(hours, float) * 3600e6).astype("timedelta64[us]")
    return pd.DatetimeIndex(hour_zero.as_unit("us").to_datetime64() + microseconds, tz="UTC")
