"""The period of a history that is used."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model import DAY, HOUR, moment
from carbonlib.notices import notify
from carbonops.readers.clock.utc import read_moment
from carbonops.readers.layout.record import Layout

MAX_HOURS = 24 * 366 * 20
THIN = 0.1  # of the usual share of hours in which jobs are submitted


def check_span(hours: float, where: str) -> None:
    if hours > MAX_HOURS:
        raise InputError(
            f"{where} spans {hours / 8766:,.0f} years, and the limit is 20. "
            "Look for a mistyped date or hour, or export less."
        )


def in_period(
    times: pd.Series | pd.Index, name: str, layout: Layout, empty: bool = False
) -> np.ndarray:
    """Which times lie from ``since`` up to, but not including, ``until``. That may be ``empty``."""
    kept = np.full(len(times), True)
    if not (layout.since or layout.until):
        return kept
    if not isinstance(times.dtype, pd.DatetimeTZDtype):
        raise InputError(f"{name} has no dates to choose a period by. Leave out since and until.")
    if layout.since:
        kept &= np.asarray(times >= read_moment(layout.since, "since", layout))
    if layout.until:
        kept &= np.asarray(times < read_moment(layout.until, "until", layout))
    if not (empty or kept.any()):
        raise InputError(
            f"{name} runs from {moment(times.min())} to {moment(times.max())}, so nothing is left "
            "of it between --since and --until (since=, until=). Change them."
        )
    return kept


def without_stragglers(log: pd.DataFrame, name: str) -> pd.DataFrame:
    """The log less a few jobs far before or after the rest, which would add days that look idle.

    A scheduler lists such jobs when they were still waiting or running as the export began.
    """
    submitted = log["submit_time"]
    hours = ((submitted - submitted.iloc[0].floor("h")) // HOUR).to_numpy()
    active = np.unique(hours)  # so that a burst of jobs does not make the rest look thin
    backwards = active[-1] - active[::-1]
    first = active[_thin_start(active)]
    last = active[-1 - _thin_start(backwards)]
    kept = log[(hours >= first) & (hours <= last)].reset_index(drop=True)
    if len(kept) == len(log):
        return log
    since, until = kept["submit_time"].iloc[[0, -1]]
    notify(
        f"{name}: left out {len(log) - len(kept)} stray jobs, as the log is thin outside "
        f"{moment(since)} to {moment(until)}. Choose the period yourself with --since and --until "
        "(since=, until=)."
    )
    return kept


def _thin_start(hours: np.ndarray) -> int:
    """How many of the active hours come before their rate first lasts above THIN times the usual."""
    days = hours / DAY
    edge = 3 * len(days) // 10
    body = days[edge : len(days) - edge]
    usual_rate = len(body) / max(body[-1] - body[0], 1)
    shortfall = THIN * usual_rate * days[: edge + 1] - np.arange(edge + 1)
    first = int(np.argmax(shortfall))
    return first if days[first] > 3 else 0
