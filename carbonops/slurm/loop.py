"""One run, in an order that makes it safe to stop anywhere.

1. Each new opted-in job gets its deadline as its start time. Slurm will then run it unaided.
2. The controller is told what has changed, decides, and is saved.
3. The queue is read again, as users may have acted meanwhile, and the decisions are carried out.

Doing any of that twice changes nothing, so what a killed run left undone, the next one does.
"""

import math

import pandas as pd

import carbonlib as cl
from carbonops.slurm import log, planning
from carbonops.slurm.commands import NO_CAP, Slurm
from carbonops.slurm.config import Config
from carbonops.slurm.custody import Custody
from carbonops.slurm.forecasts import newest_signals, with_stand_ins


def run(config: Config, slurm: Slurm) -> None:
    try:
        slurm.check_accounting(config.capped)
        custody = _custody(config, slurm)
        custody.report_idleness()
        custody.carry_out(only_deferrals=True)
        without_signal: set[str] = set()
        try:
            now = config.clock(custody.now)
            signals = newest_signals(config, now)
            without_signal = config.clusters.keys() - signals
            controller = _decide(custody, with_stand_ins(signals, without_signal, now))
            if slurm.apply:
                custody.look(take_on=False)
            planning.decide(controller, custody)
        finally:
            _release_undecided(custody, without_signal)
            custody.carry_out()
        _set_caps(custody, controller)
    except BaseException:
        uncap(config, slurm)  # a cap that nobody tends must not stay
        raise
    custody.report_stuck_jobs()


def lift(config: Config, slurm: Slurm) -> None:
    """End the caps, and give back every job. This needs no controller, signal or solver."""
    uncap(config, slurm)
    custody = _custody(config, slurm)
    for record in custody.records.values():
        record.give_back()
    custody.carry_out()


def uncap(config: Config, slurm: Slurm) -> None:
    for qos in config.capped:
        slurm.cap(qos, NO_CAP)


def _custody(config: Config, slurm: Slurm) -> Custody:
    custody = Custody(config, config.read_fleet(), slurm)
    custody.partitions = slurm.partitions()
    custody.look(take_on=True)
    return custody


def _decide(custody: Custody, signals: dict[str, pd.DataFrame]) -> cl.Controller:
    controller = planning.open_controller(custody)
    planning.step(controller, custody, signals)
    vcc: pd.DataFrame = controller.vcc
    now = vcc.loc[controller.time].round(1).to_dict()
    log.info("%s. This hour's VCC, in CPUs: %s", controller, now)
    if custody.slurm.apply:
        state = custody.config.state
        controller.save(state / "controller.json")
        cl.write_csv(vcc, state / "vcc" / f"{vcc.index[0]:%Y-%m-%d}.csv")
    return controller


def _release_undecided(custody: Custody, without_signal: set[str]) -> None:
    """Those that are overdue, and those that have no signal to wait for."""
    up = set(filter(custody.is_up, custody.config.clusters))
    for job, record in custody.pending():
        if record.stage != "deferred":
            continue
        choices = up.intersection(custody.clusters_for(job, record))
        if record.deadline <= custody.now or (choices and choices <= without_signal):
            custody.release(job, record, cluster=None)


def _set_caps(custody: Custody, controller: cl.Controller) -> None:
    """A cap is the VCC, or more if that would hold back a job that we have released."""
    vcc: pd.DataFrame = controller.vcc
    released = [
        custody.queue[job_id]
        for job_id, record in custody.records.items()
        if record.stage == "released"
    ]
    for name, cluster in custody.config.clusters.items():
        if cluster.qos:
            needed = sum(job.cpus for job in released if job.qos == cluster.qos)
            promised = math.ceil(round(vcc.at[controller.time, name], 3))
            custody.slurm.cap(cluster.qos, max(promised, needed))
