"""From what each policy did, and what the log says really happened, to the tables of a Backtest."""

from dataclasses import replace
from math import ceil

import numpy as np
import pandas as pd

from carbonlib.model import DAY, HOUR, Fleet, Tariff, curve_table
from carbonlib.notices import notify
from carbonops.replay.clock import Clock
from carbonops.replay.demand import Demand
from carbonops.replay.description import circumstances, describe
from carbonops.replay.entrants import BASELINE, BOUND, Entrant
from carbonops.replay.inputs import Inputs
from carbonops.replay.ledger import SAVINGS, Ledger, Outcome, savings, totals
from carbonops.replay.provenance import provenance
from carbonops.replay.result import Backtest
from carbonops.replay.waits import waits
from carbonops.replay.wording import FAR_FROM_RECORD, RECORDED, overloads
from carbonops.work import as_times

NEAR = 0.5  # hours: mean waits are far apart if they differ by more, and by over a factor of 2
NO_RECORD = "The input has no start times, so the replay cannot be checked against what happened."
RECORDED_COLUMNS = ["cost", "emissions_kg", "peak", "mean_delay", "missed_deadlines"]


def report(outcomes: dict[str, Outcome], entrants: dict[str, Entrant], inputs: Inputs) -> Backtest:
    demand = inputs.demand
    fleet = demand.fleet
    clock = inputs.clock
    recorded = _as_recorded(demand, inputs.log, clock.hour_zero)
    lines = describe(entrants, inputs) | {"The record": [NO_RECORD], "Notes": []}
    # Foresight cuts jobs into hours.
    whole = {
        name: outcome
        for name, outcome in outcomes.items()
        if not (demand.whole_jobs and entrants[name].choice == BOUND)
    }
    waited = ({RECORDED: recorded} if recorded else {}) | whole
    if recorded:
        lines["The record"] = [
            _beside_record(recorded, outcomes[BASELINE], clock.days),
            _gaps_in_record(recorded, demand),
        ]
        if (recorded.runs.cluster < 0).any():
            recorded = None
    hours = _hours_to_score(fleet, clock, [*outcomes.values(), *filter(None, [recorded])])
    ledger = _ledger(inputs, range(hours))

    days = {name: ledger.by_day(outcome) for name, outcome in outcomes.items()}
    table = _totals(days)
    added_delay = table["mean_delay"] - table["mean_delay"][BASELINE]
    table.insert(table.columns.get_loc("mean_delay") + 1, "added_delay", added_delay)
    for name, count in table["overloaded_plans"][table["overloaded_plans"] > 0].items():
        notify(
            f"{name}: {count:g} plans could not keep within the limits, and overstepped them least."
        )

    if BASELINE in overloads(table):
        lines["Notes"].append(f"Caution: {BASELINE} is overloaded, which distorts every saving.")
    beside = None
    if recorded:
        both = {RECORDED: recorded, BASELINE: _same_jobs(outcomes[BASELINE], recorded)}
        beside = _totals({name: ledger.by_day(outcome) for name, outcome in both.items()})

    loads = {name: curve_table(fleet, ledger.load(one)[0]) for name, one in outcomes.items()}
    curves = {
        name: curve_table(fleet, np.vstack([promise.vcc for promise in outcome.promises]))
        for name, outcome in outcomes.items()
        if outcome.promises
    }
    jobs = {name: _job_table(fleet, clock, one, inputs.log) for name, one in whole.items()}
    saved = {
        name: savings(own, days[BASELINE], [*SAVINGS, *inputs.measures])
        for name, own in days.items()
    }
    return Backtest(
        table=table,
        savings=_by_policy(saved),
        by_day=_by_policy(days),
        load=_by_policy(loads),
        vcc=_by_policy(curves or {"": loads[BASELINE][:0]}),
        facts={topic: " ".join(filter(None, said)) for topic, said in lines.items()},
        circumstances=circumstances(inputs, unshifted=loads[BASELINE].to_numpy()),
        jobs=_by_policy(jobs),
        waits=waits(waited, fleet, clock.days, demand.whole_jobs),
        recorded=None if beside is None else beside.filter(RECORDED_COLUMNS),
        provenance=provenance(entrants, inputs),
        bounds=tuple(label for label, entrant in entrants.items() if entrant.sees_the_future),
    )


def _hours_to_score(fleet: Fleet, clock: Clock, outcomes: list[Outcome]) -> int:
    """Until the last scored job has ended, under any policy."""
    hours = fleet.horizon(clock.days * DAY)
    for outcome in outcomes:
        ends = (outcome.runs.run_hour + outcome.runs.runtime)[outcome.day < clock.days]
        hours = max(hours, ceil(ends[np.isfinite(ends)].max(initial=0)))
    return hours


