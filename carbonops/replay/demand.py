"""The work that arrives in a replay, with its true runtimes."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.arrays import per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.slots import Work
from carbonlib.notices import notify
from carbonops.replay.clock import Clock
from carbonops.scheduling.job import clusters_that_fit
from carbonops.work import Runs, arrivals, as_work

WARM_UP = range(7, 29)  # days, for whole jobs: enough for a queue to build, and the longest to end


@dataclass(frozen=True, eq=False)
class Demand:
    """Whole jobs or pieces of aggregate load, in order of submission."""

    fleet: Fleet
    whole_jobs: bool
    hours: range  # in which work arrives: the warm-up, the scored days and the run-on
    work: Runs  # ``job`` is its row in the log
    day: np.ndarray  # to which each is charged
    fits_on: list[tuple[int, ...]]
    past: Work  # all that was submitted before those hours
    is_cut: bool = False  # whether the pieces are the hours of whole jobs

    @classmethod
    def of(cls, fleet: Fleet, clock: Clock, loads: pd.DataFrame, log: pd.DataFrame | None) -> Self:
        if log is None:
            hourly = arrivals(loads.to_numpy()).later(-clock.first)
            runtime = hourly.runtimes(fleet)
            work = Runs.of(**vars(hourly)).updated(runtime=runtime, estimate=runtime)
        else:
            hourly = as_work(log, fleet)[0].later(-clock.first)
            times = log["submit_time"].iloc[hourly.job]
            work = Runs.of(**vars(hourly)).updated(submit_hour=(times - clock.hour_zero) / HOUR)

        whole_jobs = log is not None
        hours = _hours(fleet, clock, work, whole_jobs)
        fits_on = _fits_on(fleet, work, whole_jobs)
        fits = np.array([bool(clusters) for clusters in fits_on], bool)
        arriving = (work.submit_hour >= hours.start) & (work.submit_hour < hours.stop)
        _name_misfits(fleet, clock, work[arriving & ~fits], work[arriving], whole_jobs)
        rows = np.flatnonzero(arriving & fits)
        return cls(
            fleet=fleet,
            whole_jobs=whole_jobs,
            hours=hours,
            work=work[rows],
            day=(work.submit_hour[rows] // DAY).astype(int),
            fits_on=[fits_on[row] for row in rows.tolist()],
            past=hourly[fits & (work.submit_hour < hours.start)],
        )

    def rows_in(self, hours: range) -> range:
        return range(*self.work.submit_hour.searchsorted([hours.start, hours.stop]))


def _hours(fleet: Fleet, clock: Clock, work: Runs, whole_jobs: bool) -> range:
    """The scored days, with as long before and after them as work can reach across their ends."""
    delay = int(per_class(fleet, "max_delay").max())
    earlier = work[work.submit_hour < 0]
    warm_up = ceil((delay + earlier.runtime.max(initial=1)) / DAY)
    run_on = delay
    if whole_jobs:
        warm_up = min(max(warm_up, WARM_UP.start), WARM_UP[-1])
        run_on += DAY  # for the queues
    return range(-DAY * min(warm_up, clock.first // DAY), clock.days * DAY + run_on)


def _fits_on(fleet: Fleet, work: Runs, whole_jobs: bool) -> list[tuple[int, ...]]:
    longest = np.maximum(work.estimate, work.runtime)
    return clusters_that_fit(fleet, work.job_class, work.volume, longest, whole_jobs)


def _name_misfits(fleet: Fleet, clock: Clock, misfits: Runs, work: Runs, whole_jobs: bool) -> None:
    if not len(misfits):
        return
    classes = list(fleet.classes)
    named = []
    for row in np.argsort(-misfits.volume, kind="stable")[:3]:
        time = clock.hour_zero + misfits.submit_hour[row] * HOUR
        when = moment(time if clock.start else int(misfits.submit_hour[row]))
        name = classes[misfits.job_class[row]]
        named.append(f"size {misfits.volume[row]:g} of class {name!r}, submitted at {when}")
    share = (misfits.volume @ misfits.runtime) / (work.volume @ work.runtime)
    kind = "jobs" if whole_jobs else "hours of load"
    message = (
        f"{len(misfits):,} {kind}, {share:.1%} of the work, fit on no cluster of their class for "
        f"their whole time limit, and are left out of every figure. The largest: {'; '.join(named)}."
    )
    if len(misfits) == len(work):
        raise InputError(f"{message} Check that sizes and capacities are in one unit.")
    notify(message)
