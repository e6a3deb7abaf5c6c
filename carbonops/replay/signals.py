"""The signals of a replay: what is known of them in each hour, and the truth that it is scored on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.costs import Tariff
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, Signal
from carbonlib.notices import notify
from carbonlib.sources import SignalSource
from carbonops.readers.signal.provided import ProvidedSignal
from carbonops.readers.signal.reading import read_signal
from carbonops.replay.clock import Clock

Forecast: TypeAlias = SignalSource | Callable[[pd.Timestamp | int], SignalSource]


@dataclass(frozen=True)
class News:
    """What a policy learns in one hour. Values begin a day before it, and are NaN where none is new."""

    signal: np.ndarray
    price: np.ndarray | None
    issued_rate: np.ndarray | None  # (horizon, D) from this hour, if a forecast is issued in it


class Series:
    """A signal's values over some hours. Where it has none, the nearest day that has stands in."""

    def __init__(self, signal: Signal, clock: Clock, hours: range) -> None:
        time_of_day = np.arange(len(hours)) % DAY
        filled = pd.DataFrame(clock.values(signal, hours)).groupby(time_of_day).ffill()
        filled = filled.groupby(time_of_day).bfill()
        self.values = filled.fillna(filled.mean()).to_numpy()  # (hours, D)
        self.first = hours.start

    def over(self, first: int, hours: int) -> np.ndarray:
        return self.values[first - self.first :][:hours]


class Signals:
    def __init__(
        self,
        fleet: Fleet,
        clock: Clock,
        hours: range,
        *,
        signal: Signal,
        price: Signal | None,
        forecast: Forecast,
        replan_every: int,
    ) -> None:
        self.fleet = fleet
        self.clock = clock
        self.truth = signal
        self.prices = price
        self.first_hour = hours.start
        self.repeats_yesterday = isinstance(forecast, str) and forecast == "yesterday"

        horizon = fleet.horizon(DAY)
        reach = range(hours.start - DAY, hours.stop + horizon + DAY)
        needed = range(fleet.horizon(clock.days * DAY))
        clock.check_covers(signal, range(-DAY if self.repeats_yesterday else 0, needed.stop))
        if price:
            clock.check_covers(price, needed)
        self.actual = Series(signal, clock, reach)
        self.price = Series(price, clock, reach) if price else None

        replans = [hour for hour in hours if hour % replan_every == 0]
        repeated = np.arange(horizon) % DAY
        self.issued = {hour: self.actual.over(hour - DAY, DAY)[repeated] for hour in replans}
        self.planned_with = "the signal of the 24 hours before, repeated"
        if not self.repeats_yesterday:
            forecasts, self.planned_with = self._forecasts(forecast, reach)
            self.issued |= forecasts  # by the hour in which each is issued

    def news(self, hour: int) -> News:
        """The present signal, any new forecast, and the prices, which are known a horizon ahead."""
        horizon = self.fleet.horizon(DAY)
        nothing = np.full((DAY, len(self.fleet.clusters)), np.nan)
        forecast = self.issued.get(hour)
        prices = self.price.over(hour, horizon) if self.price else None

        past = self.actual.over(hour - DAY, DAY) if hour == self.first_hour else nothing
        ahead = nothing[:0] if forecast is None or self.repeats_yesterday else forecast[1:]
        rate = None if forecast is None else Tariff(self.fleet, forecast[:horizon], prices).rate
        return News(
            signal=np.vstack([past, self.actual.over(hour, 1), ahead]),
            price=None if prices is None else np.vstack([nothing, prices]),
            issued_rate=rate,
        )

    def tariff(self, hours: range) -> Tariff:
        """What load truly costs in these hours."""
        signal = Series(self.truth, self.clock, hours).values
        price = Series(self.prices, self.clock, hours).values if self.prices else None
        return Tariff(self.fleet, signal, price, carbon=self.truth.kind == "carbon")

    def note_any_extension(self, hours: int) -> None:
        for signal in filter(None, [self.truth, self.prices]):
            lacking = np.isnan(self.clock.values(signal, range(hours))).any(axis=1).sum()
            if lacking:
                notify(
                    f"The last jobs run on through {lacking} h that the signal lacks, so it was "
                    "extended by repeating the day before."
                )

    def _forecasts(self, forecast: Forecast, reach: range) -> tuple[dict[int, np.ndarray], str]:
        """The forecast issued in each hour of re-planning, and how to report that.

        A function or an archive is asked only about the days that are scored.
        """
        clock = self.clock
        horizon = self.fleet.horizon(DAY)
        scored = [hour for hour in self.issued if 0 <= hour < clock.days * DAY]

        def as_issued(signal: Signal, hour: int) -> np.ndarray:
            time = clock.start + hour * HOUR if clock.start else None
            return signal.known_at(time).window(horizon, time).table.to_numpy()

        if callable(forecast):
            issued = {}
            for hour in scored:
                source = forecast(clock.start + hour * HOUR if clock.start else hour)
                issued[hour] = as_issued(self._read_forecast(source), hour)
            return issued, "a forecast issued at each re-planning"

        if isinstance(forecast, str) and forecast == "actual":
            given = self.truth
            source = "the actual signal (a perfect forecast)"
        else:
            given = self._read_forecast(forecast)
            source = "a forecast: " + next(iter(given.sources.values()), "given")
            if isinstance(given, ProvidedSignal) and given.issued_by and clock.start:
                issued = {hour: as_issued(given, hour) for hour in scored}
                return issued, "the latest forecast issued by each re-planning"
            clock.check_covers(given, range(self.fleet.horizon(clock.days * DAY)))
        series = Series(given, clock, reach)
        return {hour: series.over(hour, horizon + DAY) for hour in self.issued}, source

    def _read_forecast(self, source: SignalSource) -> Signal:
        forecast = read_signal(source, self.fleet)
        unit = self.truth.unit
        if unit and forecast.unit and unit != forecast.unit:
            raise InputError(
                f"The signal is in {unit} and its forecast in {forecast.unit}. Use one kind."
            )
        return forecast
