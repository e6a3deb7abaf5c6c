"""The memory that a controller begins with."""

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.days import on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.slots import Work
from carbonlib.notices import notify
from carbonlib.sources import Source
from carbonops.policies.history import History
from carbonops.policies.memory import Memory
from carbonops.readers.loads.reading import read_demand, read_loads
from carbonops.work import arrivals, as_work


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
        loads, log = read_demand(past, fleet)
        if whole_jobs is None:
            whole_jobs = log is not None
        work, first = _past_work(fleet, on_the_clock(loads), log, start, whole_jobs)
    whole_jobs = whole_jobs is None or bool(whole_jobs)

    forecast = None
    if load_forecast is not None:
        table = on_the_clock(read_loads(load_forecast, fleet))
        if table.index.nlevels > 1:
            raise InputError("A controller's load forecast needs time stamps. Add them.")
        hours = pd.date_range(start + first * HOUR, max(table.index[-1], start), freq="h")
        forecast = table.reindex(hours).to_numpy()
    history = History.of(
        fleet,
        work,
        range(first, 0),
        whole_jobs=whole_jobs,
        days=days,
        method=method,
        forecast=forecast,
    )
    return Memory.begin(fleet, whole_jobs, 0, history, past=work[work.submit_hour < 0])


def _past_work(
    fleet: Fleet,
    loads: pd.DataFrame,
    log: pd.DataFrame | None,
    start: pd.Timestamp,
    whole_jobs: bool,
) -> tuple[Work, int]:
    """The work and its first hour, in hours from the start."""
    dated = loads.index.nlevels == 1
    first = (loads.index[0] - start) // HOUR if dated else -len(loads)
    if first >= 0 or loads.isna().any(axis=None):
        raise InputError(f"The past must begin before {moment(start)}, and have no gaps.")
    work = as_work(log, fleet)[0] if whole_jobs and log is not None else arrivals(loads.to_numpy())

    gap = -first - len(loads)
    if gap >= (1 if log is None else DAY):
        notify(f"The past ends {gap} h before the start. It is moved by whole days to reach it.")
        first += -(-gap // DAY) * DAY
    return work.later(first), min(first, 0)
