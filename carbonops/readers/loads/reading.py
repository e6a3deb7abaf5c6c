"""Reading a load history, or a log of jobs."""

from typing import Any, NamedTuple

import pandas as pd

from carbonlib import read_fleet
from carbonlib.model import Fleet, History, cut_days
from carbonlib.notices import collecting, in_order, notify
from carbonlib.sources import Source, as_loads, is_tidy
from carbonlib.text import FilePath
from carbonops.job_history import JobHistory
from carbonops.readers.clock.period import in_period, without_stragglers
from carbonops.readers.clock.utc import read_start
from carbonops.readers.jobs.log import log_from
from carbonops.readers.layout.jobs import is_job_log
from carbonops.readers.layout.known import read_export
from carbonops.readers.layout.record import Layout, told
from carbonops.readers.loads.guards import check_readings
from carbonops.readers.loads.history import history_from
from carbonops.work import aggregate_jobs

LABEL = "The load table"


class Demand(NamedTuple):
    loads: pd.DataFrame
    log: pd.DataFrame | None  # of the jobs, if the source is a job log
    with_strays: pd.DataFrame | None  # all of them, as a stray may still be running


@told("loads")
def read_loads(source: Source, fleet: Fleet | FilePath, **options: Any) -> pd.DataFrame:
    """Read hourly loads, one column per class, indexed by UTC ``time`` or by ``day`` and ``hour``.

    The source is a file or a DataFrame: a wide or long table, a Prometheus reply, or a job log.
    """
    fleet = read_fleet(fleet)
    layout = Layout.of("loads", options)
    loads = read_demand(source, fleet, layout).loads
    if isinstance(source, pd.DataFrame) and is_tidy(source, fleet) and "notes" not in source.attrs:
        for name, values in loads.items():
            check_readings(values, f"{LABEL}, column {name!r}", layout)
    return loads


@told("loads")
def read_job_log(source: Source, fleet: Fleet | FilePath, **options: Any) -> pd.DataFrame:
    """Read past jobs as ``submit_time`` (UTC), ``class``, ``size`` and ``runtime`` (hours).

    Where the log has them, ``time_limit`` (hours) and the recorded ``start_time`` follow; and with
    that the ``cluster``, if a column names the fleet's. ``state`` is set for a job that had not
    ended. Jobs are in order of submission. ``log_row`` is each one's place among the source's rows
    of data, from 0, and ``log_id`` its id, if it has one.
    """
    fleet = read_fleet(fleet)
    table = read_export(source, list(fleet.classes), "The job log")
    return log_from(table, fleet, Layout.of("loads", options))


def to_days(loads: pd.DataFrame, start: object = None) -> pd.DataFrame:
    """Cut hourly loads into days that begin at the same UTC hour as ``start`` (default 00:00).

    The result is indexed by ``day`` and ``hour``. Loads that already are stay as they are, unless
    their days have dates and begin at another hour than ``start``.
    """
    return cut_days(loads, read_start(start))


def read_history(source: Source, fleet: Fleet, layout: Layout | None = None) -> History:
    demand = read_demand(source, fleet, layout, as_jobs=True)
    if demand.with_strays is None:
        return History(fleet, demand.loads)
    return JobHistory(fleet, demand.loads, demand.with_strays)


def read_demand(
    source: Source, fleet: Fleet, layout: Layout | None = None, as_jobs: bool = False
) -> Demand:
    """With ``as_jobs`` it is a log that counts, so nothing is said of the load that it leaves out."""
    layout = layout or Layout()
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    chosen = layout.columns or layout.rows or layout.classes or layout.stamps or layout.step
    log = whole = None
    with collecting() as notes:
        if isinstance(source, pd.DataFrame) and not chosen and is_tidy(source, fleet):
            loads = as_loads(source, fleet)
            loads = loads[in_period(loads.index, LABEL, layout)]
        else:
            table = read_export(source, list(fleet.classes), LABEL)
            if is_job_log(table, fleet, layout):
                whole = log_from(table, fleet, layout)
                log = _in_its_period(whole.copy(), table.name, earlier)
                loads = _watched_hours(log, fleet, table.name, quiet=as_jobs)
            else:
                loads = history_from(table, fleet, layout)
    loads.attrs["notes"] = in_order([*earlier.get("notes", ()), *notes])
    return Demand(loads, log, whole)


def _in_its_period(log: pd.DataFrame, name: str, earlier: dict) -> pd.DataFrame:
    """Stray jobs are left out once, however often the log is read again."""
    first_job = earlier.get("first job", log["submit_time"].iloc[0])
    if not (log.attrs["period chosen"] or earlier.get("period chosen")):
        log = without_stragglers(log, name)
    log.attrs |= {"period chosen": True, "first job": first_job}
    return log


def _watched_hours(log: pd.DataFrame, fleet: Fleet, name: str, quiet: bool) -> pd.DataFrame:
    """The hours that the log watched. Later ones would look like quiet days, which they are not."""
    loads = aggregate_jobs(log, fleet)
    watched = loads.loc[: log["submit_time"].max()]
    later = 1 - watched.to_numpy().sum() / max(loads.to_numpy().sum(), 1e-300)
    if later > 1e-12 and not quiet:
        notify(f"{name}: {later:.2%} of the load falls after the last submission and is left out.")
    watched.attrs["zoneless"] = log.attrs["zoneless"]
    return watched
