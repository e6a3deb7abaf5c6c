"""The script on a real Slurm: where and when jobs run, and what happens when things break."""

import fcntl
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import ROOT
from slurm_site import PATIENT

import carbonlib as cl
from carbonops.cli import main

pytestmark = pytest.mark.slurm


def in_hand(site):
    return site.controller().jobs.set_index("job")


def test_jobs_run_on_the_cleaner_partition_in_the_cleaner_hour_and_others_are_untouched(site):
    site.set_clock(hour=8)
    site.start_without_history()
    marker = site.folder / "ran"
    other = site.submit("--hold", "--comment=mine")
    forged = f"x|\n{other}|PENDING|carbon=patientX $(touch {marker}); `touch {marker}`"
    jobs = [site.submit(*PATIENT, f"--comment=carbon=patient {forged}")]
    jobs.append(site.submit("--begin=now+5", *PATIENT[1:]))
    array = site.submit(*PATIENT, "--array=1-2")
    jobs += [f"{array}_1", f"{array}_2"]
    later = site.submit("--comment=carbon=patient", "--begin=now+3600")
    fields = ["Partition", "QOS", "Reason", "EligibleTime"]
    site.until(lambda: site.show(later, "Reason") == "BeginTime")
    before = [site.show(job, *fields) for job in (other, later)]

    site.until(lambda: site.run() == 0 and all(map(site.started, jobs)))
    for job in jobs:
        assert site.show(job, "Partition", "QOS") == "clean normal"
        assert 2 <= site.hour_of(job) < 4
    assert [site.show(job, *fields) for job in (other, later)] == before and not marker.exists()
    assert len(pd.read_csv(next((site.folder / "state" / "vcc").iterdir()))) == 24
    site.until(lambda: site.run() == 0 and in_hand(site).empty)


def test_a_job_that_cannot_wait_is_placed_before_its_hold_ends(site):
    job = site.submit(*PATIENT, "--comment=carbon=urgent")
    assert site.run() == 0 and site.until(lambda: site.started(job))
    assert site.partitions(job) == {"clean"}


def test_a_job_that_opts_in_with_begin_runs_though_the_timer_is_dead(site):
    job = site.submit("--begin=now+2", *PATIENT[1:])
    assert site.until(lambda: site.started(job))


def test_a_dry_run_changes_nothing(site, caplog):
    job = site.submit(*PATIENT)
    assert main(site.arguments()[:-1]) == 0
    assert caplog.text.count(f"Would run scontrol release {job}") == 1
    assert site.show(job, "Reason") == "JobHeldUser" and site.cap("flex_clean") == ""
    assert not list((site.folder / "state").glob("*.json"))


def test_a_cap_holds_back_the_jobs_that_chose_its_qos_until_it_is_lifted(site):
    fleet = site.folder / "fleet.toml"
    fleet.write_text(fleet.read_text().replace("40", "4"))
    assert site.run() == 0 and site.cap("flex_dirty") == "cpu=4"
    first, second = (site.submit("--qos=flex_dirty", "-c3", seconds=50) for _ in range(2))
    site.until(lambda: site.started(first) and site.show(second, "Reason") == "QOSGrpCpuLimit")
    assert site.run("lift") == 0 and site.cap("flex_dirty") == ""
    assert site.until(lambda: site.started(second))


@pytest.mark.parametrize(
    "broken", ["the timer", "signal.csv", "state/controller.json", "state/jobs.json"]
)
def test_a_deadline_is_kept_whatever_breaks(site, broken):
    site.set_clock(hour=4)
    job = site.submit("--hold", "--qos=flex")
    if broken != "the timer":
        (site.folder / "state").mkdir()
        (site.folder / broken).write_text("{")
    assert site.run() == (broken != "the timer")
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
import os, sys
from carbonops.cli import main
from carbonops.slurm.commands import Slurm
change = Slurm._change
def dying(self, *command):
    if sys.argv[2] in command:
        Slurm._change = change
        os.kill(os.getpid(), int(sys.argv[1]))
    return change(self, *command)
