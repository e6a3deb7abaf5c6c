"""Beyond the paper, which names it in section VI-A: scenarios from a forecast and its past errors.

Days are (N, 24, C) and consecutive, with NaN for a missing one. The day to plan comes ``lead`` days
after the last, so 1 is tomorrow. With f_i the forecast of day i, made as far ahead, and f that of
the day to plan,

    scenario_i = f + (s_i - f_i) * (mean of f / mean of f_i) ^ p.

The power p, from 0 to 2, is how errors have grown with the load that was forecast.
"""

import numpy as np
from scipy.linalg import lstsq

from carbonlib.model.signal import DAY

WEEK = 7
WEEKS = 4  # in which the same weekday is looked up
LAST_HOURS = 3  # of the latest day, whose surprise may go on
FADING = 0.9  # the share of such a surprise that is left after an hour
RIDGE = 0.5  # days of evidence that each coefficient is 0
MOST_RESCALED = 4  # the factor by which a day's level is taken to differ from the planned day's


def forecasts(days: np.ndarray, lead: int = 1) -> np.ndarray:
    """(N + lead, 24, C): f_i for each day up to the planned one. NaN if nothing was known yet.

    One ridge regression, shared by all hours and classes, gives the difference from the mean day.
    It is fitted afresh for each day, on those that were known by then.
    """
    made = np.full((len(days) + lead, *days.shape[1:]), np.nan)
    is_known = ~np.isnan(days).any(axis=(1, 2))
    baselines = {}
    evidence: dict = {}  # by day: its regressors beside its outcome, reduced to a square
    for day in range(is_known.argmax() + lead, len(made)):
        past = days[: day - lead + 1]
        mean = np.nanmean(past, axis=0)
        baselines[day] = _baselines(past, lead)
        latest = len(past) - 1
        surprises = np.nan_to_num(past[latest] - baselines.get(latest, [past[latest]] * 2))
        left = FADING ** (DAY * (lead - 1) + np.arange(1, DAY + 1))
        lasting = left[:, None] * surprises[:, None, -LAST_HOURS:].mean(axis=2)
        regressors = np.stack([*(baselines[day] - mean), *surprises, *lasting], axis=-1)

        seen = [rows for earlier, rows in evidence.items() if earlier <= latest]
        made[day] = np.maximum(mean + regressors @ _ridge(seen, regressors.shape[-1]), 0)
        if day < len(days) and is_known[day]:
            size = (mean + days[day]).mean(axis=0)  # so that each class counts alike, in any unit
            rows = np.dstack([regressors, days[day] - mean]) / np.where(size, size, 1)[:, None]
            evidence[day] = np.linalg.qr(rows.reshape(-1, rows.shape[-1]), mode="r")
    return made


def _baselines(past: np.ndarray, lead: int) -> np.ndarray:
    """(2, 24, C): the last week's mean day; and the same weekday of the last weeks, at its level."""
    known = np.flatnonzero(~np.isnan(past).any(axis=(1, 2)))
    week = past[known[-WEEK:]].mean(axis=0)
    same_weekday = past[known[(len(past) - 1 + lead - known) % WEEK == 0][-WEEKS:]]
    if not len(same_weekday):
        return np.array([week, week])
    usual = past[known[-WEEK * len(same_weekday) :]].mean(axis=(0, 1))
    growth = week.mean(axis=0) / np.where(usual, usual, 1)
    return np.array([week, same_weekday.mean(axis=0) * growth])


def _ridge(evidence: list[np.ndarray], regressors: int) -> np.ndarray:
    """The coefficients. The penalty is written as further rows, whose outcome is 0."""
    rows = np.vstack([np.zeros(regressors + 1), *evidence])
    typical = np.sqrt((rows[:, :-1] ** 2).sum() / regressors / max(len(evidence), 1))
    rows = np.vstack([rows, np.sqrt(RIDGE) * (typical + 1e-9) * np.eye(regressors, regressors + 1)])
    return lstsq(rows[:, :-1], rows[:, -1])[0]


def scenarios_from(days: np.ndarray, made: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 24, C) scenarios, oldest first, and the days whose errors they have. ``made`` ends with f.

    A long history leaves out its first week, which was forecast from too little. If no day has an
    error to show, the last stands alone.
    """
    errors = days - made[: len(days)]
    used = np.flatnonzero(~np.isnan(errors).any(axis=(1, 2)))
    if len(used) > WEEKS * WEEK:
        used = used[WEEK - 1 :]
    if not len(used):
        known = np.flatnonzero(~np.isnan(days).any(axis=(1, 2)))[-1:]
        return days[known], known
    level = made.mean(axis=1, keepdims=True)
    tiny = 1e-9 * np.nanmax(level) or 1
    ratio = ((level[-1] + tiny) / (level[used] + tiny)).clip(1 / MOST_RESCALED, MOST_RESCALED)
    size = np.abs(errors[used]).mean(axis=1, keepdims=True) + tiny
    return np.maximum(made[-1] + errors[used] * ratio ** _power(1 / ratio, size), 0), used


def _power(level: np.ndarray, size: np.ndarray) -> float:
    """The slope of the errors' log size against the log level, within each class."""
    x = np.log(level) - np.log(level).mean(axis=0)
    y = np.log(size + 0.01 * size.mean(axis=0))
    return float(np.clip((x * y).sum() / ((x**2).sum() + 1e-9), 0, 2))
