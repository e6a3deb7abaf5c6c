"""The rule, on a real Slurm: a job may only be made to wait, on the partitions that its owner listed."""

import time

import pytest
from slurm_site import LONG, PATIENT

pytestmark = pytest.mark.slurm
BOTH = {"dirty", "clean"}


@pytest.mark.parametrize(
    ("options", "user"),
    [
        (["--partition=dirty"], "daemon"),
        (["--partition=dirty", "--gres=fpga:1"], "daemon"),
        (["--time=20"], "daemon"),
        ([], "games"),
        (["--account=optics"], "daemon"),
    ],
    ids=[
        "not listed",
        "special hardware",
        "over MaxTime",
        "no access, and a restricted QOS",
        "in a sub-account, before 23.02",
    ],
)
def test_a_job_is_not_sent_to_the_clean_partition_if_it_is(site, options, user):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, *options, user=user)
    terms = site.show(job, "QOS", "Account", "TimeLimit")
    assert site.run() == 0 and site.until(lambda: site.started(job))
    assert (site.partitions(job), site.show(job, "QOS", "Account", "TimeLimit")) == (
        {"dirty"},
        terms,
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--deadline=now+600"], "--deadline"),
        (["--partition=other"], "no partition of its class"),
        (["--gres=fpga:1"], "lists several partitions"),
        (["--exclude=small1"], "lists several partitions"),
    ],
)
def test_a_job_that_is_not_supported_is_released_at_once(site, caplog, options, reason):
    job = site.submit(*PATIENT, *options)
    assert site.run() == 0 and site.until(lambda: site.started(job))
    assert reason in caplog.text and "scontrol update" not in caplog.text


def test_so_is_a_heterogeneous_one(site, caplog):
    first = ["--parsable", "--output=/dev/null", "--hold", "--comment=carbon=patient", "--time=1"]
    second = ["--time=1", "--partition=small", "--wrap=true"]
    job = site.sh("sbatch", *first, ":", *second, user="daemon")
    assert site.run() == 0 and site.until(lambda: site.started(job))
    assert "heterogeneous" in caplog.text


@pytest.mark.parametrize(
    ("command", "user", "field"),
    [
        ("update Partition=other JobId={}", "daemon", "Partition"),
        ("update StartTime=now+9000 JobId={}", "daemon", "EligibleTime"),
        ("hold {}", "daemon", "Reason"),
        ("hold {}", "root", "Reason"),
        ("update Comment=none JobId={}", "daemon", "Comment"),
    ],
)
def test_what_an_owner_or_administrator_does_afterwards_wins(site, command, user, field):
    blocker = site.submit("--exclusive", seconds=LONG)
    site.until(lambda: site.started(blocker))
    job = site.submit(*PATIENT)
    assert site.run() == 0 and site.hour_of(job, "EligibleTime") == 4
    site.sh("scontrol", *command.format(job).split(), user=user)
    theirs = site.show(job, field)
    for next_command in ("run", "run", "lift"):
        assert site.run(next_command) == 0 and site.show(job, field) == theirs
    assert site.is_free(job) == (field in ("Partition", "Comment"))
    assert field == "Partition" or site.partitions(job) == BOTH


@pytest.mark.parametrize("user", ["daemon", "games"])
def test_an_administrators_hold_is_never_ended(site, user):
    job = site.submit(*PATIENT, user=user)
    site.sh("scontrol", "hold", job)
    assert site.run() == site.run("lift") == 0 and site.show(job, "Reason") == "JobHeldAdmin"


def test_lift_gives_back_every_job_as_it_was_submitted(site):
    site.set_clock(hours_ago=2)
    blocker = site.submit("--exclusive", "--partition=other", seconds=LONG)
    site.until(lambda: site.started(blocker))
    released = site.submit(*PATIENT)
    deferred = site.submit(*PATIENT[1:], "--begin=now+300")
    begin = site.show(deferred, "EligibleTime")
    assert site.run() == 0 and len(site.partitions(released)) == 1
    assert site.hour_of(deferred, "EligibleTime") == 6
    unseen = site.submit(*PATIENT)
    assert site.run("lift") == site.run() == 0
    assert [site.partitions(job) for job in (released, deferred, unseen)] == [BOTH] * 3
    assert site.is_free(released) and site.is_free(unseen)
    assert site.show(deferred, "EligibleTime") == begin


def test_a_dependency_is_waited_for_and_then_the_job_is_placed(site):
    site.set_clock(hours_ago=2)
    first = site.submit("--hold")
    job = site.submit(*PATIENT, f"--dependency=afterok:{first}")
    assert site.run() == 0 and site.partitions(job) == BOTH
    assert "0 waiting, 0 running" in str(site.controller())
    site.sh("scontrol", "release", first)
    site.until(lambda: site.run() == 0 and site.started(job))
    assert site.partitions(job) == {"clean"} and site.hour_of(job) >= site.hour_of(first, "EndTime")


def test_an_arrays_throttle_is_kept(site):
    site.set_clock(hours_ago=2)
    array = site.submit(*PATIENT, "--array=1-5%2", seconds=LONG)
    assert site.run() == 0 and site.until(lambda: site.show(array, "State").count("RUNNING") == 2)
    assert site.run() == 0 and "0 waiting, 2 running" in str(site.controller())
    assert site.run("lift") == 0
    time.sleep(3)
    assert site.show(array, "State").count("RUNNING") == 2


def test_a_requeued_job_keeps_slurms_start_and_gets_its_partitions_back(site):
    site.set_clock(hours_ago=2)
    job = site.submit(*PATIENT, seconds=LONG)
    assert site.run() == 0 and site.until(lambda: site.started(job))
    site.sh("scontrol", "requeue", job)
    site.until(lambda: not site.started(job))
    start = site.show(job, "EligibleTime")
    assert site.run() == 0
    assert (site.partitions(job), site.show(job, "EligibleTime")) == (BOTH, start)