Slurm._change = dying
main(sys.argv[3:])
"""


def killed(site, how, before):
    command = [sys.executable, "-c", KILLED, str(how.value), before, *site.arguments()]
    return subprocess.run(command).returncode


@pytest.mark.parametrize("before", ["release", "StartTime=now"])
def test_a_kill_in_the_middle_neither_loses_nor_doubles_a_job(site, before):
    site.set_clock(hours_ago=2)
    jobs = [site.submit(*PATIENT, seconds=50) for _ in range(2)]
    assert killed(site, signal.SIGKILL, before) == -signal.SIGKILL
    assert not any(map(site.started, jobs))
    site.until(lambda: site.run() == 0 and all(map(site.started, jobs)))
    assert [site.show(job, "Partition") for job in jobs] == ["clean", "clean"]
    assert sorted(in_hand(site).index) == sorted(jobs)


def test_sigterm_lifts_the_caps(site):
    assert site.run() == 0 and site.cap("flex_clean") == "cpu=40"
    site.submit(*PATIENT)
    assert killed(site, signal.SIGTERM, "release") == 128 + signal.SIGTERM
    assert site.cap("flex_clean") == ""


def test_without_accounting_jobs_still_move_and_the_exit_says_so(site, monkeypatch, caplog):
    site.set_clock(hours_ago=2)
    first = site.submit(*PATIENT)
    assert site.run() == 0 and site.until(lambda: not site.sh("squeue", "-h"))
    second = site.submit(*PATIENT)
    with monkeypatch.context() as patch:
        for command in ("sacct", "sacctmgr"):
            (site.folder / command).symlink_to(shutil.which("false"))
        patch.setenv("PATH", str(site.folder), prepend=":")
        assert site.run() == 1 and "keeps any cap that it has" in caplog.text
    assert site.until(lambda: site.started(second)) and first not in in_hand(site).index


def test_a_state_folder_of_the_last_release_goes_on(site):
    site.set_clock(origin=int(time.time()))
    (site.folder / "state").mkdir()
    midnight = pd.Timestamp(site.origin, unit="s").floor("D")
    job = site.submit(*PATIENT[1:], "--begin=now+60")
    deadline = time.strftime("%Y-%m-%dT%H:%M:%S", time.localtime(site.origin + 4 * site.hour))
    site.sh("scontrol", "update", f"JobId={job}", f"StartTime={deadline}")  # as that one did
    controller = cl.Controller(site.folder / "fleet.toml", start=midnight)
    arrival = pd.DataFrame({"job": [job], "class": "patient", "size": 1})
    controller.step(midnight, arrival, signal=site.folder / "signal.csv")
    controller.save(site.folder / "state/controller.json")
    assert site.run() == 0 and not site.is_free(job) and list(in_hand(site).index) == [job]
    assert site.run("lift") == 0 and site.until(lambda: site.started(job))


def test_what_jobs_really_hold_is_counted(site):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, "--exclusive", seconds=50)
    assert site.run() == 0 and in_hand(site).at[job, "size"] == 32
    site.until(lambda: site.started(job))
    assert site.run() == 0 and in_hand(site).loc[job, ["size", "running"]].tolist() == [32, True]


@pytest.mark.parametrize("trouble", ["background", "drained"])
def test_the_controller_hears_of_other_jobs_and_drained_nodes(site, trouble, monkeypatch):
    def step(controller, *arguments, room, **more):
        rooms.append(room["dirty"][:4])
        return real_step(controller, *arguments, room=room, **more)

    rooms = []
    real_step = cl.Controller.step
    monkeypatch.setattr(cl.Controller, "step", step)
    node = f"NodeName={site.sh('sinfo', '-h', '-p', 'dirty', '-o', '%N')}"
    if trouble == "background":
        job = site.submit("-c30", "--time=15", seconds=50)
        site.until(lambda: site.started(job))
        assert site.run() == 0 and rooms == [[2, 2, 32, 32]]
    else:
        site.sh("scontrol", "update", node, "State=DRAIN", "Reason=test")
        status = site.run()
        site.sh("scontrol", "update", node, "State=RESUME")
        assert status == 0 and rooms == [[0, 0, 0, 0]]


def test_released_jobs_that_cannot_start_hold_up_no_other_and_are_reported(site, caplog):
    site.set_clock(hour=3, hours_ago=2)
    blocker = site.submit("--qos=scavenger", "--time=9", seconds=90, user="games")
    site.until(lambda: site.started(blocker))
    stuck = [site.submit(*PATIENT, user="games") for _ in range(2)]  # over their QOS's limit
    site.until(lambda: site.run() == 0 and all(map(site.is_free, stuck)))
    small = site.submit(*PATIENT)
    site.until(lambda: site.run() == 1 and site.started(small))
    assert in_hand(site).loc[stuck, "queued"].all() and "Released, but stuck" in caplog.text


def test_a_partition_that_is_down_gets_nothing_and_keeps_its_cap(site):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, seconds=50)
    site.sh("scontrol", "update", "PartitionName=clean", "State=DOWN")
    status = site.run()
    site.sh("scontrol", "update", "PartitionName=clean", "State=UP")
    assert (status, site.partitions(job), site.cap("flex_clean")) == (0, {"dirty"}, "cpu=40")


def test_the_released_script_still_runs(site):
    job = site.submit(*PATIENT)
    script = ROOT / "deploy" / "slurm" / "carbonlib_slurm.py"
    subprocess.run([sys.executable, script, *site.arguments()[1:]], check=True)
    assert job in in_hand(site).index


def test_systemd_accepts_the_units(tmp_path):
    folder = tmp_path / "100% mine"
    assert main(["slurm", "init", str(folder)]) == 0
    command = ["systemd-analyze", "verify", *folder.glob("carbonlib-slurm.*")]
    verified = subprocess.run(command, capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")

    calendar = (folder / "carbonlib-slurm.timer").read_text()
    times = calendar.partition("OnCalendar=")[2].partition("\n")[0]
    before_change = "--base-time=2026-10-25 00:57:00 UTC"
    command = ["env", "TZ=Europe/Berlin", "systemd-analyze", "calendar", before_change, times]
    assert "2026-10-25 01:00:00 UTC" in subprocess.check_output(command, text=True)


def test_what_sacct_recorded_gives_a_vcc_and_backtests(site):
    began = int(time.time())
    for _ in range(10):
        site.submit("--comment=carbon=patient", "--partition=clean")
        time.sleep(1.5)
    site.until(lambda: not site.sh("squeue", "-h"))
    site.set_clock(hour=0.25, origin=began)  # a day is six seconds
    site.run()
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
