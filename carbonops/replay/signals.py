"""The signals of a replay, as a policy is told of them in each hour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carbonlib.model import DAY, Tariff
from carbonops.replay.forecasts import Forecasting, ForecastSource, read_forecast
from carbonops.replay.inputs import Inputs
from carbonops.replay.series import Series


@dataclass(frozen=True)
class News:
    """What a policy learns in one hour. Values begin a day before it, and are NaN where none is new."""

    signal: np.ndarray
    is_measured: bool  # whether the signal's present value is the true one
    observed: np.ndarray  # the true signal that is new, which ends with this hour
    price: np.ndarray | None
    issued_rate: np.ndarray | None  # (horizon, D) from this hour, if a forecast is issued in it


class Feed:
    """One signal through a replay: the ``truth``, and the forecasts ``issued`` of it, by hour."""

    def __init__(self, truth: Series, source: ForecastSource, forecasting: Forecasting) -> None:
        self.truth = truth
        self.is_corrected = forecasting.correct_forecast
        self.forecast = read_forecast(source, truth, self.is_corrected)
        replans = [hour for hour in truth.hours if hour % forecasting.replan_every == 0]
        self.issued = {hour: self.forecast.issue(hour) for hour in replans}

    def told(self, hour: int) -> np.ndarray:
        """What is new in this hour, from a day before it. NaN where nothing is."""
        past = self.truth.over(hour - DAY, DAY)
        is_first = hour == self.truth.hours.start
        return np.vstack([past if is_first else past * np.nan, self._from_now(hour)])

    def _from_now(self, hour: int) -> np.ndarray:
        present = self.truth.over(hour, 1)
        issued = self.issued.get(hour, present[:0])
        if not self.is_corrected:
            return issued
        if self.forecast.renew:
            return self.forecast.renew(hour)
        return np.vstack([present, issued[1:]])

    def forecast_error(self) -> float:
        """The mean absolute error over 24 hours, of the forecasts issued on the scored days."""
        scored = [hour for hour in self.issued if hour in self.truth.clock.scored]
        errors = [self.issued[hour][:DAY] - self.truth.over(hour, DAY) for hour in scored]
        return float(np.abs(errors).mean())


class Signals:
    """The signal, and any price, under one way of forecasting."""

    def __init__(self, inputs: Inputs, forecasting: Forecasting) -> None:
        self.inputs = inputs
        self.forecasting = forecasting
        self.price = inputs.price and Feed(inputs.price, forecasting.of_prices, forecasting)
        self.signal = Feed(inputs.signal, forecasting.forecast, forecasting)

    @cached_property
    def news(self) -> list[News]:
        """Of each hour in which work arrives."""
        return [self._news(hour) for hour in self.inputs.demand.hours]

    def _news(self, hour: int) -> News:
        truth = self.signal.truth
        observed = truth.observed(hour)
        return News(
            signal=self.signal.told(hour),
            is_measured=self.signal.is_corrected,
            observed=observed if hour == truth.hours.start else observed[-1:],
            price=self.price.told(hour) if self.price else None,
            issued_rate=self._issued_rate(hour) if hour in self.signal.issued else None,
        )

    def _issued_rate(self, hour: int) -> np.ndarray:
        truth = self.signal.truth
        price = self.price.issued[hour][: truth.horizon] if self.price else None
        return Tariff(truth.fleet, self.signal.issued[hour][: truth.horizon], price).rate
