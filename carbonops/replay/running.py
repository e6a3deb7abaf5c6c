"""Running the policies side by side, a day at a time, so that a killed run can go on where it stopped."""

import hashlib
import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field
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
from carbonops.replay.signals import News, Signals
from carbonops.replay.world import Period, Trace, World
from carbonops.work import Runs

PACKAGES = [PACKAGE, Path(__file__).parents[1]]


class Checkpoints:
    """One pickle per day, named by a hash of every input and of both packages' code."""

    def __init__(self, folder: FilePath, inputs: object) -> None:
        sources = [path for package in PACKAGES for path in sorted(package.rglob("*.py"))]
        code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        self.folder = Path(folder)
        self.key = joblib.hash((inputs, code))

    def load(self) -> tuple[list, list]:
        """The worlds after the last saved day, and each day's traces. Both are empty at first."""
        try:
            days, worlds = pickle.loads(self._file("state").read_bytes())
            traces = [pickle.loads(self._file(day).read_bytes()) for day in range(days)]
        except FileNotFoundError:
            return [], []
        except Exception:  # unpickling damaged bytes can raise anything
            notify(f"The checkpoint in {self.folder} is damaged, so the run starts again.")
            return [], []
        notify(f"Resuming from a checkpoint, with {days} days done.")
        return worlds, traces

    def save(self, day: int, worlds: list, traces: list) -> None:
        """``day`` counts from the first of the warm-up."""
        files = {
            self._file(day).name: pickle.dumps(traces),
            self._file("state").name: pickle.dumps((day + 1, worlds)),
        }
        write_files(self.folder, files)

    def _file(self, part: int | str) -> Path:
        return self.folder / f"{self.key}-{part}.pickle"


@dataclass
class Replay:
    """One policy's way through the days."""

    world: World
    demand: Demand
    resumable: bool  # a user's function may change, or read anything, so it is always run afresh
    traces: list[Trace] = field(default_factory=list)  # one for each day, and one for the run-on

    def period(self, day: int, days: int, news: list[News]) -> Period:
        last = self.demand.hours.stop if day == days else (day + 1) * DAY
        hours = range(day * DAY, last)
        rows = self.demand.rows_in(hours)
        return Period(
            hours=hours,
            arrivals=self.demand.work[rows].updated(job=rows),
            fits_on=self.demand.fits_on[rows.start : rows.stop],
            news=news if len(news) == len(hours) else None,  # foresight runs on for longer
            is_last=day == days,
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


def run_all(
    replays: dict[str, Replay],
    hours: range,
    signals: Signals,
    saved: Checkpoints | None,
    workers: Workers,
) -> None:
    """Each world returns after each day, so that no worker holds any state."""
    scored_days = signals.clock.days
    resumable = [replay for replay in replays.values() if replay.resumable]
    if saved and resumable:
        _resume(resumable, saved)

    days = range(hours.start // DAY, scored_days + 1)
    with pool(workers) as run:
        for done, day in enumerate(progress("Replaying days", iterable=days)):
            behind = [replay for replay in replays.values() if len(replay.traces) == done]
            if not behind:
                continue
            last = hours.stop if day == scored_days else (day + 1) * DAY
            news = [signals.news(hour) for hour in range(day * DAY, last)]
            tasks = [(replay.world, replay.period(day, scored_days, news)) for replay in behind]
            for replay, (world, trace) in zip(behind, run(_advance, tasks), strict=True):
                replay.world = world
                replay.traces.append(trace)
            if saved and any(replay.resumable for replay in behind):
                worlds = [replay.world for replay in resumable]
                saved.save(done, worlds, [replay.traces[-1] for replay in resumable])


def _resume(replays: Iterable[Replay], saved: Checkpoints) -> None:
    worlds, traces = saved.load()
    for number, (replay, world) in enumerate(zip(replays, worlds, strict=False)):
        replay.world = world
        replay.traces = [day[number] for day in traces]


def _advance(task: tuple[World, Period]) -> tuple[World, Trace]:
    world, period = task
    return world, world.run(period)
