"""Playing one day of discrete jobs through the placer and the clusters' queues."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.day.placer import Placer
from carbonlib.day.plan import Plan
from carbonlib.model.arrays import capacity, per_class
from carbonlib.model.costs import Tariff
from carbonlib.model.jobs import class_codes
from carbonlib.model.labels import as_curves, curve_table, curve_tables
from carbonlib.model.scores import ramp_excess, score_days, tolerance
from carbonlib.model.slots import Work, load_of
from carbonlib.notices import notify
from carbonlib.placing.queues import Queues


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of ``simulate``. Curves are hours by clusters.

    Attributes:
        jobs: Each job with its placement, ``start_hour``, ``delay``, ``missed_deadline`` and
            ``status``: run, queued, too_large (for every remaining hour's cap) or unplaced.
        load: The load that ran. ``resource_load`` has the use of each further resource.
        excess: How far the work due in each hour exceeded the VCC, in load units.
        queue: The jobs still waiting at the end of each hour.
        summary: Totals. ``submitted`` always equals ``run`` plus ``still_queued``.
    """

    jobs: pd.DataFrame
    load: pd.DataFrame
    resource_load: dict[str, pd.DataFrame]
    excess: pd.DataFrame
    queue: pd.DataFrame
    summary: pd.Series


def simulate(
    plan: Plan, jobs: pd.DataFrame, *, hard_cap: bool = False, down: Iterable[str] = ()
) -> Simulation:
    """Place the jobs and run them, hour by hour.

    By default the VCC is information: violations are counted, and only the real capacity makes
    jobs queue. With ``hard_cap``, the VCC does. Clusters named in ``down`` take no jobs.
    """
    fleet, hours, placer = plan.fleet, len(plan.vcc), Placer(plan)
    for cluster in [down] if isinstance(down, str) else down:
        placer.mark_down(cluster)
    jobs = placer.place_all(jobs)
    work = Work.of(
        **jobs[["submit_hour", "volume"]].astype(float),
        job_class=class_codes(jobs["class"], fleet),
        run_hour=jobs["run_hour"].fillna(-1).astype(int),
        cluster=jobs["cluster"].cat.codes,
        job=np.arange(len(jobs)),
    )
    placed, tariff = work.cluster >= 0, Tariff.of(fleet, plan.signal, plan.price)
    vcc = as_curves(fleet, plan.vcc, plan.resource_vcc)
    limits = capacity(fleet, hours)
    cap = vcc if hard_cap else limits
    queues = Queues(fleet, work[placed], cap + tolerance(vcc), limits + tolerance(vcc))
    excess = np.zeros(plan.vcc.shape)
    for hour in range(hours):
        over = (queues.offered(hour) - vcc[:, hour]).max(axis=0)
        excess[hour] = np.where(over > tolerance(vcc), over, 0)
        queues.step(hour)
    started = queues.started

    start = np.full(len(jobs), hours)
    start[started.job] = started.run_hour
    ran, could_fit, queue = start < hours, np.full(len(jobs), False), []
    for hour in range(hours):
        waiting = work[placed & (work.run_hour <= hour) & (hour < start)]
        could_fit[waiting.job] |= ~queues.too_large(waiting, hour)
        queue.append(np.bincount(waiting.cluster, minlength=len(fleet.clusters)))
    status = np.select([ran, ~placed, could_fit], ["run", "unplaced", "queued"], "too_large")
    if stuck := (status == "too_large").sum():
        notify(
            f"{stuck} jobs are larger than their cluster's cap in every hour left. They stay queued."
        )
    start_hour = pd.arrays.IntegerArray(start, ~ran)
    late = ~ran | (start - work.submit_hour > per_class(fleet, "max_delay")[work.job_class])
    delay = start_hour - work.submit_hour
    jobs = jobs.assign(start_hour=start_hour, delay=delay, missed_deadline=late, status=status)
    load = load_of(fleet, started, hours)
    scores = score_days(tariff, started, started.volume[None], vcc).iloc[0]
    totals = {
        "submitted": work.volume.sum(),
        "run": work.volume[ran].sum(),
        "still_queued": queues.waiting.volume.sum() + work.volume[~placed].sum(),
        "violations": np.count_nonzero(excess),
        "max_excess": excess.max(),
        "ramp_violations": (ramp_excess(fleet, load[0]) > tolerance(vcc)).sum(),
        "longest_queue": np.max(queue),
        "missed_deadlines": late.sum(),
        "mean_delay": scores["mean_delay"],
        "max_delay": started.delay.max(initial=0),
        **scores.filter(["realised_cost", "peak_kw", "emissions_kg"]),
    }
    curves = curve_table(fleet, excess), curve_table(fleet, np.array(queue))
    summary = pd.Series(totals, dtype=float)
    return Simulation(jobs, *curve_tables(fleet, load), *curves, summary)
