"""What a controller is told, checked and turned into arrays."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.loads import read_demand, read_loads
from carbonlib.files.options import Options
from carbonlib.files.tables import Source
from carbonlib.files.times import read_moment
from carbonlib.model.arrays import per_class
from carbonlib.model.days import on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import as_work, class_codes
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.slots import Work, arrivals
from carbonlib.notices import notify
from carbonlib.operation.history import History
from carbonlib.operation.state import State


def read_time(time: object) -> pd.Timestamp:
    if isinstance(time, pd.Timestamp) and time.tz:
        return time
    return read_moment(time, "The time", Options())


def read_history(
    fleet: Fleet,
    past: Source | None,
    start: pd.Timestamp,
    whole_jobs: bool | None,
    days: int,
    method: str,
    load_forecast: Source | None,
) -> tuple[History, bool]:
    """The history up to the start, and whether arrivals will be whole jobs."""
    work, first = Work.of(), 0
    if past is not None:
        loads, log = read_demand(past, fleet)
        loads, is_log = on_the_clock(loads), log is not None
        whole_jobs = is_log if whole_jobs is None else whole_jobs
        log = log if whole_jobs else None
        first = (loads.index[0] - start) // HOUR if loads.index.nlevels == 1 else -len(loads)
        if first >= 0 or loads.isna().any(axis=None):
            raise InputError(f"The past must begin before {moment(start)}, and have no gaps.")
        work = (arrivals(loads.to_numpy()) if log is None else as_work(log, fleet)[0]).later(first)
        if (gap := -first - len(loads)) >= (DAY if is_log else 1):
            notify(
                f"The past ends {gap} h before the start. It is moved by whole days to reach it."
            )
            shift = -(-gap // DAY) * DAY
            work, first = work.later(shift), min(first + shift, 0)
    whole_jobs, point = whole_jobs is None or bool(whole_jobs), None
    if load_forecast is not None:
        forecast = on_the_clock(read_loads(load_forecast, fleet))
        if forecast.index.nlevels > 1:
            raise InputError("A controller's load forecast needs time stamps. Add them.")
        hours = pd.date_range(start + first * HOUR, max(forecast.index[-1], start), freq="h")
        point = forecast.reindex(hours).to_numpy()
    known = work[work.submit_hour < 0]
    return History.of(fleet, known, first, whole_jobs, days, method, point), whole_jobs


def read_arrivals(given: Any, state: State, now: int) -> tuple[Work, dict[Hashable, int]]:
    """The new work, and the number given to each new job's id."""
    fleet, whole_jobs = state.loop.fleet, state.loop.settings.whole_jobs
    if given is None or not len(given):
        return Work.of(), {}
    if not isinstance(given, pd.DataFrame):
        if whole_jobs or not isinstance(given, Mapping | pd.Series):
            raise InputError("Arrivals must be a DataFrame or, for aggregate load, {class: load}.")
        names, sizes = (np.array(column, object) for column in zip(*given.items(), strict=True))
        given = {"class": names, "size": sizes}
    needed = ["job", "class", "size"] if whole_jobs else ["class", "size"]
    if missing := [column for column in needed if column not in given]:
        raise InputError(f"The arrivals lack the column {listing(missing)}. Add it.")
    job_class, size = class_codes(given["class"], fleet), _amounts(given, "size")
    submitted = np.full(len(size), now)
    if "submit_time" in given:
        times = pd.to_datetime(given["submit_time"], utc=True, errors="coerce", format="ISO8601")
        if times.isna().any():
            raise InputError(
                f"Arrival {times.isna().argmax() + 1} has no readable submit_time. Correct it."
            )
        submitted = np.minimum(((times - state.start) // HOUR).to_numpy(), now)
    work = Work.of(submit_hour=submitted, job_class=job_class, volume=size)
    if not whole_jobs:
        return work[size > 0], {}

    estimate = per_class(fleet, "runtime")[job_class].astype(float)
    if "runtime" in given:
        estimate = np.maximum(_amounts(given, "runtime", estimate), 1e-6)
    ids = given["job"].tolist()
    if odd := [job for job in ids if not isinstance(job, str | int)]:
        raise InputError(f"The job id {odd[0]!r} is neither text nor a whole number. Convert it.")
    numbers = dict(zip(ids, range(state.count, state.count + len(ids)), strict=True))
    if len(numbers) < len(ids) or not state.numbers.keys().isdisjoint(numbers):
        again = given["job"][given["job"].duplicated() | given["job"].isin(list(state.numbers))]
        raise InputError(f"Job {listing(again)} has arrived before. Report each job once.")
    return work.updated(job=list(numbers.values()), runtime=estimate, estimate=estimate), numbers


def _amounts(given: Any, column: str, otherwise: np.ndarray | None = None) -> np.ndarray:
    cells = np.asarray(given[column] / HOUR if given[column].dtype.kind == "m" else given[column])
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if otherwise is not None:
        values = np.where(pd.isna(cells), otherwise, values)
    if not (valid := (values >= 0) & (values < np.inf)).all():
        bad = valid.argmin()
        raise InputError(
            f"Arrival {bad + 1} has the {column} {cells[bad]}. Give a finite number of 0 or more."
        )
    return values
