"""What really happened, by the log's own start times, beside the replay's baseline."""

from dataclasses import replace

import numpy as np
import pandas as pd

from carbonlib.model.signal import HOUR
from carbonops.replay.demand import Demand
from carbonops.replay.ledger import Outcome


def recorded_outcome(
    demand: Demand, log: pd.DataFrame | None, hour_zero: pd.Timestamp
) -> tuple[Outcome | None, str]:
    """The jobs that have a recorded start, as they ran; and what the report should say of that."""
    if log is None or "start_time" not in log:
        return None, ""
    rows = log.iloc[demand.work.job]
    start = ((rows["start_time"] - hour_zero) / HOUR).to_numpy()
    has_start = start >= demand.work.submit_hour
    if not has_start.any():
        return None, ""

    cluster = np.array([fits[0] if len(fits) == 1 else -1 for fits in demand.fits_on])
    if "cluster" in rows:
        named = pd.Index(list(demand.fleet.clusters)).get_indexer(rows["cluster"])
        cluster = np.where(named >= 0, named, cluster)
    if (cluster[has_start] < 0).any():
        return None, (
            "The log has start times, but does not fix the cluster on which each job ran, so what "
            "really happened cannot be shown. A column 'cluster' with the fleet's names would do."
        )
    runs = demand.work.updated(run_hour=start, cluster=cluster)
    outcome = Outcome(runs[has_start], demand.day[has_start], promises=[])
    if has_start.all():
        return outcome, ""
    lacking = (~has_start).sum()
    return outcome, f"{lacking:,} jobs have no recorded start, and are left out of the last table."


def same_jobs(outcome: Outcome, recorded: Outcome) -> Outcome:
    kept = np.isin(outcome.runs.job, recorded.runs.job)
    return replace(outcome, runs=outcome.runs[kept], day=outcome.day[kept])
