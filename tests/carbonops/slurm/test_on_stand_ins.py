"""Whole runs against stand-ins for the commands of each version of Slurm."""

import json
import time

import pytest
from slurm_site import Site

every_version = pytest.mark.parametrize(
    "version", ["22.05", "23.02", "23.11", "24.05", "24.11", "25.05", "25.11", "26.05"]
)
CLEANS_SIGNAL = 'qos = "flex_clean", file = "signal.csv"'


@pytest.fixture
def site(slurm, tmp_path):
    """In its first clean hour."""
    site = Site(tmp_path)
    site.set_clock(hours_ago=2)
    return site


def sizes(site):
    return site.controller().jobs.set_index("job")["size"].to_dict()


def logged(caplog, level):
    ours = [record for record in caplog.records if record.name == "carbonlib-slurm"]
    return "\n".join(record.message for record in ours if record.levelname == level)


# What differs between versions.


@every_version
@pytest.mark.slow
def test_only_an_exclusive_job_or_partition_takes_whole_nodes(site, slurm, caplog):
    slurm.exclusive_partitions = {"dirty"}
    ordinary = slurm.submit(Partition="clean")
    for_one_user = slurm.submit(Partition="clean", Exclusive="USER")
    exclusive = slurm.submit(Partition="clean", Exclusive="NODE")
    in_exclusive = slurm.submit(Partition="dirty")
    assert site.run() == 0 and not logged(caplog, "WARNING")
    assert sizes(site) == {ordinary: 1, for_one_user: 1, exclusive: 32, in_exclusive: 32}


@pytest.mark.parametrize("state", ["PENDING", "REQUEUED", "EXPEDITING"])
def test_a_job_that_waits_in_any_way_is_not_counted_as_running(site, slurm, state):
    job = slurm.submit()
    assert site.run() == 0
    slurm.jobs[job]["State"] = state
    assert site.run() == 0 and site.controller().jobs["queued"].tolist() == [True]


def test_a_small_job_is_released_in_a_dirty_hour_and_a_large_one_is_not(site, slurm):
    site.set_clock(hours_ago=0.3)
    large = slurm.submit(NumCPUs=30, TimeLimit="20:00")
    small = slurm.submit(NumCPUs=1, TimeLimit="1:00")
    assert site.run() == 0 and slurm.is_free(small) and not slurm.is_free(large)


def test_from_26_05_exclusive_topology_takes_whole_nodes(site, slurm):
    slurm.partitions["dirty"] = {"Exclusive": "TOPO"}
    jobs = [slurm.submit(Partition="dirty"), slurm.submit(Partition="clean", Exclusive="TOPO")]
    assert site.run() == 0 and sizes(site) == dict.fromkeys(jobs, 32)


@every_version
@pytest.mark.parametrize("setting", ["AllowAccounts", "DenyAccounts"])
@pytest.mark.slow
def test_a_list_of_accounts_covers_sub_accounts_from_23_02(site, slurm, version, setting):
    slurm.partitions["clean"] = {setting: "physics"}
    is_listed = {"physics": True, "lasers": version != "22.05", "guests": False, "root": False}
    jobs = {account: slurm.submit(Account=account) for account in is_listed}
    assert site.run() == 0
    for account, job in jobs.items():
        is_let_in = is_listed[account] == (setting == "AllowAccounts")
        assert slurm.jobs[job]["Partition"] == ("clean" if is_let_in else "dirty")


@pytest.mark.parametrize("version", ["22.05"])
def test_it_is_slurmctlds_version_that_decides_on_accounts(site, slurm):
    slurm.controller_version = "23.02"
    slurm.partitions["clean"] = {"AllowAccounts": "physics"}
    job = slurm.submit(Account="optics")
    assert site.run() == 0 and slurm.jobs[job]["Partition"] == "clean"


@every_version
@pytest.mark.slow
def test_a_job_that_excludes_nodes_keeps_its_partitions(site, slurm):
    excluding = slurm.submit(ExcNodes="n[1-4]")
    ordinary = slurm.submit()
    assert site.run() == 0 and slurm.is_free(excluding)
    assert [slurm.jobs[job]["Partition"] for job in (excluding, ordinary)] == [
        "dirty,clean",
        "clean",
    ]


def test_the_history_has_every_run_of_a_requeued_job(site, slurm, caplog):
    slurm.runs = [
        {"JobID": "9", "Submit": site.origin - hours * site.hour, "ElapsedRaw": 60}
        for hours in (30, 20)
    ]
    assert site.run() == 0 and "with 2 past jobs" in caplog.text


@pytest.mark.parametrize("seen", [[], ["PENDING"], ["COMPLETING", "PENDING"]], ids=str)
@pytest.mark.slow
def test_each_run_of_a_requeued_job_is_counted_once(site, slurm, finished, seen):
    """Whatever is seen of it between its runs, and though an older job had the same id."""
    now = int(time.time())
    job = slurm.submit(State="RUNNING", Partition="clean", PriorityLong=1, SubmitTime=now - 900)
    assert site.run() == 0
    slurm.runs = [
        {"JobID": job, "Submit": now - 10**7, "ElapsedRaw": 9999},
        {"JobID": job, "Submit": now - 900, "ElapsedRaw": 600},
        {"JobID": job, "Submit": now - 200, "ElapsedRaw": 150},
    ]
    for state in [*seen, "RUNNING"]:
        submitted = now - (900 if state == "COMPLETING" else 200)
        slurm.jobs[job] |= {"State": state, "RestartCnt": 1, "SubmitTime": submitted}
        assert site.run() == 0
    slurm.jobs.clear()
    assert site.run() == 0 and finished == [1, 0.25]


