"""Telling the controller what Slurm shows, and turning its decisions into releases."""

import math
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd

import carbonlib as cl
from carbonops.slurm import log
from carbonops.slurm.custody import HOPELESS, Custody
from carbonops.slurm.machine import Job

HOURS_AHEAD = 48  # for which other jobs' time limits are followed


class Flexible(NamedTuple):
    """A job as the controller should know it."""

    job: Job
    job_class: str
    size: int
    clusters: list[str]
    running_on: str | None


def open_controller(custody: Custody) -> cl.Controller:
    file = custody.config.state / "controller.json"
    if not file.exists():
        return _new_controller(custody)
    controller = cl.read_controller(file)
    fleet = custody.fleet
    if fleet.weights.per_kwh is None and controller.fleet.weights.per_kwh is False:
        fleet = fleet.updated(weights={"per_kwh": False})  # as formats 1 to 3 saved the default
    if controller.fleet != fleet:
        raise cl.InputError(f"The fleet has changed. Remove {file} to start afresh with it.")
    return controller


def _new_controller(custody: Custody) -> cl.Controller:
    """Its days begin at midnight UTC, and its history is the opted-in jobs in accounting."""
    config = custody.config
    start = config.clock(custody.now).floor("D")
    since = config.seconds(start - pd.Timedelta(days=config.history))
    marks = config.classes.values()
    accounts = custody.slurm.accounts_since(
        since,
        partitions=[cluster.partition for cluster in config.clusters.values()],
        qos=[] if any(mark.comment for mark in marks) else [str(mark.qos) for mark in marks],
    )
    past = [
        {
            "submit_time": config.clock(account.submitted),
            "class": config.class_of(account.qos, account.comment),
            "size": account.cpus,
            "runtime": account.elapsed / config.seconds_per_hour,
        }
        for account in accounts
        if config.class_of(account.qos, account.comment)
        and since <= account.submitted < config.seconds(start)
    ]
    log.info("Starting afresh, with %d past jobs.", len(past))
    return cl.Controller(
        custody.fleet,
        pd.DataFrame(past) if past else None,
        start=start,
        history=config.history,
        beta=config.beta,
        epsilon=config.epsilon,
        vcc_from=config.vcc_from,
        time_limit=600,
        own_scheduler=False,
    )


def step(controller: cl.Controller, custody: Custody, signals: dict[str, pd.DataFrame]) -> None:
    config = custody.config
    now = config.clock(custody.now)
    for name, cluster in config.clusters.items():
        if cluster.partition not in custody.partitions:
            log.error("Slurm has no partition %r, which cluster %r names.", cluster.partition, name)
        if custody.is_up(name):
            controller.mark_up(name)
        else:
            controller.mark_down(name)

    known = {row.job: row for row in controller.jobs.itertuples()}
    flexible = _flexible_jobs(custody, known=set(known))
    runs = {job.run for job in custody.queue.values()}
    ended = {run: row.submit_time for run, row in known.items() if run not in runs}
    finished = _runtimes(ended, custody)
    for job_id, row in known.items():
        one = flexible.get(job_id)
        # A job that runs elsewhere or at another size than was thought arrives anew.
        differs = one and one.running_on and (one.size, one.running_on) != (row.size, row.cluster)
        if job_id not in finished and (one is None or differs):
            finished[job_id] = 0

    arrivals = []
    started: dict[Hashable, str] = {}
    queued = []
    for job_id, one in flexible.items():
        is_new = job_id not in known or job_id in finished
        is_running = not is_new and known[job_id].running
        if is_new:
            arrivals.append(_arrival(one, custody))
        if one.running_on and not is_running:
            started[job_id] = one.running_on
        elif is_running and not one.running_on:
            queued.append(job_id)
    controller.step(
        now,
        pd.DataFrame(arrivals),
        finished=finished,
        started=started,
        queued=queued,
        room=_room(custody, flexible),
        signal=signals,
    )


