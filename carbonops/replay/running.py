"""Running the policies side by side, a day at a time, so that a killed run can go on where it stopped."""

import hashlib
import pickle
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np

from carbonlib.model.signal import DAY
from carbonlib.notices import notify, progress
from carbonlib.processes import Workers, pool
from carbonlib.text import FilePath
from carbonlib.writing import PACKAGE, write_files
from carbonops.replay.demand import Demand
from carbonops.replay.ledger import Outcome
from carbonops.replay.signals import News
from carbonops.replay.world import Period, Trace, World
from carbonops.work import Runs

PACKAGES = [PACKAGE, Path(__file__).parents[1]]
LIBRARIES = ["numpy", "scipy", "cvxpy", "clarabel", "highspy"]  # a new version may break ties anew


@dataclass
class Replay:
    """One policy's way through the days."""

    world: World
    demand: Demand
    news: list[News]  # of each hour in which work arrives
    resumable: bool  # a user's function may change, or read anything, so it is always run afresh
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
        return Outcome(runs, self.demand.day[started.job], promises, self.demand.is_cut)


class Checkpoints:
    """One pickle per day, named by a hash of the replays as they begin, and of the code.

    That is all that a day's result is made from, so no input has to be listed here.
    """

    def __init__(self, folder: FilePath, replays: list[Replay]) -> None:
        sources = [path for package in PACKAGES for path in sorted(package.rglob("*.py"))]
        code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        fleets = [one.demand.fleet.model_dump_json() for one in replays]  # joblib sorts a dict
        self.folder = Path(folder).expanduser()
        self.replays = replays
        self.key = joblib.hash((replays, fleets, code, list(map(version, LIBRARIES))))

    def resume(self) -> None:
        """Put the replays where they were after the last saved day, if there is one."""
        try:
            days, worlds = pickle.loads(self._file("state").read_bytes())
            traces = [pickle.loads(self._file(day).read_bytes()) for day in range(days)]
        except FileNotFoundError:
            return
        except Exception:  # unpickling damaged bytes can raise anything
            notify(f"The checkpoint in {self.folder} is damaged, so the run starts again.")
            return
        notify(f"Resuming from a checkpoint, with {days} days done.")
        for number, replay in enumerate(self.replays):
            replay.world = worlds[number]
            replay.traces = [day[number] for day in traces]

    def save(self, day: int) -> None:
        """``day`` counts from the first of the warm-up."""
        traces = pickle.dumps([replay.traces[-1] for replay in self.replays])
        state = pickle.dumps((day + 1, [replay.world for replay in self.replays]))
        write_files(self.folder, {self._file(day).name: traces, self._file("state").name: state})

    def _file(self, part: int | str) -> Path:
        return self.folder / f"{self.key}-{part}.pickle"


def run_all(
    replays: list[Replay], hours: range, scored_days: int, folder: FilePath | None, workers: Workers
) -> None:
    """Each world returns after each day, so that no worker holds any state."""
    run_on = range(scored_days * DAY, hours.stop)
    days = [range(first, first + DAY) for first in range(hours.start, run_on.start, DAY)] + [run_on]
    resumable = [replay for replay in replays if replay.resumable]
    saved = None if folder is None else Checkpoints(folder, resumable)
    if saved:
        saved.resume()

    with pool(workers) as run:
        for done, day in enumerate(progress("Replaying days", iterable=days)):
            behind = [replay for replay in replays if len(replay.traces) == done]
            tasks = [(one.world, one.period(day, day is run_on)) for one in behind]
            for replay, (world, trace) in zip(behind, run(_advance, tasks), strict=True):
                replay.world = world
                replay.traces.append(trace)
            if saved and any(replay.resumable for replay in behind):
                saved.save(done)


def _advance(task: tuple[World, Period]) -> tuple[World, Trace]:
    world, period = task
    return world, world.run(period)
