"""Between a controller's state and its file."""

import json
from math import floor, isnan, nan
from pathlib import Path

import numpy as np
import pandas as pd

from carbonlib.dro.solving import Solver
from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY
from carbonlib.text import FilePath, stored
from carbonlib.writing import write_files
from carbonops.controller import schema
from carbonops.controller.format_1 import to_format_2
from carbonops.controller.state import OWN_POLICY, State
from carbonops.policies.catalogue import make_policy
from carbonops.policies.feedback import Feedback
from carbonops.policies.gate import Gate
from carbonops.policies.history import History
from carbonops.policies.memory import Memory, hours_in_view
from carbonops.policies.outlook import Outlook
from carbonops.policies.policy import Placement, PolicyFunction, Promise, Settings
from carbonops.policies.runtimes import RATIOS, Runtimes
from carbonops.scheduling.job import Job, clusters_that_fit


def save_state(state: State, file: FilePath) -> None:
    path = Path(file).expanduser()
    write_files(path.parent, {path.name: _saved(state).model_dump_json().encode()})


def read_state(file: FilePath, function: PolicyFunction | None) -> State:
    with stored(file, "controller", newest=schema.FORMAT_VERSION) as document:
        if document["format_version"] == 1:
            document = to_format_2(document)
        saved = schema.SavedController(**document)
        if saved.settings.policy == OWN_POLICY and function is None:
            raise InputError(f"{file} ran a function of yours. Give it again, as policy=.")
        if saved.settings.policy != OWN_POLICY and function is not None:
            raise InputError(f"{file} runs {saved.settings.policy!r}. Leave out the policy.")
        return _restored(saved, function)


def _lists(array: np.ndarray) -> list:
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def _array(lists: list, *shape: int) -> np.ndarray:
    """The shape's last lengths are checked."""
    array = np.array(lists, float)
    if array.shape[-len(shape) :] != shape:
        raise ValueError("a curve does not fit the fleet")
    return array


def _saved(state: State) -> schema.SavedController:
    memory = state.gate.memory
    policy = state.gate.policy
    ours = policy if isinstance(policy, Feedback) else None
    history = memory.past()
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    promise = None
    if policy.promise:
        promise = schema.SavedPromise(
            vcc=_lists(policy.promise.vcc),
            planned=_lists(policy.promise.planned),
        )
    behind = state.gate.fallback.behind
    return schema.SavedController(
        format_version=2,
        start=state.gate.hour_zero,
        now=memory.now,
        fleet=memory.fleet.model_dump_json(exclude_none=True),
        settings=schema.SavedSettings(
            policy=state.gate.name if ours else OWN_POLICY,  # type: ignore[arg-type]
            whole_jobs=memory.whole_jobs,
            own_scheduler=state.own_scheduler,
            beta=state.settings.beta,
            epsilon=state.settings.epsilon,
            adapt=state.settings.adapt,
            vcc_from=state.settings.vcc_from,  # type: ignore[arg-type]
            solver=state.settings.solver.name,
            time_limit=state.settings.solver.time_limit,
        ),
        down=[clusters[cluster] for cluster in sorted(memory.down)],
        jobs=_saved_jobs(state),
        arrived=state.arrived,
        history=schema.SavedHistory(
            first_hour=history.first,
            demand=history.demand.tolist(),
            days=history.days,
            method=history.method,  # type: ignore[arg-type]
            forecast=None if history.forecast is None else _lists(history.forecast),
        ),
        runtimes=schema.SavedRuntimes(
            used=memory.runtimes.used.tolist(),
            weight=memory.runtimes.weight,
            jobs=memory.runtimes.jobs,
        ),
        signal=_saved_signal(memory.signal, state.units["signal"]),
        price=_saved_signal(memory.price, state.units["price"]),
        load=schema.SavedLoad(
            usual=memory.usual.tolist(),
            settled=memory.settled_load().tolist(),
            before_today=_lists(memory.last_load),
        ),
        behind_share=[(classes[c], clusters[d], work) for (c, d), work in behind.items()],
        promise=promise,
        promise_factor=ours.promiser.factor if ours and ours.promiser else None,
        basis=ours.basis.tolist() if ours else [],
    )


def _saved_signal(outlook: Outlook, unit: str) -> schema.SavedSignal:
    return schema.SavedSignal(
        unit=unit,
        values=_lists(outlook.values),
        surprise=outlook.surprise.tolist(),
        fresh_hours=outlook.fresh,
    )


def _saved_jobs(state: State) -> list[schema.SavedJob]:
    memory = state.gate.memory
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    states: dict[Job, schema.JobState] = dict.fromkeys(memory.running, "running")
    states |= dict.fromkeys(memory.queued, "queued")
    states |= dict.fromkeys(state.elsewhere, "queued elsewhere")
    states |= dict.fromkeys(memory.held.values(), "held")
    plans = state.gate.policy.intentions()
    saved = []
    for job, job_state in states.items():
        intended = plans.get(job.id, []) if job_state == "held" else []
        saved.append(
            schema.SavedJob(
                id=job.id,  # type: ignore[arg-type]
                job_class=classes[job.job_class],
                size=job.size,
                estimate=job.estimate,
                submitted=job.submitted,
                state=job_state,
                clusters=[clusters[position] for position in job.fits_on],
                cluster=clusters[job.cluster] if job.cluster >= 0 else None,
                released=None if isnan(job.released) else job.released,
                started=None if isnan(job.started) else job.started,
                intended=[(hour, clusters[cluster], size) for hour, cluster, size in intended],
            )
        )
    return saved