def test_the_records_of_a_released_version_give_a_job_back(site, slurm):
    start = int(time.time()) + 5000
    job = slurm.submit(Partition="clean", EligibleTime=start, PriorityLong=1, Reason="BeginTime")
    record = {
        "stage": "deferred",
        "job_class": "patient",
        "submitted": slurm.jobs[job]["SubmitTime"],
        "deadline": start,
        "released": 0,
        "throttle": 0,
        "owners": ["clean,dirty", 0, ""],
        "seen": ["clean", start, ""],
        "wanted": ["clean", start, ""],
    }
    (site.folder / "state").mkdir()
    stored = {"format_version": 1, "jobs": {job: record}}
    (site.folder / "state" / "jobs.json").write_text(json.dumps(stored))
    assert site.run("lift") == 0 and slurm.is_free(job)
    assert slurm.jobs[job]["Partition"] == "clean,dirty"


# Never wrong quietly.


@pytest.mark.parametrize(
    "lack",
    [("squeue", "Feature"), ("sinfo", "Memory"), ("sacct", "Comment"), ("sacctmgr", "GrpTRES")],
    ids=str,
)
def test_a_complaint_about_a_field_stops_the_run_before_any_job_is_touched(
    site, slurm, caplog, lack
):
    site.start_without_history()
    slurm.lacks = {lack}
    slurm.submit()
    assert site.run() == 1 and not slurm.changes
    assert all(word in logged(caplog, "ERROR") for word in lack)


@pytest.mark.parametrize("version", ["21.08", "26.11"])
@pytest.mark.slow
def test_an_unknown_version_gets_a_warning(site, slurm, caplog, version):
    job = slurm.submit()
    assert site.run() == 0 and sizes(site) == {job: 1}
    assert f"{version} may be misread" in logged(caplog, "WARNING")


@pytest.mark.parametrize(
    ("jobs", "reason"),
    [
        ([{"Account": "guests", "Partition": "clean,other"}], "access lists"),
        ([{"NumCPUs": 64}], "limits"),
        ([{"NumCPUs": 8}], "the fleet's capacity"),
        ([{"NumCPUs": 8}, {"Deadline": 2**31}], "the fleet's capacity"),
        ([{"Partition": "other"}] * 2, "no partition"),
        ([], None),
        ([{"Partition": "other"}], None),
        ([{"NumCPUs": 8, "Deadline": 2**31}, {"Reservation": "mine", "UserName": "games"}], None),
        ([{"NumCPUs": 8}, {}], None),
        ([{"Reason": "JobHeldAdmin"}], None),
    ],
    ids=str,
)
@pytest.mark.slow
def test_leaving_every_job_alone_is_an_error_if_the_site_can_mend_it(
    site, slurm, caplog, jobs, reason
):
    site.edit("fleet.toml", "40", "4")
    slurm.partitions["clean"] = {"AllowAccounts": "physics"}
    for fields in jobs:
        slurm.submit(**fields)
    assert [site.run(), site.run()] == [bool(reason)] * 2
    assert not reason or reason in logged(caplog, "ERROR")
    for job in slurm.jobs.values():
        job |= {"State": "RUNNING", "Partition": "other"}
    assert site.run() == 0


def test_jobs_that_were_lifted_raise_no_alarm(site, slurm):
    slurm.submit()
    assert [site.run(), site.run("lift"), site.run()] == [0, 0, 0]


# A cluster without a signal.


@pytest.mark.slow
def test_from_the_first_run_a_missing_signal_costs_only_its_own_cluster(site, slurm, caplog):
    site.set_clock(origin=int(time.time()) - 10)
    site.edit("config.toml", CLEANS_SIGNAL, 'file = "late.csv"')
    either = slurm.submit()
    only_there = slurm.submit(Partition="clean")
    assert site.run() == 1 and "no signal yet for clean" in logged(caplog, "ERROR")
    assert slurm.is_free(only_there) and not slurm.is_free(either)
    plan = site.controller().jobs.set_index("job").loc[either]
    assert (plan.cluster, plan.start.hour) == ("dirty", 2)

    (site.folder / "late.csv").write_bytes((site.folder / "signal.csv").read_bytes())
    assert site.run() == 0
    plan = site.controller().jobs.set_index("job").loc[either]
    assert (plan.cluster, plan.start.hour) == ("clean", 2)


def test_no_vcc_holds_a_job_that_has_no_signal_to_wait_for(site, slurm):
    site.edit("config.toml", CLEANS_SIGNAL, 'file = "late.csv"')
    slurm.runs = [
        {"JobID": f"9{hours}", "Submit": site.origin - hours * site.hour, "ElapsedRaw": 600}
        for hours in range(1, 49)
    ]
    job = slurm.submit(Partition="clean", NumCPUs=16)
    assert site.run() == 1 and site.controller().vcc["clean"].max() < 16
    assert slurm.is_free(job)


def test_a_job_does_not_wait_for_a_signal_of_a_partition_that_is_down(site, slurm):
    site.edit("config.toml", CLEANS_SIGNAL, 'file = "late.csv"')
    slurm.partitions["dirty"] = {"State": "DOWN"}
    job = slurm.submit()
    assert site.run() == 1 and slurm.is_free(job)


def test_without_any_signal_no_job_waits_and_nothing_is_promised(site, slurm):
    (site.folder / "signal.csv").unlink()
    job = slurm.submit()
    assert site.run() == 1 and slurm.is_free(job) and slurm.jobs[job]["Partition"] == "dirty,clean"
    assert not (site.folder / "state" / "vcc").exists()
