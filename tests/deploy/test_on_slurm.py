"""The script on a real Slurm, with hours of a few seconds."""

import fcntl
import signal
import subprocess
import sys
import time

import carbonlib_slurm as script
import pandas as pd
import pytest

import carbonlib as cl

pytestmark = pytest.mark.slurm
FLEET = """
clusters.dirty.capacity = 4
clusters.clean.capacity = 4
classes.patient = {clusters = ["dirty", "clean"], max_delay = 4}
classes.local = {clusters = ["dirty"], max_delay = 2}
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
classes.local.qos = "flex"
"""
PATIENT = ["--hold", "--comment=carbon=patient"]


class Site:
    """Hour 0 begins when this is made. The signal is high until hour 2, and lower on `clean`."""

    def __init__(self, cluster, folder, hour=8, origin=None):
        (self.sh, self.until), self.folder, self.hour = cluster, folder, hour
        self.origin = origin or int(time.time())
        (folder / "fleet.toml").write_text(FLEET)
        (folder / "config.toml").write_text(CONFIG.format(hour=hour, origin=self.origin))
        times = pd.date_range(
            pd.Timestamp(self.origin, unit="s").floor("D"), periods=3000, freq="h"
        )
        dirty = pd.Series(400, times).mask(times < times[2], 4000)
        pd.DataFrame({"dirty": dirty, "clean": dirty / 2}).to_csv(folder / "signal.csv")

    def run(self, command="run", apply=True):
        return script.main([command, str(self.folder / "config.toml"), *["--apply"][:apply]])

    def submit(self, *options, seconds=1):
        return self.sh(
            "sbatch", "--parsable", "-o/dev/null", "--time=1", f"--wrap=sleep {seconds}", *options
        )

    def show(self, job, field):
        return self.sh(
            "env", "SLURM_TIME_FORMAT=%s", "squeue", "-h", "-tall", "-j", job, "-O", f"{field}:"
        )

    def started(self, job):
        return self.show(job, "State") != "PENDING"

    def hour_of(self, job, field="StartTime"):
        return (int(self.show(job, field)) - self.origin) / self.hour

    def cap(self, qos):
        return self.sh("sacctmgr", "-nP", "show", "qos", qos, "format=GrpTRES")


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """A first step takes seconds, which would be hours here."""
    fleet = cl.Fleet(
        clusters={"a": {"capacity": 1}}, classes={"b": {"clusters": ["a"], "max_delay": 0}}
    )
    fleet = fleet.updated(classes={"b": {"max_delay": 1}})
    jobs, values = (
        pd.DataFrame({"job": [1], "class": "b", "size": 1}),
        pd.DataFrame({"hour": [0], "a": 1}),
    )
    cl.Controller(fleet, start="2024-01-01").step("2024-01-01", jobs, signal=values)


@pytest.fixture
def site(cluster, tmp_path):
    yield (site := Site(cluster, tmp_path))
    site.sh("scancel", "--user=root")
    site.until(lambda: not site.sh("squeue", "-h"))
    script.lift_caps(script.read_config(tmp_path / "config.toml"), script.Slurm(apply=True))


def test_jobs_run_on_the_cleaner_partition_in_the_cleaner_hour_and_others_are_untouched(site):
    marker = site.folder / "ran"
    other = site.submit("--hold", "--comment=mine")
    forged = f"x|\n{other}|PENDING|carbon=patientX $(touch {marker}); `touch {marker}`"
    jobs = [
        site.submit("--hold", f"--comment=carbon=patient {forged}", f"--job-name=$(touch {marker})")
    ]
    array = site.submit(*PATIENT, "--array=1-2")
    jobs += [f"{array}_1", f"{array}_2"]
    later = site.submit("--comment=carbon=patient", "--begin=now+3600")
    before = [site.sh("scontrol", "show", "job", job) for job in (other, later)]
    site.until(lambda: site.run() == 0 and all(map(site.started, jobs)))
    for job in jobs:
        assert (site.show(job, "Partition"), site.show(job, "QOS")) == ("clean", "flex_clean")
        assert 2 <= site.hour_of(job) < 4

    def lines(text):
        return [line for line in text.splitlines() if "LastSchedEval" not in line]

    after = [site.sh("scontrol", "show", "job", job) for job in (other, later)]
    assert list(map(lines, after)) == list(map(lines, before)) and not marker.exists()
    assert len(pd.read_csv(next((site.folder / "state" / "vcc").iterdir()))) == 24
    site.until(
        lambda: (
            site.run() == 0 and cl.read_controller(site.folder / "state/controller.json").jobs.empty
        )
    )


def test_a_dry_run_changes_nothing(site, caplog):
    caplog.set_level("INFO")
    job = site.submit(*PATIENT)
    assert site.run(apply=False) == 0 and f"Would run scontrol release {job}" in caplog.text
    assert site.show(job, "Reason") == "JobHeldUser" and site.cap("flex_clean") == ""
    assert not (site.folder / "state" / "controller.json").exists()


