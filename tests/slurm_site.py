"""A configuration for the test cluster, and shorthands for what its users do."""

import time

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


class Site:
    """The signal is high until hour 2, and lower on `clean`. An hour lasts ten minutes by default."""

    def __init__(self, cluster, folder):
        self.sh, self.until = cluster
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

    def start_without_history(self):
        """Otherwise the first run learns from the jobs of earlier tests."""
        midnight = pd.Timestamp(self.origin, unit="s").floor("D")
        controller = cl.Controller(self.folder / "fleet.toml", start=midnight, own_scheduler=False)
        controller.save(self.folder / "state" / "controller.json")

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

    def cap(self, qos):
        return self.sh("sacctmgr", "-nP", "show", "qos", qos, "format=GrpTRES")

    def controller(self):
        return cl.read_controller(self.folder / "state" / "controller.json")
