"""What Slurm says of its jobs, nodes and partitions, as typed records. Times are Unix seconds."""

import grp
import math
import os
import pwd
import re
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, Self

from carbonops.durations import slurm_hours

Row = dict[str, str]
Hold = Literal["", "user", "admin"]

SPECIAL_NEEDS = [
    *["tres-per-node", "tres-per-job", "tres-per-task", "tres-per-socket"],
    *["Feature", "ReqNodes"],
]
JOB_FIELDS = [
    *["JobArrayID", "State", "Reason", "PriorityLong", "RestartCnt", "Dependency"],
    *["UserName", "Account", "QOS", "Comment", "Partition", "Reservation"],
    *["NumCPUs", "NumNodes", "MinCpus", "tres-alloc", *SPECIAL_NEEDS],
    *["SubmitTime", "EligibleTime", "EndTime", "TimeLimit", "Deadline"],
]
NODE_FIELDS = ["PartitionName", "CPUsState", "Memory"]
ACCOUNT_FIELDS = ["JobID", "QOS", "Comment", "AllocCPUS", "Submit", "ElapsedRaw"]

PENDING = ("PENDING", "REQUEUE", "EXPEDITING", "SPECIAL_EXIT", "RESV_DEL_HOLD")
WHOLE_NODES = ("NODE", "TOPO")  # values of Exclusive, for a job or a partition
NOTHING = ("", "(null)", "N/A")
MEGABYTES = {"K": 2**-10, "M": 1, "G": 2**10, "T": 2**20, "P": 2**30}
# Slurm shows this in place of JobHeldUser, if one of a job's partitions is closed to it.
CLOSED_PARTITION = "not permitted to use this partition"


@dataclass(frozen=True, kw_only=True)
class Job:
    id: str  # 7, or 7_1 for a task of an array, or 7+1 for a part of a heterogeneous job
    is_pending: bool
    is_ending: bool
    reason: str
    hold: Hold
    restarts: int
    has_dependency: bool  # one that is not yet met
    user: str
    account: str
    qos: str
    comment: str
    partitions: str  # sorted, with commas
    cpus: int  # held if it runs, and otherwise asked for
    nodes: int
    cpus_per_node: int
    megabytes: float
    is_exclusive: bool
    has_special_needs: bool  # such as GPUs, features, or named or excluded nodes
    has_reservation: bool
    submitted: int
    start: int  # the earliest; 0 if it has none
    end: int  # by its time limit, if it runs
    limit: float  # hours of Slurm's clock; NaN if it has none
    has_deadline: bool

    @classmethod
    def of(cls, row: Row, excluded_nodes: str) -> Self:
        memory = re.search(r"\bmem=([\d.]+)([KMGTP]?)", row["tres-alloc"])
        needs = {excluded_nodes, *(row[name] for name in SPECIAL_NEEDS)}.difference(NOTHING)
        return cls(
            id=row["JobArrayID"],
            is_pending=row["State"].startswith(PENDING),
            is_ending=row["State"] == "COMPLETING",
            reason=row["Reason"],
            hold=_hold(row),
            restarts=_number(row["RestartCnt"]),
            has_dependency=row["Dependency"] not in NOTHING,
            user=row["UserName"],
            account=row["Account"],
            qos=row["QOS"],
            comment=row["Comment"],
            partitions=",".join(sorted(row["Partition"].split(","))),
            cpus=_number(row["NumCPUs"]),
            nodes=_number(row["NumNodes"]) or 1,
            cpus_per_node=_number(row["MinCpus"]),
            megabytes=float(memory[1]) * MEGABYTES[memory[2] or "M"] if memory else 0,
            is_exclusive=row.get("Exclusive") in WHOLE_NODES or row.get("OverSubscribe") == "NO",
            has_special_needs=any(not re.fullmatch(r"cpu[=:]\d+", need) for need in needs),
            has_reservation=row["Reservation"] not in NOTHING,
            submitted=_number(row["SubmitTime"]),
            start=_number(row["EligibleTime"]),
            end=_number(row["EndTime"]),
            limit=slurm_hours(row["TimeLimit"]),
            has_deadline=bool(_number(row["Deadline"])),
        )

    @property
    def array(self) -> str:
        return self.id.partition("_")[0]

    @property
    def run(self) -> str:
        """Its name in the controller, to which each run of a requeued job is a job of its own."""
        return f"{self.id}@{self.submitted}" if self.restarts else self.id


