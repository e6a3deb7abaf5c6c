"""The accounting of a backtest, the same for every policy."""

import numpy as np
import pandas as pd

from carbonlib.core.costs import grid_power, peak_costs, rates, slot_costs
from carbonlib.core.model import DAY, load_of, occupancy, per_class
from carbonlib.operation.operators import Trace
from carbonlib.operation.timeline import Timeline
from carbonlib.scoring import ramp_excess, tolerance

SAVINGS = ["cost", "signal_cost", "emissions_kg", "peak"]
RESAMPLES = 4000


def account(
    timeline: Timeline, traces: list[Trace], unfinished: np.ndarray, carbon: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """One row per day, and the (hours, D) load.

    Work is charged when and where it ran, to the day on which it was submitted, so every policy's
    day holds the same work. Work that never ran is charged at the highest rate, so that leaving it
    undone saves nothing. Peaks are charged by calendar day.
    """
    fleet, days, hours = timeline.fleet, timeline.clock.days, len(timeline.signal)
    started, unfinished = np.concatenate([trace.started for trace in traces]), unfinished.copy()
    unfinished["t"] = hours
    pieces = np.concatenate([started, unfinished])
    volume, delay, runtime = (
        pieces["amount"],
        pieces["t"] - pieces["k"],
        per_class(fleet, "runtime")[pieces["c"]],
    )
    holds = occupancy(fleet, pieces, hours)[: timeline.signal.size].T
    not_run = runtime - holds.sum(axis=1)

    def by_day(per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(pieces["k"] // DAY, per_unit * volume, days)

    def charged(rate: np.ndarray) -> np.ndarray:
        return by_day(holds @ rate.ravel() + not_run * rate.max())

    def with_drain(periods: np.ndarray) -> np.ndarray:
        return np.bincount(np.minimum(np.arange(len(periods)), days - 1), periods)

    load, starts = load_of(fleet, started, hours), np.arange(0, hours, DAY)
    peaks = np.maximum.reduceat(load[0], starts)
    costs = {
        name: charged(rate) for name, rate in rates(fleet, timeline.signal, timeline.price).items()
    }
    costs["peak"] = with_drain(timeline.peak_periods * (peaks @ peak_costs(fleet)))
    costs |= {name: by_day(unit) for name, unit in slot_costs(fleet, pieces).items()}
    late = (delay > per_class(fleet, "max_delay")[pieces["c"]]) | (pieces["t"] == hours)
    table = {
        "cost": sum(costs.values()),
        **{f"{name}_cost": cost for name, cost in costs.items()},
        "peak": peaks[:days].sum(axis=1),
        "violated": [trace.violated for trace in traces[:days]],
        "violated_without_margin": [trace.violated_without_margin for trace in traces[:days]],
        "overloaded_plans": [trace.overloaded_plans for trace in traces[:days]],
        "submitted": by_day(np.ones(len(pieces))),
        "delay": by_day(delay),
        "missed": by_day(late),
        "unfinished": by_day(pieces["t"] == hours),
    }
    if np.isfinite(ramps := ramp_excess(fleet, load[None])[0].max(axis=1)).any():
        table["ramp_violated"] = np.maximum.reduceat(ramps, starts)[:days] > tolerance(load)
    if power := grid_power(fleet):
        table["peak_kw"] = np.maximum.reduceat(power[0].sum() + load[0] @ power[1], starts)[:days]
    if power and carbon:
        idle = np.add.reduceat(timeline.signal @ power[0], starts)[:days]
        table["emissions_kg"] = (idle + charged(timeline.signal * power[1])) / 1000
    return pd.DataFrame(table).rename_axis("day"), load[0]


def totals(days: pd.DataFrame) -> pd.Series:
    """Sums of costs and emissions, means of peaks, and shares of days or of the work."""
    shares = {
        "violated": "violating_days",
        "violated_without_margin": "violating_days_without_margin",
        "ramp_violated": "ramp_days",
    }
    per_work = {"delay": "mean_delay", "missed": "missed_deadlines", "unfinished": "unfinished"}
    total = days.sum().astype(float)
    total[days.columns.intersection([*shares, "peak", "peak_kw"])] /= len(days)
    total[list(per_work)] /= total["submitted"] or 1
    return total.rename(shares | per_work)


def savings(days: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The share saved on each measure, with a 95% interval from a circular block bootstrap.

    Days are resampled in blocks, as neighbours are alike, and in pairs with the reference's.
    """
    measures, count = [name for name in SAVINGS if name in days], len(days)
    block = round(count ** (1 / 3))
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, -(-count // block), 1))
    drawn = ((starts + np.arange(block)) % count).reshape(RESAMPLES, -1)[:, :count]
    ours, theirs = days[measures].to_numpy(), reference[measures].to_numpy()

    def saved(rows: np.ndarray) -> np.ndarray:
        base = np.abs(theirs[rows].sum(axis=-2))
        return (theirs - ours)[rows].sum(axis=-2) / np.where(base > 0, base, np.nan)

    low, high = (
        np.quantile(saved(drawn), [0.025, 0.975], axis=0) if count >= 3 else (np.nan, np.nan)
    )
    columns = {"saving": saved(np.arange(count)), "low": low, "high": high}
    return pd.DataFrame(columns, pd.Index(measures, name="measure"))
