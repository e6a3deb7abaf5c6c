"""From readings at any step to one value per hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import HOUR, moment
from carbonlib.model.slots import repeats
from carbonlib.notices import notify

MAX_HOURS = 24 * 366 * 20


@dataclass(frozen=True)
class Readings:
    """One series, indexed by UTC time, by hour, or by day and hour.

    ``rows`` has its ``value``, and the ``length`` in hours for which that holds, or NaN.
    """

    rows: pd.DataFrame
    where: str


@dataclass(frozen=True)
class Hourly:
    values: pd.Series  # NaN in a gap or a conflict
    conflicts: dict[object, str]  # for each hour in which two readings disagree, a message
    edges: pd.DataFrame  # the ``mean`` and ``total`` of a first or last hour covered only in part


def check_span(hours: float, where: str) -> None:
    if hours > MAX_HOURS:
        raise InputError(
            f"{where} spans {hours / 8766:,.0f} years, and the limit is 20. "
            "Look for a mistyped date or hour, or export less."
        )


def to_hours(readings: Readings, fill: bool) -> Hourly:
    """An hour that lacks a step is a gap, unless ``fill`` lets the other steps stand for it."""
    rows, where = readings.rows.dropna(subset="value").sort_index(), readings.where
    if rows.empty:
        raise InputError(f"{where} holds no values. Export it again.")
    stamped, conflicts = isinstance(rows.index, pd.DatetimeIndex), {}
    if rows.index.has_duplicates:
        groups = rows["value"].groupby(level=list(range(rows.index.nlevels)))
        low, high = groups.min(), groups.max()
        differ = ~np.isclose(low, high, rtol=1e-9, atol=0)
        for label, least, most in zip(low.index[differ], low[differ], high[differ], strict=True):
            conflicts[label.floor("h") if stamped else label] = (
                f"{where} has conflicting duplicates at {moment(label)}: {least:g} and {most:g}. "
                "Keep one of them."
            )
        rows = rows[~rows.index.duplicated()]
    if stamped:
        values, edges = _average(rows, where, fill)
    else:
        *day, hour = (rows.index.get_level_values(level) for level in rows.index.names)
        values = rows["value"].groupby([*day, hour.astype(int)]).mean()
        edges = pd.DataFrame({"mean": values, "total": values})[:0]
    return Hourly(values.mask(values.index.isin(list(conflicts))), conflicts, edges)


def _average(rows: pd.DataFrame, where: str, fill: bool) -> tuple[pd.Series, pd.DataFrame]:
    """Each reading counts in an hour for as long as it overlaps it."""
    times = rows.index
    check_span((times[-1] - times[0]) / HOUR, where)
    if len(times) > 1 and times.diff().median().round("s") >= pd.Timedelta(minutes=5):
        times = times.round("min")  # a collector that is a few seconds early or late
    origin = times[0].floor("h")
    start = ((times - origin) / HOUR).to_numpy()
    held, usual = _held(start, rows["length"].to_numpy())
    first, last = np.floor(start).astype(int), np.ceil(start + held - 1e-9).astype(int)
    check_span(last.max(), where)
    reading, nth = repeats(np.maximum(last - first, 0))
    hour = first[reading] + nth
    overlap = np.minimum((start + held)[reading], hour + 1) - np.maximum(start[reading], hour)
    covered = np.bincount(hour, overlap)
    total = np.bincount(hour, overlap * rows["value"].to_numpy()[reading])
    index = pd.date_range(origin, periods=len(total), freq="h", name="time")
    mean = pd.Series(total, index) / np.where(covered > 0, covered, np.nan)

    lead, tail = start[0], len(total) - (start + held).max()
    partial = np.full(len(total), False)
    partial[0] |= lead > min(usual[0], 0.25) - 1e-6
    partial[-1] |= tail > min(usual[-1], 0.25) - 1e-6
    expected = 1 - np.bincount([0, len(total) - 1], [lead, tail])
    holes = (covered > 0) & (covered < expected - 1e-3)
    if fill and holes.any():
        notify(
            f"{where}: {holes.sum()} h lack some readings, first at {moment(index[holes][0])}, and "
            "average the rest."
        )
    return mean.mask(holes & (not fill))[~partial], pd.DataFrame({"mean": mean, "total": total})[
        partial
    ]


def _held(start: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For how long each reading holds, and the usual step near it.

    Unless its length is given, it holds until the next reading, or for one step if that is missing.
    """
    wait = np.append(np.diff(start), np.nan)
    step = min(np.median(wait[:-1]), 1) if len(start) > 1 else 1
    usual = pd.Series(wait).rolling(5, center=True, min_periods=1).median().clip(step, 1)
    usual = np.where(np.isnan(length), usual.fillna(step), length)
    return np.where(wait <= 1.5 * usual, wait, usual), usual


def whole_hours(hourly: Hourly, where: str) -> pd.Series:
    """The hours covered in full; or, if there are none, what there is."""
    if len(hourly.values) or hourly.edges.empty:
        return hourly.values
    notify(f"{where} covers no hour in full, so the readings that it has were averaged.")
    return hourly.edges["mean"]


def fill_gaps(hours: pd.Series, where: str, ends: bool = False) -> pd.Series:
    """Interpolate linearly across gaps and say so. With ``ends``, repeat the nearest value there."""
    area = {"limit_direction": "both"} if ends else {"limit_area": "inside"}
    filled = hours.reset_index(drop=True).interpolate(**area).set_axis(hours.index)
    if len(new := hours.index[hours.isna() & filled.notna()]):
        notify(
            f"{where}: filled {len(new)} missing h by interpolation, "
            f"between {moment(new[0])} and {moment(new[-1])}."
        )
    return filled
