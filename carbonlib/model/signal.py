"""The grid signal: what an hour of load costs at each cluster (the paper's rho^carb)."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from carbonlib.errors import InputError, whole_number
from carbonlib.notices import notify

CARBON_UNIT = "gCO2eq/kWh"
DAY = 24  # hours
HOUR = pd.Timedelta(hours=1)


def moment(label: object) -> str:
    """An hour, as messages name it."""
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d %H:%M} UTC"
    if isinstance(label, tuple):
        return f"day {label[0]}, hour {label[1]}"
    return f"hour {label}"


@dataclass(frozen=True, eq=False)
class Signal:
    """Hourly values with one column per cluster, as ``read_signal`` returns them.

    ``table`` is indexed by UTC time, or by hour from 0. Its gaps are NaN, and matter only once a
    horizon covers them. ``sources`` says where each column came from and which measure it is.
    """

    table: pd.DataFrame
    unit: str = ""
    sources: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    conflicts: Mapping[str, Mapping] = field(default_factory=dict)  # by cluster and hour: a message
    clock: dt.tzinfo | None = None  # if set, the table is one day by this zone's clock, and repeats
    extend: bool = False  # whether a window may go on past the end, by repeating the last day
    issued_by: Callable[[pd.Timestamp], pd.DataFrame] | None = None  # for an archive of forecasts

    @property
    def kind(self) -> str:
        """``"carbon"``, ``"price"``, or ``"other"`` when the unit is not known."""
        return "carbon" if self.unit == CARBON_UNIT else "price" if self.unit else "other"

    @property
    def label(self) -> str:
        """An axis label."""
        name = {"carbon": "Carbon intensity", "price": "Price", "other": "Signal"}[self.kind]
        return f"{name} ({self.unit or 'cost per load unit'})"

    @property
    def start(self) -> pd.Timestamp | None:
        """The first hour that every column covers; None for a table without clock times."""
        if not isinstance(self.table.index, pd.DatetimeIndex):
            return None
        firsts = [
            min([values.first_valid_index(), *self.conflicts.get(cluster, ())])
            for cluster, values in self.table.items()
        ]
        return max(firsts)

    def known_at(self, now: pd.Timestamp | None) -> "Signal":
        """The signal without the forecasts that were issued later."""
        if self.issued_by is None or now is None:
            return self
        return replace(self, table=self.issued_by(now)[self.table.columns], issued_by=None)

    def window(self, hours: int, start: pd.Timestamp | None = None) -> "Signal":
        """The given number of hours from ``start``, complete and in order."""
        hours = whole_number("hours", hours)
        first = start or self.start
        index = rows = pd.RangeIndex(hours, name="hour")
        if self.start or (self.clock and first):
            index = rows = pd.date_range(first, periods=hours, freq="h", name="time")
        if self.clock:
            rows = index.tz_convert(self.clock).hour if first else index % DAY
        table = self.table.reindex(rows).set_axis(index)
        for cluster in table.columns[table.isna().any()]:
            if self.extend and not self.clock:
                table[cluster] = self._extended(cluster, table[cluster])
            missing = table[cluster].isna().to_numpy()
            if missing.any():
                self._refuse(cluster, rows, rows[missing])
        return replace(self, table=table, conflicts={}, clock=None, issued_by=None)

    def _extended(self, cluster: str, values: pd.Series) -> pd.Series:
        """Each hour past the end takes the last day's value at that hour, or else that day's mean."""
        readings = self.table[cluster].dropna()
        last = readings.index[-1]
        step = HOUR if self.start else 1
        beyond = values.index[values.index > last]
        if not 0 < len(beyond) < len(values):
            return values
        days_back = ((beyond - last) // step + DAY - 1) // DAY
        repeated = readings.reindex(beyond - days_back * DAY * step).set_axis(beyond)
        notify(
            f"The signal of cluster {cluster!r} ends at {moment(last)}, and was extended by "
            f"{len(beyond)} h by repeating its last day."
        )
        return values.fillna(repeated.fillna(readings.iloc[-DAY:].mean()))

    def _refuse(self, cluster: str, wanted: pd.Index, missing: pd.Index) -> None:
        known = self.table[cluster].dropna().index
        where = f"{self.sources.get(cluster, 'The signal')}, for cluster {cluster!r},"
        for hour, message in self.conflicts.get(cluster, {}).items():
            if hour in missing:
                raise InputError(message)
        if missing[0] < known[0] or missing[-1] > known[-1]:
            remedy = "Give a longer signal or another start."
            if wanted[0] in known:
                remedy = "Give a longer signal, or repeat its last day with --extend-signal (extend=True)."
            raise InputError(
                f"{where} does not cover the horizon: it runs from {moment(known[0])} to "
                f"{moment(known[-1])} ({len(known)} hours), and {len(wanted)} hours are needed, "
                f"from {moment(wanted[0])} to {moment(wanted[-1])}. The horizon includes the "
                f"longest delay and runtime. {remedy}"
            )
        raise InputError(
            f"{where} has a gap of {len(missing)} h in the horizon, first at {moment(missing[0])}. "
            "Choose another start, or interpolate with --fill-gaps (fill_gaps=True)."
        )
