"""A signal as a provider gives it: with hours in conflict, an early end, or many forecasts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, HOUR, Signal, moment
from carbonlib.notices import notify


@dataclass(frozen=True, eq=False)
class ProvidedSignal(Signal):
    conflicts: Mapping[str, Mapping] = field(default_factory=dict)  # by cluster and hour: a message
    extend: bool = False  # whether a window may go on past the end, by repeating the last day
    issued_by: Callable[[pd.Timestamp], pd.DataFrame] | None = None  # for an archive of forecasts

    @property
    def start(self) -> pd.Timestamp | None:
        """An hour in conflict counts, so that it is refused and not passed over."""
        if super().start is None:
            return None
        return max(
            min([values.first_valid_index(), *self.conflicts.get(cluster, ())])
            for cluster, values in self.table.items()
        )

    def known_at(self, now: pd.Timestamp | None) -> Signal:
        if self.issued_by is None or now is None:
            return self
        return replace(self, table=self.issued_by(now)[self.table.columns], issued_by=None)

    def window(self, hours: int, start: pd.Timestamp | None = None) -> Signal:
        return ProvidedSignal(**vars(super().window(hours, start)), extend=self.extend)

    def _completed(self, cluster: str, values: pd.Series) -> pd.Series:
        if self.extend and not self.clock:
            values = self._extended(cluster, values)
        for hour, message in self.conflicts.get(cluster, {}).items():
            if hour in values.index[values.isna()]:
                raise InputError(message)
        return super()._completed(cluster, values) if values.isna().any() else values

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