def test_a_cap_holds_work_back_until_it_is_lifted(site):
    waiting = site.submit(*PATIENT)
    assert site.run() == 0 and site.cap("flex_dirty") == "cpu=4"
    first, second = (site.submit("--qos=flex_dirty", "-c3", seconds=50) for _ in range(2))
    site.until(lambda: site.started(first) and site.show(second, "Reason") == "QOSGrpCpuLimit")
    held = site.submit(*PATIENT)
    assert site.run("lift") == 0 and site.cap("flex_dirty") == ""
    site.until(lambda: all(map(site.started, [second, waiting, held])))
    assert site.hour_of(waiting, "EligibleTime") < 4 and site.show(first, "State") == "RUNNING"


@pytest.mark.parametrize(
    "trouble", ["the timer stops", "there is no signal", "the state is damaged"]
)
def test_a_deadline_is_kept_whatever_happens(site, trouble):
    job = site.submit("--hold", "--qos=flex")
    if trouble == "there is no signal":
        (site.folder / "signal.csv").unlink()
    if trouble == "the state is damaged":
        (site.folder / "state").mkdir()
        (site.folder / "state" / "controller.json").write_text("{")
    assert site.run() == (trouble != "the timer stops")
    assert site.hour_of(job, "EligibleTime") == 2
    site.until(lambda: site.started(job))
    assert site.hour_of(job) >= 2


def test_a_second_run_at_once_does_nothing(site):
    job = site.submit(*PATIENT)
    (site.folder / "state").mkdir()
    with (site.folder / "state" / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert site.run() == 0 and site.show(job, "Reason") == "JobHeldUser"


KILLED = """
import os, sys, carbonlib_slurm as script
change = script.Slurm.change
def dying(self, *command):
    if sys.argv[1] in command:
        os.kill(os.getpid(), 9)
    return change(self, *command)
script.Slurm.change = dying
script.main(sys.argv[2:])
"""


@pytest.mark.parametrize("before", ["release", "StartTime=now"])
def test_a_kill_in_the_middle_neither_loses_nor_doubles_a_job(site, before):
    slow = Site((site.sh, site.until), site.folder, hour=600, origin=int(time.time()) - 1200)
    jobs = [slow.submit(*PATIENT, seconds=50) for _ in range(2)]
    command = [sys.executable, "-c", KILLED, before, "run", site.folder / "config.toml", "--apply"]
    killed = subprocess.run(command, cwd=script.Path(script.__file__).parent)
    assert killed.returncode == -signal.SIGKILL and not any(map(slow.started, jobs))
    slow.until(lambda: slow.run() == 0 and all(map(slow.started, jobs)))
    assert [slow.show(job, "Partition") for job in jobs] == ["clean", "clean"]
    assert sorted(cl.read_controller(site.folder / "state/controller.json").jobs.job) == sorted(
        jobs
    )


def test_what_sacct_recorded_gives_a_vcc_and_backtests(site):
    began = int(time.time())
    for _ in range(10):
        site.submit("--comment=carbon=patient", "--partition=clean")
        time.sleep(1.5)
    site.until(lambda: not site.sh("squeue", "-h"))
    fast = Site((site.sh, site.until), site.folder, hour=0.25, origin=began)  # a day is six seconds
    fast.run()
    vcc = pd.read_csv(next((site.folder / "state" / "vcc").iterdir()), index_col="time")
    assert 0 < vcc["clean"].mean() < 3

    since = time.strftime("%Y-%m-%dT%H:%M:%S", time.localtime(began))
    fields = "JobID,Partition,Submit,ElapsedRaw,Timelimit,AllocCPUS,AllocTRES,State"
    (export := site.folder / "sacct.txt").write_text(
        site.sh("sacct", "-P", "-S", since, "-o", fields)
    )
    fleet = cl.read_fleet(site.folder / "fleet.toml")
    log = cl.read_job_log(
        export, fleet, rows={"Partition": "clean"}, classes={"clean": "patient"}
    ).tail(10)
    assert ".batch" in export.read_text() and len(log) == 10 and (log.runtime > 0).all()
    first, stretch = log.submit_time.min(), 8 * 3600  # a second becomes eight hours
    log = log.assign(
        submit_time=first + (log.submit_time - first) * stretch, runtime=log.runtime * stretch
    )
    values = pd.DataFrame({"hour": range(24), "dirty": 2.0, "clean": 1.0})
    result = cl.backtest(
        fleet,
        log.drop(columns="time_limit"),
        values,
        history=1,
        policies="feedback_no_vcc",
        workers=1,
    )
    assert result.savings.saving["feedback_no_vcc", "cost"] > 0.1
