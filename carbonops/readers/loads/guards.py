"""Numbers that would pass for a load, and are none. Each refusal says how to accept them."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, moment
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import is_headed, says

MARKERS = [*(10**digits - 1 for digits in range(3, 11)), 32767, 65535, 2**31 - 1, 2**32 - 1]
TOTAL = r"totals?|subtotal|overall|gesamt"
UNNAMED = ["", "all", "*", "/", "sum", "summe"]  # which may stand for all the others, or one more
STATISTIC = (
    r"(\w+ )?(max(imum)?|min(imum)?|peak|median|mean|average|avg|std( ?dev)?"
    r"|[pq] ?(25|50|75|90|95|99\d*)( \d+)?|\d+(th)? (percentile|pct))"
)

Hours = dict[tuple[str, ...], pd.Series]  # each series, by its column and its labels


def check_readings(values: pd.Series, where: str, layout: Layout) -> None:
    """Refuse a negative load, a counter, and a marker for a missing value."""
    values = values.dropna().sort_index()
    negative = values[values < 0]
    if len(negative):
        raise InputError(
            f"{where} has a negative load, {negative.iloc[0]:g}, at {moment(negative.index[0])}. "
            "Correct it, or blank it and add --fill-gaps."
        )
    if "counters" not in layout.accept and _is_counter(values):
        raise InputError(
            f"{where} only rises, as a counter does. Export its rise per step; in Prometheus, query "
            f"rate(METRIC[5m]). If the load does rise so, add {layout.flag('accept', 'counters')}."
        )
    usual = values[~values.isin(MARKERS) & (values < values.max())].max()
    is_marker = values > usual * np.where(values.isin(MARKERS), 2, 50)
    if "markers" not in layout.accept and usual > 0 and is_marker.any() and len(values) >= DAY:
        raise InputError(
            f"{where} jumps to {values.max():g} at {moment(values.idxmax())}, and is otherwise at "
            f"most {usual:g}. If that marks a missing value, blank it and add --fill-gaps. If it is "
            f"real, add {layout.flag('accept', 'markers')}."
        )


def _is_counter(values: pd.Series) -> bool:
    """For over a day it falls only when it is reset: seldom, and by half. So does a gentle ramp."""
    times = values.index
    hours = (times.floor("h") if isinstance(times, pd.DatetimeIndex) else times).nunique()
    steps = values.diff()
    rises = steps[steps > 0]
    falls = steps < 0
    is_reset = falls.sum() <= len(rises) / 15 and not (falls & (values > -steps)).any()
    is_ramp = rises.max() < 10 and (rises.diff() < -1e-9).mean() < 0.1
    return bool(is_reset and not is_ramp and len(rises) >= 3 and hours > DAY)


def without_totals(hours: Hours, summed: list[tuple[str, ...]], name: str, layout: Layout) -> Hours:
    """Less the series that are labelled as totals of others. Any other of the ``summed`` that seems
    to be made of the rest is refused.
    """
    varying = [place for place, held in enumerate(zip(*hours, strict=True)) if len(set(held)) > 1]
    marked = {one: [at for at in varying if _is_marked(one[at])] for one in hours}
    kept = dict(hours)
    doubts = [one for one in summed if any(is_headed(one[at], STATISTIC) for at in varying)]
    for total in filter(marked.get, summed):
        alike = [
            one
            for one in hours
            if all(one[at] == total[at] for at in set(varying) - set(marked[total]))
        ]
        parts = [hours[one] for one in alike if not marked[one]]
        excess = hours[total] - pd.concat([0 * hours[total], *parts], axis=1, sort=True).sum(axis=1)
        if parts and excess.abs().sum() <= 0.05 * hours[total].sum():
            del kept[total]
        elif parts and not (excess < 0).any():
            doubts.append(total)
    rest = [one for one in summed if one in kept]
    if len(rest) > 2 and _follows_the_sum(
        pd.concat([kept[one] for one in rest], axis=1, sort=True)
    ):
        doubts.append(max(rest, key=lambda one: kept[one].sum()))
    if doubts and "totals" not in layout.accept:
        label = doubts[0][varying[-1]]
        raise InputError(
            f"{name}: the series {label!r} seems to be a total or a statistic of the others. Leave "
            f"it out with {layout.flag('without', label)}. If it is a load of its own, add "
            f"{layout.flag('accept', 'totals')}."
        )
    return kept


def _is_marked(label: str) -> bool:
    return label.lower() in UNNAMED or says(label, TOTAL)


def _follows_the_sum(series: pd.DataFrame) -> bool:
    """Whether the largest is the sum of the others, but for rounding or a small overhead."""
    largest = series.iloc[:, series.sum().argmax()]
    excess = 2 * largest - series.sum(axis=1)
    is_near = excess.abs().mean() <= 0.1 * largest.mean()
    return bool(is_near and largest.count() >= 12 and excess.std() < largest.std() / 2)
