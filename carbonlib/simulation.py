"""Playing one day of discrete jobs through the placer and the clusters' queues."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.core.model import capacity, per_class, resource_units, work
from carbonlib.core.queues import Queues
from carbonlib.jobs import class_codes
from carbonlib.notices import notify
from carbonlib.placer import Placer
from carbonlib.plan import Plan, curve_table
from carbonlib.scoring import cost_parts, energy, ramp_excess, tolerance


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
    fleet, hours, vcc = plan.fleet, len(plan.vcc), plan._curves
    placer = Placer(plan)
    for cluster in [down] if isinstance(down, str) else down:
        placer.mark_down(cluster)
    jobs = placer.place_all(jobs)
    pieces = work(
        len(jobs),
        id=np.arange(len(jobs)),
        k=jobs["submit_hour"],
        c=class_codes(jobs["class"], fleet),
        t=jobs["run_hour"].fillna(-1),
        d=jobs["cluster"].cat.codes,
        amount=jobs["volume"],
    )
    cap = (vcc if hard_cap else capacity(fleet, hours)) + tolerance(vcc)
    queues = Queues(fleet, hours, divisible=False)
    queues.add(pieces[pieces["d"] >= 0])

    start, excess, queue = np.full(len(jobs), -1), [], []
    could_fit = np.full(len(jobs), False)
    for hour in range(hours):
        excess.append((queues.offered(hour) - vcc[:, hour]).max(axis=0))
        start[queues.step(hour, cap[:, hour:])["id"]] = hour
        waiting = queues.waiting[queues.waiting["t"] <= hour]
        could_fit[waiting["id"]] |= ~queues.too_large(waiting, cap[:, hour:])
        queue.append(np.bincount(waiting["d"], minlength=len(fleet.clusters)))

    ran = start >= 0
    status = np.select(
        [ran, pieces["d"] < 0, could_fit], ["run", "unplaced", "queued"], "too_large"
    )
    if stuck := (status == "too_large").sum():
        notify(
            f"{stuck} jobs are larger than their cluster's cap in every hour left. They stay queued."
        )
    start_hour = pd.arrays.IntegerArray(start, ~ran)
    late = ~ran | (start - pieces["k"] > per_class(fleet, "max_delay")[pieces["c"]])
    jobs = jobs.assign(
        start_hour=start_hour, delay=start_hour - pieces["k"], missed_deadline=late, status=status
    )
    pieces["t"] = start
    over = np.where(np.array(excess) > tolerance(vcc), excess, 0)
    load, *others = (
        curve_table(fleet, curve) for curve in queues.running * resource_units(fleet)[:, None, None]
    )
    totals = {
        "submitted": pieces["amount"].sum(),
        "run": pieces["amount"][ran].sum(),
        "still_queued": queues.waiting["amount"].sum() + pieces["amount"][pieces["d"] < 0].sum(),
        "violations": np.count_nonzero(over),
        "max_excess": over.max(),
        "ramp_violations": (ramp_excess(fleet, queues.running[None]) > tolerance(vcc)).sum(),
        "longest_queue": np.max(queue),
        "missed_deadlines": late.sum(),
        **_delay_and_cost(plan, pieces[ran], queues.running[0]),
    }
    resources = dict(zip(fleet.resources, others, strict=True))
    curves = curve_table(fleet, over), curve_table(fleet, np.array(queue))
    return Simulation(jobs, load, resources, *curves, pd.Series(totals, dtype=float))


def _delay_and_cost(plan: Plan, ran: np.ndarray, load: np.ndarray) -> dict:
    delay, volume = ran["t"] - ran["k"], ran["amount"]
    costs = cost_parts(plan.fleet, plan.signal, plan.price, load, ran, volume)
    return {
        "mean_delay": delay @ volume / (volume.sum() or 1),
        "max_delay": delay.max(initial=0),
        "realised_cost": sum(costs.values()),
        **energy(plan.fleet, plan.signal, load),
    }
