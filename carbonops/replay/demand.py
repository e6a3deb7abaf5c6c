"""The work that arrives in a replay, with its true runtimes: read, and put on the replay's clock."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, HOUR, Fleet, Work, moment, per_class
from carbonlib.notices import notify
from carbonops.replay.clock import Clock
from carbonops.scheduling.job import clusters_that_fit
from carbonops.work import Runs, arrivals, as_work

MOST_LEFT_OUT = 0.01  # of the work, for being too large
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
        fits_on = clusters_that_fit(fleet, work, whole_jobs)
        fits = np.array([bool(clusters) for clusters in fits_on], bool)
        arriving = (work.submit_hour >= hours.start) & (work.submit_hour < hours.stop)
        scored = (work.submit_hour >= 0) & (work.submit_hour < clock.days * DAY)
        counted = scored if (scored & ~fits).any() else arriving  # a warm-up must not dilute them
        _name_misfits(fleet, clock, work[counted & ~fits], work[counted], whole_jobs)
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
    found = (
        f"{len(misfits):,} {kind}, {share:.1%} of the work, fit on no cluster of their class for "
        f"their whole time limit. The largest: {'; '.join(named)}."
    )
    if share > MOST_LEFT_OUT:
        raise InputError(
            f"{found} A saving on the rest would mislead. Check that sizes and capacities are in one "
            "unit, and raise the capacity or take that work out of the loads."
        )
    notify(f"{found} They are left out of every figure.")
