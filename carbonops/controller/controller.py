"""The controller: a policy with its memory, and by default our scheduler behind it."""

import gc
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from math import floor

import numpy as np
import pandas as pd

from carbonlib import read_fleet
from carbonlib.errors import InputError, check_choice, listing, switch, whole_number
from carbonlib.model import DAY, HOUR, Fleet, curve_table, moment
from carbonlib.notices import notify
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath
from carbonops.choices import CONTROLLERS, SCENARIO_METHODS
from carbonops.controller import inputs
from carbonops.controller.inputs import first_memory
from carbonops.controller.state import State, job_table, jobs_in_hand, live_policy
from carbonops.controller.storage import read_state, save_state
from carbonops.policies.gate import Gate
from carbonops.policies.memory import Memory
from carbonops.policies.policy import OwnPolicy, PolicyFunction, Settings
from carbonops.readers.clock.utc import read_start
from carbonops.scheduling.job import Job


@contextmanager
def _without_collection() -> Iterator[None]:
    """A step makes many short-lived objects, for which Python would scan every job time and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Controller:
    """Is told the time, the arrivals, what has finished and the newest signal; says what to start.

    Args:
        past: Loads or a job log from before ``start``. Without one, it learns as it goes.
        start: The first hour. Days, and lists of hourly capacities, count from it.
        policy: ``"feedback"`` publishes each day's VCC and stays under it whenever deadlines allow.
            ``"feedback_no_vcc"`` promises nothing. ``"best_window"`` minds only each job's own cost.
            Or your own function, from a ``View`` to ``{job id: cluster}``, as in ``backtest``.
        whole_jobs: Whether arrivals are jobs, or load that may be split. Default: as ``past`` is,
            or else jobs.
        own_scheduler: Whether released jobs queue in the controller until there is room for them.
            Turn it off if a real scheduler stands behind: ``step`` then returns each job as soon
            as the policy releases it.

    See ``backtest`` for the rest.
    """

    def __init__(
        self,
        fleet: Fleet | FilePath,
        past: Source | None = None,
        *,
        start: object,
        policy: str | PolicyFunction = "feedback",
        whole_jobs: bool | None = None,
        history: int = 28,
        beta: float = 0.2,
        epsilon: float | None = None,
        adapt: bool = True,
        scenarios: str = "recent",
        load_forecast: Source | None = None,
        solver: str = "clarabel",
        time_limit: float | None = None,
        own_scheduler: bool = True,
        vcc_from: str | None = None,
    ) -> None:
        if not callable(policy):
            check_choice("policy", policy, CONTROLLERS)
        check_choice("scenario method", scenarios, SCENARIO_METHODS)
        settings = Settings(
            beta=beta,
            epsilon=epsilon,
            adapt=adapt,
            solver=solver,
            time_limit=time_limit,
            vcc_from=vcc_from,
        )
        first = read_start(start)
        if first is None:
            raise InputError("start is None. Give the controller's first hour.")
        memory = first_memory(
            read_fleet(fleet),
            past,
            first,
            whole_jobs=None if whole_jobs is None else switch("whole_jobs", whole_jobs),
            days=whole_number("history", history, least=1),
            method=scenarios,
            load_forecast=load_forecast,
        )
        gate = Gate(live_policy(policy, settings), memory)
        self._state = State(gate, switch("own_scheduler", own_scheduler))
        self._state.assumes_load = whole_jobs is None and not memory.whole_jobs

    @property
    def fleet(self) -> Fleet:
        return self._memory.fleet

    @property
    def time(self) -> pd.Timestamp:
        """The hour of the last step."""
        return self._memory.hour_zero + self._memory.hour * HOUR

    @property
    def vcc(self) -> pd.DataFrame | None:
        """Today's promise, by hour and cluster. None before the first step, and without one."""
        promise = self._state.gate.policy.promise
        return self._today(promise.vcc) if promise else None

    @property
    def planned_vcc(self) -> pd.DataFrame | None:
        """The same as the LP made it, before the adaptive margin."""
        promise = self._state.gate.policy.promise
        return self._today(promise.planned) if promise else None

    @property
    def jobs(self) -> pd.DataFrame:
        """The work that is held, ``queued`` or ``running``, with its ``deadline``, ``start`` and ``cluster``.

        For held work the last two are the present intention, and empty if there is none.
        """
        return jobs_in_hand(self._state.gate)

    @_without_collection()
    def step(
        self,
        time: object,
        arrivals: pd.DataFrame | pd.Series | Mapping[str, float] | None = None,
        *,
        finished: Mapping[Hashable, float] | Iterable[Hashable] = (),
        signal: SignalSource | None = None,
        price: SignalSource | None = None,
        started: Mapping[Hashable, str] | None = None,
        queued: Iterable[Hashable] = (),
        room: Mapping[str, float | Sequence[float]] | None = None,
    ) -> pd.DataFrame:
        """What to start now: a row of ``job``, ``class``, ``size``, ``submit_time`` and ``cluster`` each.

        Call it at least once an hour. If it refuses its input, nothing has changed.

        Args:
            arrivals: What is new. Jobs have the columns ``job`` (an id, text or a whole number),
                ``class``, ``size`` and, if known, ``runtime`` (an estimate, in hours) and
                ``submit_time``. A column ``clusters`` may list where each can run, among its
                class's. Aggregate load may also be ``{class: load}``.
            finished: Jobs that have ended or were withdrawn: their ids, or ``{id: hours it ran}``.
                One that is requeued may arrive again in the same step.
            signal, price: The newest values, for the past day, now and any forecast hours; without
                time stamps, they count from now. Other hours keep what was told before, or else
                repeat the day before. The first step needs them.
            started: ``{id: cluster}`` of jobs that began without being told to, or after they
                were reported as queued.
            queued: The ids of jobs that it said to start, but that still wait in another queue.
            room: ``{cluster: load}`` that other work and broken nodes leave for ours, running jobs
                included. A list has a value for each hour from now, and its last goes on. The policy
                plans with it in this step; our own scheduler still knows only the fleet.
        """
        state = self._state
        now = (inputs.read_time(time) - self._memory.hour_zero) / HOUR
        if floor(now) < self._memory.hour:
            raise InputError(
                f"It is {moment(self.time)} already, so it cannot be {time}. Check the clock."
            )
        now = max(now, self._memory.now)
        ended = inputs.read_finished(finished, state.jobs, now)
        waiting = inputs.read_queued(queued, state, ended)
        new = inputs.read_arrivals(arrivals, state, ended, now)
        begun = inputs.read_started(started, state, new)
        room_left = inputs.read_room(room, state, now)
        news = {
            "signal": inputs.read_news("signal", signal, state, now),
            "price": inputs.read_news("price", price, state, now),
        }

        # Only a user's function can still fail, and then it must leave no trace.
        policy = state.gate.policy
        before = state
        if isinstance(policy, OwnPolicy):
            before = deepcopy(state, {id(policy.function): policy.function})
        try:
            self._memory.room = room_left
            self._catch_up(now, ended, waiting, news)
            self._take_in(new, {job: at for job, at in begun.items() if job not in ended})
            return job_table(self._memory, self._start_jobs())
        except BaseException:
            self._state = before
            raise

    def take_back(self, jobs: Iterable[Hashable]) -> None:
        """Hold these queued jobs again, so that the next step decides on them afresh."""
        chosen = inputs.read_jobs(jobs, "jobs", self._state.jobs)
        others = [job.id for job in chosen if job not in self._memory.queued]
        if others:
            raise InputError(
                f"Job {listing(others)} is not queued, so it cannot be taken back. If it was to "
                "start and has not, first report it with step(time, queued=...)."
            )
        for job in chosen:
            self._state.elsewhere.discard(job)
            self._memory.take_back(job)

    def mark_down(self, cluster: str) -> None:
        """Start nothing more there. Report any jobs that died as finished, and submit them anew."""
        position = inputs.read_cluster(cluster, self.fleet)
        self._memory.down.add(position)
        for job in list(self._memory.queued):
            if job.cluster == position and job not in self._state.elsewhere:
                self._memory.take_back(job)

    def mark_up(self, cluster: str) -> None:
        self._memory.down.discard(inputs.read_cluster(cluster, self.fleet))

    def save(self, file: FilePath) -> None:
        """Write the whole state to a JSON file, whole or not at all. ``read_controller`` reopens it."""
        save_state(self._state, file)

    def __repr__(self) -> str:
        memory = self._memory
        counts = f"{len(memory.held) + len(memory.queued)} waiting, {len(memory.running)} running"
        return f"Controller({self._state.gate.policy.label}, {moment(self.time)}: {counts})"

    @property
    def _memory(self) -> Memory:
        return self._state.gate.memory

    def _today(self, curve: np.ndarray) -> pd.DataFrame:
        hours = self._memory.times(self._memory.today + np.arange(DAY))
        return curve_table(self.fleet, curve).set_axis(hours.rename("time"))

    def _catch_up(
        self,
        now: float,
        ended: dict[Job, float],
        waiting: list[Job],
        news: dict[str, tuple[np.ndarray, str]],
    ) -> None:
        state = self._state
        memory = self._memory
        for job, runtime in ended.items():
            if job in state.elsewhere and runtime > 0:  # it started and ended between two steps
                memory.start(job, job.size, at=now - runtime)
            state.elsewhere.discard(job)
            memory.end(job, runtime, now)
            del state.jobs[job.id]
        for job in waiting:
            memory.requeue(job)
            state.elsewhere.add(job)
        memory.move_to(now)
        for kind, (values, unit) in news.items():
            getattr(memory, kind).tell(values, unit)
        signal, _ = news["signal"]
        memory.observe(signal[: DAY + 1])
        memory.only_newcomers = False
        state.gate.policy.prepare(memory)

    def _take_in(self, new: list[Job], begun: dict[Job, int]) -> None:
        memory = self._memory
        for job in new:
            memory.add(job)
        self._state.add(new)
        self._state.arrived += len(new)
        misfits = [job for job in new if not job.fits_on and job not in begun]
        if misfits:
            classes = list(self.fleet.classes)
            names = [job.id if memory.whole_jobs else classes[job.job_class] for job in misfits]
            notify(f"{listing(names)} can never fit on a cluster of its class, and stays held.")

        for job, cluster in begun.items():
            if job.id in memory.running:
                continue
            if job in memory.queued:
                self._state.elsewhere.discard(job)
                memory.take_back(job)
            memory.start(memory.release(job, cluster, job.size), job.size)
            job.released = min(job.submitted, memory.now - job.estimate)  # it is not known when

    def _start_jobs(self) -> list[Job]:
        memory = self._memory
        in_hand = [*(job.id for job in memory.queued), *memory.held]
        released = self._state.gate.release()
        starts = [(job, job.size) for job in released]
        if self._state.own_scheduler and memory.queued:
            scheduler = memory.scheduler()  # built afresh in each step, so it need not be saved
            for job in memory.queued:
                if job not in self._state.elsewhere:
                    scheduler.submit(job)
            starts = scheduler.start_jobs(memory.now)
        started = [memory.start(job, size) for job, size in starts]
        memory.past()  # books this step now, as saving would, so that saving changes no rounding
        ids = {job.id for job in started}
        order = {job: place for place, job in enumerate(filter(ids.__contains__, in_hand))}
        return sorted(started, key=lambda job: order[job.id])


def read_controller(file: FilePath, policy: PolicyFunction | None = None) -> Controller:
    """Reopen what ``Controller.save`` wrote. It then decides as if it had never stopped.

    A function is not saved. If the controller had one of yours, give it again as ``policy``.
    """
    controller = object.__new__(Controller)
    controller._state = read_state(file, policy)
    return controller