@dataclass(frozen=True, kw_only=True)
class Account:
    """One run of a job, as accounting recorded it. A requeue counts as a submission."""

    id: str
    qos: str
    comment: str
    cpus: int
    submitted: int
    elapsed: int

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(
            id=row["JobID"],
            qos=row["QOS"],
            comment=row["Comment"],
            cpus=_number(row["AllocCPUS"]),
            submitted=_number(row["Submit"]),
            elapsed=_number(row["ElapsedRaw"]),
        )


@dataclass(frozen=True, kw_only=True)
class Node:
    partition: str
    allocated: int  # CPUs
    idle: int  # CPUs; none on a node that is drained or down
    cpus: int
    megabytes: int

    @classmethod
    def of(cls, row: Row) -> Self:
        allocated, idle, _, total = map(int, row["CPUsState"].split("/"))
        return cls(
            partition=row["PartitionName"],
            allocated=allocated,
            idle=idle,
            cpus=total,
            megabytes=_number(row["Memory"]),
        )


@dataclass(frozen=True)
class Partition:
    settings: Row  # as scontrol shows them
    nodes: list[Node]
    parents: dict[str, str]  # of each account, if listing one also covers those below it
    # By what a job asks for, since an array's tasks all ask the same and nodes may be thousands.
    _fits: dict[tuple[float, ...], bool] = field(default_factory=dict, compare=False, repr=False)

    @property
    def is_up(self) -> bool:
        in_service = any(node.allocated or node.idle for node in self.nodes)
        return in_service and self.settings.get("State") == "UP"

    def cpus_held_by(self, job: Job) -> int:
        """What a job will hold here. An exclusive one holds whole nodes, whatever it asks for."""
        is_exclusive = job.is_exclusive or self.settings.get("Exclusive") in WHOLE_NODES
        if is_exclusive or self.settings.get("OverSubscribe") == "EXCLUSIVE":
            return max(job.cpus, job.nodes * max((node.cpus for node in self.nodes), default=0))
        return job.cpus

    def admits(self, job: Job) -> bool:
        """Slurm does not check this when root sets a job's partition."""
        accounts = [job.account]
        while parent := self.parents.get(accounts[-1]):
            accounts.append(parent)
        return (
            self._lets_in("Accounts", set(accounts))
            and self._lets_in("Qos", {job.qos})
            and self._lets_in("Groups", _groups(job.user))
            and self.settings.get("ReqResv") != "YES"
            and (self.settings.get("RootOnly") != "YES" or job.user == "root")
            and not job.limit > slurm_hours(self.settings.get("MaxTime", ""))
            and self._has_nodes_for(job)
        )

    def _lets_in(self, kind: str, own: set[str]) -> bool:
        allowed = set(self.settings.get(f"Allow{kind}", "ALL").split(","))
        denied = set(self.settings.get(f"Deny{kind}", "").split(","))
        return bool(allowed & {"ALL", *own}) and not denied & own

    def _has_nodes_for(self, job: Job) -> bool:
        asked = (job.cpus, job.nodes, job.cpus_per_node, job.megabytes)
        if asked not in self._fits:
            self._fits[asked] = self._find_nodes_for(job)
        return self._fits[asked]

    def _find_nodes_for(self, job: Job) -> bool:
        most_cpus = self._most("MaxCPUsPerNode")
        most_memory = self._most("MaxMemPerNode")
        cpus = []
        megabytes = []
        for node in self.nodes:
            if min(node.cpus, most_cpus) >= job.cpus_per_node:
                cpus.append(min(node.cpus, most_cpus))
                megabytes.append(min(node.megabytes, most_memory))
        nodes = max(job.nodes, math.ceil(job.cpus / max(cpus, default=1)))
        fewest_nodes = _number(self.settings.get("MinNodes", ""))
        return (
            fewest_nodes <= nodes <= min(len(cpus), self._most("MaxNodes"))
            and job.cpus <= sum(cpus)
            and job.megabytes <= sum(sorted(megabytes, reverse=True)[:nodes])
        )

    def _most(self, setting: str) -> float:
        return _number(self.settings.get(setting, "")) or math.inf


def _hold(row: Row) -> Hold:
    if row["PriorityLong"] != "0" and not row["Reason"].startswith("JobHeld"):
        return ""
    return (
        "user" if row["Reason"] == "JobHeldUser" or CLOSED_PARTITION in row["Reason"] else "admin"
    )


def _number(text: str) -> int:
    """The first, as of a range of nodes; 0 for words such as N/A."""
    found = re.match(r"\d+", text)
    return int(found[0]) if found else 0


@cache
def _groups(user: str) -> set[str]:
    try:
        numbers = os.getgrouplist(user, pwd.getpwnam(user).pw_gid)
        return {grp.getgrgid(number).gr_name for number in numbers}
    except KeyError:
        return set()
