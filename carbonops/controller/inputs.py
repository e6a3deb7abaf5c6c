"""What a controller is told, at its start and in each step, checked before anything is changed."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sized
from contextlib import suppress
from math import floor, isnan

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice, listing, whole_number
from carbonlib.model import DAY, HOUR, Fleet, Work, class_codes, moment, on_the_clock, per_class
from carbonlib.notices import notify
from carbonlib.sources import SignalSource, Source
from carbonops.controller.state import State
from carbonops.policies.memory import Memory
from carbonops.readers.clock.utc import read_moment
from carbonops.readers.loads.reading import read_demand, read_loads
from carbonops.readers.signal.reading import read_signal
from carbonops.scheduling.job import Job, as_jobs, clusters_that_fit
from carbonops.work import arrivals, as_work

LONGEST_SIGNAL = 31 * DAY  # hours ahead that are kept
SLACK = 1.0  # hours by which a runtime may seem too long, as steps may be told only the hour


def first_memory(
    fleet: Fleet,
    past: Source | None,
    start: pd.Timestamp,
    *,
    whole_jobs: bool | None,
    days: int,
    method: str,
    load_forecast: Source | None,
) -> Memory:
    work = Work.of()
    first = 0
    if past is not None:
        loads, log, _ = read_demand(past, fleet)
        loads = on_the_clock(loads)
        first = _first_hour(loads, start, is_log=log is not None)
        if whole_jobs is None:
            whole_jobs = log is not None
        is_jobs = whole_jobs and log is not None
        if log is not None and "time_limit" not in log:  # it says nothing of how estimates err
            log = log.assign(time_limit=log["runtime"])
        work = (as_work(log, fleet)[0] if is_jobs else arrivals(loads.to_numpy())).later(first)
        first = min(first, 0)
    whole_jobs = whole_jobs is None or whole_jobs

    forecast = None
    if load_forecast is not None:
        table = on_the_clock(read_loads(load_forecast, fleet))
        if table.index.nlevels > 1:
            raise InputError("A controller's load forecast needs time stamps. Add them.")
        hours = pd.date_range(start + first * HOUR, max(table.index[-1], start), freq="h")
        forecast = table.reindex(hours).to_numpy()
    return Memory.after(
        fleet,
        work,
        range(first, 0),
        whole_jobs=whole_jobs,
        hour_zero=start,
        days=days,
        method=method,
        forecast=forecast,
    )


def _first_hour(loads: pd.DataFrame, start: pd.Timestamp, is_log: bool) -> int:
    """Of the past, in hours from the start."""
    dated = loads.index.nlevels == 1
    first = (loads.index[0] - start) // HOUR if dated else -len(loads)
    if first >= 0 or loads.isna().any(axis=None):
        raise InputError(f"The past must begin before {moment(start)}, and have no gaps.")
    gap = -first - len(loads)
    if gap >= (DAY if is_log else 1):
        notify(f"The past ends {gap} h before the start. It is moved by whole days to reach it.")
        first += -(-gap // DAY) * DAY
    return first


def read_time(time: object) -> pd.Timestamp:
    if isinstance(time, pd.Timestamp) and time.tz:
        return time
    return read_moment(time, "The time")


def read_cluster(name: str, fleet: Fleet) -> int:
    check_choice("cluster", name, fleet.clusters)
    return list(fleet.clusters).index(name)


def read_jobs(given: object, argument: str, known: Mapping[Hashable, Job]) -> list[Job]:
    """From their ids, each once. One text is one id."""
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, pd.DataFrame):
        raise InputError(f"{argument} is {given!r:.40}. Give a list of job ids, such as [7].")
    ids = list(given)
    unknown = [job for job in ids if not isinstance(job, Hashable) or job not in known]
    if unknown:
        raise InputError(
            f"No job {listing(unknown)} waits or runs, so it cannot be in {argument}. Report each "
            "once, after its arrival."
        )
    return [known[job] for job in dict.fromkeys(ids)]


def read_finished(given: object, known: Mapping[Hashable, Job], now: float) -> dict[Job, float]:
    """Each job's runtime. Where none is given, it ran until now."""
    if isinstance(given, pd.Series) and not _is_column_of_ids(given):
        raise InputError(
            "finished is a Series of numbers with an index, and either could be the ids. Give "
            ".tolist() if it holds ids, or .to_dict() if it holds hours by id."
        )
    jobs = read_jobs(given, "finished", known)
    told = [given[job.id] for job in jobs] if isinstance(given, Mapping) else [np.nan] * len(jobs)
    try:
        runtimes = np.array(told, float).reshape(len(jobs))
    except (TypeError, ValueError):
        runtimes = np.array([-1.0])
    if (runtimes < 0).any() or np.isinf(runtimes).any():
        raise InputError("A finished job's runtime must be a number of hours, 0 or more.")

    finished = {}
    for job, runtime in zip(jobs, runtimes.tolist(), strict=True):
        if runtime > now - job.released + SLACK:
            raise InputError(
                f"Job {job.id!r} cannot have run for {runtime:g} hours, as it was released "
                f"{now - job.released:.3g} hours ago. Give runtimes in hours."
            )
        so_far = 0.0 if isnan(job.started) else now - job.started
        finished[job] = so_far if isnan(runtime) else runtime
    return finished


