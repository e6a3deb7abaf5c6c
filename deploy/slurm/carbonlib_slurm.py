"""Run a carbonlib Controller on Slurm. A timer calls `run` every few minutes; see docs/slurm.md.

A run does four things, in an order that makes it safe to stop anywhere:

1. It gives each new opted-in job its deadline as its start time. Slurm will then run it unaided.
2. It tells the controller what has arrived and finished, and the newest signal.
3. It saves the controller, in one rename.
4. It makes Slurm agree with the saved state: caps, partitions and start times. Doing that twice
   changes nothing, so whatever a killed run left undone, the next one does.
"""

import argparse
import fcntl
import logging
import math
import os
import re
import secrets
import shlex
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import requests
from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError

import carbonlib as cl

log = logging.getLogger("carbonlib-slurm")
HOUR = pd.Timedelta(hours=1)
SHORTEST_FORECAST = 22  # whole hours from the next; providers give 24 from the present one
SERVERS = {"neso": "https://api.carbonintensity.org.uk", "zone": "https://api.electricitymaps.com"}
QUEUE = {
    **{"id": "JobArrayID", "state": "State", "reason": "Reason", "partition": "Partition"},
    **{"qos": "QOS", "comment": "Comment", "cpus": "NumCPUs", "limit": "TimeLimit"},
    **{"submit": "SubmitTime", "eligible": "EligibleTime"},
}
ACCOUNTS = {
    **{"id": "JobID", "qos": "QOS", "comment": "Comment", "cpus": "AllocCPUS"},
    **{"submit": "Submit", "elapsed": "ElapsedRaw"},
}
Job = dict[str, str]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Cluster(Table):
    partition: str
    qos: str  # carries this cluster's cap
    file: Path | None = None  # the signal: a file,
    neso: int | None = None  # NESO's number for a region,
    zone: str | None = None  # or a zone of Electricity Maps
    server: str | None = None  # in place of the provider's own


class Mark(Table):
    """How a job opts in to a class: by this QOS, or by this word in its comment."""

    qos: str | None = None
    comment: str | None = None


