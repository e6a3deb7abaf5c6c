"""Reading a load history."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.hourly import fill_gaps as interpolate
from carbonlib.files.job_tables import is_job_log, parse_job_log
from carbonlib.files.layouts import Options, Readings, read_layout
from carbonlib.files.tables import Source, Table, read_table
from carbonlib.files.times import read_start
from carbonlib.model.days import cut_days
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import aggregate_jobs
from carbonlib.model.signal import moment
from carbonlib.notices import collecting, notify


def read_loads(
    source: Source,
    fleet: Fleet,
    *,
    timezone: str | None = None,
    fill_gaps: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read hourly loads, one column per class, indexed by UTC ``time`` or by ``day`` and ``hour``.

    Args:
        source: A CSV, TSV, xlsx or Parquet file, or a DataFrame: wide, long, or a job log.
        timezone: The zone of stamps that name none, unless their header does. Default: UTC.
        fill_gaps: Interpolate missing hours, and say so, instead of refusing them.
        date_order: ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2024.
        decimal: ``"."`` or ``","``, for numbers such as 1,234.
    """
    return read_demand(source, fleet, Options(timezone, fill_gaps, date_order, decimal))[0]


def to_days(loads: pd.DataFrame, start: object = None) -> pd.DataFrame:
    """Cut hourly loads into days that begin at the same UTC hour as ``start`` (default 00:00).

    The result is indexed by ``day`` and ``hour``. Loads that already are stay as they are.
    """
    first = read_start(start)
    return cut_days(loads, first.hour if first else 0)


def read_demand(
    source: Source, fleet: Fleet, options: Options | None = None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The hourly loads and, if the source is a job log, that log."""
    options, log = options or Options(), None
    with collecting() as notes:
        if isinstance(source, pd.DataFrame) and _is_tidy(source, fleet):
            loads = source[list(fleet.classes)].astype(float).rename_axis(columns="class")
        elif is_job_log(table := read_table(source, list(fleet.classes), "The load table"), fleet):
            log = parse_job_log(table, fleet, options)
            loads = _from_job_log(log, fleet, table.name)
        else:
            loads = _parse_loads(table, fleet, options)
    earlier = source.attrs.get("notes", ()) if isinstance(source, pd.DataFrame) else ()
    loads.attrs["notes"] = (*earlier, *notes)
    return loads, log


def _is_tidy(frame: pd.DataFrame, fleet: Fleet) -> bool:
    """Whether the frame is already what ``read_loads`` returns. Its days then keep their labels."""
    index = frame.index
    if frame.empty or sorted(map(str, frame.columns)) != sorted(fleet.classes):
        return False
    if isinstance(index, pd.DatetimeIndex):
        regular = str(index.tz) == "UTC" and index.equals(
            pd.date_range(index[0].floor("h"), periods=len(index), freq="h")
        )
    elif index.names == ["day", "hour"]:
        days = index.unique("day")
        grid = pd.MultiIndex.from_product([days, range(len(index) // len(days))])
        regular = days.is_monotonic_increasing and index.equals(grid)
    else:
        return False
    numbers = frame.select_dtypes("number").to_numpy(float)
    return (
        regular and numbers.size == frame.size and bool(((numbers >= 0) & (numbers < np.inf)).all())
    )


def _parse_loads(table: Table, fleet: Fleet, options: Options) -> pd.DataFrame:
    found, unused = read_layout(table, list(fleet.classes), options)
    if missing := [name for name in fleet.classes if name not in found]:
        raise table.lacks(f"the load of class {listing(missing)}")
    if unused:
        notify(f"{table.name}: ignored {listing(unused)}, as the fleet has no such class.")
    for readings in found.values():
        _refuse_negative(readings)

    columns = {name: found[name].hourly(options.fill_gaps) for name in fleet.classes}
    loads = pd.concat(columns, axis=1, sort=True)
    stamped = isinstance(loads.index, pd.DatetimeIndex)
    loads = loads.asfreq("h") if stamped else _whole_days(loads, table.name)
    for name in fleet.classes:
        if options.fill_gaps:
            loads[name] = interpolate(loads[name], found[name].where, ends=True)
        elif len(gaps := loads.index[loads[name].isna()]):
            raise InputError(
                f"{found[name].where} has a gap: {len(gaps)} h lack readings, first at "
                f"{moment(gaps[0])}. Complete it, or interpolate with --fill-gaps (fill_gaps=True)."
            )
    return loads.rename_axis(columns="class")


def _refuse_negative(readings: Readings) -> None:
    if len(negative := readings.values[readings.values < 0]):
        raise InputError(
            f"{readings.where} has a negative load, {negative.iloc[0]:g}, at "
            f"{moment(negative.index[0])} ({len(negative)} in all). Correct it, or blank it and "
            "add --fill-gaps."
        )


def _whole_days(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """The full grid of days and hours, less a first day that starts or a last that ends midway."""
    if loads.index.nlevels == 1:  # hours alone: one day, or several of 24 hours
        day, hour = np.divmod(loads.index, 24)
        loads.index = pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])
    spans = loads.index.to_frame(index=False).groupby("day")["hour"].agg(["min", "max"])
    last = spans["max"].max()
    if (spans["max"] == last).sum() * 2 < len(spans) - 1:
        raise InputError(
            f"{name}: day {spans['max'].idxmax()} runs to hour {last}, but most days end at hour "
            f"{spans['max'].mode()[0]}. Give every day the same hours."
        )
    ends = [
        (spans.index[0], spans["min"].iloc[0] > 0),
        (spans.index[-1], spans["max"].iloc[-1] < last),
    ]
    if partial := [day for day, is_partial in ends if is_partial]:
        notify(f"{name}: dropped the partial day {listing(partial)}.")
    grid = [spans.index.drop(partial), range(last + 1)]
    return loads.reindex(pd.MultiIndex.from_product(grid, names=["day", "hour"]))


def _from_job_log(log: pd.DataFrame, fleet: Fleet, name: str) -> pd.DataFrame:
    """The hours that the log watched. Later ones would look like quiet days, which they are not."""
    loads = aggregate_jobs(log, fleet)
    watched = loads.loc[: log["submit_time"].max()]
    if (later := 1 - watched.to_numpy().sum() / max(loads.to_numpy().sum(), 1e-300)) > 1e-12:
        notify(f"{name}: {later:.2%} of the load falls after the last submission and is left out.")
    return watched
