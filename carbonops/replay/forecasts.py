"""Forecasts of a signal. Each is a function from the hour of its issue to the values from then on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, check_choice, is_word, switch, whole_number
from carbonlib.model import DAY, HOUR, Signal
from carbonlib.sources import SignalSource, check_zones
from carbonops.choices import FORECASTS, PAST_ALONE
from carbonops.readers.signal.provided import ProvidedSignal
from carbonops.readers.signal.reading import read_signal
from carbonops.replay.series import Series

ForecastSource: TypeAlias = SignalSource | Callable[[pd.Timestamp | int], SignalSource]

TYPICAL_FADING = 0.93  # the share of the present difference from a typical day left after an hour


@dataclass(eq=False)
class Forecasting:
    """How a policy learns of the signals to come. See ``backtest``."""

    replan_every: int
    forecast: ForecastSource
    price_forecast: str | None
    correct_forecast: bool

    def __post_init__(self) -> None:
        self.replan_every = whole_number("replan_every", self.replan_every, least=1, most=DAY)
        self.correct_forecast = switch("correct_forecast", self.correct_forecast)
        check_choice("price forecast", self.of_prices, FORECASTS)

    @property
    def is_perfect(self) -> bool:
        return is_word(self.forecast, "actual")

    @property
    def of_prices(self) -> str:
        return self.price_forecast or ("actual" if self.is_perfect else PAST_ALONE)


class Forecast(NamedTuple):
    issue: Callable[[int], np.ndarray]  # (a plan's horizon or more, D)
    words: str  # for the report
    # One that is made from the signal alone is told anew in every hour whose true value is seen.
    renew: Callable[[int], np.ndarray] | None = None


def yesterday(truth: Series, is_corrected: bool) -> Forecast:
    """Only the present hour is ever new, as a policy's outlook repeats the day before unasked."""
    return Forecast(
        issue=lambda hour: truth.over(hour - DAY, DAY)[np.arange(truth.horizon) % DAY],
        words="the signal of the 24 hours before, repeated",
        renew=lambda hour: truth.over(hour, 1),
    )


def typical(truth: Series, is_corrected: bool) -> Forecast:
    """Each hour's mean over the last 14 days, plus the present difference, fading."""

    def issue(hour: int) -> np.ndarray:
        days = truth.observed(hour)[:-1].reshape(-1, DAY, len(truth.fleet.clusters))
        known = (~np.isnan(days)).sum(axis=0)
        mean = np.nansum(days, axis=0) / np.maximum(known, 1)
        mean = np.where(known, mean, truth.over(hour - DAY, DAY))
        difference = (truth.over(hour, 1) - mean[0]) * is_corrected
        lead = np.arange(truth.horizon + DAY)
        return mean[lead % DAY] + difference * TYPICAL_FADING ** lead[:, None]

    return Forecast(issue, "the typical day of the last 14", renew=issue)


def actual(truth: Series, is_corrected: bool) -> Forecast:
    return Forecast(truth.ahead, "the actual values (a perfect forecast)")


NAMED = {"yesterday": yesterday, "typical": typical, "actual": actual}


def read_forecast(source: ForecastSource, truth: Series, is_corrected: bool) -> Forecast:
    """From one of the three words, a user's function, an archive of issues, or one table."""
    if isinstance(source, str) and source in NAMED:
        return NAMED[source](truth, is_corrected)
    if callable(source):
        issue = _asking(lambda time: _read(source(time), truth), truth, is_corrected)
        return Forecast(issue, "a forecast issued at each re-planning")
    given = _read(source, truth)
    if isinstance(given, ProvidedSignal) and given.issued_by and truth.clock.start:
        issue = _asking(lambda time: given, truth, is_corrected)
        return Forecast(issue, "the latest forecast issued by each re-planning")
    table = Series(given, truth.fleet, truth.clock, truth.hours)
    return Forecast(table.ahead, "a forecast: " + next(iter(given.sources.values()), "given"))


def _asking(
    source: Callable[[pd.Timestamp | int], Signal], truth: Series, is_corrected: bool
) -> Callable[[int], np.ndarray]:
    """The source is asked only about the scored days, and yesterday stands in for it on the others.

    But after them its last answer goes on, for a policy that is not to see the true signal.
    """
    clock = truth.clock
    answers: dict[int, np.ndarray] = {}

    def issue(hour: int) -> np.ndarray:
        if hour in clock.scored:
            time = clock.start + hour * HOUR if clock.start else None
            known = source(time or hour).known_at(time)
            answers[hour] = known.window(truth.horizon, time).table.to_numpy()
            return answers[hour]
        if hour < 0 or is_corrected:
            return yesterday(truth, is_corrected).issue(hour)
        last = max(answers)
        return answers[last][(hour - last + np.arange(truth.horizon)) % DAY]

    return issue


def _read(source: SignalSource, truth: Series) -> Signal:
    forecast = read_signal(source, truth.fleet)
    check_zones(forecast, truth.source)
    unit = truth.source.unit
    if unit and forecast.unit and unit != forecast.unit:
        raise InputError(
            f"The signal is in {unit} and its forecast in {forecast.unit}. Use one kind."
        )
    return forecast