def _restored(saved: schema.SavedController, function: PolicyFunction | None) -> State:
    memory = _restored_memory(saved)
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    given = saved.settings
    solver = Solver(given.solver, time_limit=given.time_limit)
    settings = Settings(given.beta, given.epsilon, given.adapt, solver, given.vcc_from)

    policy = make_policy(function or given.policy, settings)
    if saved.promise:
        policy.promise = Promise(
            day=memory.today,
            vcc=_array(saved.promise.vcc, DAY, len(clusters)),
            planned=_array(saved.promise.planned, DAY, len(clusters)),
        )
    if isinstance(policy, Feedback):
        policy.basis = np.array(saved.basis, bool)
        if policy.promiser:
            policy.promiser.factor = saved.promise_factor

    name = getattr(function, "__name__", given.policy)
    gate = Gate(name, policy, memory, hour_zero=pd.Timestamp(saved.start).tz_convert("UTC"))
    for job_class, cluster, work in saved.behind_share:
        gate.fallback.behind[classes.index(job_class), clusters.index(cluster)] = work
    units = {"signal": saved.signal.unit, "price": saved.price.unit}
    state = State(gate, settings, given.own_scheduler, units, saved.arrived)
    _restore_jobs(saved.jobs, state)
    return state


def _restored_memory(saved: schema.SavedController) -> Memory:
    fleet = Fleet(**json.loads(saved.fleet))
    clusters = len(fleet.clusters)
    classes = len(fleet.classes)
    forecast = saved.history.forecast
    history = History(
        first=saved.history.first_hour,
        demand=_array(saved.history.demand, classes, len(saved.history.demand[0][0])),
        days=saved.history.days,
        method=saved.history.method,
        forecast=None if forecast is None else np.array(forecast, float).reshape(-1, classes),
    )
    runtimes = Runtimes()
    if saved.runtimes:
        used = _array(saved.runtimes.used, len(RATIOS))
        runtimes = Runtimes(used, saved.runtimes.weight, saved.runtimes.jobs)

    def outlook(signal: schema.SavedSignal) -> Outlook:
        values = _array(signal.values, clusters)
        return Outlook(
            floor(saved.now), values, _array(signal.surprise, clusters), signal.fresh_hours
        )

    settled = _array(saved.load.settled, clusters)
    missing = max(hours_in_view(fleet, saved.settings.whole_jobs) - settled.shape[1], 0)
    return Memory(
        fleet=fleet,
        whole_jobs=saved.settings.whole_jobs,
        now=saved.now,
        history=history,
        runtimes=runtimes,
        signal=outlook(saved.signal),
        price=outlook(saved.price),
        usual=_array(saved.load.usual, clusters),
        settled=np.pad(settled, [(0, 0), (0, missing), (0, 0)]),
        last_day=np.full((DAY, clusters), np.nan),  # it is read only in the step that closes a day
        last_load=_array(saved.load.before_today, clusters),
        released_size=np.zeros((classes, clusters)),
        down={list(fleet.clusters).index(name) for name in saved.down},
    )


def _restore_jobs(saved: list[schema.SavedJob], state: State) -> None:
    memory = state.gate.memory
    fleet = memory.fleet
    classes = {name: position for position, name in enumerate(fleet.classes)}
    clusters = {name: position for position, name in enumerate(fleet.clusters)}
    fits_on = clusters_that_fit(
        fleet,
        job_class=np.array([classes[job.job_class] for job in saved], int),
        size=np.array([job.size for job in saved]),
        limit=np.array([job.estimate for job in saved]),
        whole_jobs=memory.whole_jobs,
    )
    for record, fits in zip(saved, fits_on, strict=True):
        if record.clusters is not None:
            fits = tuple(clusters[name] for name in record.clusters)
        job = Job(
            id=record.id,
            job_class=classes[record.job_class],
            size=record.size,
            estimate=record.estimate,
            submitted=record.submitted,
            deadline=record.submitted + fleet.classes[record.job_class].max_delay,
            fits_on=fits,
            released=nan if record.released is None else record.released,
            started=nan if record.started is None else record.started,
        )
        if record.state == "held":
            memory.held[job.id] = job
            intended = [Placement(hour, clusters[at], size) for hour, at, size in record.intended]
            state.gate.policy.intended[job.id] = intended
            continue
        job.cluster = clusters[str(record.cluster)]
        (memory.running if record.state == "running" else memory.queued)[job] = None
        if memory.whole_jobs:
            memory.released_size[job.job_class, job.cluster] += job.size
        if record.state == "queued elsewhere":
            state.elsewhere.add(job)
