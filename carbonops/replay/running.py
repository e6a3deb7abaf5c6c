"""Running the policies side by side, a day at a time."""

from dataclasses import dataclass, field

import numpy as np

from carbonlib.method import Workers, pool
from carbonlib.model import DAY
from carbonlib.notices import progress
from carbonops.replay.demand import Demand
from carbonops.replay.ledger import Outcome
from carbonops.replay.signals import News
from carbonops.replay.world import Period, Trace, World
from carbonops.work import Runs


@dataclass
class Replay:
    """One policy's way through the days."""

    world: World
    demand: Demand
    news: list[News]  # of each hour in which work arrives
    traces: list[Trace] = field(default_factory=list)  # one for each day, and one for the run-on

    def period(self, hours: range, is_last: bool) -> Period:
        first = self.demand.hours.start
        news = self.news[hours.start - first : hours.stop - first]
        if is_last:
            hours = range(hours.start, self.demand.hours.stop)
        rows = range(*self.demand.work.submit_hour.searchsorted([hours.start, hours.stop]))
        return Period(
            hours=hours,
            arrivals=self.demand.work[rows].updated(job=rows),
            fits_on=self.demand.fits_on[rows.start : rows.stop],
            news=news if len(news) == len(hours) else None,  # foresight runs on for longer
            is_last=is_last,
        )

    def outcome(self, days: int) -> Outcome:
        started = Runs.joined([trace.started for trace in self.traces])
        started = started[np.argsort(started.job, kind="stable")]
        runs = self.demand.work[started.job].updated(
            volume=started.volume,
            run_hour=started.run_hour,
            cluster=started.cluster,
        )
        scored = self.traces[-days - 1 : -1]
        promises = [trace.promise for trace in scored if trace.promise]
        return Outcome(runs, self.demand.day[started.job], promises)


def run_all(replays: list[Replay], hours: range, scored_days: int, workers: Workers) -> None:
    """Each world returns after each day, so that no worker holds any state."""
    run_on = range(scored_days * DAY, hours.stop)
    days = [range(first, first + DAY) for first in range(hours.start, run_on.start, DAY)] + [run_on]
    with pool(workers) as run:
        for day in progress("Replaying days", iterable=days):
            tasks = [(one.world, one.period(day, day is run_on)) for one in replays]
            for replay, (world, trace) in zip(replays, run(_advance, tasks), strict=True):
                replay.world = world
                replay.traces.append(trace)


def _advance(task: tuple[World, Period]) -> tuple[World, Trace]:
    world, period = task
    return world, world.run(period)
