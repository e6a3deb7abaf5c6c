"""From a table of series to the hourly load of each class."""

from functools import partial

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.model import DAY, Fleet, cut_days, moment
from carbonlib.notices import notify
from carbonops.readers.clock.period import in_period
from carbonops.readers.clock.utc import ASSUMED
from carbonops.readers.layout.choosing import check_choices, chosen_cells
from carbonops.readers.layout.classes import REMEDY, check_classes, class_of
from carbonops.readers.layout.record import Layout
from carbonops.readers.layout.series import LOAD_ROLES, MACHINES, load_layout
from carbonops.readers.layout.times import with_whole_dates
from carbonops.readers.loads.summing import ZERO_GAPS, of_each_class
from carbonops.readers.series.hourly import Readings, interpolated
from carbonops.readers.series.splitting import Pick, report_series, split_series, with_one_spelling
from carbonops.readers.tables import Table


def history_from(table: Table, fleet: Fleet, told: Layout) -> pd.DataFrame:
    check_choices([table], LOAD_ROLES, told)
    told.refuse("runtime_unit", f"{table.name} is no job log, so it has no runtimes")
    told.refuse("limit_unit", f"{table.name} is no job log, so it has no time limits")
    table = with_whole_dates(chosen_cells(table, told))
    layout, columns = load_layout(table, fleet, told)
    keys = [
        layout.columns.get("class", ""),
        *table.headed(MACHINES),
        layout.columns.get("machine", ""),
    ]
    keys = [key for key in dict.fromkeys(keys) if key and key not in columns]
    for key in keys:
        table = with_one_spelling(table, key, layout, partial(class_of, fleet=fleet, layout=layout))
    classes = _classes(table, columns, fleet, layout)
    found, timing = split_series(table, layout, list(classes), keys)

    parts: dict[str, list[Readings]] = {name: [] for name in fleet.classes}
    for pick, name in classes.items():
        parts[name] += found[pick]
    loads = of_each_class(parts, table.name, layout)
    stamped = isinstance(loads.index, pd.DatetimeIndex)
    loads = loads.asfreq("h") if stamped else _whole_days(loads, table.name)
    loads = loads[in_period(loads.index, table.name, told)]
    summed = ", summed for each class" if max(map(len, parts.values())) > 1 else ""
    report_series(table, f"{timing.description}; in your load unit{summed}", loads.index)

    if layout.zero_gaps:
        loads = loads.fillna(0)
        notify(f"{table.name}: every missing reading counts as zero.")
    if stamped and "day" in layout.columns and not layout.fill_gaps:
        loads = _without_missing_dates(loads, table.name)
    for name, (first, *others) in parts.items():
        where = f"{table.name}, class {name!r}" if others else first.where
        if layout.fill_gaps:
            loads[name] = interpolated(loads[name], where, ends=True)
        _refuse_gaps(loads[name], where)
    loads.attrs = {"zoneless": table.name} if timing.zone == ASSUMED else {}
    if timing.clock:
        loads.attrs["clock"] = timing.clock
    return loads


def _classes(table: Table, columns: list[str], fleet: Fleet, layout: Layout) -> dict[Pick, str]:
    """The class of each series that has one."""
    picks = {column: Pick(column) for column in columns}
    label = layout.columns.get("class")
    if label:
        unlabelled = table.cells[label].isna() & (class_of("", fleet, layout) is None)
        table.refuse(label, unlabelled, "is not a name. Fill it in, or remove the row.")
        picks = {text: Pick(columns[0], text) for text in table.labels(label).unique()}
    check_classes(picks, table.name, fleet, layout)
    meanings = {text: class_of(text, fleet, layout, beside=picks) for text in picks}
    if "value" in layout.columns and not label and len(fleet.classes) == 1:
        meanings = dict.fromkeys(picks, *fleet.classes)

    missing = [name for name in fleet.classes if name not in meanings.values()]
    if missing:
        raise InputError(
            f"{table.name} lacks the load of class {listing(missing)}: it has "
            f"{listing(picks or table.cells, 12)}. Add it, or name it with {REMEDY}."
        )
    unused = [text for text, name in meanings.items() if name is None]
    if unused:
        notify(
            f"{table.name}: ignored {listing(unused)}, as the fleet has no such class; see {REMEDY}."
        )
    return {picks[text]: name for text, name in meanings.items() if name}


def _refuse_gaps(load: pd.Series, where: str) -> None:
    gaps = load.index[load.isna()]
    if len(gaps):
        raise InputError(
            f"{where} has a gap: {len(gaps)} h lack readings, first at {moment(gaps[0])}. "
            "If they were lost, interpolate with --fill-gaps (fill_gaps=True), or choose a period "
            f"with --since and --until. If nothing ran then, add {ZERO_GAPS}."
        )


def _without_missing_dates(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """Loads by date and hour may skip whole dates. The others are then days that keep theirs."""
    empty = loads.isna().all(axis=1)
    gaps = empty.groupby((~empty).cumsum()).sum()
    other_gaps = gaps.between(1, DAY - 2).any() or loads[~empty].isna().any(axis=None)
    if other_gaps or not empty.any():
        return loads
    dates = round(empty.sum() / DAY)
    notify(f"{name} has a gap: {dates} dates are missing, first from {moment(empty.idxmax())}.")
    return cut_days(loads, loads.index[0])


def _whole_days(loads: pd.DataFrame, name: str) -> pd.DataFrame:
    """The full grid of days and hours, less a first day that starts or a last that ends midway."""
    if loads.index.nlevels == 1:  # hours alone: one day, or several of 24 hours
        day, hour = np.divmod(loads.index, DAY)
        loads.index = pd.MultiIndex.from_arrays([day, hour], names=["day", "hour"])
    spans = loads.index.to_frame(index=False).groupby("day")["hour"].agg(["min", "max"])
    last_hour = spans["max"].max()
    if (spans["max"] == last_hour).sum() * 2 < len(spans) - 1:
        raise InputError(
            f"{name}: day {spans['max'].idxmax()} runs to hour {last_hour}, but most days end at hour "
            f"{spans['max'].mode()[0]}. Give every day the same hours."
        )
    partial = []
    if spans["min"].iloc[0] > 0:
        partial.append(spans.index[0])
    if spans["max"].iloc[-1] < last_hour:
        partial.append(spans.index[-1])
    if partial:
        notify(f"{name}: dropped the partial day {listing(partial)}.")
    days = spans.index.drop(partial)
    if isinstance(days, pd.CategoricalIndex):
        days = days.astype("str")
        loads.index = loads.index.set_levels(loads.index.levels[0].astype("str"), level=0)
    grid = pd.MultiIndex.from_product([days, range(last_hour + 1)], names=["day", "hour"])
    return loads.reindex(grid)