def decide(controller: cl.Controller, custody: Custody) -> None:
    """Release what the controller has released, and whatever is at its deadline."""
    plans = {row.job: row for row in controller.jobs.itertuples()}
    for job, record in custody.pending():
        plan = plans.get(job.id)
        if record.stage != "deferred" or plan is None:
            continue
        if plan.running or plan.queued:
            custody.release(job, record, plan.cluster)
        elif plan.start == plan.deadline <= controller.time + pd.Timedelta(hours=1):
            custody.steer(job, record, plan.cluster)  # Slurm will start it before we run again


def _flexible_jobs(custody: Custody, known: set[str]) -> dict[str, Flexible]:
    """The opted-in jobs that run on our clusters, and those of ours that could start."""
    config = custody.config
    flexible = {}
    for job in custody.queue.values():
        job_class = config.class_of(job.qos, job.comment)
        cluster = config.cluster_of(job.partitions)
        # While a requeued job ends, Slurm shows a mixture of its two runs.
        is_running = not job.is_pending and (job.run in known or not job.is_ending)
        if job_class and cluster and is_running:
            flexible[job.run] = Flexible(job, job_class, job.cpus, [cluster], running_on=cluster)

    tasks = Counter(job.array for job in custody.queue.values() if not job.is_pending)
    for job, record in sorted(custody.pending(), key=lambda pair: pair[0].id not in known):
        if record.stage == "left" or job.has_dependency or record.owners.start > custody.now:
            continue
        if record.stage == "released" and (job.id not in known or HOPELESS.search(job.reason)):
            continue
        if record.throttle and tasks[job.array] >= record.throttle:
            continue
        tasks[job.array] += 1
        clusters = custody.clusters_for(job, record)
        partitions = [custody.partitions[config.clusters[name].partition] for name in clusters]
        size = max((partition.cpus_held_by(job) for partition in partitions), default=job.cpus)
        flexible[job.id] = Flexible(job, record.job_class, size, clusters, running_on=None)
    return flexible


def _arrival(one: Flexible, custody: Custody) -> dict[str, object]:
    return {
        "job": one.job.run,
        "class": one.job_class,
        "size": one.size,
        "runtime": one.job.limit * 3600 / custody.config.seconds_per_hour,
        "submit_time": custody.config.clock(one.job.submitted),
        "clusters": one.clusters,
    }


def _runtimes(submitted: dict[str, pd.Timestamp], custody: Custody) -> dict[str, float]:
    """The hours of each of these runs; NaN, which means until now, where accounting does not say."""
    config = custody.config
    try:
        accounts = custody.slurm.accounts_of(run.partition("@")[0] for run in submitted)
    except cl.CarbonlibError as error:
        log.error("Finished jobs are taken to have run until now. %s", error)
        accounts = []
    seconds: dict[str, int] = {}
    for account in sorted(accounts, key=lambda account: account.submitted):
        seconds[f"{account.id}@{account.submitted}"] = account.elapsed
        # A bare id is a first run. Records from before it are of another job that had the id.
        if account.id in submitted and config.clock(account.submitted) >= submitted[account.id]:
            seconds.setdefault(account.id, account.elapsed)
    return {run: seconds.get(run, math.nan) / config.seconds_per_hour for run in submitted}


def _room(custody: Custody, flexible: dict[str, Flexible]) -> dict[str, list[int]]:
    """For each hour: the idle CPUs, those of our running jobs, and those that others will free."""
    config = custody.config
    this_hour = config.seconds(config.clock(custody.now).floor("h"))
    room = {}
    for name, cluster in config.clusters.items():
        partition = custody.partitions.get(cluster.partition)
        nodes = partition.nodes if partition else []
        hourly = [sum(node.idle for node in nodes)] * HOURS_AHEAD
        for job in custody.queue.values():
            if job.is_pending or job.partitions != cluster.partition:
                continue
            hours_left = math.ceil((job.end - this_hour) / config.seconds_per_hour)
            first_free = max(hours_left, 1) if job.end else HOURS_AHEAD
            if job.run in flexible:
                first_free = 0
            for hour in range(first_free, HOURS_AHEAD):
                hourly[hour] += job.cpus
        room[name] = hourly
    return room
