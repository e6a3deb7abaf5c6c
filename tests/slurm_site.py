"""A configuration for the test cluster, shorthands for what its users do, and a stand-in for it."""

import os
import re
import subprocess
import time
from pathlib import Path

import pandas as pd

import carbonlib as cl
from carbonops.cli import main

FLEET = """
clusters.dirty.capacity = 40
clusters.clean.capacity = 40
classes.patient = {clusters = ["dirty", "clean"], max_delay = 4}
classes.local = {clusters = ["dirty"], max_delay = 2}
classes.urgent = {clusters = ["dirty", "clean"], max_delay = 0}
"""
CONFIG = """
fleet = "fleet.toml"
state = "state"
seconds_per_hour = {hour}
origin = {origin}
history = 2
clusters.dirty = {{partition = "dirty", qos = "flex_dirty", file = "signal.csv"}}
clusters.clean = {{partition = "clean", qos = "flex_clean", file = "signal.csv"}}
classes.patient.comment = "carbon=patient"
classes.urgent.comment = "carbon=urgent"
classes.local.qos = "flex"
"""
PATIENT = ["--hold", "--comment=carbon=patient", "--partition=dirty,clean"]
LONG = 900  # seconds, for a job that must outlast its test however busy the machine is


class Site:
    """The signal is high until hour 2, and lower on `clean`. An hour lasts ten minutes by default."""

    def __init__(self, folder, sh=None, until=None):
        self.sh = sh
        self.until = until
        self.folder = folder
        (folder / "fleet.toml").write_text(FLEET)
        self.set_clock()

    def set_clock(self, hour=600, hours_ago=0.0, origin=None):
        self.hour = hour
        self.origin = origin or int(time.time() - hours_ago * hour)
        (self.folder / "config.toml").write_text(CONFIG.format(hour=hour, origin=self.origin))
        midnight = pd.Timestamp(self.origin, unit="s").floor("D")
        times = pd.date_range(midnight, periods=3000, freq="h")
        dirty = pd.Series(400, times).mask(times < times[2], 40_000)
        pd.DataFrame({"dirty": dirty, "clean": dirty / 2}).to_csv(self.folder / "signal.csv")

    def skip_to(self, hour):
        """By shortening the hours that have passed, so that no test races the clock."""
        self.set_clock(hour=(time.time() - self.origin) / hour, origin=self.origin)

    def start_without_history(self):
        """Otherwise the first run learns from the jobs of earlier tests."""
        midnight = pd.Timestamp(self.origin, unit="s").floor("D")
        controller = cl.Controller(self.folder / "fleet.toml", start=midnight, own_scheduler=False)
        controller.save(self.folder / "state" / "controller.json")

    def edit(self, name, old, new):
        file = self.folder / name
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def arguments(self, command="run"):
        return ["slurm", command, str(self.folder / "config.toml"), "--apply"]

    def run(self, command="run"):
        return main(self.arguments(command))

    def submit(self, *options, seconds=1, user="daemon"):
        common = ["--parsable", "--output=/dev/null", "--time=1", f"--wrap=sleep {seconds}"]
        return self.sh("sbatch", *common, *options, user=user)

    def show(self, job, *fields):
        layout = ",".join(f"{field}: " for field in fields)
        command = ["squeue", "--noheader", "--states=all", "--array", "-j", job, "-O", layout]
        return self.sh("env", "SLURM_TIME_FORMAT=%s", *command)

    def partitions(self, job):
        return set(self.show(job, "Partition").split(","))

    def started(self, job):
        return "PENDING" not in self.show(job, "State")

    def hour_of(self, job, field="StartTime"):
        return (int(self.show(job, field)) - self.origin) / self.hour

    def is_free(self, job):
        priority, start = self.show(job, "PriorityLong", "EligibleTime").split()
        return priority != "0" and (start == "N/A" or int(start) <= time.time())

    def recorded(self, job):
        """The seconds of each of its runs that has ended."""
        ended = ["--state=REQUEUED,CANCELLED,COMPLETED", "-S", "now-70days", "-E", "now"]
        runs = self.sh("sacct", "-nXD", "-j", job, *ended, "-o", "ElapsedRaw")
        return list(map(int, runs.split()))

    def is_accounted(self, job, states):
        """Slurm reports a start seconds late. A run that ends sooner has only half a record."""
        last_run = self.sh("sacct", "-nXP", "-j", job, "-o", "State,Eligible")
        return re.match(rf"({states}).*\|2\d{{3}}-", last_run)

    def backdate(self, job, seconds):
        """Move an ended job into the past, in the test cluster's own database."""
        self.until(lambda: self.is_accounted(job, "COMPLETED|CANCELLED"))
        socket = Path(os.environ["SLURM_CONF"]).with_name("db.socket")
        columns = ["time_submit", "time_eligible", "time_start", "time_end"]
        moves = ", ".join(f"{column} = {column} - {seconds}" for column in columns)
        update = f"UPDATE test_job_table SET {moves} WHERE id_job = {job}"
        self.sh("mariadb", "--no-defaults", f"--socket={socket}", "slurm_acct_db", "-e", update)

    def cap(self, qos):
        return self.sh("sacctmgr", "-nP", "show", "qos", qos, "format=GrpTRES")

    def controller(self):
        return cl.read_controller(self.folder / "state" / "controller.json")


