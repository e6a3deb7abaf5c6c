"""One day of discrete jobs: playing them through the placer and the queues, and drawing them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from carbonlib.day.placer import Placer
from carbonlib.day.plan import Plan, carried_by, curves_of
from carbonlib.errors import InputError, number, switch, whole_number
from carbonlib.model.arrays import capacity
from carbonlib.model.costs import Tariff
from carbonlib.model.days import seeded
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import class_codes, curve_table, curve_tables
from carbonlib.model.scores import excess_by_family, excess_over, score_days, tolerance
from carbonlib.model.slots import Work, check_job_count, load_of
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
    fleet = plan.fleet
    hours = len(plan.vcc)
    placer = Placer(plan)
    for cluster in [down] if isinstance(down, str) else down:
        placer.mark_down(cluster)
    jobs = placer.place_all(jobs)
    work = _as_work(jobs, fleet)
    is_placed = work.cluster >= 0

    vcc = curves_of(plan)
    limits = capacity(fleet, hours)
    cap = vcc if switch("hard_cap", hard_cap) else limits
    rounding = tolerance(np.minimum(load_of(fleet, work[is_placed], hours), vcc))
    carried = carried_by(plan)
    queues = Queues(
        fleet, work[is_placed], cap=cap + rounding - carried, capacity=limits + rounding - carried
    )
    offered = np.zeros(vcc.shape)
    queue = np.zeros(vcc.shape[1:], int)
    could_fit = np.full(len(jobs), False)  # whether it has waited under a cap that it fits
    for hour in range(hours):
        offered[:, hour] = queues.offered(hour) + carried[:, hour]
        queues.step(hour)
        due = queues.due(hour)
        queue[hour] = np.bincount(due.cluster, minlength=len(fleet.clusters))
        could_fit[due.job] |= ~queues.too_large(due, hour)
    excess = excess_over(vcc, offered).max(axis=0)

    started = queues.started
    start = np.full(len(jobs), hours)
    start[started.job] = started.run_hour
    has_run = start < hours
    status = np.select([has_run, ~is_placed, could_fit], ["run", "unplaced", "queued"], "too_large")
    stuck = (status == "too_large").sum()
    if stuck:
        notify(
            f"{stuck} jobs are larger than their cluster's cap in every hour left. They stay queued."
        )
    is_late = ~has_run | (start > work.deadline(fleet))
    start_hour = pd.arrays.IntegerArray(start, ~has_run)
    jobs = jobs.assign(
        start_hour=start_hour,
        delay=start_hour - work.submit_hour,
        missed_deadline=is_late,
        status=status,
    )

    load = load_of(fleet, started, hours) + carried
    tariff = Tariff.of(fleet, plan.signal, plan.price)
    scores = score_days(tariff, started, started.volume[None], vcc, carried).iloc[0]
    broken = excess_by_family(fleet, limits, load[None])
    totals = {
        "submitted": work.volume.sum(),
        "run": work.volume[has_run].sum(),
        "still_queued": queues.waiting.volume.sum() + work.volume[~is_placed].sum(),
        "violations": np.count_nonzero(excess),
        "max_excess": excess.max(),
        "ramp_violations": 0,
        **{f"{family}_violations": np.count_nonzero(over) for family, over in broken.items()},
        "longest_queue": queue.max(),
        "missed_deadlines": is_late.sum(),
        "mean_delay": scores["mean_delay"],
        "max_delay": started.delay.max(initial=0),
        **scores.filter(["realised_cost", "peak_kw", "emissions_kg"]),
    }
    load_table, resource_load = curve_tables(fleet, load)
    return Simulation(
        jobs=jobs,
        load=load_table,
        resource_load=resource_load,
        excess=curve_table(fleet, excess),
        queue=curve_table(fleet, queue),
        summary=pd.Series(totals, dtype=float),
    )


def _as_work(placed: pd.DataFrame, fleet: Fleet) -> Work:
    """A job that has no place gets the hour and cluster -1."""
    return Work.of(
        submit_hour=placed["submit_hour"].astype(float),
        volume=placed["volume"].astype(float),
        job_class=class_codes(placed["class"], fleet),
        run_hour=placed["run_hour"].fillna(-1).astype(int),
        cluster=placed["cluster"].cat.codes,
        job=np.arange(len(placed)),
    )


def draw_jobs(
    day: pd.DataFrame, per_hour: int = 200, spread: float = 0.1, seed: int = 0
) -> pd.DataFrame:
    """Discrete jobs that add up to one day's load (hours by classes), in order of arrival.

    Each class submits ``per_hour`` jobs in every hour with load. Sizes are normal with a deviation
    of ``spread`` times their mean, kept positive, and scaled to the hour's load.
    """
    if isinstance(day.index, pd.MultiIndex) and len(day.index.unique(0)) > 1:
        raise InputError("draw_jobs takes one day. Choose it with days.loc[day].")
    per_hour = whole_number("per_hour", per_hour, least=1)
    spread = number("spread", spread)
    rng = seeded(seed)
    load = day.to_numpy(float)
    hour, job_class = np.nonzero(load)
    check_job_count(len(hour) * per_hour, "Lower per_hour.")
    sizes = np.maximum(rng.normal(1, spread, (len(hour), per_hour)), 0.01)
    volume = sizes * (load[hour, job_class] / sizes.sum(axis=1))[:, None]
    jobs = pd.DataFrame(
        {
            "submit_hour": hour.repeat(per_hour),
            "class": pd.Categorical.from_codes(job_class.repeat(per_hour), list(day.columns)),
            "volume": volume.ravel(),
        }
    )
    arrival = jobs["submit_hour"] + rng.random(len(jobs))
    return jobs.iloc[np.argsort(arrival, kind="stable")].reset_index(drop=True)
