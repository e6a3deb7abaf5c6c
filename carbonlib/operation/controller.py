"""The controller: the one object that a backtest drives, and that a real scheduler would."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from carbonlib.day.inputs import check_risk
from carbonlib.dro.solving import Solver
from carbonlib.errors import InputError, check_choice, listing
from carbonlib.files.fleets import read_fleet
from carbonlib.files.signals import SignalSource, read_signal
from carbonlib.files.tables import Source
from carbonlib.files.text import FilePath
from carbonlib.files.times import read_start
from carbonlib.model.choices import CONTROLLERS, SCENARIO_METHODS
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import curve_table
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.slots import Work
from carbonlib.operation.loop import Loop, Settings
from carbonlib.operation.reports import read_arrivals, read_history, read_time
from carbonlib.operation.state import State, read_state, save_state

LONGEST_SIGNAL = 31 * DAY  # hours ahead that are kept


class Controller:
    """Is told the time, the arrivals, what has finished and the newest signal; says what to start.

    Args:
        past: Loads or a job log from before ``start``. Without one, it learns as it goes.
        start: The first hour. Days, and lists of hourly capacities, count from it.
        policy: ``"feedback"`` publishes each day's VCC and stays under it whenever deadlines allow.
            ``"feedback_no_vcc"`` promises nothing. ``"best_window"`` minds only each job's own cost.
        whole_jobs: Whether arrivals are jobs, or load that may be split. Default: as ``past`` is,
            or else jobs.

    See ``backtest`` for the rest.
    """

    def __init__(
        self,
        fleet: Fleet | FilePath,
        past: Source | None = None,
        *,
        start: object,
        policy: str = "feedback",
        whole_jobs: bool | None = None,
        history: int = 28,
        beta: float = 0.2,
        epsilon: float = 0.008,
        adapt: bool = True,
        scenarios: str = "recent",
        load_forecast: Source | None = None,
        solver: str = "clarabel",
        time_limit: float | None = None,
    ) -> None:
        check_risk(beta, epsilon)
        check_choice("policy", policy, CONTROLLERS)
        check_choice("scenario method", scenarios, SCENARIO_METHODS)
        Solver(solver, time_limit=time_limit)
        if (first := read_start(start)) is None or history < 1:
            raise InputError("A controller needs its start, and a history of 1 day or more.")
        fleet = read_fleet(fleet)
        known, whole_jobs = read_history(
            fleet, past, first, whole_jobs, history, scenarios, load_forecast
        )
        settings = Settings(
            policy, whole_jobs, float(beta), float(epsilon), bool(adapt), solver, time_limit
        )
        self._state = State(first, Loop.begin(fleet, settings, known))

    @property
    def fleet(self) -> Fleet:
        return self._state.loop.fleet

    @property
    def time(self) -> pd.Timestamp:
        """The hour of the last step."""
        return self._state.start + self._state.loop.now * HOUR

    @property
    def vcc(self) -> pd.DataFrame | None:
        """Today's promise, by hour and cluster. None before the first step, and without one."""
        promise = self._state.loop.promise
        return self._today(promise.vcc) if promise else None

    @property
    def planned_vcc(self) -> pd.DataFrame | None:
        """The same as the robust LP made it, before the adaptive margin."""
        promise = self._state.loop.promise
        return self._today(promise.planned) if promise else None

    @property
    def jobs(self) -> pd.DataFrame:
        """The work that waits or is ``running``, with its ``deadline``, ``start`` and ``cluster``.

        For waiting work the last two are the present intention, and empty if there is no room.
        """
        loop = self._state.loop
        work = Work.joined([loop.running, loop.waiting])
        return self._table(work).assign(
            start=self._times(work.run_hour).where(work.cluster >= 0),
            deadline=self._times(work.deadline(self.fleet)),
            running=np.arange(len(work)) < len(loop.running),
        )

    def step(
        self,
        time: object,
        arrivals: pd.DataFrame | pd.Series | Mapping[str, float] | None = None,
        *,
        finished: Mapping[Hashable, float] | Iterable[Hashable] = (),
        signal: SignalSource | None = None,
        price: SignalSource | None = None,
        started: Mapping[Hashable, str] | None = None,
    ) -> pd.DataFrame:
        """What to start now: a row of ``job``, ``class``, ``size``, ``submit_time`` and ``cluster`` each.

        Call it at least once an hour. If it refuses its input, nothing has changed.

        Args:
            arrivals: What is new. Jobs have the columns ``job`` (an id, text or a whole number),
                ``class``, ``size`` and, if known, ``runtime`` (an estimate, in hours) and
                ``submit_time``. Aggregate load may also be ``{class: load}``.
            finished: Jobs that have ended or were withdrawn: their ids, or ``{id: hours it ran}``.
            signal, price: The newest values, for the past day, now and any forecast hours; without
                time stamps, they count from now. Other hours keep what was told before, or else
                repeat the day before. The first step needs them.
            started: ``{id: cluster}`` of jobs that began without being told to.
        """
        state, loop = self._state, self._state.loop
        now = (read_time(time) - state.start) // HOUR
        if now < loop.now:
            raise InputError(
                f"It is {moment(self.time)} already, so it cannot be {time}. Check the clock."
            )
        new, ids = read_arrivals(arrivals, state, now)
        ended, runtimes = self._finished(finished, now)
        begun = self._started(started or {}, ids)
        news = self._news("signal", signal, now), self._news("price", price, now)

        loop.finish(ended, runtimes)
        loop.move_to(now)
        for outlook, (values, _) in zip((loop.signal, loop.price), news, strict=True):
            outlook.tell(values)
        state.units = [unit for _, unit in news]
        state.remember(ids, ended)
        loop.publish()
        loop.add(new)
        if begun:
            taken = np.isin(loop.waiting.job, list(begun))
            work, loop.waiting = loop.waiting[taken], loop.waiting[~taken]
            loop.start(work.updated(run_hour=now, cluster=[begun[job] for job in work.job]))
        return self._table(loop.decide())

    def mark_down(self, cluster: str) -> None:
        """Start nothing more there. Report any jobs that died as finished, and submit them anew."""
        self._state.loop.down[self._position(cluster)] = True

    def mark_up(self, cluster: str) -> None:
        self._state.loop.down[self._position(cluster)] = False

    def save(self, file: FilePath) -> None:
        """Write the whole state to a JSON file, whole or not at all. ``read_controller`` reopens it."""
        save_state(self._state, file)

    def __repr__(self) -> str:
        loop = self._state.loop
        counts = f"{len(loop.waiting)} waiting, {len(loop.running)} running"
        return f"Controller({loop.settings.policy}, {moment(self.time)}: {counts})"

    def _position(self, cluster: str) -> int:
        check_choice("cluster", cluster, self.fleet.clusters)
        return list(self.fleet.clusters).index(cluster)

    def _times(self, hours: np.ndarray) -> pd.DatetimeIndex:
        first = self._state.start.as_unit("us").to_datetime64()
        return pd.DatetimeIndex(first + hours.astype("timedelta64[h]"), tz="UTC")

    def _today(self, curve: np.ndarray) -> pd.DataFrame:
        hours = self._times(self._state.loop.today + np.arange(DAY)).rename("time")
        return curve_table(self.fleet, curve).set_axis(hours)

    def _table(self, work: Work) -> pd.DataFrame:
        ids = self._state.ids
        columns = {
            "job": np.array([ids.get(job) for job in work.job.tolist()], object),
            "class": np.array(list(self.fleet.classes), object)[work.job_class],
            "size": work.volume,
            "submit_time": self._times(work.submit_hour),
            "cluster": np.array([*self.fleet.clusters, None], object)[work.cluster],
        }
        return pd.DataFrame(columns, copy=False)

    def _numbers(self, ids: Iterable[Hashable], numbers: Mapping[Hashable, int]) -> list[int]:
        if unknown := [job for job in ids if job not in numbers]:
            raise InputError(
                f"No job {listing(unknown)} waits or runs. Report each once, after its arrival."
            )
        return [numbers[job] for job in ids]

    def _finished(self, finished: Mapping | Iterable, now: int) -> tuple[np.ndarray, np.ndarray]:
        """The jobs' numbers in ascending order, and their runtimes."""
        if isinstance(finished, str):
            finished = [finished]
        ran = (
            dict(finished.items())
            if hasattr(finished, "items")
            else dict.fromkeys(finished, np.nan)
        )
        jobs, running = (
            np.array(self._numbers(ran, self._state.numbers), int),
            self._state.loop.running,
        )
        try:
            hours = np.array(list(ran.values()), float)
        except (TypeError, ValueError):
            hours = np.array([-1.0])
        if (hours < 0).any() or np.isinf(hours).any():
            raise InputError("A finished job's runtime must be a number of hours, 0 or more.")
        if np.isnan(hours).any():  # it ended since the last step, and no sooner than it began
            since = dict(zip(running.job.tolist(), now - running.run_hour, strict=True))
            hours = np.where(np.isnan(hours), [since.get(job, 0) for job in jobs.tolist()], hours)
        return np.sort(jobs), hours[np.argsort(jobs)]

    def _started(self, started: Mapping, new: Mapping[Hashable, int]) -> dict[int, int]:
        if not started:
            return {}
        jobs = self._numbers(started, self._state.numbers | dict(new))
        return {job: self._position(at) for job, at in zip(jobs, started.values(), strict=True)}

    def _news(self, kind: str, source: SignalSource | None, now: int) -> tuple[np.ndarray, str]:
        """Values from a day before now, NaN where there are none; and their unit."""
        state, fleet = self._state, self.fleet
        held, unit = getattr(state.loop, kind).values, state.units[kind == "price"]
        needed, values = kind == "signal" or bool(fleet.weights.price), held[:DAY] * np.nan
        if source is not None:
            if not needed:
                raise InputError("Prices are given, but have no weight. Set price under [weights].")
            time = state.start + now * HOUR
            signal = read_signal(source, fleet).known_at(time)
            if unit and signal.unit and signal.unit != unit:
                raise InputError(
                    f"The {kind} was in {unit}, and is now in {signal.unit}. Use one kind."
                )
            table, unit = (
                signal.window(2 * DAY, time).table if signal.clock else signal.table,
                signal.unit or unit,
            )
            stamped = isinstance(table.index, pd.DatetimeIndex)
            hours = np.asarray((table.index - time) // HOUR if stamped else table.index)
            kept = (hours >= -DAY) & (hours < LONGEST_SIGNAL)
            values = np.full((DAY + 1 + hours[kept].max(initial=0), held.shape[1]), np.nan)
            values[hours[kept] + DAY] = table.to_numpy()[kept]
        if needed and (unknown := np.isnan(held).all(axis=0) & np.isnan(values).all(axis=0)).any():
            names = listing(np.array(list(fleet.clusters))[unknown])
            raise InputError(
                f"Nothing is known of the {kind} of {names} for the last day or later. Give it."
            )
        return values, unit


def read_controller(file: FilePath) -> Controller:
    """Reopen what ``Controller.save`` wrote. It then decides as if it had never stopped."""
    controller = object.__new__(Controller)
    controller._state = read_state(file)
    return controller