ORDINARY_JOB = {
    **dict.fromkeys(["tres-per-node", "tres-per-job", "tres-per-task", "tres-per-socket"], "N/A"),
    **dict.fromkeys(["Dependency", "Reservation", "Feature"], "(null)"),
    **dict.fromkeys(["EligibleTime", "EndTime", "Deadline"], "N/A"),
    **dict.fromkeys(["NumCPUs", "NumNodes", "MinCpus"], 1),
    "State": "PENDING",
    "Reason": "JobHeldUser",
    "PriorityLong": 0,
    "RestartCnt": 0,
    "UserName": "daemon",
    "Account": "physics",
    "QOS": "normal",
    "Comment": "carbon=patient",
    "Partition": "dirty,clean",
    "tres-alloc": "cpu=1,mem=1M,node=1,billing=1",
    "TimeLimit": "1:00",
    "ReqNodes": "",
    "ExcNodes": "",
    "Exclusive": "NO",
}
PARENTS = {"root": "", "physics": "root", "optics": "physics", "lasers": "optics", "guests": "root"}


class StandIn:
    """Answers for Slurm's commands as one version would. No job starts unless a test says so.

    Before 24.05, ``squeue -O`` has no ExcNodes. From 26.05, jobs and partitions show Exclusive,
    and OverSubscribe=NO is what an ordinary job shows.
    """

    TimeoutExpired = subprocess.TimeoutExpired  # it takes the place of that module

    def __init__(self, version):
        self.version = version
        self.controller_version = version
        self.jobs = {}
        self.runs = []  # in accounting, oldest first
        self.partitions = {"dirty": {}, "clean": {}}  # the settings that are not the default
        self.exclusive_partitions = set()
        self.lacks = set()  # (command, field)
        self.caps = {}
        self.changes = []

    def submit(self, **fields):
        job = str(len(self.jobs) + 2)
        self.jobs[job] = ORDINARY_JOB | {"JobArrayID": job, "SubmitTime": int(time.time())} | fields
        return job

    def is_free(self, job):
        start = self.jobs[job]["EligibleTime"]
        return self.jobs[job]["PriorityLong"] > 0 and (start == "N/A" or start <= time.time())

    def run(self, command, **_):
        status, answer, complaint = getattr(self, f"_{command[0]}")(*command[1:])
        return subprocess.CompletedProcess(command, status, answer.encode(), complaint.encode())

    def _squeue(self, *words):
        if words == ("--version",):
            return 0, f"slurm {self.version}.1\n", ""
        if words[-2] == "-o":
            lines = [
                words[-1].replace("%i", key).replace("%x", job["ExcNodes"]) + "\n"
                for key, job in self.jobs.items()
            ]
            return 0, "".join(lines), ""
        known = {*ORDINARY_JOB, "JobArrayID", "SubmitTime", "OverSubscribe"}
        known -= {field for command, field in self.lacks if command == "squeue"}
        if self.version < "24.05":
            known.remove("ExcNodes")
        if self.version < "26.05":
            known.remove("Exclusive")
        rows = []
        for job in self.jobs.values():
            in_exclusive = job["Partition"].split(",")[0] in self.exclusive_partitions
            exclusive = "NODE" if in_exclusive else job["Exclusive"]
            sharing = {"NO": "OK", "NODE": "NO"}.get(exclusive, exclusive)
            if self.version >= "26.05":
                sharing = "NO"
            rows.append(job | {"Exclusive": exclusive, "OverSubscribe": sharing})
        return self._table("squeue", words[-1], rows, known)

    def _sinfo(self, *words):
        node = {"CPUsState": "0/32/0/32", "Memory": 1000}
        rows = [node | {"PartitionName": name} for name in self.partitions]
        known = rows[0].keys() - {field for command, field in self.lacks if command == "sinfo"}
        return self._table("sinfo", words[-1], rows, known)

    def _table(self, command, layout, rows, known):
        """An unknown field draws a complaint and is left empty, and the status is 0."""
        columns = [column.split(":") for column in layout.split(",")]
        lines = [
            "".join(f"{row[field] if field in known else ''}{mark}" for field, mark in columns)
            for row in rows
        ]
        complaints = [
            f"{command}: error: Invalid job format specification: {field}\n"
            for field, _ in columns
            if field not in known
        ]
        return 0, "".join(f"{line}\n" for line in lines), "".join(complaints)

    def _sacct(self, *words):
        options = dict(word.partition("=")[::2] for word in words)
        fields = options["--format"].split(",")
        for field in fields:
            if ("sacct", field) in self.lacks:
                return 1, "", f'sacct: error: Invalid field requested: "{field}"\n'
        runs = self.runs
        if "--duplicates" not in options:
            runs = {run["JobID"]: run for run in runs}.values()
        if "--jobs" in options:
            runs = [run for run in runs if run["JobID"] in options["--jobs"].split(",")]
        usual = {"QOS": "normal", "Comment": "carbon=patient", "AllocCPUS": 1}
        mark = options["--delimiter"]
        lines = ["".join(f"{(usual | run)[field]}{mark}" for field in fields) for run in runs]
        return 0, "".join(f"{line}\n" for line in lines), ""

    def _sacctmgr(self, _, verb, __, qos, *rest):
        if ("sacctmgr", "GrpTRES") in self.lacks:
            return 1, "", " Unknown field 'GrpTRES'\n"
        if verb == "modify":
            self.caps[qos] = rest[-1].removeprefix("GrpTRES=").replace("cpu=-1", "")
        return 0, self.caps.get(qos, ""), ""

    def _scontrol(self, *words):
        if "config" in words:
            return (
                0,
                f"ClusterName = test\nSLURM_VERSION           = {self.controller_version}.1\n",
                "",
            )
        if "partition" in words:
            return 0, "".join(map(self._partition, self.partitions)), ""
        if "assoc_mgr" in words:
            return 0, "".join(map(self._associations, PARENTS)), ""
        self.changes.append(words)
        setting, _, value = words[-1].partition("=")
        for job in re.findall(r"\d+", words[1]):
            if words[0] == "release":
                self.jobs[job] |= {"PriorityLong": 1, "Reason": "None"}
            elif setting == "StartTime":
                self.jobs[job]["EligibleTime"] = int(pd.Timestamp(value, tz="UTC").timestamp())
            else:
                self.jobs[job][setting] = value
        return 0, "", ""

    def _partition(self, name):
        is_exclusive = name in self.exclusive_partitions
        settings = {"PartitionName": name, "MaxTime": "UNLIMITED", "State": "UP"}
        if self.version >= "26.05":
            settings |= {"Exclusive": "NODE" if is_exclusive else "NO", "OverSubscribe": "NO"}
        else:
            sharing = "EXCLUSIVE" if is_exclusive else "NO"
            settings |= {"ExclusiveUser": "NO", "OverSubscribe": sharing}
        settings |= self.partitions[name]
        return " ".join(f"{key}={value}" for key, value in settings.items()) + "\n"

    def _associations(self, account):
        """The account's own, and one user's in it."""
        parent = PARENTS[account] and f"{PARENTS[account]}(1)"
        return "".join(
            f"ClusterName=test Account={account} UserName={user} Partition= Priority=0 ID=2\n"
            "    SharesRaw/Norm/Level/Factor=1/0.00/1/0.00\n"
            f"    ParentAccount={above} DefAssoc=No\n"
            for user, above in [("", parent), ("daemon(1)", "")]
        )
