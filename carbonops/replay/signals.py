"""The signals of a replay: what a policy is told in each hour, and the truth that it is scored on."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carbonlib.model.costs import Tariff
from carbonlib.model.signal import DAY, Signal
from carbonlib.notices import notify
from carbonops.replay.feed import Feed, Series


@dataclass(frozen=True)
class News:
    """What a policy learns in one hour. Values begin a day before it, and are NaN where none is new."""

    signal: np.ndarray
    is_measured: bool  # whether the signal's present value is the true one
    observed: np.ndarray  # the true signal that is new, which ends with this hour
    price: np.ndarray | None
    issued_rate: np.ndarray | None  # (horizon, D) from this hour, if a forecast is issued in it


class Signals:
    def __init__(self, signal: Feed, price: Feed | None) -> None:
        self.signal = signal
        self.price = price
        self.fleet = signal.fleet
        self.clock = signal.clock
        self.truth = signal.truth
        self.prices = price.truth if price else None

    @cached_property
    def news(self) -> list[News]:
        """Of each hour in which work arrives."""
        return [self._news(hour) for hour in self.signal.hours]

    def _news(self, hour: int) -> News:
        observed = self.signal.observed(hour)
        return News(
            signal=self.signal.told(hour),
            is_measured=self.signal.forecasting.corrected,
            observed=observed if hour == self.signal.hours.start else observed[-1:],
            price=self.price.told(hour) if self.price else None,
            issued_rate=self._issued_rate(hour),
        )

    def _issued_rate(self, hour: int) -> np.ndarray | None:
        if hour not in self.signal.issued:
            return None
        horizon = self.fleet.horizon(DAY)
        price = self.price.issued[hour][:horizon] if self.price else None
        return Tariff(self.fleet, self.signal.issued[hour][:horizon], price).rate

    def tariff(self, hours: range) -> Tariff:
        """What load truly costs in these hours."""
        signal = Series(self.truth, self.clock, hours).values
        price = Series(self.prices, self.clock, hours).values if self.prices else None
        return Tariff(self.fleet, signal, price, carbon=self.truth.kind == "carbon")

    def measure(self, signal: Signal, hours: range) -> Tariff:
        """The same by a further signal, at a weight of 1."""
        fleet = self.fleet.updated(weights={"signal": 1})
        return Tariff(fleet, Series(signal, self.clock, hours).values)

    def note_any_extension(self, hours: int, others: Iterable[Signal]) -> None:
        for signal in filter(None, [self.truth, self.prices, *others]):
            lacking = np.isnan(self.clock.values(signal, range(hours))).any(axis=1).sum()
            if lacking:
                notify(
                    f"The last jobs run on through {lacking} h that the signal lacks, so it was "
                    "extended by repeating the day before."
                )
