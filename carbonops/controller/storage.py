"""Between a controller's state and its file."""

import json
from math import inf, isnan, nan
from pathlib import Path

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, Fleet
from carbonlib.ownership import Kind, is_stored
from carbonlib.text import FilePath, stored
from carbonlib.writing import write_files
from carbonops.controller import schema
from carbonops.controller.format_1 import to_format_2
from carbonops.controller.state import State, live_policy
from carbonops.policies.feedback import Feedback
from carbonops.policies.gate import Gate
from carbonops.policies.history import History
from carbonops.policies.memory import Memory
from carbonops.policies.named import OWN
from carbonops.policies.policy import Placement, PolicyFunction, Promise, Settings
from carbonops.policies.promising import PromisingFeedback
from carbonops.policies.runtimes import RATIOS
from carbonops.scheduling.job import Job, as_jobs, clusters_that_fit
from carbonops.work import Runs

CONTROLLER = Kind(recognises=lambda file, content: is_stored(content, "arrived", "loop"))
PLAIN_SETTINGS = {"beta", "epsilon", "adapt", "vcc_from", "solver", "time_limit"}


def save_state(state: State, file: FilePath) -> None:
    path = Path(file).expanduser()
    write_files(path.parent, {path.name: _saved(state).model_dump_json().encode()}, CONTROLLER)


def read_state(file: FilePath, function: PolicyFunction | None) -> State:
    with stored(file, "controller", newest=schema.FORMAT_VERSION) as document:
        if document["format_version"] == 1:
            document = to_format_2(document)
        saved = schema.SavedController(**document)
        if saved.settings.policy == OWN and function is None:
            raise InputError(f"{file} ran a function of yours. Give it again, as policy=.")
        if saved.settings.policy != OWN and function is not None:
            raise InputError(f"{file} runs {saved.settings.policy!r}. Leave out the policy.")
        return _restored(saved, function)


def _array(lists: list, *shape: int) -> np.ndarray:
    """The shape's last lengths are checked."""
    array = np.array(lists, float)
    if array.shape[-len(shape) :] != shape:
        raise ValueError("a curve does not fit the fleet")
    return array


def _saved(state: State) -> schema.SavedController:
    memory = state.gate.memory
    policy = state.gate.policy
    settings = policy.settings
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    behind = state.gate.fallback.behind
    document = {
        "format_version": schema.FORMAT_VERSION,
        "start": memory.hour_zero,
        "now": memory.now,
        "fleet": memory.fleet.model_dump_json(exclude_none=True),
        "settings": {
            **{name: getattr(settings, name) for name in PLAIN_SETTINGS},
            "policy": policy.name,
            "whole_jobs": memory.whole_jobs,
            "own_scheduler": state.own_scheduler,
            "vcc_from": settings.vcc_source,
            "time_limit": None if settings.time_limit == inf else settings.time_limit,
        },
        "down": [clusters[cluster] for cluster in sorted(memory.down)],
        "jobs": _saved_jobs(state),
        "arrived": state.arrived,
        "history": memory.past(),
        "runtimes": memory.runtimes,
        "work_by_request": memory.small_jobs.work,
        "signal": memory.signal,
        "price": memory.price,
        "observed": memory.observed,
        "load": {
            "usual": memory.usual,
            "settled": memory.settled_load(),
            "before_today": memory.last_load,
        },
        "behind_share": [(classes[c], clusters[d], work) for (c, d), work in behind.items()],
        "promise": policy.promise,
        "promise_factor": policy.margin.factor if isinstance(policy, PromisingFeedback) else None,
        "basis": policy.basis if isinstance(policy, Feedback) else [],
    }
    return schema.SavedController.model_validate(document)


def _saved_jobs(state: State) -> list[dict[str, object]]:
    memory = state.gate.memory
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    states: dict[Job, schema.JobState] = dict.fromkeys(memory.running.values(), "running")
    states |= dict.fromkeys(memory.queued, "queued")
    states |= dict.fromkeys(state.elsewhere, "queued elsewhere")
    states |= dict.fromkeys(memory.held.values(), "held")
    plans = state.gate.policy.intentions()
    intended = {job: plans.get(job.id, []) for job in memory.held.values()}
    return [
        {
            "id": job.id,
            "job_class": classes[job.job_class],
            "size": job.size,
            "estimate": job.estimate,
            "submitted": job.submitted,
            "state": job_state,
            "clusters": [clusters[position] for position in job.fits_on],
            "cluster": clusters[job.cluster] if job.cluster >= 0 else None,
            "released": None if isnan(job.released) else job.released,
            "started": None if isnan(job.started) else job.started,
            "intended": [(hour, clusters[d], size) for hour, d, size in intended.get(job, [])],
        }
        for job, job_state in states.items()
    ]


