"""Scenarios: the days to plan on, from past loads or from a forecast and its past errors."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice, whole_number
from carbonlib.model import DAY, HOUR, as_days, forecasts, scenarios_from
from carbonops.choices import SCENARIO_METHODS


def past_days(past: np.ndarray, count: int, method: str, forecast: np.ndarray | None) -> np.ndarray:
    """(N, 24, C): scenarios for the 24 hours that follow ``past``, oldest first.

    ``past[t, c, lag]`` is load that arrives ``lag`` hours after hour t, and counts only in t's day.
    ``forecast`` covers the same hours as ``past`` and 24 more; it is NaN where there was none.
    """
    step = DAY * (7 if method == "weekday" else 1)
    starts = np.arange(len(past) - step, -1, -step)[:count][::-1]
    hours = starts[:, None] + np.arange(DAY)
    samples = past[hours, :, 0]
    for lag in range(1, past.shape[2]):
        samples[:, lag:] += past[hours[:, :-lag], :, lag]
    if forecast is not None:
        missing = max(len(past) + DAY - len(forecast), 0)
        forecast = np.pad(forecast, [(0, missing), (0, 0)], constant_values=np.nan)
        samples = np.maximum(forecast[len(past) :][:DAY] + samples - forecast[hours], 0)
        samples = samples[~np.isnan(samples).any(axis=(1, 2))]
    if not len(samples):
        needs = "a week" if method == "weekday" else "a day"
        cover = "" if forecast is None else ", and a forecast for it and for the coming 24 hours"
        raise InputError(f"There are no scenarios. Give at least {needs} of earlier loads{cover}.")
    if method == "forecast" and forecast is None:
        return scenarios_from(samples, forecasts(samples))[0]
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
        method: ``"recent"`` days, earlier days of the same ``"weekday"``, or the ``"forecast"`` of
            ``plan_day`` plus its errors on the recent days.
        forecast: A point forecast of those 24 hours and of the past, laid out like ``loads``.
            Each scenario is then the forecast plus the error that it made on one past day.
    """
    check_choice("scenario method", method, [*SCENARIO_METHODS, "forecast"])
    days = whole_number("days", days, least=1)
    _check_table("loads", loads)
    if forecast is not None:
        _check_table("forecast", forecast)
    expected = None if forecast is None else align(forecast, loads, len(loads) + DAY)
    past = loads.to_numpy(float)[:, :, None]
    return as_days(past_days(past, days, method, forecast=expected), loads.columns)


def _check_table(name: str, given: object) -> None:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame, such as read_loads makes of a file.")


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