class Config(Table):
    fleet: Path
    state: Path
    clusters: dict[str, Cluster]
    classes: dict[str, Mark]
    uncapped_qos: str = "normal"
    token_file: Path | None = None
    history: int = 28
    beta: float = 0.2
    epsilon: float = 0.008
    vcc_from: str | None = None
    seconds_per_hour: PositiveFloat = 3600  # these two compress time, for tests
    origin: int = 0

    def clock(self, seconds: float | str) -> pd.Timestamp:
        """The controller's time at one of Slurm's."""
        passed = (float(seconds) - self.origin) * 3600 / self.seconds_per_hour
        return pd.Timestamp(round(passed) + self.origin // 86400 * 86400, unit="s", tz="UTC")

    def seconds(self, moment: pd.Timestamp) -> int:
        passed = moment.timestamp() - self.origin // 86400 * 86400
        return round(self.origin + passed * self.seconds_per_hour / 3600)

    def class_of(self, job: Job) -> str | None:
        for name, mark in self.classes.items():
            if job["qos"] == mark.qos or mark.comment in job["comment"].split():
                return name
        return None


def read_config(file: Path) -> Config:
    """Paths in it are relative to the file."""
    try:
        config = Config(**tomllib.loads(file.read_text(encoding="utf-8-sig")))
    except (ValidationError, tomllib.TOMLDecodeError) as error:
        raise cl.InputError(f"{file}: {error}") from None
    for table in (config, *config.clusters.values()):
        for key, value in table:
            if isinstance(value, Path):
                setattr(table, key, file.parent / value)
    for name, cluster in config.clusters.items():
        if [cluster.file, cluster.neso, cluster.zone].count(None) != 2:
            raise cl.InputError(f"{file}: give cluster {name!r} one of file, neso and zone.")
    caps = [cluster.qos for cluster in config.clusters.values()]
    others = {config.uncapped_qos, *(mark.qos for mark in config.classes.values())}
    if len(set(caps) - others) < len(caps):
        raise cl.InputError(f"{file}: each cluster needs a QOS of its own, used for nothing else.")
    return config


class Slurm:
    """Commands are lists, never shell text. Changes are only printed, unless ``apply`` is set."""

    def __init__(self, apply: bool) -> None:
        self.apply, self.failures = apply, 0
        ours = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SACCT_"))}
        self.env = ours | {"TZ": "UTC", "SLURM_TIME_FORMAT": "%s"}

    def ask(self, *command: str) -> str:
        done = subprocess.run(command, capture_output=True, env=self.env, timeout=300)
        if done.returncode:
            said = (done.stderr or done.stdout).decode(errors="replace").strip()
            raise cl.CarbonlibError(f"{command[0]} failed: {said}")
        return done.stdout.decode(errors="replace")

    def change(self, *command: str) -> bool:
        """One refusal, such as of a job that has just ended, must not hold up the other jobs."""
        log.info("%s %s", "Running" if self.apply else "Would run", shlex.join(command))
        try:
            if self.apply:
                self.ask(*command)
        except cl.CarbonlibError as error:
            log.error("%s", error)
            self.failures += 1
            return False
        return True

    def queue(self) -> list[Job]:
        mark = _separator()
        layout = ",".join(f"{field}:{mark}" for field in QUEUE.values())
        return _rows(
            self.ask("squeue", "--noheader", "--all", "--array", "-O", layout), QUEUE, mark
        )

    def accounts(self, *selection: str) -> list[Job]:
        mark, fields = _separator(), ",".join(ACCOUNTS.values())
        options = ["--noheader", "--allusers", "--allocations", "--noconvert", "--parsable"]
        text = self.ask("sacct", *options, f"--delimiter={mark}", f"--format={fields}", *selection)
        return _rows(text, ACCOUNTS, mark)

    def partitions_up(self) -> set[str]:
        lines = self.ask("sinfo", "--noheader", "--all", "--format=%R %a").splitlines()
        return {line.split()[0] for line in lines if line.endswith(" up")}

    def update(self, job: Job, **settings: str) -> bool:
        pairs = (f"{key}={value}" for key, value in settings.items())
        return self.change("scontrol", "update", f"JobId={job['id']}", *pairs)

    def cap(self, qos: str, cpus: int) -> None:
        """-1 lifts it. sacctmgr can fail with status 0, so the value is read back."""

        def in_force() -> bool:
            text = self.ask("sacctmgr", "-nP", "show", "qos", qos, "format=GrpTRES")
            return int((re.findall(r"\bcpu=(\d+)", text) or [-1])[0]) == cpus

        command = ["sacctmgr", "-i", "modify", "qos", qos, "set", f"GrpTRES=cpu={cpus}"]
        if not in_force() and self.change(*command) and self.apply and not in_force():
            log.error("The cap of QOS %s did not become %d.", qos, cpus)
            self.failures += 1


def _separator() -> str:
    """A comment may hold bars and line ends, but it cannot hold this, and so cannot forge a job."""
    return f"@{secrets.token_hex(8)}@"


def _rows(text: str, fields: dict[str, str], mark: str) -> list[Job]:
    cells = [cell.strip() for cell in text.split(mark)[:-1]]
    rows = (cells[first : first + len(fields)] for first in range(0, len(cells), len(fields)))
    jobs = (dict(zip(fields, row, strict=True)) for row in rows)
    return [job for job in jobs if re.fullmatch(r"\d+(_\d+)?", job["id"])]  # no heterogeneous jobs


def _stamp(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def _seconds(limit: str) -> float:
    """Of [[days-]hours:]minutes:seconds; NaN for UNLIMITED and the like."""
    parts = re.split("[-:]", limit)[::-1]
    if not all(part.isdigit() for part in parts):
        return math.nan
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def newest_signal(config: Config, name: str, now: pd.Timestamp) -> Path:
    """A cluster's last good reply, after asking for a new one at most once an hour."""
    folder, cluster = config.state / "replies" / re.sub(r"[^\w-]", "_", name), config.clusters[name]
    folder.mkdir(parents=True, exist_ok=True)
    good, this_hour = sorted(folder.glob("*.good")), f"{now:%Y%m%dT%H}"
    if good and good[-1].name.startswith(this_hour):
        return good[-1]
    token, reply = "", folder / f"{now:%Y%m%dT%H%M%S}Z.rejected"
    try:
        if cluster.zone and config.token_file:
            token = config.token_file.read_text(encoding="utf-8-sig").strip()
        content = _fetch(cluster, now, token)
        reply.write_bytes(content.replace(token.encode(), b"TOKEN") if token else content)
        alone = {
            "clusters": {name: {"capacity": 1}},
            "classes": {"_": {"clusters": [name], "max_delay": 0}},
        }
        cl.read_signal(reply, cl.Fleet(**alone)).window(SHORTEST_FORECAST, now.floor("h") + HOUR)
    except (cl.CarbonlibError, OSError) as error:
        reason = str(error).replace(token, "TOKEN") if token else str(error)
        if not good:
            raise cl.CarbonlibError(f"There is no signal yet for {name}: {reason}") from None
        log.warning("The signal of %s is the last good one, of %s. %s", name, good[-1].stem, reason)
        return good[-1]
    return reply.replace(reply.with_suffix(".good"))


def _fetch(cluster: Cluster, now: pd.Timestamp, token: str) -> bytes:
    """The reply whatever its status, since an error's own words are the best report of it."""
    if cluster.file:
        return cluster.file.read_bytes()
    options: dict[str, Any] = {
        "timeout": 20,
        "allow_redirects": False,
    }  # a token must not travel on
    if cluster.zone:
        if not re.fullmatch(r"[!-~]+", token):
            raise cl.InputError("Electricity Maps needs a token_file that holds one token.")
        url = f"{cluster.server or SERVERS['zone']}/v3/carbon-intensity/forecast"
        query = {"zone": cluster.zone, "horizonHours": "24", "disableCallerLookup": "true"}
        return requests.get(url, query, headers={"auth-token": token}, **options).content
    path = f"regional/intensity/{now:%Y-%m-%dT%H}:00Z/fw48h/regionid/{cluster.neso}"
    return requests.get(f"{cluster.server or SERVERS['neso']}/{path}", **options).content


def deadline(config: Config, fleet: cl.Fleet, job: Job) -> int:
    delay = fleet.classes[str(config.class_of(job))].max_delay
    return config.seconds(config.clock(job["submit"]).floor("h") + delay * HOUR)


def is_deferred(job: Job) -> bool:
    return job["eligible"].isdigit() and int(job["eligible"]) > time.time()


def is_ready(config: Config, fleet: cl.Fleet, job: Job) -> bool:
    """Whether an opted-in job waits for nothing but us: no administrator, other job or own time."""
    if re.match("JobHeldAdmin|Dependency|JobHoldMax|JobArrayTaskLimit", job["reason"]):
        return False
    return not is_deferred(job) or job["eligible"] == str(deadline(config, fleet, job))


def take_on(config: Config, fleet: cl.Fleet, slurm: Slurm, job: Job) -> bool:
    """The start time comes first, so that the job is never free to start early."""
    latest = deadline(config, fleet, job)
    if job["eligible"] != str(latest) and not slurm.update(job, StartTime=_stamp(latest)):
        return False
    job["eligible"] = str(latest)
    return job["reason"] != "JobHeldUser" or slurm.change("scontrol", "release", job["id"])


def new_controller(
    config: Config, fleet: cl.Fleet, slurm: Slurm, now: pd.Timestamp
) -> cl.Controller:
    """Its days begin at midnight UTC, and its history is the opted-in jobs in sacct."""
    start = now.floor("D")
    since = config.seconds(start - config.history * 24 * HOUR)
    rows = [
        (
            config.clock(job["submit"]),
            config.class_of(job),
            float(job["cpus"]),
            float(job["elapsed"]),
        )
        for job in slurm.accounts(f"--starttime={_stamp(since)}")
        if config.class_of(job) and since <= int(job["submit"]) < config.seconds(start)
    ]
    past = pd.DataFrame(rows, columns=["submit_time", "class", "size", "runtime"])
    past["runtime"] /= config.seconds_per_hour
    log.info("Starting afresh, with %d past jobs.", len(past))
    settings: dict[str, Any] = config.model_dump(include={"history", "beta", "epsilon", "vcc_from"})
    return cl.Controller(fleet, past if rows else None, start=start, time_limit=600, **settings)


def step(
    config: Config,
    slurm: Slurm,
    controller: cl.Controller,
    new: list[Job],
    queue: dict[str, Job],
    now: pd.Timestamp,
) -> None:
    known, hour = controller.jobs.set_index("job"), config.seconds_per_hour
    finished = dict.fromkeys((job for job in known.index if job not in queue), math.nan)
    if finished:
        since = _stamp(config.seconds(known.loc[list(finished), "submit_time"].min()))
        ran = {
            job["id"]: float(job["elapsed"]) / hour
            for job in slurm.accounts(f"--starttime={since}")
        }
        finished = {job: ran.get(job, math.nan) for job in finished}
    arrivals = pd.DataFrame(
        (
            (
                j["id"],
                config.class_of(j),
                float(j["cpus"]),
                _seconds(j["limit"]) / hour,
                config.clock(j["submit"]),
            )
            for j in new
        ),
        columns=["job", "class", "size", "runtime", "submit_time"],
    )
    cluster_of = {cluster.partition: name for name, cluster in config.clusters.items()}
    started = {}
    for job in (job for job in [*known.index[~known["running"]], *arrivals["job"]] if job in queue):
        if queue[job]["state"] != "PENDING" and queue[job]["partition"] in cluster_of:
            started[job] = cluster_of[queue[job]["partition"]]
        elif queue[job]["state"] != "PENDING":  # it runs on no cluster of ours
            finished[job] = 0
    up = slurm.partitions_up()
    for name, cluster in config.clusters.items():
        (controller.mark_up if cluster.partition in up else controller.mark_down)(name)
    signal = {name: newest_signal(config, name, now) for name in config.clusters}
    controller.step(now, arrivals, finished=finished, signal=signal, started=started)


def carry_out(
    config: Config, slurm: Slurm, controller: cl.Controller, queue: dict[str, Job], vcc: pd.Series
) -> None:
    """Set the caps, then release the jobs that the controller has started and Slurm has not."""
    table, caps = controller.jobs, {name: math.ceil(round(cpus, 3)) for name, cpus in vcc.items()}
    releases = []
    for _, row in table[table["running"]].iterrows():
        job, cluster = queue[row["job"]], config.clusters[row["cluster"]]
        if job["state"] != "PENDING":
            continue
        # Deadlines outrank the cap. And a job above it would wait for ever, should the timer die.
        capped = row["deadline"] > controller.time and row["size"] <= caps[row["cluster"]]
        own = job["qos"] if job["qos"] != cluster.qos else config.classes[row["class"]].qos
        qos = cluster.qos if capped else own or config.uncapped_qos
        if (job["partition"], job["qos"]) != (cluster.partition, qos) or is_deferred(job):
            releases.append((job, {"Partition": cluster.partition, "QOS": qos, "StartTime": "now"}))
    for name, cluster in config.clusters.items():
        slurm.cap(cluster.qos, caps[name])
    for job, settings in releases:
        slurm.update(job, **settings)


def run(config: Config, slurm: Slurm) -> None:
    fleet, file, now = (
        cl.read_fleet(config.fleet),
        config.state / "controller.json",
        config.clock(time.time()),
    )
    if set(fleet.clusters) != set(config.clusters) or set(fleet.classes) != set(config.classes):
        raise cl.InputError(
            "The configuration must list just the clusters and classes of the fleet."
        )
    controller, damage = None, None
    try:
        controller = cl.read_controller(file) if file.exists() else None
    except cl.InputError as error:  # raised below, once the new jobs are safe
        damage = error
    if controller and controller.fleet != fleet:
        damage = cl.InputError(f"The fleet has changed. Remove {file} to start afresh with it.")
    known = set(controller.jobs["job"]) if controller else set()
    partitions = {cluster.partition for cluster in config.clusters.values()}

    def joins(job: Job) -> bool:
        if job["id"] in known or not config.class_of(job):
            return False
        if job["state"] != "PENDING":
            return job["partition"] in partitions
        return is_ready(config, fleet, job) and take_on(config, fleet, slurm, job)

    queue = {job["id"]: job for job in slurm.queue()}
    new = list(filter(joins, queue.values()))
    if damage:
        raise damage
    controller = controller or new_controller(config, fleet, slurm, now)
    step(config, slurm, controller, new, queue, now)
    vcc: Any = controller.vcc
    log.info(
        "%s. This hour's VCC, in CPUs: %s", controller, vcc.loc[controller.time].round(1).to_dict()
    )
    if slurm.apply:
        controller.save(file)
        cl.write_csv(vcc, config.state / "vcc" / f"{vcc.index[0]:%Y-%m-%d}.csv")
    carry_out(config, slurm, controller, queue, vcc.loc[controller.time])


def lift_caps(config: Config, slurm: Slurm) -> None:
    for cluster in config.clusters.values():
        slurm.cap(cluster.qos, -1)


def lift(config: Config, slurm: Slurm) -> None:
    """Lift every cap, and let every opted-in job start. This needs no state, signal or solver."""
    lift_caps(config, slurm)
    fleet = cl.read_fleet(config.fleet)
    for job in slurm.queue():
        if job["state"] == "PENDING" and config.class_of(job) and is_ready(config, fleet, job):
            slurm.update(job, StartTime="now")
            if job["reason"] == "JobHeldUser":
                slurm.change("scontrol", "release", job["id"])


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("command", choices=["run", "lift"], help="lift ends all caps and holds")
    parser.add_argument("config", type=Path)
    parser.add_argument(
        "--apply", action="store_true", help="without this, only print what it would do"
    )
    given = parser.parse_args(arguments)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    slurm = Slurm(given.apply)
    try:
        config = read_config(given.config)
        config.state.mkdir(parents=True, exist_ok=True)
        with (config.state / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if given.command == "run" else 0))
            except BlockingIOError:
                log.info("Another run is at work, so this one does nothing.")
                return 0
            try:
                (run if given.command == "run" else lift)(config, slurm)
            except Exception:
                lift_caps(config, slurm)  # a cap that nobody tends must not stay
                raise
    except (cl.CarbonlibError, OSError, subprocess.TimeoutExpired) as error:
        log.error("Error: %s", error)
        return 1
    return 1 if slurm.failures else 0


if __name__ == "__main__":
    sys.exit(main())