def _restored(saved: schema.SavedController, function: PolicyFunction | None) -> State:
    memory = _restored_memory(saved)
    classes = list(memory.fleet.classes)
    clusters = list(memory.fleet.clusters)
    given = saved.settings
    settings = Settings(**given.model_dump(include=PLAIN_SETTINGS))
    policy = live_policy(function or given.policy, settings)
    if saved.promise:
        policy.promise = Promise(
            day=memory.today,
            vcc=_array(saved.promise.vcc, DAY, len(clusters)),
            planned=_array(saved.promise.planned, DAY, len(clusters)),
        )
    if isinstance(policy, Feedback):
        policy.basis = np.array(saved.basis, bool)
    if isinstance(policy, PromisingFeedback):
        policy.margin.factor = saved.promise_factor

    gate = Gate(policy, memory)
    for job_class, cluster, work in saved.behind_share:
        gate.fallback.behind[classes.index(job_class), clusters.index(cluster)] = work
    state = State(gate, given.own_scheduler, saved.arrived)
    _restore_jobs(saved.jobs, state)
    return state


def _restored_memory(saved: schema.SavedController) -> Memory:
    fleet = Fleet(**json.loads(saved.fleet))
    clusters = len(fleet.clusters)
    classes = len(fleet.classes)
    history = History(**dict(saved.history))
    history.demand = _array(saved.history.demand, classes, len(saved.history.demand[0][0]))
    if history.forecast is not None:
        history.forecast = np.array(history.forecast, float).reshape(-1, classes)

    start = pd.Timestamp(saved.start).tz_convert("UTC")
    whole_jobs = saved.settings.whole_jobs
    memory = Memory(fleet, history, whole_jobs=whole_jobs, hour_zero=start, now=saved.now)
    if saved.runtimes:
        memory.runtimes.weight = saved.runtimes.weight
        memory.runtimes.jobs = saved.runtimes.jobs
        memory.runtimes.used = _array(saved.runtimes.used, len(RATIOS))
    if saved.work_by_request:
        memory.small_jobs.work = _array(saved.work_by_request, len(memory.small_jobs.work))
    for outlook, signal in [(memory.signal, saved.signal), (memory.price, saved.price)]:
        outlook.values = _array(signal.values, clusters)
        outlook.surprise = _array(signal.surprise, clusters)
        outlook.fresh_hours = signal.fresh_hours
        outlook.unit = signal.unit
    if saved.observed:
        memory.observed = _array(saved.observed, *memory.observed.shape)
    settled = _array(saved.load.settled, clusters)[:, : memory.settled.shape[1]]
    memory.settled[:, : settled.shape[1]] = settled
    memory.usual = _array(saved.load.usual, clusters)
    memory.last_load = _array(saved.load.before_today, clusters)
    memory.down = {list(fleet.clusters).index(name) for name in saved.down}
    return memory  # its last_day is read only in the step that closes a day


def _restore_jobs(saved: list[schema.SavedJob], state: State) -> None:
    memory = state.gate.memory
    fleet = memory.fleet
    classes = {name: position for position, name in enumerate(fleet.classes)}
    clusters = {name: position for position, name in enumerate(fleet.clusters)}
    work = Runs.of(
        submit_hour=[job.submitted for job in saved],
        job_class=[classes[job.job_class] for job in saved],
        volume=[job.size for job in saved],
        estimate=[job.estimate for job in saved],
    )
    fits_on = clusters_that_fit(fleet, work, memory.whole_jobs)
    jobs = as_jobs(fleet, [job.id for job in saved], work, fits_on)
    state.add(jobs)
    for record, job in zip(saved, jobs, strict=True):
        if record.clusters is not None:
            job.fits_on = tuple(clusters[name] for name in record.clusters)
        job.released = nan if record.released is None else record.released
        job.started = nan if record.started is None else record.started
        if record.state == "held":
            memory.held.put(job)
            intended = [Placement(hour, clusters[at], size) for hour, at, size in record.intended]
            state.gate.policy.intended[job.id] = intended
            continue
        job.cluster = clusters[str(record.cluster)]
        memory.released_size[job.job_class, job.cluster] += job.size
        if record.state == "running":
            memory.running.put(job)
        else:
            memory.queued[job] = None
        if record.state == "queued elsewhere":
            state.elsewhere.add(job)
