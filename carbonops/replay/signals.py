"""The signals of a replay: what is known of them in each hour, and the truth that it is scored on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, is_word
from carbonlib.model.costs import Tariff
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, Signal
from carbonlib.notices import notify
from carbonlib.sources import SignalSource
from carbonops.policies.memory import REMEMBERED
from carbonops.readers.signal.provided import ProvidedSignal
from carbonops.readers.signal.reading import read_signal
from carbonops.replay.clock import Clock

Forecast: TypeAlias = SignalSource | Callable[[pd.Timestamp | int], SignalSource]

TYPICAL_FADING = 0.93  # the share of the present difference from a typical day left after an hour


@dataclass(frozen=True, eq=False)
class Forecasting:
    """How a policy learns of the signal to come."""

    source: Forecast
    every: int  # hours between issues
    corrected: bool  # by the present hour's true value

    def is_named(self, *names: str) -> bool:
        return any(is_word(self.source, name) for name in names)


@dataclass(frozen=True)
class News:
    """What a policy learns in one hour. Values begin a day before it, and are NaN where none is new."""

    signal: np.ndarray
    is_measured: bool  # whether the signal's present value is the true one
    observed: np.ndarray  # the true signal that is new, which ends with this hour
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
        forecasting: Forecasting,
    ) -> None:
        self.fleet = fleet
        self.clock = clock
        self.truth = signal
        self.prices = price
        self.forecasting = forecasting
        self.hours = hours

        horizon = fleet.horizon(DAY)
        reach = range(hours.start - DAY, hours.stop + horizon + DAY)
        needed = range(fleet.horizon(clock.days * DAY))
        looks_back = forecasting.is_named("yesterday", "typical")
        clock.check_covers(signal, range(-DAY if looks_back else 0, needed.stop))
        if price:
            clock.check_covers(price, needed)
        self.actual = Series(signal, clock, reach)
        self.price = Series(price, clock, reach) if price else None
        self._measured = clock.values(signal, range(hours.start - REMEMBERED, hours.stop))

        replans = [hour for hour in hours if hour % forecasting.every == 0]
        repeated = np.arange(horizon) % DAY
        self.issued = {hour: self.actual.over(hour - DAY, DAY)[repeated] for hour in replans}
        self.planned_with = "the signal of the 24 hours before, repeated"
        if not forecasting.is_named("yesterday"):
            forecasts, self.planned_with = self._forecasts(forecasting.source, reach)
            self.issued |= forecasts  # by the hour in which each is issued
            if not forecasting.corrected:  # the last forecast then stands in, and not the truth
                last = max(forecasts)
                for hour in (hour for hour in replans if hour > last):
                    self.issued[hour] = forecasts[last][(hour - last + repeated) % DAY]

    @cached_property
    def news(self) -> list[News]:
        """Of each hour in which work arrives."""
        return [self._news(hour) for hour in self.hours]

    def _news(self, hour: int) -> News:
        """The present signal, any new forecast, and the prices, which are known a horizon ahead."""
        horizon = self.fleet.horizon(DAY)
        nothing = np.full((DAY, len(self.fleet.clusters)), np.nan)
        forecast = self.issued.get(hour)
        prices = self.price.over(hour, horizon) if self.price else None

        is_first = hour == self.hours.start
        past = self.actual.over(hour - DAY, DAY) if is_first else nothing
        observed = self._observed(hour)
        rate = None if forecast is None else Tariff(self.fleet, forecast[:horizon], prices).rate
        return News(
            signal=np.vstack([past, self._from_now(hour)]),
            is_measured=self.forecasting.corrected,
            observed=observed if is_first else observed[-1:],
            price=None if prices is None else np.vstack([nothing, prices]),
            issued_rate=rate,
        )

    def _from_now(self, hour: int) -> np.ndarray:
        """What is new of this hour and the later ones."""
        present = self.actual.over(hour, 1)
        forecast = self.issued.get(hour, present[:0])
        if not self.forecasting.corrected:
            return forecast
        if self.forecasting.is_named("yesterday"):  # a policy's outlook repeats it unasked
            return present
        if self.forecasting.is_named("typical"):
            return self._typical(hour)
        return np.vstack([present, forecast[1:]])

    def _observed(self, hour: int) -> np.ndarray:
        """The 14 days before this hour, and itself. No other day stands in for a missing value."""
        return self._measured[hour - self.hours.start :][: REMEMBERED + 1]

    def _typical(self, hour: int) -> np.ndarray:
        """From now: each hour's mean over the last 14 days, plus the present difference, fading."""
        days = self._observed(hour)[:-1].reshape(-1, DAY, len(self.fleet.clusters))
        known = (~np.isnan(days)).sum(axis=0)
        mean = np.nansum(days, axis=0) / np.maximum(known, 1)
        mean = np.where(known, mean, self.actual.over(hour - DAY, DAY))
        difference = (self.actual.over(hour, 1) - mean[0]) * self.forecasting.corrected
        lead = np.arange(self.fleet.horizon(DAY) + DAY)
        return mean[lead % DAY] + difference * TYPICAL_FADING ** lead[:, None]

    def forecast_error(self) -> float:
        """The mean absolute error over 24 hours, of the forecasts issued on the scored days."""
        errors = [self.issued[hour][:DAY] - self.actual.over(hour, DAY) for hour in self._scored]
        return float(np.abs(errors).mean())

    @property
    def _scored(self) -> list[int]:
        return [hour for hour in self.issued if 0 <= hour < self.clock.days * DAY]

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

    def _forecasts(self, forecast: Forecast, reach: range) -> tuple[dict[int, np.ndarray], str]:
        """The forecast issued in each hour of re-planning, and how to report that.

        A function or an archive is asked only about the days that are scored.
        """
        clock = self.clock
        horizon = self.fleet.horizon(DAY)
        scored = self._scored

        def as_issued(signal: Signal, hour: int) -> np.ndarray:
            time = clock.start + hour * HOUR if clock.start else None
            return signal.known_at(time).window(horizon, time).table.to_numpy()

        if callable(forecast):
            issued = {}
            for hour in scored:
                source = forecast(clock.start + hour * HOUR if clock.start else hour)
                issued[hour] = as_issued(self._read_forecast(source), hour)
            return issued, "a forecast issued at each re-planning"

        if self.forecasting.is_named("typical"):
            issued = {hour: self._typical(hour) for hour in self.issued}
            return issued, "the typical day of the last 14"

        if self.forecasting.is_named("actual"):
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
