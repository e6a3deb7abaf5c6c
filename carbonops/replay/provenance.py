"""The record of what made a backtest: the release, the settings, and a hash of each input."""

import hashlib
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from carbonlib import __version__
from carbonlib.model import Signal
from carbonops.replay.entrants import BASELINE, Entrant
from carbonops.replay.inputs import Inputs

FORMAT_VERSION = 1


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
    return {name: plain(value) for name, value in settings.items()}


def plain(value: Any) -> object:
    """As JSON can hold it. Of a function or a table, only the name or the kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Real | Decimal):
        return float(value) if np.isfinite(float(value)) else str(value)
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
