"""Reading a load history."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from carbonlib.fleets import read_fleet
from carbonlib.model.days import cut_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import History
from carbonlib.notices import collecting, in_order, notify
from carbonlib.sources import Source, as_loads, is_tidy
from carbonlib.text import FilePath
from carbonops.job_history import JobHistory
from carbonops.readers.clock.period import in_period, without_stragglers
from carbonops.readers.clock.utc import read_start
from carbonops.readers.jobs.columns import is_job_log
from carbonops.readers.jobs.log import log_from
from carbonops.readers.layout.known import read_recognised
from carbonops.readers.loads.history import history_from
from carbonops.readers.options import Options, Rows
from carbonops.work import aggregate_jobs

LABEL = "The load table"


class Demand(NamedTuple):
    loads: pd.DataFrame
    log: pd.DataFrame | None  # of the jobs, if the source is a job log
    with_strays: pd.DataFrame | None  # all of them, as a stray may still be running


def read_loads(
    source: Source,
    fleet: Fleet | FilePath,
    *,
    timezone: str | None = None,
    fill_gaps: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    step: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows: Rows | None = None,
    classes: Mapping[str, str] | None = None,
    since: object = None,
    until: object = None,
    runtime_unit: str | None = None,
    limit_unit: str | None = None,
    zero_gaps: bool = False,
) -> pd.DataFrame:
    """Read hourly loads, one column per class, indexed by UTC ``time`` or by ``day`` and ``hour``.

    Args:
        source: A file or a DataFrame: a wide or long table, a Prometheus reply, or a job log.
        timezone: The zone of stamps for which the file names none. Default: UTC.
        fill_gaps: Interpolate missing hours, and say so, instead of refusing them.
        date_order: ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2024.
        decimal: ``"."`` or ``","``, for numbers such as 1,234.
        stamps: Whether a stamp is the ``"start"`` or the ``"end"`` of its step.
        step: What 1 stands for in a column that counts time, such as ``"s"`` or ``"30min"``.
        columns: ``{role: header}``. docs/formats.md lists the roles, such as ``time`` and ``value``.
        rows: ``{header: label}``, or a list of labels, to read only those rows.
        classes: ``{label: class}``. A label may hold ``*``; those of one class are summed.
        since, until: The period to use, up to but not including ``until``.
        runtime_unit: ``"s"``, ``"min"``, ``"h"`` or ``"ms"``, for runtimes whose header names none.
        limit_unit: The same for time limits. Default: the unit of the runtimes.
        zero_gaps: Count a missing reading as no load, as for a pod that was not running.
    """
    return read_demand(source, read_fleet(fleet), Options.of(locals())).loads


def to_days(loads: pd.DataFrame, start: object = None) -> pd.DataFrame:
    """Cut hourly loads into days that begin at the same UTC hour as ``start`` (default 00:00).

    The result is indexed by ``day`` and ``hour``. Loads that already are stay as they are, unless
    their days have dates and begin at another hour than ``start``.
    """
    return cut_days(loads, read_start(start))


def read_history(source: Source, fleet: Fleet, options: Options | None = None) -> History:
    demand = read_demand(source, fleet, options, as_jobs=True)
    if demand.with_strays is None:
        return History(fleet, demand.loads)
    return JobHistory(fleet, demand.loads, demand.with_strays)


def read_demand(
    source: Source, fleet: Fleet, options: Options | None = None, as_jobs: bool = False
) -> Demand:
    """With ``as_jobs`` it is a log that counts, so nothing is said of the load that it leaves out."""
    options = options or Options()
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    chosen = options.columns or options.rows or options.classes or options.stamps or options.step
    log = whole = None
    with collecting() as notes:
        if isinstance(source, pd.DataFrame) and not chosen and is_tidy(source, fleet):
            loads = as_loads(source, fleet)
            loads = loads[in_period(loads.index, LABEL, options)]
        else:
            table = read_recognised(source, list(fleet.classes), LABEL)
            if is_job_log(table, fleet, options):
                whole = log_from(table, fleet, options)
                log = _in_its_period(whole.copy(), table.name, earlier)
                loads = _watched_hours(log, fleet, table.name, quiet=as_jobs)
            else:
                loads = history_from(table, fleet, options)
    loads.attrs["notes"] = in_order([*earlier.get("notes", ()), *notes])
    return Demand(loads, log, whole)


def _in_its_period(log: pd.DataFrame, name: str, earlier: Mapping[str, object]) -> pd.DataFrame:
    """Stray jobs are left out once, however often the log is read again."""
    first_job = earlier.get("first job", log["submit_time"].iloc[0])
    if not (log.attrs["period chosen"] or earlier.get("period chosen")):
        log = without_stragglers(log, name)
    log.attrs["period chosen"] = True
    log.attrs["first job"] = first_job  # even if it was left out as a stray
    return log


def _watched_hours(log: pd.DataFrame, fleet: Fleet, name: str, quiet: bool) -> pd.DataFrame:
    """The hours that the log watched. Later ones would look like quiet days, which they are not."""
    loads = aggregate_jobs(log, fleet)
    watched = loads.loc[: log["submit_time"].max()]
    later = 1 - watched.to_numpy().sum() / max(loads.to_numpy().sum(), 1e-300)
    if later > 1e-12 and not quiet:
        notify(f"{name}: {later:.2%} of the load falls after the last submission and is left out.")
    return watched
