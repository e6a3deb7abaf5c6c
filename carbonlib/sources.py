"""The door to the readers. A tidy table is taken as it is, and anything else goes to ``carbonops``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model.days import on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import History
from carbonlib.model.signal import Signal
from carbonlib.text import FilePath

Source: TypeAlias = FilePath | pd.DataFrame

SignalSource: TypeAlias = Signal | Source | Mapping[str, Source] | list[str]


def as_loads(source: Source, fleet: Fleet) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame) and is_tidy(source, fleet):
        return source[list(fleet.classes)].astype(float).rename_axis(columns="class")
    from carbonops.readers.loads.reading import read_loads

    return read_loads(source, fleet)


def as_history(source: Source | History, fleet: Fleet) -> History:
    if isinstance(source, History):
        return source
    if isinstance(source, pd.DataFrame) and is_tidy(source, fleet):
        return History(fleet, as_loads(source, fleet))
    from carbonops.readers.loads.reading import read_history

    return read_history(source, fleet)


def as_signal(source: SignalSource, fleet: Fleet) -> Signal:
    if isinstance(source, pd.DataFrame) and _is_tidy_signal(source, fleet):
        source = Signal(source.astype(float).rename_axis(columns="cluster"))
    if not isinstance(source, Signal):
        from carbonops.readers.signal.reading import read_signal

        return read_signal(source, fleet)
    clusters = list(fleet.clusters)
    missing = [name for name in clusters if name not in source.table]
    if missing:
        raise InputError(f"The signal lacks cluster {listing(missing)}. Read it with this fleet.")
    is_in_order = source.table.columns.tolist() == clusters
    return source if is_in_order else replace(source, table=source.table[clusters])


def as_start(start: object) -> pd.Timestamp | None:
    """The first hour of a horizon, in UTC."""
    if start is None:
        return None
    if isinstance(start, pd.Timestamp) and str(start.tz) == "UTC" and start == start.floor("h"):
        return start
    from carbonops.readers.clock.utc import read_start

    return read_start(start)


def check_zones(*inputs: pd.DataFrame | Signal | None) -> None:
    """Refuse times that were taken for UTC, beside others whose zone is known."""
    zoneless = []
    for one in inputs:
        if isinstance(one, Signal) and (one.start or one.clock):
            zoneless.append(one.zoneless)
        elif isinstance(one, pd.DataFrame) and (
            on_the_clock(one).index.nlevels == 1 or "clock" in one.attrs
        ):
            zoneless.append(one.attrs.get("zoneless", ""))
    if any(zoneless) and not all(zoneless):
        raise InputError(
            f"{next(filter(None, zoneless))} names no time zone, and another input does, so their "
            "hours may not line up. Give its zone, or UTC, with --timezone ZONE (timezone=)."
        )


def _is_tidy_signal(frame: pd.DataFrame, fleet: Fleet) -> bool:
    """Whether it has a column for each cluster and a row for each hour, all above 0 and of a size."""
    if sorted(map(str, frame.columns)) != sorted(fleet.clusters) or frame.index.name != "hour":
        return False
    numbers = frame.select_dtypes("number")
    is_complete = numbers.gt(0).sum(axis=None) == frame.size > 0
    is_alike = numbers.mean().max() < 10 * numbers.mean().min()
    return is_complete and is_alike and frame.index.equals(pd.RangeIndex(len(frame)))


def is_tidy(frame: pd.DataFrame, fleet: Fleet) -> bool:
    """Whether the frame is already what ``read_loads`` returns. Its days then keep their labels."""
    index = frame.index
    if frame.empty or sorted(map(str, frame.columns)) != sorted(fleet.classes):
        return False
    if isinstance(index, pd.DatetimeIndex):
        hours = pd.date_range(index[0].floor("h"), periods=len(index), freq="h")
        regular = str(index.tz) == "UTC" and index.equals(hours)
    elif index.names == ["day", "hour"]:
        days = index.unique("day")
        grid = pd.MultiIndex.from_product([days, range(len(index) // len(days))])
        regular = (days.is_monotonic_increasing or days.dtype == "str") and index.equals(grid)
    else:
        return False
    numbers = frame.select_dtypes("number").to_numpy(float)
    usable = (numbers >= 0) & (numbers < np.inf)
    return regular and usable.sum() == frame.size
