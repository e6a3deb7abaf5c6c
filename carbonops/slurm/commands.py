"""Slurm's commands. Each is a list, never shell text, and takes many jobs at once."""

import os
import re
import secrets
import shlex
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import carbonlib as cl
from carbonlib.errors import spans
from carbonops.slurm import log
from carbonops.slurm.machine import (
    ACCOUNT_FIELDS,
    JOB_FIELDS,
    NODE_FIELDS,
    Account,
    Job,
    Node,
    Partition,
    Row,
)

JOBS_PER_CALL = 8000  # so that a list stays within the longest argument that Linux takes
NO_CAP = -1
OLDEST, NEWEST = "22.05", "26.05"  # known versions; as year.month, they compare as text
# squeue and sinfo leave an unknown field empty, and exit with status 0.
COMPLAINT = re.compile(r"Invalid [\w ]*format specification|Invalid field|Unknown field")


class CommandError(cl.CarbonlibError):
    """A command failed or gave no answer, as when its daemon is down."""


class Slurm:
    """Changes are only printed, unless ``apply`` is set."""

    def __init__(self, apply: bool) -> None:
        self.apply = apply
        self._environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("SQUEUE_", "SACCT_", "SINFO_", "SCONTROL_"))
        }
        self._environment |= {"TZ": "UTC", "SLURM_TIME_FORMAT": "%s"}

    # Questions.

    @cached_property
    def version(self) -> str:
        """Of the commands, which decides what they print."""
        return _version("squeue", self._ask("squeue", "--version"))

    def check_accounting(self, capped: list[str]) -> None:
        """Draw any complaint about a field now. That slurmdbd is down is reported when it matters."""
        with suppress(CommandError):
            self.accounts_of(["1"])
            if capped:
                self._cap_of(capped[0])

    def queue(self) -> dict[str, Job]:
        """Every job and array task that waits or runs, by its id."""
        # From 26.05, OverSubscribe=NO no longer means that a job is exclusive.
        exclusive = "Exclusive" if self.version >= "26.05" else "OverSubscribe"
        rows = self._listing(["squeue", "--array"], [*JOB_FIELDS, exclusive])
        # Before 24.05 only -o has the excluded nodes, and it lacks other fields that we need.
        mark = _separator()
        text = self._ask("squeue", "--array", "--noheader", "--all", "-o", f"%i{mark}%x{mark}")
        excluded = {row["id"]: row["nodes"] for row in _rows(text, ["id", "nodes"], mark)}
        jobs = [Job.of(row, excluded.get(row["JobArrayID"], "")) for row in rows]
        return {job.id: job for job in jobs}

    def throttles(self) -> dict[str, int]:
        """For each array that has one, the most tasks that may run at once."""
        throttles = {}
        for row in self._listing(["squeue"], ["ArrayJobID", "ArrayTaskID"], width=10_000):
            if found := re.search(r"%(\d+)$", row["ArrayTaskID"]):
                throttles[row["ArrayJobID"]] = int(found[1])
        return throttles

    def partitions(self) -> dict[str, Partition]:
        nodes = [Node.of(row) for row in self._listing(["sinfo", "--Node"], NODE_FIELDS)]
        parents = self._parents()
        partitions = {}
        for line in self._ask("scontrol", "--all", "--oneliner", "show", "partition").splitlines():
            settings = dict(re.findall(r"(\w+)=(\S*)", line))
            if name := settings.get("PartitionName"):
                own = [node for node in nodes if node.partition == name]
                partitions[name] = Partition(settings, own, parents)
        return partitions

    def accounts_of(self, ids: Iterable[str]) -> list[Account]:
        arrays_and_jobs = sorted({job_id.partition("_")[0] for job_id in ids})
        return [
            account
            for some in _in_chunks(arrays_and_jobs)
            for account in self._accounts(f"--jobs={','.join(some)}")
        ]

    def accounts_since(self, seconds: int, partitions: list[str], qos: list[str]) -> list[Account]:
        """sacct cannot select by comment. An empty ``qos`` is any."""
        selection = [f"--starttime={stamp(seconds)}", f"--partition={','.join(partitions)}"]
        if qos:
            selection.append(f"--qos={','.join(qos)}")
        return self._accounts(*selection)

    def _parents(self) -> dict[str, str]:
        """From slurmctld, which applies the lists of accounts, and answers without slurmdbd."""
        if _version("slurmctld", self._ask("scontrol", "show", "config")) < "23.02":
            return {}  # until then, a list of accounts does not cover those below them
        text = self._ask("scontrol", "show", "assoc_mgr", "flags=assoc")
        return dict(re.findall(r"(?s) Account=(\S+) UserName= .*?ParentAccount=([^\s(]*)", text))

    # Changes. These are all that is ever done to a job.

    def set_partitions(self, ids: list[str], partitions: str) -> None:
        for jobs in _job_lists(ids):
            self._change("scontrol", "update", f"JobId={jobs}", f"Partition={partitions}")

    def set_start(self, ids: list[str], seconds: int) -> None:
        """0 is now."""
        start = stamp(seconds) if seconds else "now"
        for jobs in _job_lists(ids):
            self._change("scontrol", "update", f"JobId={jobs}", f"StartTime={start}")

    def end_hold(self, ids: list[str]) -> None:
        for jobs in _job_lists(ids):
            self._change("scontrol", "release", jobs)

    def cap(self, qos: str, cpus: int) -> None:
        """sacctmgr can fail with status 0, so the value is read back."""
        try:
            if self._cap_of(qos) == cpus:
                return
            self._change("sacctmgr", "-i", "modify", "qos", qos, "set", f"GrpTRES=cpu={cpus}")
            if self.apply and self._cap_of(qos) != cpus:
                log.error("The cap of QOS %s did not become %d.", qos, cpus)
        except cl.CarbonlibError as error:
            log.error("QOS %s keeps any cap that it has, until slurmdbd answers. %s", qos, error)

    def _cap_of(self, qos: str) -> int:
        text = self._ask("sacctmgr", "-nP", "show", "qos", qos, "format=GrpTRES")
        found = re.search(r"\bcpu=(\d+)", text)
        return int(found[1]) if found else NO_CAP

    def _change(self, *command: str) -> None:
        """A job that has just started refuses. The caller checks what became of the others."""
        log.info("%s %.400s", "Running" if self.apply else "Would run", shlex.join(command))
        try:
            if self.apply:
                self._ask(*command)
        except cl.CarbonlibError as error:
            log.warning("%.400s", error)

    def _listing(self, command: list[str], fields: Sequence[str], width: int = 0) -> list[Row]:
        mark = _separator()
        layout = ",".join(f"{field}:{mark}" for field in fields)
        longest = {"SLURM_BITSTR_LEN": str(width)} if width else {}
        text = self._ask(*command, "--noheader", "--all", "-O", layout, **longest)
        return _rows(text, fields, mark)

    def _accounts(self, *selection: str) -> list[Account]:
        mark = _separator()
        text = self._ask(
            *["sacct", "--noheader", "--allusers", "--allocations", "--noconvert", "--parsable"],
            "--duplicates",  # the earlier runs of requeued jobs
            f"--delimiter={mark}",
            f"--format={','.join(ACCOUNT_FIELDS)}",
            *selection,
        )
        return [Account.of(row) for row in _rows(text, ACCOUNT_FIELDS, mark)]

    def _ask(self, *command: str, **environment: str) -> str:
        try:
            done = subprocess.run(
                command, capture_output=True, env=self._environment | environment, timeout=300
            )
        except subprocess.TimeoutExpired:
            raise CommandError(f"{command[0]} gave no answer in five minutes.") from None
        answer = done.stdout.decode(errors="replace")
        said = done.stderr.decode(errors="replace").strip()
        if COMPLAINT.search(said):
            raise cl.CarbonlibError(f"{command[0]} lacks a field that carbonlib needs: {said}")
        if done.returncode:
            raise CommandError(f"{command[0]} failed: {said or answer.strip()}")
        return answer


