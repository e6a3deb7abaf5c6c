"""What is known of one signal in each hour of a replay."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, is_word
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, HOUR, Signal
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


class Series:
    """A signal's values over some hours. Where it has none, the latest day that has stands in.

    Before it begins, its first value does, which gives nothing away.
    """

    def __init__(self, signal: Signal, clock: Clock, hours: range) -> None:
        time_of_day = np.arange(len(hours)) % DAY
        filled = pd.DataFrame(clock.values(signal, hours)).groupby(time_of_day).ffill()
        self.values = filled.ffill().bfill().to_numpy()  # (hours, D)
        self.first = hours.start

    def over(self, first: int, hours: int) -> np.ndarray:
        return self.values[first - self.first :][:hours]


class Feed:
    """One signal through a replay: its ``actual`` values, and the forecasts ``issued`` of it."""

    def __init__(
        self, fleet: Fleet, clock: Clock, hours: range, signal: Signal, forecasting: Forecasting
    ) -> None:
        self.fleet = fleet
        self.clock = clock
        self.truth = signal
        self.forecasting = forecasting
        self.hours = hours

        horizon = fleet.horizon(DAY)
        reach = range(hours.start - DAY, hours.stop + horizon + DAY)
        clock.check_covers(signal, range(fleet.horizon(clock.days * DAY)))
        self.actual = Series(signal, clock, reach)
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

    def told(self, hour: int) -> np.ndarray:
        """What is new in this hour, from a day before it. NaN where nothing is."""
        past = self.actual.over(hour - DAY, DAY)
        is_first = hour == self.hours.start
        return np.vstack([past if is_first else past * np.nan, self._from_now(hour)])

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

    def observed(self, hour: int) -> np.ndarray:
        """The 14 days before this hour, and itself. No other day stands in for a missing value."""
        return self._measured[hour - self.hours.start :][: REMEMBERED + 1]

    def _typical(self, hour: int) -> np.ndarray:
        """From now: each hour's mean over the last 14 days, plus the present difference, fading."""
        days = self.observed(hour)[:-1].reshape(-1, DAY, len(self.fleet.clusters))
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
            source = "the actual values (a perfect forecast)"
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
