"""The hand-off on a real Slurm: where and when jobs run, and what happens when things break."""

import fcntl
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import ROOT
from slurm_site import LONG, PATIENT

import carbonlib as cl
from carbonops.cli import main
from carbonops.slurm import commands

pytestmark = pytest.mark.slurm
DAY = 86400


def in_hand(site):
    return site.controller().jobs.set_index("job")


def test_jobs_run_on_the_cleaner_partition_in_the_cleaner_hour_and_others_are_untouched(site):
    site.set_clock(hour=3600, hours_ago=0.3)
    site.start_without_history()
    marker = site.folder / "ran"
    other = site.submit("--hold", "--comment=mine")
    forged = f"x|\n{other}|PENDING|carbon=patientX $(touch {marker}); `touch {marker}`"
    jobs = [site.submit(*PATIENT, f"--comment=carbon=patient {forged}")]
    array = site.submit(*PATIENT, "--array=1-2")
    jobs += [f"{array}_1", f"{array}_2"]
    later = site.submit("--comment=carbon=patient", "--begin=now+2days")
    fields = ["Partition", "QOS", "Reason", "EligibleTime"]
    site.until(lambda: site.show(later, "Reason") == "BeginTime")
    before = [site.show(job, *fields) for job in (other, later)]

    assert site.run() == 0 and not any(map(site.is_free, jobs))
    site.skip_to(1.1)
    assert site.run() == 0 and not any(map(site.is_free, jobs))
    site.skip_to(2.1)
    assert site.run() == 0 and site.until(lambda: all(map(site.started, jobs)))
    for job in jobs:
        assert site.show(job, "Partition", "QOS") == "clean normal"
    assert [site.show(job, *fields) for job in (other, later)] == before and not marker.exists()
    assert len(pd.read_csv(next((site.folder / "state" / "vcc").glob("*.csv")))) == 24
    site.until(lambda: site.run() == 0 and in_hand(site).empty)


def test_a_job_that_cannot_wait_is_placed_before_its_hold_ends(site):
    job = site.submit(*PATIENT, "--comment=carbon=urgent")
    assert site.run() == 0 and site.until(lambda: site.started(job))
    assert site.partitions(job) == {"clean"}


def test_a_job_that_opts_in_with_begin_is_deferred_past_it(site):
    job = site.submit("--begin=now+300", *PATIENT[1:])
    assert site.run() == 0 and site.hour_of(job, "EligibleTime") == 4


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
    first, second = (site.submit("--qos=flex_dirty", "-c3", seconds=LONG) for _ in range(2))
    site.until(lambda: site.started(first) and site.show(second, "Reason") == "QOSGrpCpuLimit")
    assert site.run("lift") == 0 and site.cap("flex_dirty") == ""
    assert site.until(lambda: site.started(second))


@pytest.mark.parametrize("broken", ["the timer", "state/controller.json", "state/jobs.json"])
def test_a_deadline_is_kept_whatever_breaks(site, broken):
    site.set_clock(hour=4)
    job = site.submit("--hold", "--qos=flex")
    if broken != "the timer":
        (site.folder / "state").mkdir()
        (site.folder / broken).write_text("{")
    assert site.run() == (broken != "the timer")
    site.until(lambda: site.started(job))
    assert site.hour_of(job) >= 2


def test_without_any_signal_a_job_does_not_wait(site):
    job = site.submit(*PATIENT)
    (site.folder / "signal.csv").write_text("{")
    assert site.run() == 1 and site.until(lambda: site.started(job))


@pytest.mark.parametrize("fields", ["JOB_FIELDS", "NODE_FIELDS", "ACCOUNT_FIELDS"])
def test_slurms_complaint_about_a_field_stops_the_run(site, monkeypatch, caplog, fields):
    job = site.submit(*PATIENT)
    monkeypatch.setattr(commands, fields, [*getattr(commands, fields), "Nonesuch"])
    assert site.run() == 1 and "lacks a field" in caplog.text and "Running" not in caplog.text
    assert site.show(job, "Reason") == "JobHeldUser"


def test_the_tree_of_accounts_is_read_as_it_will_be_from_23_02(site, monkeypatch):
    job = site.submit(*PATIENT, "--account=optics")
    slurm = commands.Slurm(apply=False)
    monkeypatch.setattr(commands, "_version", lambda *_: "23.02")
    clean = slurm.partitions()["clean"]
    assert clean.parents == {"root": "", "physics": "root", "guests": "root", "optics": "physics"}
    assert clean.admits(slurm.queue()[job])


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
    jobs = [site.submit(*PATIENT, seconds=LONG) for _ in range(2)]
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
    job = site.submit(*PATIENT, "--exclusive", seconds=LONG)
    assert site.run() == 0 and in_hand(site).at[job, "size"] == 32
    site.until(lambda: site.started(job))
    assert site.run() == 0 and in_hand(site).loc[job, ["size", "running"]].tolist() == [32, True]


def test_a_job_in_an_exclusive_partition_is_counted_as_a_whole_node(site):
    job = site.submit(*PATIENT)
    site.sh("scontrol", "update", "PartitionName=clean", "OverSubscribe=EXCLUSIVE")
    status = site.run()
    site.sh("scontrol", "update", "PartitionName=clean", "OverSubscribe=NO")
    assert status == 0 and in_hand(site).at[job, "size"] == 32


def requeue(site, job):
    """With at least two seconds' work in each run, and without Slurm's two minutes of delay."""
    site.until(lambda: site.is_accounted(job, "RUNNING"))
    time.sleep(2)
    site.sh("scontrol", "requeue", job)
    site.until(lambda: not site.started(job))
    time.sleep(2)  # a run that starts in the second in which the last one ended is refused
    site.sh("scontrol", "update", f"JobId={job}", "StartTime=now")
    site.until(lambda: site.recorded(job) and site.is_accounted(job, "RUNNING"))
    time.sleep(2)


