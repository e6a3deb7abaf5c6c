"""Job logs as schedulers and archives export them."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster
from pytest import approx

import carbonlib as cl

HERE = one_cluster()
HEAD = "JobID|JobName|Partition|Submit|Elapsed|Timelimit|AllocCPUS|AllocTRES|State\n"
EARLIER = """\
7|"a, b|cpu|2024-07-15T00:00:00|01:00:00|02:00:00|8|cpu=8,mem=3G|COMPLETED
7.batch|batch||2024-07-15T00:01:00|01:00:00||8|cpu=8,mem=3G|COMPLETED
8_1|array|gpu|2024-07-15T01:00:00|00:30:00|UNLIMITED|4|cpu=4,gres/gpu:a=1,gres/gpu:b=2|COMPLETED
8_2|array|gpu|2024-07-15T01:00:00|00:30:00|1-00:00:00|4|cpu=4,gres/gpu:a=2,gres/gpu=2|RUNNING
"""
LATER = """\
8_2|array|gpu|2024-07-15T01:00:00|1-01:00:00|1-00:00:00|4|cpu=4,gres/gpu:a=2,gres/gpu=2|TIMEOUT
8_2.0|step||2024-07-15T01:02:00|1-01:00:00||4|cpu=4,gres/gpumem=9|CANCELLED by 0
9|never|cpu|2024-07-15T02:00:00|00:00:00|Partition_Limit|0||PENDING
"""
SACCT = HEAD + EARLIER + HEAD + LATER


def aligned():
    rows = [line.split("|") for line in (HEAD + EARLIER + LATER).splitlines()]
    rows.insert(1, ["-" * 50] * len(rows[0]))
    return "".join(" ".join(cell.rjust(50) for cell in row) + " \n" for row in rows)


@pytest.mark.parametrize(
    "content", [SACCT, SACCT.replace("\n", "|\n"), aligned()], ids=["-P", "-p", "plain"]
)
def test_sacct(write, content):
    log = cl.read_job_log(write(content), HERE)
    assert log[["size", "runtime"]].to_numpy().tolist() == [[8, 1], [4, 0.5], [4, 25], [0, 0]]
    assert log["time_limit"].tolist() == approx([2, np.nan, 24, np.nan], nan_ok=True)
    assert cl.read_job_log(log, HERE).equals(log)


def test_gpus_can_be_the_size(write):
    log = cl.read_job_log(write(SACCT), HERE, columns={"size": "gpu"}, rows={"Partition": "gpu"})
    assert log["size"].tolist() == [3, 2]


def test_partitions_map_to_classes(write, fleet):
    with pytest.raises(cl.InputError, match="column 'Partition': 'cpu' is not a class.*--class"):
        cl.read_job_log(write(SACCT), fleet)
    log = cl.read_job_log(write(SACCT), fleet, classes={"gpu": "local", "*": "anywhere"})
    assert log["class"].tolist() == ["anywhere", "local", "local", "anywhere"]


def test_start_and_end_give_the_runtime(write):
    rows = "JobID,Submit,Start,End,NCPUS\n1,2024-07-15 00:00,2024-07-15 03:00,2024-07-15 04:30,2\n"
    log = cl.read_job_log(write(rows + "2,2024-07-15 01:00,None,Unknown,2\n"), HERE)
    assert log["runtime"].tolist() == [1.5, 0]


def test_ids_with_a_dot_are_jobs_unless_they_are_steps(write):
    rows = "".join(f"{n}.server,2024-07-15 00:00,1,1\n" for n in range(3))
    assert len(cl.read_job_log(write("job_id,submit,cores,runtime\n" + rows), HERE)) == 3


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("JobID,time,batch", "has the size"),
        ("JobID,Submit,NCPUS", "lacks Submit or Elapsed"),
        ("duration,time,value", "has the size"),
    ],
)
def test_a_log_is_never_taken_for_a_time_series(write, header, message):
    file = write(header + "\n" + "".join(f"{n},2024-07-15 {n:02d}:00,1\n" for n in range(24)))
    with pytest.raises(cl.InputError, match=message):
        cl.read_loads(file, HERE)


def test_steps_without_ids_are_refused(write):
    content = "".join(line.partition("|")[2] for line in SACCT.splitlines(keepends=True))
    with pytest.raises(cl.InputError, match="job steps.*sacct -a -X"):
        cl.read_loads(write(content), HERE)


def test_the_standard_workload_format(write, fleet):
    jobs = ["1 0 5 7200 -1 -1 -1 4 9000 -1 1 1 1 -1 2", "2 60 5 -1 8 -1 -1 8 60 -1 5 1 1 -1 1"]
    jobs.append("3 3600 5 1800 8 -1 -1 8 -1 -1 1 1 1 -1 1")
    file = write("; UnixStartTime: 1721001600\n" + "".join(f" {job} -1 -1 -1\n" for job in jobs))
    log = cl.read_job_log(file, fleet, classes={"1": "local", "2": "anywhere"})
    assert (log.pop("start_time") - log["submit_time"] == pd.Timedelta(seconds=5)).all()
    assert log.fillna(0).to_numpy().tolist() == [
        [pd.Timestamp("2024-07-15 00:00Z"), "anywhere", 4, 2, 2.5, 0, 1],
        [pd.Timestamp("2024-07-15 01:00Z"), "local", 8, 0.5, 0, 2, 3],
    ]


def log_at(days):
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.round(days, 6), "D")
    return pd.DataFrame({"submit_time": times, "size": 1, "runtime": 0.5})


@pytest.mark.parametrize("strays", [[-90], np.linspace(-40, -2, 25), [200], [-9, 30]])
def test_a_thin_lead_in_or_tail_is_left_out_unless_a_period_is_chosen(strays, caplog):
    body = np.arange(0, 7, 1 / 48)
    assert cl.read_loads(log_at([*strays, *body]), HERE).equals(cl.read_loads(log_at(body), HERE))
    assert f"left out {len(strays)} stray jobs" in caplog.text and "--since" in caplog.text
    whole = cl.read_job_log(log_at([*strays, *body]), HERE, since="2000-01-01")
    assert cl.read_loads(whole, HERE)["batch"].sum() == approx((len(strays) + len(body)) / 2)


@pytest.mark.parametrize("days", [np.arange(0, 300, 30), [*range(20), *[10.5] * 500]])
def test_a_sparse_or_bursty_log_is_kept_whole(days):
    assert cl.read_loads(log_at(days), HERE)["batch"].sum() == approx(len(days) / 2)


def test_a_log_is_held_to_twenty_years():
    with pytest.raises(cl.InputError, match="the limit is 20"):
        cl.read_loads(log_at([0, 30_000]), HERE)


@pytest.mark.parametrize("delimiter", ["|", "^|^", "@@", ";", "\t"])
@pytest.mark.parametrize("name", ["a|b", "a|b|c", "x;y"])
@pytest.mark.parametrize("place", [1, 5])
def test_free_text_in_sacct(write, delimiter, name, place):
    rows = [["JobID", "Partition", "Submit", "Elapsed", "AllocCPUS"]]
    rows += [[str(n), "cpu", f"2024-07-15T0{n}:00:00", "01:00:00", str(n)] for n in (1, 2, 3)]
    for row, text in zip(rows, ["JobName", "x", name, "x"], strict=True):
        row.insert(place, text)
    file = write("".join(delimiter.join(row) + "\n" for row in rows))
    assert cl.read_job_log(file, HERE)["size"].tolist() == [1, 2, 3]


def test_spellings_in_sacct(write, caplog):
    rows = "1|2024-07-15T00:00:00|15:00|30:00|2\n2|2024-07-15T00:00:00|INVALID|30:00|2\n"
    log = cl.read_job_log(write("JobID|Submit|Elapsed|Timelimit|NCPUS\n" + rows), HERE)
    assert log[["runtime", "time_limit"]].to_numpy().tolist() == [[0.25, 0.5]]
    assert "less 1 steps and invalid jobs" in caplog.text


@pytest.mark.parametrize("row", ["1|one\ntwo|{}|01:00:00|8|x", "1|a|b|{}|01:00:00|8|x"])
def test_free_text_that_cannot_be_parted_is_refused(write, row):
    content = "JobID|JobName|Submit|Elapsed|NCPUS|Comment\n" + row.format("2024-07-15T00:00:00")
    with pytest.raises(cl.InputError, match="inside a field.*sacct -a -X"):
        cl.read_job_log(write(content), HERE)


def test_a_wall_time_beside_a_start_and_an_end_is_not_the_runtime(write):
    rows = "submit,start,end,cpus,walltime\n2024-07-15 00:00,2024-07-15 01:00,2024-07-15 02:00,8,4:00:00"
    assert cl.read_job_log(write(rows), HERE)["runtime"].tolist() == [1]


def test_one_runtime_in_two_spellings(write):
    rows = (
        "JobID|Submit|Elapsed|ElapsedRaw|NCPUS|AllocCPUS\n1|2024-07-15T00:00:00|01:30:00|5400|2|2\n"
    )
    assert cl.read_job_log(write(rows), HERE)["runtime"].tolist() == [1.5]


@pytest.mark.parametrize("written", ["5400 second(s)", "90 min", "1h30m", "1.5 hours"])
def test_runtimes_with_their_units(write, written):
    file = write(f"submit_time,size,duration\n2024-07-15 00:00,1,{written}\n")
    assert cl.read_job_log(file, HERE)["runtime"].tolist() == approx([1.5])


def array(starts, **more):
    began = pd.Timestamp("2024-07-15") + pd.to_timedelta(starts, "min")
    columns = {"start": began, "end": began + pd.Timedelta(hours=1), **more}
    return pd.DataFrame({"job_id": 5, "submit": "2024-07-15 00:00", "cpus": 1, **columns})


@pytest.mark.parametrize(
    ("parts", "count"),
    [
        ([array([0, 1, 2])], 3),
        ([array([0, 0, 1, 1])], 4),
        ([array([0, 1, 2]), array([1, 2, 3])], 4),
        ([array([0]), array([0])], 1),
        ([array([0, 0], host=["a", "b"])], 2),
        ([array([0], state="RUNNING").assign(end=None), array([0], state="DONE")], 1),
    ],
)
def test_rows_are_repeats_only_if_they_agree(write, parts, count):
    log = cl.read_job_log(write("".join(part.to_csv(index=False) for part in parts)), HERE)
    assert log["runtime"].tolist() == [1] * count


def test_a_trace_that_counts_from_zero_keeps_its_starts(write):
    rows = "submit_time_s,start_time,end_time,num_gpu\n0,60,3660,2\n90000,90000,97200,1\n"
    log = cl.read_job_log(write(rows), HERE)
    assert log["runtime"].tolist() == [1, 2]
    assert log["start_time"].astype("str").tolist() == [
        "2001-01-01 00:01:00+00:00",
        "2001-01-02 01:00:00+00:00",
    ]


def test_a_size_or_runtime_that_its_header_disowns_is_not_taken(write):
    header = "submit,size (MB),cpu (s),slots,runtime_req,runtime\n"
    log = cl.read_job_log(write(header + "2024-07-15 00:00,900,70,8,4,1\n"), HERE)
    assert log[["size", "runtime"]].to_numpy().tolist() == [[8, 1]]


def test_padded_lines_and_spaced_digits(write):
    sacct = "JobID|JobName|Submit|Elapsed|NCPUS  \n1|a|b|2024-07-15T00:00:00|01:00:00|2  \n"
    assert cl.read_job_log(write(sacct), HERE)["size"].tolist() == [2]
    trace = cl.read_job_log(write("submit,cpus,runtime_s\n0,1,3 600\n21 600,1,3 600\n"), HERE)
    assert trace["submit_time"].dt.hour.tolist() == [0, 6]
