"""The grid signal: what an hour of load costs at each cluster (the paper's rho^carb)."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from carbonlib.errors import InputError, whole_number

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
    clock: dt.tzinfo | None = None  # if set, the table is one day by this zone's clock, and repeats
    zoneless: str = ""  # the file, if its times were taken for UTC for want of a zone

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
        return max(values.first_valid_index() for _, values in self.table.items())

    def known_at(self, now: pd.Timestamp | None) -> "Signal":
        """The signal without the forecasts that were issued later."""
        return self

    def window(self, hours: int, start: pd.Timestamp | None = None) -> "Signal":
        """The given number of hours from ``start``, complete and in order."""
        hours = whole_number("hours", hours)
        first = start or self.start
        index = rows = pd.RangeIndex(hours, name="hour")
        if self.start or (self.clock and first):
            index = rows = pd.date_range(first, periods=hours, freq="h", name="time")
        if self.clock:
            rows = index.tz_convert(self.clock).hour if first else index % DAY
        table = self.table.reindex(rows)
        for cluster in table.columns[table.isna().any()]:
            table[cluster] = self._completed(cluster, table[cluster])
        return Signal(table.set_axis(index), self.unit, self.sources, self.notes)

    def _completed(self, cluster: str, values: pd.Series) -> pd.Series:
        """These hours, some of which lack a value, cannot be completed here: say why."""
        wanted = values.index
        missing = wanted[values.isna()]
        known = self.table[cluster].dropna().index
        where = f"{self.sources.get(cluster, 'The signal')}, for cluster {cluster!r},"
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
