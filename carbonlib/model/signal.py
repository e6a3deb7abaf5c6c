"""The grid signal: what an hour of load costs at each cluster (the paper's rho^carb)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from carbonlib.errors import InputError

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
        return max(column.first_valid_index() for _, column in self.table.items())

    def window(self, hours: int, start: pd.Timestamp | None = None) -> "Signal":
        """The given number of hours from ``start``, complete and in order."""
        if self.start is None:
            index = pd.RangeIndex(hours, name="hour")
        else:
            index = pd.date_range(start or self.start, periods=hours, freq="h", name="time")
        table = self.table.reindex(index)
        for cluster in table.columns[table.isna().any()]:
            self._refuse(cluster, index, index[table[cluster].isna()])
        return replace(self, table=table)

    def _refuse(self, cluster: str, wanted: pd.Index, missing: pd.Index) -> None:
        known = self.table[cluster].dropna().index
        where = f"{self.sources.get(cluster, 'The signal')}, for cluster {cluster!r},"
        if missing[0] < known[0] or missing[-1] > known[-1]:
            raise InputError(
                f"{where} does not cover the horizon: it runs from {moment(known[0])} to "
                f"{moment(known[-1])} ({len(known)} hours), and {len(wanted)} hours are needed, "
                f"from {moment(wanted[0])} to {moment(wanted[-1])}. The horizon includes the "
                "longest delay and runtime. Give a longer signal, another start or less max_delay."
            )
        raise InputError(
            f"{where} has a gap of {len(missing)} h in the horizon, first at {moment(missing[0])}. "
            "Choose another start, or interpolate with --fill-gaps (fill_gaps=True)."
        )