def _is_column_of_ids(series: pd.Series) -> bool:
    """Rather than, perhaps, hours by id."""
    if series.name == "job" or series.empty or series.dtype.kind not in "iuf":
        return True
    has_plain_index = isinstance(series.index, pd.RangeIndex) and not series.index.name
    return has_plain_index and series.dtype.kind != "f" and series.name != "runtime"


def read_queued(given: object, state: State, ended: Collection[Job]) -> list[Job]:
    """Those of them that were taken to be running."""
    jobs = read_jobs(given, "queued", state.jobs)
    running = [job for job in jobs if job.id in state.gate.memory.running]
    handed_over = state.elsewhere.union(running).difference(ended)
    others = [job.id for job in jobs if job not in handed_over]
    if others:
        raise InputError(
            f"Job {listing(others)} cannot wait in another queue, as it was not told to start, "
            "or has finished. Leave it out of queued."
        )
    return running


def read_started(given: Mapping | None, state: State, new: list[Job]) -> dict[Job, int]:
    """Each job's cluster."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise InputError(f"started is {given!r:.40}. Give {{job id: cluster}}.")
    memory = state.gate.memory
    clusters = dict(given.items())
    known = state.jobs | {job.id: job for job in new if memory.whole_jobs}
    jobs = read_jobs(clusters, "started", known)
    return {job: read_cluster(clusters[job.id], memory.fleet) for job in jobs}


def read_arrivals(
    given: pd.DataFrame | Mapping | None, state: State, ended: Collection[Job], now: float
) -> list[Job]:
    """Submissions count from their full hour, so that hourly steps keep every deadline."""
    fleet = state.gate.memory.fleet
    whole_jobs = state.gate.memory.whole_jobs
    if given is None or (isinstance(given, Sized) and not len(given)):
        return []
    if not isinstance(given, pd.DataFrame):
        if whole_jobs or not isinstance(given, Mapping | pd.Series):
            raise InputError("arrivals must be a DataFrame or, for aggregate load, {class: load}.")
        names, sizes = zip(*given.items(), strict=True)
        given = {"class": np.array(names, object), "size": np.array(sizes, object)}
    needed = ["job", "class", "size"] if whole_jobs else ["class", "size"]
    missing = [column for column in needed if column not in given]
    if missing:
        raise InputError(f"The arrivals lack the column {listing(missing)}. Add it.")

    if "job" in given and state.assumes_load:
        raise InputError(
            "The arrivals have job ids, but the past is hourly load. Make the controller with "
            "whole_jobs=True to run them as jobs, or with whole_jobs=False to let it split them."
        )

    job_class = class_codes(given["class"], fleet)
    size = _amounts(given, "size")
    submitted = np.full(len(size), floor(now))
    if "submit_time" in given:
        submitted = np.minimum(submitted, _submit_hours(given, state.gate.memory.hour_zero))
    estimate = per_class(fleet, "runtime")[job_class].astype(float)
    if whole_jobs and "runtime" in given:
        estimate = np.maximum(_amounts(given, "runtime", estimate), 1e-6)
    work = Work.of(submit_hour=submitted, job_class=job_class, volume=size, estimate=estimate)
    fits_on = clusters_that_fit(fleet, work, whole_jobs)
    if "clusters" in given:
        fits_on = [
            _among(fits, names, fleet)
            for fits, names in zip(fits_on, given["clusters"], strict=True)
        ]
    if whole_jobs:
        return as_jobs(fleet, _new_ids(given, state, ended), work, fits_on)
    ids = state.arrived + (size > 0).cumsum()
    return [piece for piece in as_jobs(fleet, ids.tolist(), work, fits_on) if piece.size > 0]


def _among(clusters: tuple[int, ...], names: object, fleet: Fleet) -> tuple[int, ...]:
    """Those that are named; all of them for an empty cell."""
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable):
        return clusters
    named = {read_cluster(name, fleet) for name in names}
    return tuple(cluster for cluster in clusters if cluster in named)


def read_room(given: object, state: State, now: float) -> np.ndarray | None:
    """(T, D) from today's first hour; infinite where nothing is said."""
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"room is {given!r:.40}. Give {{cluster: load}}.")
    memory = state.gate.memory
    room = np.full(memory.full_capacity.shape[1:], np.inf)
    ahead = room[floor(now) % DAY :]
    for name, amounts in given.items():
        hourly = pd.to_numeric(np.ravel(amounts), errors="coerce").astype(float)
        if not (len(hourly) and (hourly >= 0).all()):
            raise InputError(f"The room of {name!r} is {amounts!r:.40}. Give numbers of 0 or more.")
        hours = np.minimum(np.arange(len(ahead)), len(hourly) - 1)
        ahead[:, read_cluster(name, memory.fleet)] = hourly[hours]
    return room