def _version(program: str, text: str) -> str:
    """From a line such as ``slurm-wlm 22.05.8`` or ``SLURM_VERSION = 26.05.1``."""
    found = re.search(r"(?m)^(?:slurm\S*|SLURM_VERSION *=) (\d\d\.\d\d)", text)
    if not found:
        raise cl.CarbonlibError(f"{program} did not give its version, but {text!r:.200}.")
    if not OLDEST <= found[1] <= NEWEST:
        known = f"Slurm {OLDEST} to {NEWEST}"
        log.warning("%s %s may be misread: carbonlib knows only %s.", program, found[1], known)
    return found[1]


def stamp(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def _separator() -> str:
    """A comment may hold bars and line ends, but it cannot hold this, and so cannot forge a job."""
    return f"@{secrets.token_hex(8)}@"


def _rows(text: str, fields: Sequence[str], mark: str) -> list[Row]:
    cells = [cell.strip() for cell in text.split(mark)[:-1]]
    if len(cells) % len(fields):
        raise cl.CarbonlibError(f"Slurm's answer does not have the fields {', '.join(fields)}.")
    rows = [cells[first : first + len(fields)] for first in range(0, len(cells), len(fields))]
    return [dict(zip(fields, row, strict=True)) for row in rows]


def _in_chunks(ids: list[str]) -> Iterator[list[str]]:
    for first in range(0, len(ids), JOBS_PER_CALL):
        yield ids[first : first + JOBS_PER_CALL]


def _job_lists(ids: list[str]) -> Iterator[str]:
    """Such as ``7,8_[1-3,5]``."""
    for some in _in_chunks(ids):
        tasks: dict[str, list[int]] = {}
        for job_id in some:
            array, _, task = job_id.partition("_")
            tasks.setdefault(array, []).extend([int(task)] if task else [])
        yield ",".join(
            f"{job}_[{','.join(spans(own))}]" if own else job for job, own in tasks.items()
        )
