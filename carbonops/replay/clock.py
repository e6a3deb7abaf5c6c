"""Where a replay lies in the loads and in time. Hour 0 is the first that is scored."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, HOUR, Signal, clock_hour, moment
from carbonlib.notices import notify

UNDATED = pd.Timestamp("2001-01-01", tz="UTC")  # stands for hour 0 where nothing has a date
WEEK = 7 * DAY * HOUR
NO_HISTORY = (
    "With --history 0, every day can be scored by a policy that makes no day-ahead plan, such as "
    "--policy feedback_no_vcc."
)
MOVE = " Or move the loads onto the signal's dates, with --move-to-signal (move_to_signal=True)."


@dataclass(frozen=True, eq=False)
class Clock:
    first: int  # position in the loads of the first hour that is scored
    days: int
    start: pd.Timestamp | None  # its time, if the loads or the signal have any

    @classmethod
    def set(
        cls,
        loads: pd.DataFrame,
        signal: Signal,
        history: int,
        days: int | None,
        start: pd.Timestamp | None,
        is_log: bool,
    ) -> "Clock":
        """Without a history, it begins with the loads, and a log's last day need not be whole."""
        first = history * DAY
        start_is_given = start is not None
        if isinstance(loads.index, pd.DatetimeIndex):
            origin = loads.index[0].ceil("D") if history else loads.index[0]
            start = start or origin + first * HOUR
            first = (start - loads.index[0]) // HOUR
            gaps = loads.index[loads.isna().any(axis=1)]
            if len(gaps):
                raise InputError(
                    f"The loads have a gap of {len(gaps)} h, first at {moment(gaps[0])}, and a backtest "
                    "needs consecutive days. Choose a period with --since and --until, or interpolate "
                    "with --fill-gaps."
                )
        elif len(loads.index.unique("hour")) != DAY:
            hours = len(loads.index.unique("hour"))
            raise InputError(
                f"A backtest needs days of 24 hours, and these have {hours}. Give whole days."
            )
        else:
            start = start or (signal.start and signal.start + first * HOUR)
            first += clock_hour(loads, start)
            labels = loads.index.unique("day")
            if labels.dtype.kind == "i" and (np.diff(labels) != 1).any():
                notify(
                    "Some day numbers are missing. The days that are there are replayed in a row."
                )
            if start:
                notify(
                    f"The loads have no dates, so the first hour replayed is put at {moment(start)}."
                )
        rounded = ceil if is_log and not history else floor
        available = rounded((len(loads) - first) / DAY)
        before = min(history, 1)
        if first < before * DAY or available < (days or 1):
            remedy = "Change --start or --days."
            if not start_is_given:
                remedy = _shorter_history(
                    history + available - (days or 1), len(loads), days, is_log
                )
            elif history and 0 <= first < DAY:
                remedy = f"Give a later --start. {NO_HISTORY}"
            raise InputError(
                f"The loads have {max(min(first, len(loads)), 0) // DAY} whole days before the replay "
                f"and {max(available, 0)} from its start, but at least {before} before and "
                f"{days or 1} to replay are needed. {remedy}"
            )
        return cls(first, days or available, start)

    @property
    def hour_zero(self) -> pd.Timestamp:
        return self.start or UNDATED

    @property
    def scored(self) -> range:
        return range(self.days * DAY)

    def check_covers(self, signal: Signal, hours: range) -> None:
        """Refuse a signal that lacks any of these hours."""
        if signal.clock:
            return
        if _repeats_daily(signal):
            if self.start and self.start.hour:
                notify(
                    f"A signal has no clock times, so its hour 0 is put at {self.start:%H}:00 UTC."
                )
        elif signal.start is None:
            signal.window(self.first + hours.stop)
        elif self.start is None:
            raise InputError("Only some of the signals have time stamps. Give the start as well.")
        else:
            first = self.start + hours.start * HOUR
            apart = first + len(hours) * HOUR <= signal.start or first > signal.table.index[-1]
            try:
                signal.window(len(hours), first)
            except InputError as error:
                raise InputError(f"{error}{MOVE if apart else ''}") from None

    def values(self, signal: Signal, hours: range) -> np.ndarray:
        """(hours, D), with NaN where there is none. A table without times begins where the loads do.

        If it holds one day, however often, that day repeats.
        """
        numbers = np.array(hours)
        if signal.clock and self.start:
            return signal.window(len(hours), self.start + hours.start * HOUR).table.to_numpy()
        if signal.clock or _repeats_daily(signal):
            return signal.window(DAY).table.to_numpy()[numbers % DAY]
        rows = self.first + numbers if signal.start is None else self.hour_zero + numbers * HOUR
        return signal.table.reindex(rows).to_numpy()

    def filled(self, signal: Signal, hours: range) -> np.ndarray:
        """The same, but where the signal has no value, the latest day that has one stands in.

        Before it begins, its first value does, which gives nothing away.
        """
        time_of_day = np.arange(len(hours)) % DAY
        filled = pd.DataFrame(self.values(signal, hours)).groupby(time_of_day).ffill()
        return filled.ffill().bfill().to_numpy()


def _shorter_history(most: int, hours: int, days: int | None, is_log: bool) -> str:
    """What would do for loads of so many hours, which leave room for at ``most`` this history."""
    in_all = ceil(hours / DAY) if is_log else hours // DAY
    if most >= 1:
        return f"Give --history {most} (history=) or less. {NO_HISTORY}"
    if in_all >= (days or 1):
        return NO_HISTORY
    return f"Give --days {in_all} or fewer. {NO_HISTORY}" if in_all else "Give a whole day or more."


def _repeats_daily(signal: Signal) -> bool:
    table = signal.table.to_numpy()
    whole_days = signal.start is None and len(table) % DAY == 0
    return whole_days and bool((table[DAY:] == table[:-DAY]).all())


def weeks_to_signal(first: object, signal: Signal) -> pd.Timedelta:
    """The whole weeks that put the first time of the loads in the signal's first week."""
    if not isinstance(first, pd.Timestamp) or signal.start is None:
        lacking = "signal has" if signal.start is None else "loads have"
        raise InputError(
            f"The {lacking} no dates, so nothing can be moved. Leave out --move-to-signal."
        )
    weeks = -((first - signal.start) // WEEK)
    notify(
        f"The loads were moved by {weeks:,} weeks onto the signal's dates: {moment(first)} became "
        f"{moment(first + weeks * WEEK)}."
    )
    return weeks * WEEK
