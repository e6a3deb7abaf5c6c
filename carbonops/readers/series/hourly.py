"""From readings at any step to one value per hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import HOUR, moment, repeats
from carbonlib.notices import notify
from carbonops.readers.clock.period import check_span

Conflicts = dict[object, str]  # for each hour in which two readings disagree, a message


@dataclass(frozen=True)
class Readings:
    """One series, indexed by UTC time, by hour, or by day and hour.

    ``rows`` has its ``value``, and the ``length`` in hours for which that holds, or NaN.
    """

    rows: pd.DataFrame
    where: str
    labels: tuple[str, ...]  # its column, and what it has in each column that tells series apart


@dataclass(frozen=True)
class Hourly:
    values: pd.Series  # NaN in a gap or a conflict
    conflicts: Conflicts
    edges: pd.DataFrame  # the ``mean`` and ``total`` of a first or last hour covered only in part
    covered: pd.Series  # the share of each hour that has readings


def is_daily(readings: Readings) -> bool:
    """Whether it has days or longer steps, and the file does not say that each holds so long."""
    times = readings.rows.index.dropna().unique()
    if times.nlevels > 1 or len(times) < 3 or (readings.rows["length"] > 1).any():
        return False
    shortest = times.sort_values().diff().min()
    return bool(shortest >= (11 * HOUR if isinstance(times, pd.DatetimeIndex) else 11))


def to_hours(readings: Readings, fill: bool, zero: bool = False) -> Hourly:
    """A missing step leaves a gap, unless it is ``zero`` or the hour's other steps ``fill`` it."""
    rows = readings.rows.dropna(subset="value").sort_index()
    if rows.empty:
        raise InputError(f"{readings.where} holds no values. Export it again.")
    conflicts: Conflicts = {}
    if rows.index.has_duplicates:
        conflicts = _conflicts(rows["value"], readings.where)
        rows = rows[~rows.index.duplicated()]
    if isinstance(rows.index, pd.DatetimeIndex):
        values, edges, covered = _average(rows, readings.where, fill, zero)
    else:
        *day, hour = (rows.index.get_level_values(level) for level in rows.index.names)
        values = rows["value"].groupby([*day, hour.astype(int)]).mean()
        edges = pd.DataFrame({"mean": values, "total": values})[:0]
        covered = pd.Series(1.0, values.index)
    return Hourly(values.mask(values.index.isin(list(conflicts))), conflicts, edges, covered)


def _conflicts(values: pd.Series, where: str) -> Conflicts:
    ranges = values.groupby(level=list(range(values.index.nlevels))).agg(["min", "max"])
    ranges = ranges[~np.isclose(ranges["min"], ranges["max"], rtol=1e-9, atol=0)]
    conflicts: Conflicts = {}
    for time, least, most in ranges.itertuples():
        hour = time.floor("h") if isinstance(time, pd.Timestamp) else time
        conflicts[hour] = (
            f"{where} has conflicting duplicates at {moment(time)}: {least:g} and {most:g}. "
            "Keep one of them."
        )
    return conflicts


def _average(
    rows: pd.DataFrame, where: str, fill: bool, zero: bool
) -> tuple[pd.Series, pd.DataFrame, pd.Series]:
    """Each reading counts in an hour for as long as it overlaps it."""
    times = rows.index
    check_span((times[-1] - times[0]) / HOUR, where)
    if len(times) > 1 and times.diff().median().round("s") >= pd.Timedelta(minutes=5):
        times = times.round("min")  # a collector that is a few seconds early or late
    origin = times[0].floor("h")
    start = ((times - origin) / HOUR).to_numpy()
    held, usual = _held(start, rows["length"].to_numpy())
    end = start + held
    check_span(end.max(), where)

    first_hour = np.floor(start).astype(int)
    hours_touched = np.ceil(end - 1e-9).astype(int) - first_hour
    reading, nth = repeats(np.maximum(hours_touched, 0))
    hour = first_hour[reading] + nth
    overlap = np.minimum(end[reading], hour + 1) - np.maximum(start[reading], hour)
    covered = np.bincount(hour, overlap)
    total = np.bincount(hour, overlap * rows["value"].to_numpy()[reading])
    index = pd.date_range(origin, periods=len(total), freq="h", name="time")
    mean = pd.Series(total, index) / np.where(covered > 0, covered, np.nan)

    before_first = start[0]
    after_last = len(total) - end.max()
    is_edge = np.full(len(total), False)
    is_edge[0] |= before_first > min(usual[0], 0.25) - 1e-6
    is_edge[-1] |= after_last > min(usual[-1], 0.25) - 1e-6
    edges = pd.DataFrame({"mean": mean, "total": total})[is_edge]

    expected = 1 - np.bincount([0, len(total) - 1], [before_first, after_last])
    has_hole = (covered > 0) & (covered < expected - 1e-3)
    if zero:
        mean = pd.Series(total / expected, index)
    elif not fill:
        mean = mean.mask(has_hole)
    elif has_hole.any():
        notify(
            f"{where}: {has_hole.sum()} h lack some readings, first at {moment(index[has_hole][0])}, "
            "and average the rest."
        )
    return mean[~is_edge], edges, pd.Series(covered / expected, index)[~is_edge]


def _held(start: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For how long each reading holds, and the usual step near it.

    Unless its length is given, it holds until the next reading, or for one step if that is missing.
    """
    wait = np.append(np.diff(start), np.nan)
    step = min(np.median(wait[:-1]), 1) if len(start) > 1 else 1
    nearby = pd.Series(wait).rolling(5, center=True, min_periods=1).median().clip(step, 1)
    usual = np.where(np.isnan(length), nearby.fillna(step), length)
    return np.where(wait <= 1.5 * usual, wait, usual), usual


def whole_hours(hourly: Hourly, where: str) -> pd.Series:
    """The hours covered in full; or, if there are none, what there is."""
    if len(hourly.values) or hourly.edges.empty:
        return hourly.values
    notify(f"{where} covers no hour in full, so the readings that it has were averaged.")
    return hourly.edges["mean"]


def interpolated(hours: pd.Series, where: str, ends: bool = False) -> pd.Series:
    """Fill gaps linearly and say so. With ``ends``, repeat the nearest value there."""
    area = {"limit_direction": "both"} if ends else {"limit_area": "inside"}
    filled = hours.reset_index(drop=True).interpolate(**area).set_axis(hours.index)
    new = hours.index[hours.isna() & filled.notna()]
    if len(new):
        notify(
            f"{where}: filled {len(new)} missing h by interpolation, "
            f"between {moment(new[0])} and {moment(new[-1])}."
        )
    return filled