def _ledger(inputs: Inputs, hours: range) -> Ledger:
    clock = inputs.clock
    for series in filter(None, [inputs.signal, inputs.price, *inputs.measures.values()]):
        lacking = np.isnan(clock.values(series.source, hours)).any(axis=1).sum()
        if lacking:
            notify(
                f"The last jobs run on through {lacking} h that the signal lacks, so it was "
                "extended by repeating the day before."
            )
    unweighted = inputs.demand.fleet.updated(weights={"signal": 1})
    measures = {
        name: Tariff(unweighted, clock.filled(series.source, hours))
        for name, series in inputs.measures.items()
    }
    return Ledger(
        tariff=inputs.tariff(hours),
        days=clock.days,
        last_arrival=inputs.demand.hours.stop,
        measures=measures,
    )


def _totals(days: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame([totals(own) for own in days.values()], pd.Index(days, name="policy"))


def _by_policy(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["policy"])


def _job_table(
    fleet: Fleet, clock: Clock, outcome: Outcome, log: pd.DataFrame | None
) -> pd.DataFrame:
    runs = outcome.runs
    start = np.where(np.isfinite(runs.run_hour), runs.run_hour, np.nan)
    columns = {
        "class": pd.Index(list(fleet.classes))[runs.job_class],
        "size": runs.volume,
        "runtime": runs.runtime,
        "submit_time": as_times(clock.hour_zero, runs.submit_hour),
        "start_time": as_times(clock.hour_zero, start),
        "cluster": pd.Index(list(fleet.clusters))[runs.cluster],
        "scored": (outcome.day >= 0) & (outcome.day < clock.days),
    }
    if log is not None:
        own_names = log.filter(["log_row", "log_id"]).iloc[runs.job]
        columns |= {name: column.array for name, column in own_names.items()}
    return pd.DataFrame(columns, pd.Index(runs.job, name="job"))


def _as_recorded(
    demand: Demand, log: pd.DataFrame | None, hour_zero: pd.Timestamp
) -> Outcome | None:
    """The jobs that have a recorded start, as they ran. A cluster that is not known is -1."""
    if log is None or "start_time" not in log:
        return None
    rows = log.iloc[demand.work.job]
    start = ((rows["start_time"] - hour_zero) / HOUR).to_numpy()
    has_start = start >= demand.work.submit_hour
    if not has_start.any():
        return None

    cluster = np.array([fits[0] if len(fits) == 1 else -1 for fits in demand.fits_on])
    if "cluster" in rows:
        named = pd.Index(list(demand.fleet.clusters)).get_indexer(rows["cluster"])
        cluster = np.where(named >= 0, named, cluster)
    runs = demand.work.updated(run_hour=start, cluster=cluster)
    return Outcome(runs[has_start], demand.day[has_start], promises=[])


def _gaps_in_record(recorded: Outcome, demand: Demand) -> str:
    if (recorded.runs.cluster < 0).any():
        return (
            "The log has start times, but does not fix the cluster on which each job ran, so what "
            "really happened cannot be shown. A column 'cluster' with the fleet's names would do."
        )
    lacking = len(demand.work) - len(recorded.runs)
    if not lacking:
        return ""
    return f"{lacking:,} jobs have no recorded start, and are left out of that comparison."


def _beside_record(recorded: Outcome, baseline: Outcome, days: int) -> str:
    real = _mean_wait(recorded, days)
    replayed = _mean_wait(_same_jobs(baseline, recorded), days)
    waited = f"Work really waited {real:.1f} h on average, and {replayed:.1f} h under {BASELINE}"
    if abs(real - replayed) <= max(NEAR, min(real, replayed)):
        return f"The replay is near the record. {waited}."
    return (
        f"{FAR_FROM_RECORD}. {waited}, so the savings may not carry over. "
        "Check the capacity, and whether the log has all the machine's jobs."
    )


def _mean_wait(outcome: Outcome, days: int) -> float:
    """Of the scored jobs that started, weighted by work."""
    scored = (outcome.day >= 0) & (outcome.day < days)
    runs = outcome.runs[scored & np.isfinite(outcome.runs.run_hour)]
    work = runs.volume * runs.runtime
    return float(work @ runs.delay / (work.sum() or 1))


def _same_jobs(outcome: Outcome, recorded: Outcome) -> Outcome:
    kept = np.isin(outcome.runs.job, recorded.runs.job)
    return replace(outcome, runs=outcome.runs[kept], day=outcome.day[kept])
