"""The days s^i that a plan is made from or scored on, and the support S that they lie in (equation 18)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Number

import numpy as np
import pandas as pd
import scipy.sparse as sp

from carbonlib.errors import InputError, number, whole_number
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days, as_samples
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.notices import notify


def on_the_clock(loads: pd.DataFrame) -> pd.DataFrame:
    """Days of 24 hours that have dates, as consecutive hours with NaN in any gap. Others as they are."""
    if loads.index.names != ["day", "hour"] or len(loads.index.unique("hour")) != DAY:
        return loads
    day = loads.index.get_level_values("day")
    hour = loads.index.get_level_values("hour")
    if not isinstance(day, pd.DatetimeIndex):
        return loads
    times = (day.tz_convert("UTC") if day.tz else day.tz_localize("UTC")) + hour * HOUR
    return loads.set_axis(times.rename("time")).asfreq("h") if times.is_unique else loads


def clock_hour(loads: pd.DataFrame, start: pd.Timestamp | None) -> int:
    """Which of their hours a start falls on, for days that have clock times but no dates."""
    zone = loads.attrs.get("clock")
    return start.tz_convert(zone).hour if zone and start else 0


def cut_days(loads: pd.DataFrame, start: pd.Timestamp | None = None) -> pd.DataFrame:
    """Hourly loads as whole days that begin at the start's hour, or else at 00:00 UTC."""
    hour = start.hour if start else 0
    if loads.index.names == ["day", "hour"]:
        labels = loads.index.unique("day")
        if start is None or (isinstance(labels, pd.DatetimeIndex) and (labels.hour == hour).all()):
            return loads
        loads = on_the_clock(loads)
        if loads.index.nlevels == 2:
            return _undated(loads, start)
    elif not isinstance(loads.index, pd.DatetimeIndex):
        raise InputError("The loads have no index of times or days. Pass them through read_loads.")
    times = loads.index.tz_convert("UTC") if loads.index.tz else loads.index
    skip = (hour - times[0].hour) % DAY
    count = max(len(loads) - skip, 0) // DAY
    whole = slice(skip, skip + count * DAY)
    index = pd.MultiIndex.from_product([times[whole][::DAY], range(DAY)], names=["day", "hour"])
    days = loads.iloc[whole].set_axis(index)
    days = days[days.notna().all(axis=1).groupby("day").transform("all")]
    if days.empty:
        raise InputError(
            f"The loads, from {moment(times[0])} to {moment(times[-1])}, hold no whole day that "
            f"starts at {hour:02d}:00 UTC. Give a longer history, or another start."
        )
    dropped = len(loads) - count * DAY
    if dropped:
        notify(
            f"Days start at {hour:02d}:00 UTC. Dropped partial days: the first {skip} h and the "
            f"last {dropped - skip} h of the loads. {len(days) // DAY} whole days remain."
        )
    return days


def _undated(days: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    samples = as_samples(days)
    first = clock_hour(days, start)
    if first and samples.shape[1] == DAY:
        notify(f"The loads have no dates, so each day is read from {first:02d}:00 round to itself.")
        return as_days(np.roll(samples, -first, axis=1), days.columns, days.index.unique("day"))
    if start.hour and "clock" not in days.attrs:
        notify(f"The loads have no clock times, so their hour 0 is taken to be {start:%H}:00 UTC.")
    return days


def loads_before(loads: pd.DataFrame, start: pd.Timestamp | None) -> pd.DataFrame:
    """The loads without those from the start on; or all, if no day precedes it, as in hindsight."""
    hourly = on_the_clock(loads)
    if start is None or hourly.index.nlevels == 2 or hourly.index[-1] < start:
        return loads
    earlier = hourly[hourly.index < start]
    if len(earlier) < DAY:
        notify(f"No day precedes the start, {moment(start)}, so the plan is one of hindsight.")
        return loads
    notify(
        f"Left out the {len(hourly) - len(earlier)} h of loads from the start on: they are its future."
    )
    return earlier


def check_support(fleet: Fleet, days: pd.DataFrame) -> None:
    """Refuse samples that the fleet says cannot happen: the reformulation needs them inside S."""
    samples = as_samples(days)
    s = samples.reshape(len(samples), -1)
    support = SupportSet.of(fleet, hours=samples.shape[1])
    slack = 1e-9 * s.max()
    labels = days.index.unique("day")
    above = s > support.upper + slack
    if above.any():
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
    outside = excess > slack * abs(support.matrix).sum(axis=1)
    if outside.any():
        i, row = np.argwhere(outside)[0]
        raise InputError(
            f"Day {labels[i]} lies outside the support: it exceeds row {row} of matrix @ s <= bound "
            f"by {excess[i, row]:g}. Raise that bound, or correct the loads."
        )


def seeded(seed: int) -> np.random.Generator:
    is_plain = isinstance(seed, Number | str)  # numpy takes other kinds too, such as a Generator
    return np.random.default_rng(whole_number("seed", seed) if is_plain else seed)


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
    bound, its fraction of 1 always forces lambda to 1, which raises every cluster's margin.
    """
    if name in fleet.classes:
        raise InputError(f"The fleet already has a class {name!r}. Pass another name.")
    reserve = number("reserve", reserve)
    days = cut_days(days)
    count, hours, _ = as_samples(days).shape
    chance = np.asarray(probability, float)
    if chance.shape not in [(), (hours,)] or not ((chance >= 0) & (chance <= 1)).all():
        raise InputError(f"probability must lie between 0 and 1. Give one value, or {hours}.")
    events = seeded(seed).random((count, hours)) < chance
    response = {"clusters": [cluster], "max_delay": 0, "max_load": reserve}
    return fleet.updated(classes={name: response}), days.assign(**{name: reserve * events.ravel()})


@dataclass(frozen=True)
class SupportSet:
    """0 <= s <= upper, sum(s) <= total, and matrix @ s <= bound."""

    upper: np.ndarray
    total: float | None
    matrix: sp.csr_array
    bound: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, hours: int, unit: float = 1.0) -> "SupportSet":
        """The fleet's support over a day of this many hours, in multiples of ``unit``."""
        upper = [np.inf if c.max_load is None else c.max_load for c in fleet.classes.values()]
        size = hours * len(upper)
        given = fleet.support
        matrix = np.array(given.matrix) if given.matrix else np.zeros((0, size))
        if matrix.shape[1] != size:
            raise InputError(
                f"support.matrix has {matrix.shape[1]} columns, but a day has {hours} hours of "
                f"{len(upper)} classes. Give {size} columns, hour by hour."
            )
        return cls(
            upper=np.tile(upper, hours) / unit,
            total=None if given.max_total is None else given.max_total / unit,
            matrix=sp.csr_array(matrix),
            bound=np.array(given.bound or []) / unit,
        )

    def in_units_of(self, scale: np.ndarray) -> "SupportSet":
        """The set of s / scale, without the bound on the total. A larger set is only more cautious."""
        matrix = (self.matrix * scale).tocsr()
        return replace(self, upper=self.upper / scale, total=None, matrix=matrix)

    def polytope(self) -> tuple[sp.csr_array, np.ndarray]:
        """The whole set as G s <= h."""
        size = len(self.upper)
        identity = sp.eye_array(size, format="csr")
        is_bounded = np.isfinite(self.upper)
        G = [-identity, identity[is_bounded]]
        h = [np.zeros(size), self.upper[is_bounded]]
        if self.total is not None:
            G.append(sp.csr_array(np.ones((1, size))))
            h.append(np.array([self.total]))
        return sp.vstack([*G, self.matrix], format="csr"), np.concatenate([*h, self.bound])
