"""What a backtest says of its inputs and settings."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonlib.errors import listing
from carbonlib.method import DEVIATION, PLANNERS
from carbonlib.model import DAY, HOUR, Fleet, Signal, capacity, moment
from carbonops.intervals import FEWEST_DAYS
from carbonops.readers.layout.series import measure_of
from carbonops.replay.demand import Demand
from carbonops.replay.entrants import BASELINE, Entrant
from carbonops.replay.inputs import Inputs
from carbonops.replay.provenance import plain
from carbonops.replay.signals import Signals
from carbonops.work import time_limits


class Circumstances(NamedTuple):
    """What the page needs to know of the inputs."""

    fleet: Fleet
    whole_jobs: bool
    signal_kind: str
    days: int
    span: str  # those days, in words
    swing: float  # from a day's lowest signal at any cluster to its highest, over the mean
    utilisation: float  # of the capacity, without shifting


def circumstances(inputs: Inputs, unshifted: np.ndarray) -> Circumstances:
    """``unshifted`` is the baseline's (hours, D) load."""
    clock = inputs.clock
    fleet = inputs.demand.fleet
    hours = clock.days * DAY
    by_day = inputs.tariff(range(hours)).signal.reshape(clock.days, -1)
    season = "no known season"
    if clock.start:
        last = clock.start + (hours - 1) * HOUR
        season = " to ".join(dict.fromkeys([f"{clock.start:%B %Y}", f"{last:%B %Y}"]))
    return Circumstances(
        fleet=fleet,
        whole_jobs=inputs.demand.whole_jobs,
        signal_kind=inputs.signal.source.kind,
        days=clock.days,
        span=f"{clock.days} day{'s' * (clock.days > 1)}, of {season}",
        swing=np.ptp(by_day, axis=1).mean() / (np.abs(by_day).mean() or 1),
        utilisation=unshifted[:hours].sum() / (capacity(fleet, hours, daily_from=0)[0].sum() or 1),
    )


def describe(entrants: dict[str, Entrant], inputs: Inputs) -> dict[str, list[str]]:
    """Sentences by topic. Some are empty."""
    clock = inputs.clock
    shared = entrants[BASELINE].signals
    kind = "aggregate load" if inputs.log is None else "logged jobs"
    since = f" from {moment(clock.start)}" if clock.start else ""
    intervals = ", with 95% intervals"
    if clock.days < FEWEST_DAYS:
        intervals = f"; an interval needs {FEWEST_DAYS} days"
    runtimes = []
    if inputs.log is not None:
        shown = _runtimes_shown(inputs.log, inputs.demand.work.job)
        runtimes = [f"Jobs run unbroken, under EASY backfill. Policies see {shown}."]
    return {
        "Days": [
            f"{clock.days} days of {kind}{since}, after {-inputs.demand.hours.start} h of warm-up.",
            *inputs.notes,
        ],
        "Plans": _plans(entrants, inputs.demand),
        "Forecast": [
            f"Planned with {shared.signal.forecast.words}; scored on the actual signal.",
            _forecast_quality(shared),
            f"Prices are planned with {shared.price.forecast.words}." if shared.price else "",
        ],
        "Signal": [
            _measure(inputs.signal.source),
            *(
                f"{name!r} is a signal that only scores: no policy sees it. {series.source.label}."
                for name, series in inputs.measures.items()
            ),
        ],
        "Flexibility": _flexibility(inputs.demand.fleet),
        "Runtimes": runtimes,
        "Units": [
            f"Savings are against no shifting{intervals}. Delays are in hours, peaks in load "
            "units, and costs in the signal's unit times load units."
        ],
    }


def _measure(signal: Signal) -> str:
    if signal.kind != "carbon":
        return f"{signal.label}."
    said = " ".join(measure_of(source) for source in signal.sources.values())
    if "marginal" in said:
        return f"{signal.label}, marginal: that of the plants which follow a change in load."
    guess = (
        ""
        if re.search("life-cycle|direct|average", said)
        else ", as its source does not say marginal"
    )
    return (
        f"{signal.label}, taken as the grid's average{guess}. That is an accounting measure: by the "
        "marginal intensity, that of the plants which follow a change in load, the saving would differ."
    )


def _flexibility(fleet: Fleet) -> list[str]:
    classes = defaultdict(list)
    for name, one in fleet.classes.items():
        where = f" and run on any of {len(one.clusters)} clusters" * (len(one.clusters) > 1)
        freedom = "cannot shift" if one.is_firm else f"may wait {one.max_delay} h{where}"
        classes[freedom].append(name)
    assumed = "; ".join(f"{listing(names, 4)} {freedom}" for freedom, names in classes.items())
    return [f"The fleet assumes, and no log shows, that work of {assumed}."]


def _plans(entrants: dict[str, Entrant], demand: Demand) -> list[str]:
    settings = entrants[BASELINE].policy.settings
    shared = entrants[BASELINE].signals
    cap = "information"
    if settings.hard_cap and any(one.choice in PLANNERS for one in entrants.values()):
        cap = _cap(demand)
    margin = ", with an adaptive margin" if settings.adapt else ""
    radius = "" if settings.epsilon is None else f" and epsilon = {settings.epsilon:g}"
    lines = [
        f"Re-planned every {shared.forecasting.replan_every} h with beta = {settings.beta:g}{radius}; "
        f"the VCC is {cap}{margin}."
    ]
    if any(one.choice == "feedback" for one in entrants.values()):
        source = "a mean forecast" if settings.vcc_source == "mean" else "the robust LP"
        lines.append(f"Feedback plans its VCC on {source}.")
    has_plan = any(one.choice == "robust" and "epsilon" not in one.own for one in entrants.values())
    is_deviation = settings.solver_for("robust").uncertainty == DEVIATION
    if is_deviation and (has_plan or settings.uncertainty):
        lines.append("The mean plus k deviations replaces the paper's model and its epsilon.")
    elif settings.uncertainty:
        lines.append("Your own model of uncertainty replaces the paper's, and guarantees nothing.")
    for label, entrant in entrants.items():
        if entrant.own:
            own = ", ".join(f"{name} = {plain(value)}" for name, value in entrant.own.items())
            quality = "" if entrant.signals is shared else _forecast_quality(entrant.signals)
            lines.append(f"{label!r} has its own {own}. {quality}".strip())
    return lines


def _cap(demand: Demand) -> str:
    if demand.whole_jobs:
        return "a cap on starts, until a job's deadline"
    has_firm_work = any(one.is_firm for one in demand.fleet.classes.values())
    return "a cap on all but firm work" if has_firm_work else "a hard cap"


def _forecast_quality(signals: Signals) -> str:
    if signals.forecasting.is_perfect:
        return ""
    handling = "Policies see it untouched, even for the present hour."
    if signals.forecasting.correct_forecast:
        handling = (
            "Policies also see the present hour's true signal, and correct the forecast by it."
        )
    error = signals.signal.forecast_error()
    return f"The forecast's mean absolute error over 24 hours is {error:.3g}. {handling}"


def _runtimes_shown(log: pd.DataFrame, rows: np.ndarray) -> str:
    own = (log["time_limit"].iloc[rows] > 0).sum() if "time_limit" in log else 0
    known = time_limits(log).iloc[rows].notna().sum()
    counts = {
        "their time limits": own,
        "the latest time limit in their class": known - own,
        "their class's runtime, for lack of a time limit": len(rows) - known,
    }
    used = {what: count for what, count in counts.items() if count}
    if len(used) <= 1:
        return next(iter(used), "their time limits")
    return "; ".join(f"{what} ({count:,} of {len(rows):,} jobs)" for what, count in used.items())
