"""From a dated history to the planned day's scenarios, by our forecaster or by a user's."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carbonlib.errors import InputError, listing
from carbonlib.model.days import SupportSet
from carbonlib.model.forecast import WEEK, forecasts, scenarios_from
from carbonlib.model.history import History
from carbonlib.model.signal import DAY, HOUR, moment

# (past, hours) -> the load to expect in those 24 hours, by class. ``past`` has whole, earlier days.
Forecaster = Callable[[pd.DataFrame, pd.DatetimeIndex], pd.DataFrame | ArrayLike]

MOST_DAYS = 13 * WEEK  # of history that are used, unless beta is so small that it needs more


@dataclass(frozen=True, kw_only=True)
class Tomorrow:
    forecast: np.ndarray  # (24, C)
    scenarios: np.ndarray  # (N, 24, C)
    days: pd.DatetimeIndex  # whose error each has
    lead: int  # days from the last whole one to the planned one


def tomorrow(
    history: History, start: pd.Timestamp, beta: float, forecaster: Forecaster | None
) -> Tomorrow:
    """``history`` ends by the start."""
    if history.loads.empty:
        raise InputError(
            f"The loads begin after the start, {moment(start)}, and a plan cannot know its future. "
            "Give earlier loads or a later --start (start=)."
        )
    day = DAY * HOUR
    lead = 1 + ceil((start - history.end) / day)
    count = max(MOST_DAYS, ceil(3 / beta) + WEEK) + lead - 1
    starts = pd.date_range(end=start - lead * day, periods=count, freq="D")
    days = history.days(starts)
    whole = np.flatnonzero(~np.isnan(days).any(axis=(1, 2)))
    if not len(whole):
        raise InputError(
            f"The loads end at {moment(history.end)}, and hold no whole day that starts at "
            f"{start:%H}:00 UTC. Give a longer history, or another --start (start=)."
        )
    days = days[whole[0] :]
    starts = starts[whole[0] :]
    if forecaster is None:
        made = forecasts(days, lead)
    else:
        made = _own_forecasts(forecaster, days, starts, lead, list(history.fleet.classes))
    scenarios, used = scenarios_from(days, made)
    highest = SupportSet.of(history.fleet, DAY).upper.reshape(DAY, -1)
    return Tomorrow(
        forecast=np.minimum(made[-1], highest),
        scenarios=np.minimum(scenarios, highest),
        days=starts[used],
        lead=lead,
    )


def _own_forecasts(
    forecaster: Forecaster,
    days: np.ndarray,
    starts: pd.DatetimeIndex,
    lead: int,
    classes: list[str],
) -> np.ndarray:
    """As ``forecasts``. The function is asked about each day, and is shown only earlier ones."""
    made = np.full((len(days) + lead, *days.shape[1:]), np.nan)
    times = pd.date_range(starts[0], periods=len(made) * DAY, freq="h", name="time")
    table = pd.DataFrame(days.reshape(-1, len(classes)), times[: len(days) * DAY], classes)
    for day in range(lead, len(made)):
        hours = times[day * DAY :][:DAY]
        answer = forecaster(table.iloc[: (day - lead + 1) * DAY].copy(), hours)
        if answer is None and day < len(made) - 1:  # it needs a longer past
            continue
        made[day] = _checked(answer, classes, hours[0], may_lack=day < len(made) - 1)
    return np.maximum(made, 0)


def _checked(answer: object, classes: list[str], time: pd.Timestamp, may_lack: bool) -> np.ndarray:
    is_table = isinstance(answer, pd.DataFrame) and set(classes) <= set(answer.columns)
    try:
        values = np.array(answer[classes] if is_table else answer, float)  # type: ignore[index]
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape == (DAY,) and len(classes) == 1:
        values = values[:, None]
    is_usable = np.isfinite(values) | (may_lack & np.isnan(values))
    if values.shape != (DAY, len(classes)) or not is_usable.all():
        raise InputError(
            f"For the day from {moment(time)}, the forecaster must return finite loads in {DAY} rows, "
            f"and a column for each of {listing(classes)}. For a past day it may return None."
        )
    return values
