"""From readings at any step to one value per hour, with duplicates and gaps dealt with."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import HOUR, moment
from carbonlib.notices import notify

MAX_HOURS = 24 * 366 * 20


def without_duplicates(readings: pd.Series, where: str) -> pd.Series:
    """The readings in order, each once. Two that disagree are an error."""
    readings = readings.dropna().sort_index()
    if readings.empty:
        raise InputError(f"{where} holds no values. Export it again.")
    if readings.index.has_duplicates:
        groups = readings.groupby(level=list(range(readings.index.nlevels)))
        low, high = groups.min(), groups.max()
        if (differ := ~np.isclose(low, high, rtol=1e-9, atol=0)).any():
            label = low.index[differ][0]
            stamped = isinstance(label, pd.Timestamp)
            clocks = " If the clocks went back then, add --timezone." if stamped else ""
            raise InputError(
                f"{where} has conflicting duplicates at {moment(label)}: {low[label]:g} and "
                f"{high[label]:g}. Keep one of them.{clocks}"
            )
        return low
    return readings


def check_span(hours: float, where: str) -> None:
    if hours > MAX_HOURS:
        raise InputError(
            f"{where} spans {hours / 8766:,.0f} years, and the limit is 20. "
            "Look for a mistyped date or hour, or export less."
        )


def average_hours(readings: pd.Series, where: str, fill: bool) -> pd.Series:
    """Hourly means of readings indexed by UTC time; each stands for the step that it starts.

    An hour that lacks a step is a gap (NaN), unless ``fill`` is set. Hours at either end that the
    readings cover only in part are left out, unless there are no others.
    """
    readings = without_duplicates(readings, where)
    check_span((readings.index[-1] - readings.index[0]) / HOUR, where)
    step = min(readings.index.diff().median().round("s"), HOUR) if len(readings) > 1 else HOUR
    if step >= 5 * HOUR / 60:  # a collector that is a few seconds early or late
        readings.index, step = readings.index.round("min"), step.round("min")
    if step == HOUR and readings.index[0].minute in (15, 30, 45):  # from a zone such as India's
        step = HOUR / 4
        readings = pd.concat([readings.shift(n, step) for n in range(4)]).sort_index()

    times, hours = readings.index, readings.resample("h").mean()
    wait = pd.Series(times.diff(), times)
    steps = (wait / step).rolling(5, center=True, min_periods=1).median()
    usual = steps.clip(1, HOUR / step) * step
    late = wait > 1.5 * usual
    first, last = times[late] - wait[late].to_numpy() + step, times[late] - step
    holes = first.floor("h").union(last.floor("h"))
    holes = holes.intersection(hours.dropna().index)
    if fill and len(holes):
        notify(
            f"{where}: {len(holes)} h lack some readings, first at {moment(holes[0])}, and average the rest."
        )
    elif len(holes):
        hours[holes] = np.nan

    starts_late = times[0] - hours.index[0] >= usual.bfill().fillna(step).iloc[0]
    ends_early = times[-1] + 1.01 * usual.fillna(step).iloc[-1] < hours.index[-1] + HOUR
    whole = hours.iloc[int(starts_late) : len(hours) - int(ends_early)]
    if whole.notna().any():
        return whole.rename_axis("time")
    notify(f"{where} covers no hour in full, so the readings that it has were averaged.")
    return readings.resample("h").mean().rename_axis("time")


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
