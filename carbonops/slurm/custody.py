"""The jobs in our care: taking them on, giving them back, and making Slurm agree."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

import carbonlib as cl
from carbonops.slurm import log
from carbonops.slurm.commands import Slurm
from carbonops.slurm.config import Config
from carbonops.slurm.machine import CLOSED_PARTITION, Job, Partition
from carbonops.slurm.records import Record, Records, Terms

# Reasons for which waiting does not help.
HOPELESS = re.compile(
    rf"Partition(Time|Node)Limit|PartitionConfig|BadConstraints|NotAllowed|Invalid|Max\w*PerJob"
    rf"|{CLOSED_PARTITION}"
)
UNLISTED = "it lists no partition of its class"
RULED_OUT = "its partitions' limits or access lists, or the fleet's capacity, rule it out"


class Custody:
    """``look`` reads Slurm and updates the records. ``carry_out`` sends Slurm what they want."""

    def __init__(self, config: Config, fleet: cl.Fleet, slurm: Slurm) -> None:
        self.config = config
        self.fleet = fleet
        self.slurm = slurm
        self._file = config.state / "jobs.json"
        self.records = Records.read(self._file).jobs
        self.partitions: dict[str, Partition] = {}
        self.queue: dict[str, Job] = {}
        self.now = 0

    def pending(self) -> Iterator[tuple[Job, Record]]:
        for job_id, record in self.records.items():
            if self.queue[job_id].is_pending:
                yield self.queue[job_id], record

    def clusters_for(self, job: Job, record: Record) -> list[str]:
        """The clusters of its class that its owner listed, and that can run it."""
        clusters = []
        for name in self._listed(record):
            if partition := self.partitions.get(self.config.clusters[name].partition):
                capacity = self.fleet.clusters[name].capacity
                largest = max(capacity) if isinstance(capacity, list) else capacity
                if partition.cpus_held_by(job) <= largest and partition.admits(job):
                    clusters.append(name)
        return clusters

    def is_up(self, cluster: str) -> bool:
        partition = self.partitions.get(self.config.clusters[cluster].partition)
        return partition is not None and partition.is_up

    def look(self, take_on: bool) -> None:
        self.queue = self.slurm.queue()
        self.now = int(time.time())
        self.records = {key: record for key, record in self.records.items() if key in self.queue}
        events = defaultdict(list)
        for job_id, record in self.records.items():
            if event := self._review(self.queue[job_id], record):
                events[event].append(job_id)
        new = [job for job in self.queue.values() if take_on and self._is_new(job)]
        throttles = self.slurm.throttles() if any("_" in job.id for job in new) else {}
        for job in new:
            if event := self._take_on(job, throttles.get(job.array, 0)):
                events[event].append(job.id)
        for event, ids in events.items():
            log.info("Left to Slurm, as %s: %s.", event, listed_jobs(ids))

    def release(self, job: Job, record: Record, cluster: str | None) -> None:
        """Let a job start: on this cluster, or else on any partition that its owner listed."""
        record.stage = "released"
        record.released = self.now
        record.wanted = record.owners
        if cluster:
            self.steer(job, record, cluster)

    def steer(self, job: Job, record: Record, cluster: str) -> None:
        if cluster in self.clusters_for(job, record):
            partition = self.config.clusters[cluster].partition
            record.wanted = record.wanted._replace(partitions=partition)

    def carry_out(self, only_deferrals: bool = False) -> None:
        """The hold ends last, so that a job is never free to start early or in the wrong place."""
        changing = [
            job.id
            for job, record in self.pending()
            if not record.is_settled(self.now)
            and not (only_deferrals and record.stage == "deferred" and record.deadline <= self.now)
        ]
        partitions = defaultdict(list)
        starts = defaultdict(list)
        holds = []
        for job_id in changing:
            seen = self.records[job_id].seen.at(self.now)
            wanted = self.records[job_id].wanted.at(self.now)
            if wanted.partitions != seen.partitions:
                partitions[wanted.partitions].append(job_id)
            if wanted.start != seen.start:
                starts[wanted.start].append(job_id)
            if seen.hold == "user" and not wanted.hold and not re.search(r"\+[1-9]", job_id):
                holds.append(job_id.removesuffix("+0"))  # a heterogeneous job is released whole

        self._save()
        for names, ids in partitions.items():
            self.slurm.set_partitions(ids, names)
        for start, ids in starts.items():
            self.slurm.set_start(ids, start)
        self.slurm.end_hold(holds)
        if not self.slurm.apply:
            for job_id in changing:  # so that a dry run goes on as a real one would
                self.records[job_id].seen = self.records[job_id].wanted
        elif changing:
            self._confirm(changing)

    def report_stuck_jobs(self) -> None:
        patience = self.config.stuck_hours * self.config.seconds_per_hour
        stuck = defaultdict(list)
        for job, record in self.pending():
            is_blocked = job.has_dependency or job.reason == "JobArrayTaskLimit"
            if record.stage == "released" and not is_blocked and job.start <= self.now:
                is_late = self.now > max(record.deadline, record.released) + patience
                if is_late or HOPELESS.search(job.reason):
                    stuck[job.reason].append(job.id)
        for reason, ids in stuck.items():
            log.error("Released, but stuck with the reason %r: %s.", reason, listed_jobs(ids))

    def report_idleness(self) -> None:
        """Leaving every waiting job alone is an error, unless the owners' choices explain it."""
        refused = defaultdict(list)
        for job, record in self.pending():
            if record.stage != "left":
                return
            if self.config.class_of(job.qos, job.comment) == record.job_class:
                refused[self._why_not(job, record)].append(job.id)
        for reason, ids in refused.items():
            if reason == RULED_OUT or (reason == UNLISTED and len(ids) > 1):
                log.error("No opted-in job is deferred. For %s, %s.", listed_jobs(ids), reason)

    def _listed(self, record: Record) -> list[str]:
        listed = set(map(self.config.cluster_of, record.owners.partitions.split(",")))
        return [name for name in self.fleet.classes[record.job_class].clusters if name in listed]

    def _is_new(self, job: Job) -> bool:
        """An administrator's hold is waited out. A requeued job's hold and start are not ours."""
        if job.id in self.records or not job.is_pending or job.hold == "admin" or job.restarts:
            return False
        return self.config.class_of(job.qos, job.comment) is not None

    def _take_on(self, job: Job, throttle: int) -> str:
        """Returns why the job is left alone, if it is."""
        job_class = str(self.config.class_of(job.qos, job.comment))
        delay = pd.Timedelta(hours=self.fleet.classes[job_class].max_delay)
        deadline = self.config.seconds(self.config.clock(job.submitted).floor("h") + delay)
        seen = Terms.of(job).at(self.now)
        # A start at the very deadline is from a run whose record is gone.
        owners = seen._replace(hold="", start=0 if seen.start == deadline else seen.start)
        record = Record(
            stage="deferred",
            job_class=job_class,
            submitted=job.submitted,
            deadline=deadline,
            throttle=throttle,
            owners=owners,
            seen=seen,
            wanted=owners._replace(start=max(deadline, owners.start)),
        )
        self.records[job.id] = record
        if reason := self._why_not(job, record):
            record.give_back()
        return reason

    def _why_not(self, job: Job, record: Record) -> str:
        """Why a job cannot be deferred; empty if it can."""
        if "+" in job.id:
            return "it is heterogeneous"
        if job.has_deadline:
            return "any wait could make Slurm cancel it at its --deadline"
        if job.has_reservation:
            return "it has a reservation"
        if record.owners.start > max(record.deadline, self.now):
            return "its own start time is later than we would make it wait"
        if job.has_special_needs and "," in record.owners.partitions:
            return "it needs GPUs, features or certain nodes, and lists several partitions"
        if not self.clusters_for(job, record):
            return RULED_OUT if self._listed(record) else UNLISTED
        return ""

    def _review(self, job: Job, record: Record) -> str:
        """Returns why the job is given back, if it now is."""
        if not job.is_pending:
            record.seen = record.wanted
            return ""
        changed = record.observe(job, self.now)
        if record.stage == "left":
            return ""
        reason = ""
        if job.restarts or job.submitted != record.submitted:
            reason = "it was requeued"
        elif changed:
            reason = f"someone changed its {' and '.join(changed)}"
        elif self.config.class_of(job.qos, job.comment) != record.job_class:
            reason = "it no longer opts in"
        elif record.stage == "deferred":
            reason = self._why_not(job, record)
        elif self._has_waited_in_vain(job, record):
            record.wanted = record.owners
        if reason:
            record.give_back()
        return reason

    def _has_waited_in_vain(self, job: Job, record: Record) -> bool:
        """Whether a released job should have all of its owner's partitions again."""
        partition = self.partitions.get(job.partitions)
        limit = max(record.deadline, record.released + self.config.seconds_per_hour)
        is_closed = partition is not None and not partition.is_up
        return self.now >= limit or is_closed or bool(HOPELESS.search(job.reason))

    def _confirm(self, ids: list[str]) -> None:
        sent = {job_id: self.records[job_id].wanted for job_id in ids}
        self.look(take_on=False)
        self._save()
        failed = [
            job.id
            for job, record in self.pending()
            if record.wanted == sent.get(job.id) and not record.is_settled(self.now)
        ]
        if failed:
            log.error("Slurm did not take the changes to %s.", listed_jobs(failed))

    def _save(self) -> None:
        if self.slurm.apply:
            Records(jobs=self.records).save(self._file)


def listed_jobs(ids: list[str]) -> str:
    more = f" and {len(ids) - 10} more" if len(ids) > 10 else ""
    return f"job {', '.join(ids[:10])}{more}"
