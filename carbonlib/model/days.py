"""Load history as days: the samples s^i that a plan is made from or scored on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice
from carbonlib.model.choices import SCENARIO_METHODS
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days, as_samples
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.support import SupportSet
from carbonlib.notices import notify


def cut_days(loads: pd.DataFrame, hour: int = 0) -> pd.DataFrame:
    """Hourly loads as whole days that begin at this UTC hour."""
    if not isinstance(loads.index, pd.DatetimeIndex):
        if loads.index.names != ["day", "hour"]:
            raise InputError(
                "The loads have no index of times or days. Pass them through read_loads."
            )
        labels = loads.index.get_level_values("day")
        if hour and not (isinstance(labels, pd.DatetimeIndex) and (labels.hour == hour).all()):
            notify(
                f"The loads have no clock times, so their hour 0 is taken to be {hour:02d}:00 UTC."
            )
        return loads
    times = loads.index.tz_convert("UTC") if loads.index.tz else loads.index
    skip = (hour - times[0].hour) % DAY
    count = max(len(loads) - skip, 0) // DAY
    if not count:
        raise InputError(
            f"The loads, from {moment(times[0])} to {moment(times[-1])}, hold no whole day that "
            f"starts at {hour:02d}:00 UTC. Give a longer history, or another start."
        )
    if dropped := len(loads) - count * DAY:
        notify(
            f"Days start at {hour:02d}:00 UTC. Dropped partial days: the first {skip} h and the "
            f"last {dropped - skip} h of the loads. {count} whole days remain."
        )
    whole = slice(skip, skip + count * DAY)
    index = pd.MultiIndex.from_product([times[whole][::DAY], range(DAY)], names=["day", "hour"])
    return loads.iloc[whole].set_axis(index)


def check_support(fleet: Fleet, days: pd.DataFrame) -> None:
    """Refuse samples that the fleet says cannot happen: the reformulation needs them inside S."""
    samples = as_samples(days)
    s, support = samples.reshape(len(samples), -1), SupportSet.of(fleet, samples.shape[1])
    slack, labels = 1e-9 * s.max(), days.index.unique("day")
    if (above := s > support.upper + slack).any():
        i, e = np.argwhere(above)[0]
        hour, c = divmod(e, days.shape[1])
        raise InputError(
            f"Class {days.columns[c]!r} has a load of {s[i, e]:g} on day {labels[i]}, hour {hour}, "
            f"outside the support: its max_load is {support.upper[e]:g}. Raise max_load to at least "
            f"{samples[:, :, c].max():g}, or correct the loads."
        )
    totals = s.sum(axis=1)
    if support.total is not None and totals.max() > support.total + slack * s.shape[1]:
        raise InputError(
            f"The load of day {labels[totals.argmax()]} sums to {totals.max():g}, outside the "
            f"support: max_total is {support.total:g}. Raise max_total, or correct the loads."
        )
    excess = s @ support.matrix.T - support.bound
    if (outside := excess > slack * abs(support.matrix).sum(axis=1)).any():
        i, row = np.argwhere(outside)[0]
        raise InputError(
            f"Day {labels[i]} lies outside the support: it exceeds row {row} of matrix @ s <= bound "
            f"by {excess[i, row]:g}. Raise that bound, or correct the loads."
        )


def past_days(past: np.ndarray, count: int, method: str, forecast: np.ndarray | None) -> np.ndarray:
    """(N, 24, C): scenarios for the 24 hours that follow the hourly loads ``past``, oldest first.

    ``forecast`` covers the same hours as ``past`` and 24 more; it is NaN where there was none.
    """
    step = DAY * (7 if method == "weekday" else 1)
    starts = np.arange(len(past) - step, -1, -step)[:count][::-1]
    hours = starts[:, None] + np.arange(DAY)
    samples = past[hours]
    if forecast is not None:
        samples = np.maximum(forecast[len(past) :][:DAY] + samples - forecast[hours], 0)
        samples = samples[~np.isnan(samples).any(axis=(1, 2))]
    if not len(samples):
        needs = "a week" if method == "weekday" else "a day"
        cover = "" if forecast is None else ", and a forecast for it and for the coming 24 hours"
        raise InputError(f"There are no scenarios. Give at least {needs} of earlier loads{cover}.")
    return samples


def scenarios(
    loads: pd.DataFrame,
    days: int = 60,
    method: str = "recent",
    forecast: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Scenarios for the 24 hours that follow the consecutive ``loads``, ready for ``plan_day``.

    Args:
        days: The most scenarios to take, latest first.
        method: ``"recent"`` days, or earlier days of the same ``"weekday"``.
        forecast: A point forecast of those 24 hours and of the past, laid out like ``loads``.
            Each scenario is then the forecast plus the error that it made on one past day.
    """
    check_choice("scenario method", method, SCENARIO_METHODS)
    if days < 1:
        raise InputError(f"days is {days}. Take at least one.")
    expected = None if forecast is None else align(forecast, loads, len(loads) + DAY)
    return as_days(past_days(loads.to_numpy(float), days, method, expected), loads.columns)


def align(other: pd.DataFrame, loads: pd.DataFrame, hours: int) -> np.ndarray:
    """``other`` over this many hours from the first of ``loads``; NaN where it has no value."""
    if isinstance(other.index, pd.DatetimeIndex) != isinstance(loads.index, pd.DatetimeIndex):
        raise InputError(
            "Only one of the loads and their forecast has time stamps. Lay both out alike."
        )
    if isinstance(loads.index, pd.DatetimeIndex):
        index = loads.index[0] + HOUR * pd.RangeIndex(hours)
    else:
        index = loads.index.append(other.index[~other.index.isin(loads.index)].sort_values())
        index = index[(np.arange(len(index)) < len(loads)) | (index > loads.index[-1])]
    values = other.reindex(index=index, columns=loads.columns).to_numpy(float)[:hours]
    return np.pad(values, [(0, hours - len(values)), (0, 0)], constant_values=np.nan)


def add_demand_response(
    fleet: Fleet,
    days: pd.DataFrame,
    cluster: str,
    reserve: float,
    probability: float | Sequence[float] = 1.0,
    *,
    name: str = "demand_response",
    seed: int = 0,
) -> tuple[Fleet, pd.DataFrame]:
    """The fleet and days with a demand-response class added at one cluster.

    In each hour, an event takes ``reserve`` load units with that hour's ``probability``. The
    default of 1 is the uniform reserve. The class's ``max_load`` is the reserve: without that
    bound, its fraction of 1 always forces lambda to 1, which pads every cluster's VCC.
    """
    if name in fleet.classes:
        raise InputError(f"The fleet already has a class {name!r}. Pass another name.")
    days = cut_days(days)
    count, hours, _ = as_samples(days).shape
    chance = np.asarray(probability, float)
    if chance.shape not in [(), (hours,)] or not ((chance >= 0) & (chance <= 1)).all():
        raise InputError(f"probability must lie between 0 and 1. Give one value, or {hours}.")
    events = np.random.default_rng(seed).random((count, hours)) < chance
    response = {"clusters": [cluster], "max_delay": 0, "max_load": reserve}
    return fleet.updated(classes={name: response}), days.assign(**{name: reserve * events.ravel()})
