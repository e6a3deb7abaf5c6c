"""What a backtest says of itself: in words for its report, and as a record for its folder."""

import hashlib
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from carbonlib import __version__
from carbonlib.method import DEVIATION, PLANNERS
from carbonlib.model import Signal, moment
from carbonops.intervals import FEWEST_DAYS
from carbonops.replay.demand import Demand
from carbonops.replay.entrants import BASELINE, Entrant
from carbonops.replay.inputs import Inputs
from carbonops.replay.signals import Signals
from carbonops.work import time_limits

FORMAT_VERSION = 1  # of the record


def describe(entrants: dict[str, Entrant], inputs: Inputs) -> str:
    clock = inputs.clock
    settings = entrants[BASELINE].policy.settings
    shared = entrants[BASELINE].signals
    kind = "aggregate load" if inputs.log is None else "logged jobs"
    since = f" from {moment(clock.start)}" if clock.start else ""
    cap = "information"
    if settings.hard_cap and any(one.choice in PLANNERS for one in entrants.values()):
        cap = _cap(inputs.demand)
    margin = ", with an adaptive margin" if settings.adapt else ""
    radius = "" if settings.epsilon is None else f" and epsilon = {settings.epsilon:g}"
    intervals = ", with 95% intervals"
    if clock.days < FEWEST_DAYS:
        intervals = f"; an interval needs {FEWEST_DAYS} days"
    lines = [
        f"{clock.days} days of {kind}{since}, after {-inputs.demand.hours.start} h of warm-up.",
        f"Re-planned every {shared.forecasting.replan_every} h with beta = {settings.beta:g}{radius}; "
        f"the VCC is {cap}{margin}.",
        f"Planned with {shared.signal.forecast.words}; scored on the actual signal. "
        f"{inputs.signal.source.label}.",
        _forecast_quality(shared),
        f"Prices are planned with {shared.price.forecast.words}." if shared.price else "",
        f"Savings are against no shifting{intervals}. Delays are in hours, peaks in load "
        "units, and costs in the signal's unit times load units.",
    ]
    if any(one.choice == "feedback" for one in entrants.values()):
        source = "a mean forecast" if settings.vcc_source == "mean" else "the robust LP"
        lines.append(f"Feedback plans its VCC on {source}.")
    has_plan = any(one.choice == "robust" and "epsilon" not in one.own for one in entrants.values())
    if settings.solver_for("robust").uncertainty == DEVIATION and (
        has_plan or settings.uncertainty
    ):
        lines.append("The mean plus k deviations replaces the paper's model and its epsilon.")
    elif settings.uncertainty:
        lines.append("Your own model of uncertainty replaces the paper's, and guarantees nothing.")
    for label, entrant in entrants.items():
        if entrant.own:
            own = ", ".join(f"{name} = {_plain(value)}" for name, value in entrant.own.items())
            quality = "" if entrant.signals is shared else _forecast_quality(entrant.signals)
            lines.append(f"{label!r} has its own {own}. {quality}".strip())
    lines += inputs.notes
    if inputs.log is not None:
        shown = _runtimes_shown(inputs.log, inputs.demand.work.job)
        lines.append(f"Jobs run unbroken, under EASY backfill. Policies see {shown}.")
    for name, series in inputs.measures.items():
        label = series.source.label
        lines.append(f"{name!r} is a signal that only scores: no policy sees it. {label}.")
    return "\n".join(filter(None, lines))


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


def provenance(entrants: dict[str, Entrant], inputs: Inputs) -> dict[str, Any]:
    """The hashes are of the inputs as they were read, so a file's layout plays no part."""
    shared = entrants[BASELINE].signals
    tables = {
        "demand": inputs.loads if inputs.log is None else inputs.log,
        "signal": inputs.signal.source,
        "price": inputs.price and inputs.price.source,
        "load_forecast": inputs.load_forecast,
        "forecast": np.vstack(list(shared.signal.issued.values())),
    }
    for label, one in entrants.items():
        if one.signals is not shared:
            tables[f"forecast of {label}"] = np.vstack(list(one.signals.signal.issued.values()))
    for name, series in inputs.measures.items():
        tables[f"score_on {name}"] = series.source
    hashes = {name: _hash(table) for name, table in tables.items() if table is not None}
    fleet = hashlib.sha256(inputs.demand.fleet.model_dump_json().encode()).hexdigest()

    clock = inputs.clock
    settings = {
        **vars(entrants[BASELINE].policy.settings),
        **vars(shared.forecasting),
        "history": inputs.history,
        "scenarios": inputs.scenarios,
        "move_to_signal": inputs.move_to_signal,
        "days": clock.days,
        "start": clock.start and clock.start.isoformat(),
    }
    policies = {label: {"policy": one.choice, **one.own} for label, one in entrants.items()}
    return {
        "format_version": FORMAT_VERSION,
        "carbonlib": __version__,
        "settings": _all_plain(settings),
        "policies": {label: _all_plain(own) for label, own in policies.items()},
        "sha256": {"fleet": fleet, **hashes},
    }


def _hash(source: Signal | pd.DataFrame | np.ndarray) -> str:
    """The same numbers mean something else in another unit, or by another clock."""
    table = pd.DataFrame(source.table if isinstance(source, Signal) else source)
    meaning = [source.unit, str(source.clock)] if isinstance(source, Signal) else []
    rows = pd.util.hash_pandas_object(table).to_numpy("<u8")
    return hashlib.sha256(str([*table.columns, *meaning]).encode() + rows.tobytes()).hexdigest()


def _all_plain(settings: dict[str, Any]) -> dict[str, object]:
    return {name: _plain(value) for name, value in settings.items()}


def _plain(value: Any) -> object:
    """As JSON can hold it. Of a function or a table, only the name or the kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Real | Decimal):
        return float(value) if np.isfinite(float(value)) else str(value)
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