def _submit_hours(given: pd.DataFrame, hour_zero: pd.Timestamp) -> np.ndarray:
    times = pd.to_datetime(given["submit_time"], utc=True, errors="coerce", format="ISO8601")
    if times.isna().any():
        row = times.isna().argmax() + 1
        raise InputError(f"Arrival {row} has no readable submit_time. Correct it.")
    return ((times - hour_zero) // HOUR).to_numpy()


def _new_ids(given: pd.DataFrame, state: State, ended: Collection[Job]) -> list[str | int]:
    ids = [_plain_id(job) for job in given["job"].tolist()]
    in_hand = {job for job in state.jobs.keys() & ids if state.jobs[job] not in ended}
    again = [job for job, count in Counter(ids).items() if count > 1 or job in in_hand]
    if again:
        raise InputError(f"Job {listing(again)} has arrived before. Report each job once.")
    return ids


def _plain_id(job: object) -> str | int:
    """As it can be saved. It stays equal to what was given, which therefore still finds the job."""
    if isinstance(job, str):
        return str.__str__(job)
    if isinstance(job, int):
        return int(job)
    with suppress(InputError):
        return whole_number("job", job, least=-(2**63))
    raise InputError(
        f"The job id {job!r} in arrivals is neither text nor a whole number. Convert it."
    )


def _amounts(
    given: pd.DataFrame | Mapping, column: str, otherwise: np.ndarray | None = None
) -> np.ndarray:
    cells = np.asarray(given[column] / HOUR if given[column].dtype.kind == "m" else given[column])
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if otherwise is not None:
        values = np.where(pd.isna(cells), otherwise, values)
    valid = (values >= 0) & (values < np.inf)
    if not valid.all():
        bad = valid.argmin()
        raise InputError(
            f"Arrival {bad + 1} has the {column} {cells[bad]}. Give a finite number of 0 or more."
        )
    return values


def read_news(
    kind: str, source: SignalSource | None, state: State, now: float
) -> tuple[np.ndarray, str]:
    """The ``"signal"`` or ``"price"`` from a day before this hour, NaN where none is new; and its unit."""
    fleet = state.gate.memory.fleet
    held = getattr(state.gate.memory, kind).values
    unit = getattr(state.gate.memory, kind).unit
    needed = kind == "signal" or bool(fleet.weights.price)
    values = np.full((DAY + 1, held.shape[1]), np.nan)
    if source is not None:
        if not needed:
            raise InputError("Prices are given, but have no weight. Set price under [weights].")
        time = state.gate.memory.hour_zero + floor(now) * HOUR
        signal = read_signal(source, fleet).known_at(time)
        if unit and signal.unit and signal.unit != unit:
            raise InputError(
                f"The {kind} was in {unit}, and is now in {signal.unit}. Use one kind."
            )
        unit = signal.unit or unit
        table = signal.window(2 * DAY, time).table if signal.clock else signal.table
        stamped = isinstance(table.index, pd.DatetimeIndex)
        hours = np.asarray((table.index - time) // HOUR if stamped else table.index)
        kept = (hours >= -DAY) & (hours < LONGEST_SIGNAL)
        values = np.full((DAY + 1 + hours[kept].max(initial=0), held.shape[1]), np.nan)
        values[hours[kept] + DAY] = table.to_numpy()[kept]
    unknown = np.isnan(held).all(axis=0) & np.isnan(values).all(axis=0)
    if needed and unknown.any():
        names = listing(np.array(list(fleet.clusters))[unknown])
        raise InputError(
            f"Nothing is known of the {kind} of {names} for the last day or later. Give it."
        )
    return values, unit