@pytest.mark.slow
def test_each_run_of_a_requeued_job_is_counted_once(site, finished):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, seconds=LONG)
    assert site.run() == 0
    requeue(site, job)
    assert site.run() == 0 and in_hand(site).running.tolist() == [True]
    site.sh("scancel", job)
    site.until(lambda: not site.sh("squeue", "-h") and len(site.recorded(job)) == 2)
    assert site.run() == 0 and in_hand(site).empty
    assert [hours * site.hour for hours in finished] == pytest.approx(site.recorded(job))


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
        job = site.submit("-c30", "--time=15", seconds=LONG)
        site.until(lambda: site.started(job))
        assert site.run() == 0 and rooms == [[2, 2, 32, 32]]
    else:
        site.sh("scontrol", "update", node, "State=DRAIN", "Reason=test")
        status = site.run()
        site.sh("scontrol", "update", node, "State=RESUME")
        assert status == 0 and rooms == [[0, 0, 0, 0]]


def test_released_jobs_that_cannot_start_hold_up_no_other_and_are_reported(site, caplog):
    site.set_clock(hour=3, hours_ago=2)
    blocker = site.submit("--qos=scavenger", "--time=9", seconds=LONG, user="games")
    site.until(lambda: site.started(blocker))
    # These are over their QOS's limit. Listing a closed partition too would give a second reason.
    stuck = [site.submit(*PATIENT, "--partition=dirty", user="games") for _ in range(2)]
    site.until(lambda: site.run() in (0, 1) and all(map(site.is_free, stuck)))
    small = site.submit(*PATIENT)
    site.until(lambda: site.run() == 1 and site.started(small))
    assert in_hand(site).loc[stuck, "queued"].all() and "Released, but stuck" in caplog.text


def test_a_partition_that_is_down_gets_nothing_and_keeps_its_cap(site):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, seconds=LONG)
    site.sh("scontrol", "update", "PartitionName=clean", "State=DOWN")
    status = site.run()
    site.sh("scontrol", "update", "PartitionName=clean", "State=UP")
    assert (status, site.partitions(job), site.cap("flex_clean")) == (0, {"dirty"}, "cpu=40")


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


def test_what_sacct_recorded_gives_a_vcc(site):
    site.edit("config.toml", "carbon=patient", "carbon=recorded")  # not the jobs of other tests
    jobs = [site.submit("--comment=carbon=recorded", "-pclean", seconds=2) for _ in range(10)]
    for number, job in enumerate(jobs):
        site.backdate(job, (47 - 4 * number) * site.hour)
    assert site.run() == 0
    vcc = pd.read_csv(next((site.folder / "state" / "vcc").glob("*.csv")), index_col="time")
    assert 0 < vcc["clean"].mean() < 3


EXPORTED_FLEET = """
clusters.main.capacity = 64
classes.batch = {clusters = ["main"], max_delay = 12}
"""


def test_the_advised_export_has_every_users_every_run_and_backtests(site, command, write):
    """It is pasted by one who is not root, since root sees all users' jobs without asking."""
    jobs = [site.submit(user=user, seconds=2) for user in ["daemon", "games"] * 3]
    requeued = site.submit(seconds=LONG)
    requeue(site, requeued)
    site.sh("scancel", requeued)
    site.until(lambda: len(site.recorded(requeued)) == 2)
    too_old = site.submit()
    site.backdate(too_old, 61 * DAY)
    jobs.insert(3, requeued)
    for days, job in enumerate(jobs, 1):
        site.backdate(job, days * DAY)

    fleet = write(EXPORTED_FLEET, "fleet.toml")
    is_dirty = (pd.RangeIndex(24) - pd.Timestamp.now("UTC").hour + 1) % 24 < 3  # as jobs arrive
    today = pd.Timestamp.now("UTC").floor("D")
    signal = pd.DataFrame(
        {"main": [*(100 + 300 * is_dirty)] * 14},
        pd.date_range(today - pd.Timedelta(days=10), periods=14 * 24, freq="h", name="time"),
    )
    backtest = [
        *["backtest", fleet, "--signal", write(signal.to_csv(), "signal.csv")],
        *["--history", 0, "--policy", "feedback_no_vcc", "--workers", 1],
        *["--timezone", "UTC", "--out", site.folder / "backtest", "--loads"],
    ]
    _, _, refusal = command(*backtest, write(site.sh("squeue", "--states=all"), "squeue.txt"))
    manual = (ROOT / "docs" / "formats.md").read_text("utf-8")
    for pasted in (re.search("`(sacct -a.*?)`", manual)[1], re.search("sacct -.*", refusal)[0]):
        export = write(site.sh("env", "TZ=UTC", "sh", "-c", pasted, user="daemon"), "sacct.txt")
        log = cl.read_job_log(export, cl.read_fleet(fleet))
        seconds = (log.runtime * 3600).round().groupby(log.log_id.astype(str)).agg(sorted)
        assert [seconds[job] for job in jobs] == [sorted(site.recorded(job)) for job in jobs]
        assert too_old not in seconds

    before_other_tests = pd.Timestamp.now("UTC") - pd.Timedelta(hours=12)
    status, _, error = command(*backtest, export, "--until", f"{before_other_tests:%Y-%m-%d %H:00}")
    assert status == 0, error
    savings = pd.read_csv(site.folder / "backtest" / "savings.csv", index_col=["policy", "measure"])
    assert savings.saving["feedback_no_vcc", "cost"] == pytest.approx(1 - 100 / 400)
