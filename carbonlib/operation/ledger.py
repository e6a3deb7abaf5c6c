"""The accounting of a backtest, the same for every policy."""

import numpy as np
import pandas as pd

from carbonlib.model.arrays import peak_costs, ramp_limits
from carbonlib.model.scores import account, ramp_excess, tolerance
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Work, load_of, summing
from carbonlib.operation.timeline import Timeline
from carbonlib.placing.dispatch import Trace

SAVINGS = ["cost", "signal_cost", "emissions_kg", "peak"]
RESAMPLES = 4000


def by_day(
    timeline: Timeline, traces: list[Trace], left: Work, promises: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """One row per day, and the (hours, D) load. ``left`` is the work that never started."""
    fleet, days, hours = timeline.fleet, timeline.clock.days, timeline.hours
    work = Work.joined([*(trace.started for trace in traces), left.updated(run_hour=hours)])
    submitted, jobs = work.submit_hour, timeline.arrivals
    if jobs.runtime.any():  # the later hours of a job that was cut up belong to its own day
        submitted = jobs.submit_hour[jobs.job.searchsorted(work.job)]
    days_work = summing(submitted // DAY, days)
    volumes, amounts = days_work * work.volume, days_work * work.amounts(fleet)
    load, calendar = load_of(fleet, work, hours)[0], np.arange(days * DAY).reshape(days, DAY)
    undone = np.maximum(work.run_hour + work.runtimes(fleet) - hours, 0)
    table = account(timeline.tariff, work, volumes, load[calendar], calendar, volumes @ undone)

    peaks = np.maximum.reduceat(load, np.arange(0, hours, DAY))
    drain = timeline.peak_periods[days:] @ peaks[days:] @ peak_costs(fleet)
    table.loc[days - 1, ["cost", "peak_cost"]] += drain
    unfinished = work.run_hour == hours
    late = unfinished | (work.run_hour > work.deadline(fleet))
    added = {
        "peak": peaks[:days].sum(axis=1),
        "violated": [bool(trace.excess.any()) for trace in traces[:days]],
        "violated_without_margin": [trace.violated_without_margin for trace in traces[:days]],
        "overloaded_plans": [trace.overloaded_plans for trace in traces[:days]],
        **table[["submitted", "delay"]],
        "missed": amounts @ late,
        "unfinished": amounts @ unfinished,
    }
    if promises:
        added["vcc"] = [trace.vcc.sum() for trace in traces[:days]]
        added["load"] = load[calendar].sum(axis=(1, 2))
    if np.isfinite(ramp_limits(fleet)).any():
        added["ramp_violated"] = ramp_excess(fleet, load)[calendar].max(axis=(1, 2)) > tolerance(
            load
        )
    table = table.filter(like="cost").assign(**added, **table.filter(["peak_kw", "emissions_kg"]))
    return table.rename_axis("day"), load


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
    if "vcc" in total:
        total["vcc_above_load"] = total.pop("vcc") / (total.pop("load") or np.nan) - 1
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

    low, high = np.quantile(saved(drawn), [0.025, 0.975], axis=0) if count >= 3 else [np.nan] * 2
    columns = {"saving": saved(np.arange(count)), "low": low, "high": high}
    return pd.DataFrame(columns, pd.Index(measures, name="measure"))
