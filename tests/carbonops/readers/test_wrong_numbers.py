"""Numbers that are not what they would be taken for, and the good files that look like them."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, one_cluster
from pytest import approx

import carbonlib as cl
from carbonops.cli.arguments import parse
from carbonops.cli.flags import layout_for
from carbonops.readers.loads.reading import read_demand
from carbonops.readers.tables.sacct import SACCT_EXPORT

HERE = one_cluster()
TIMES = pd.date_range("2024-07-15", periods=48, freq="h", name="time")
THIRDS = pd.date_range("2024-07-15", periods=144, freq="20min", name="time")
HOURS = np.arange(48)
A, B, C = np.random.default_rng(0).integers(1, 9, (3, 48))
ALL = {"*": "batch"}


def fleet_of(*classes, clusters=("here",)):
    return cl.Fleet(
        clusters={name: {"capacity": 10} for name in clusters},
        classes={name: {"clusters": list(clusters), "max_delay": 0} for name in classes},
    )


def wide(columns, times=TIMES):
    return pd.DataFrame(columns, times).to_csv()


def long(keys, series, times=TIMES):
    parts = [
        pd.DataFrame({**dict(zip(keys.split(), labels.split("/"), strict=True)), "value": v}, times)
        for labels, v in series.items()
    ]
    return pd.concat(parts).dropna().sort_index(kind="stable").to_csv()


def prometheus(values, **labels):
    points = [[int(time.timestamp()), str(v)] for time, v in zip(TIMES, values, strict=True)]
    result = [{"metric": labels, "values": points}]
    return json.dumps({"data": {"resultType": "matrix", "result": result}})


def jobs(sep=",", **columns):
    return pd.DataFrame(columns).to_csv(index=False, sep=sep, date_format="%Y-%m-%dT%X")


def load(file, **options):
    return cl.read_loads(file, HERE, **options)["batch"].tolist()


def refusal(file, **options):
    with pytest.raises(cl.InputError) as error:
        load(file, **options)
    return str(error.value)


def following(advice, file):
    """The load under the first option that a message offers."""
    flags = shlex.split(re.search(r"--[\w-]+( '.*?'| [^\s(]+)?", advice)[0])
    arguments = parse(["plan", "-", "--loads", "-", "--signal", "-", "--out", "-", *flags])
    return read_demand(file, HERE, layout_for("loads", arguments)).loads["batch"].tolist()


COUNTERS = {
    "steady": prometheus(3600 * HOURS, __name__="node_cpu_seconds_total"),
    "summed, so without a name": prometheus(1e6 + A.cumsum()),
    "of a load with two levels": wide({"batch": np.tile([8, 8, 12, 12], 12).cumsum()}),
    "steady, without a name": prometheus(3600 * HOURS),
    "reset": wide({"batch": np.r_[A[:30].cumsum(), A[30:].cumsum()]}),
    "mostly idle": wide({"cumulative kWh": (A * (HOURS % 6 == 0)).cumsum()}),
    "rising now and then": wide({"batch": np.repeat(A.cumsum(), 3)}, THIRDS),
    "one of two machines": long("node", {"n1": A, "n2": B.cumsum()}),
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_is_refused_unless_it_is_meant(write, name):
    advice = refusal(write(COUNTERS[name]))
    assert "rate(" in advice
    assert len(following(advice, write(COUNTERS[name]))) == 48


@pytest.mark.parametrize("values", [HOURS + 1, 1.05**HOURS, HOURS + A, HOURS // 10, HOURS % 24])
def test_a_rising_load_is_read(write, values):
    assert load(write(wide({"batch": values}))) == approx(values)


def test_a_gauge_may_be_called_total(write):
    assert load(write(prometheus(A, __name__="slurm_cpus_total"))) == approx(A)


@pytest.mark.parametrize("marker", [999, 9999, 65535, 123456])
@pytest.mark.parametrize("in_memory", [False, True])
def test_a_marker_in_a_load_is_refused_unless_it_is_meant(write, marker, in_memory):
    values = np.where(HOURS == 9, marker, A)
    source = pd.DataFrame({"batch": values}, TIMES.tz_localize("UTC"))
    source = source if in_memory else write(source.to_csv())
    assert "--loads-accept markers" in refusal(source)
    accepted = cl.read_loads(source, HERE, accept="markers")
    assert load(accepted) == approx(values)


def test_a_burst_is_no_marker(write):
    values = np.where(HOURS == 9, 20 * A.max(), A)
    assert load(write(wide({"batch": values}))) == approx(values)


PODS = {"p1/app": A, "p1/log": B, "p1/": A + B, "p2/app": C, "p2/": C * 1.01}
TOTALS = {
    "a row": (long("node", {"n1": A, "n2": B + C, "TOTAL": A + B + C}), None),
    "of each pod": (long("pod container", PODS), None),
    "and of all pods": (long("pod container", PODS | {"/": A + B + C}), None),
    "a pod without parts": (long("pod container", {"p1/app": A, "p1/": A, "p2/": B + C}), None),
    "a label": (long("class", {"x": A, "y": B + C, "all": A + B + C}), ALL),
    "a column": (wide({"x": A, "y": B + C, "Grand total": A + B + C}), ALL),
}


@pytest.mark.parametrize("name", TOTALS)
def test_a_total_beside_its_parts_counts_once(write, name, caplog):
    content, classes = TOTALS[name]
    assert load(write(content), classes=classes) == approx(A + B + C)
    assert "is a total" in caplog.text


def test_a_total_of_all_classes_is_not_added_to_one(write):
    file = write(wide({"a": A, "x": B, "Total": A + B}))
    loads = cl.read_loads(file, fleet_of("a", "b"), classes={"*": "b"})
    assert loads.to_numpy().T.tolist() == [list(A), list(B)]


@pytest.mark.parametrize(
    ("label", "values"),
    [
        ("rack", A + B),
        ("cluster", A + B + (HOURS % 3 - 1) / 2),
        ("with overhead", 1.05 * (A + B)),
        ("Max", np.maximum(A, B)),
        ("p95", 0.95 * np.maximum(A, B)),
        ("median", (A + B) / 2),
    ],
)
@pytest.mark.parametrize("is_long", [True, False])
def test_a_series_that_may_be_made_of_the_others_is_asked_about(write, label, values, is_long):
    series = {"n1": A, "n2": B, label: values}
    file = write(long("node", series) if is_long else wide(series))
    classes = None if is_long else ALL
    assert f"--loads-without {shlex.quote(label)}" in refusal(file, classes=classes)
    assert load(file, classes=classes, without=label) == approx(A + B)
    assert load(file, classes=classes, accept="totals") == approx(A + B + values)


def test_a_total_of_more_than_is_shown_is_refused(write):
    assert "'Total'" in refusal(write(long("node", {"n1": A, "n2": B, "Total": A + B + C})))
    assert "'Mean'" in refusal(write(long("node", {"n1": A, "n2": B, "Mean": (A + B) / 2})))


@pytest.mark.parametrize(
    "series",
    [
        {"n1": A, "n2": B, "n3": np.where(HOURS < 20, A + B, C)},
        {"n1": A, "n2": B, "n3": (A + B)[::-1]},
        {"n1": 1, "n2": 1, "n3": 2},
        {"n1": A, "n2": A},
        {"n1": A, "": B},
        {"n1": A, "check-sum": B},
        {"n-1": A, "n_1": A},
    ],
)
def test_machines_that_are_no_totals_are_summed(write, series):
    assert load(write(long("node", series))) == approx(sum(series.values()) + 0 * A)


def test_a_class_may_be_the_sum_of_the_others(write):
    file = write(wide({"a": A, "b": B, "total": A + B}))
    assert cl.read_loads(file, fleet_of("a", "b", "total"))["total"].tolist() == approx(A + B)


@pytest.mark.parametrize("running", [HOURS % 24 < 3, (HOURS + 12) % 24 > 4])
@pytest.mark.parametrize("fill_gaps", [False, True])
def test_a_pod_that_comes_and_goes_is_not_interpolated(write, running, fill_gaps):
    file = write(long("pod", {"web": A, "nightly": np.where(running, 8, np.nan)}))
    advice = refusal(file, fill_gaps=fill_gaps)
    assert "--fill-gaps" not in advice
    assert following(advice, file) == approx(A + 8 * running)


def test_a_pod_counts_for_the_minutes_that_it_ran(write):
    times = pd.date_range(TIMES[0], periods=48 * 12, freq="5min", name="time")
    file = write(long("pod", {"web": 1, "cron": np.where(times.minute < 15, 8, np.nan)}, times))
    assert following(refusal(file, fill_gaps=True), file) == approx([3] * 48)


def test_a_lost_reading_may_still_be_interpolated(write):
    file = write(long("node", {"n1": A, "n2": np.where(HOURS == 9, np.nan, 5)}))
    assert following(refusal(file), file) == approx(A + 5)


def test_columns_are_offered_as_a_sum_and_metrics_are_not(write):
    file = write(wide({"cpu node1": A, "cpu node2": B}))
    assert following(refusal(file).partition("sum them")[2], file) == approx(A + B)
    assert "machine=" not in refusal(write(long("metric", {"cpu": A, "memory": B})))


@pytest.mark.parametrize("values", [[300, 325.882], [100, 12.345], [9.125, 7]])
def test_three_decimals_beside_a_whole_number_of_their_size_are_decimals(write, values):
    text = "hour,batch\n" + "".join(f"{hour},{values[hour % 2]}\n" for hour in range(24))
    assert cl.read_loads(write(text), HERE)["batch"].tolist() == values * 12


def test_grouped_thousands_are_asked_about(write):
    for sep, group, decimal in [(";", ",", "."), (";", ".", ","), ("\t", ".", ",")]:
        values = 900 + 100 * A if sep == ";" else 500 + 100 * A
        cells = [f"{value:,}".replace(",", group) for value in values]
        file = write(jobs(sep, time=TIMES, batch=cells))
        assert "--decimal" in refusal(file)
        assert load(file, decimal=decimal) == approx(values)
    assert load(write(wide({"batch": A + 0.125}))) == approx(A + 0.125)


def signal(file, **options):
    return cl.read_signal(file, HERE, **options).table["here"]


@pytest.mark.parametrize("marker", [0, -1, -99, -9999, 999, 9999, 65535])
@pytest.mark.parametrize("header", ["here (g/kWh)", "carbon intensity"])
@pytest.mark.slow
def test_a_marker_in_an_intensity_is_a_gap(write, marker, header, caplog):
    file = write(wide({header: np.where(HOURS == 9, marker, 200 + HOURS)}))
    assert signal(file).isna().sum() == 1 and "missing" in caplog.text
    assert signal(file, fill_gaps=True).tolist() == approx(200 + HOURS)
    assert signal(file, accept="markers").iloc[9] == marker


@pytest.mark.parametrize(
    ("header", "odd"),
    [
        ("price", -1),
        ("here (EUR/MWh)", 9999),
        ("MOER (g/kWh)", -1),
        ("MOER (g/kWh)", 999),
        ("here", -1),
        ("MOER (g/kWh)", 0),
        ("g/kWh", 600),
    ],
)
def test_other_odd_values_are_kept(write, header, odd):
    values = np.where(HOURS == 9, odd, 200 + HOURS)
    assert signal(write(wide({header: values}))).tolist() == approx(values)


def test_a_grid_may_sink_to_zero(write):
    values = np.maximum(300 * np.sin(HOURS / 4) + 270, 0).round()
    assert 0 in values and signal(write(wide({"g/kWh": values}))).tolist() == approx(values)


@pytest.mark.parametrize("fill_gaps", [False, True])
@pytest.mark.parametrize("step", ["D", "MS", "12h"])
def test_daily_rows_are_never_filled_in(write, step, fill_gaps):
    times = pd.date_range(TIMES[0], periods=48, freq=step, name="time")
    for read, name in [(signal, "here"), (load, "batch")]:
        with pytest.raises(cl.InputError, match="hourly or finer") as error:
            read(write(wide({name: 100 + A}, times)), fill_gaps=fill_gaps)
        assert "--fill-gaps" not in str(error.value)


TWICE = TIMES.repeat(2)
RAN = {"Submit": TWICE, "Elapsed": "01:00:00", "NCPUS": A.repeat(2)}


@pytest.mark.parametrize(
    "content",
    [
        jobs("|", **RAN, Partition=["cpu", ""] * 48),
        jobs("|", **RAN, Timelimit=["02:00:00", ""] * 48),
        jobs("|", JobID=HOURS * 3600, Elapsed="01:00:00", NCPUS=A, CPUTimeRAW=A * 3600),
        jobs("|", JobID=HOURS, Elapsed="01:00:00", NNodes=A),
        jobs("|", JobID=HOURS, Submit=TIMES, NCPUS=A, CPUTimeRAW=A * 3600),
    ],
    ids=["steps by partition", "steps by limit", "no time", "only nodes", "no runtime"],
)
def test_an_export_that_lacks_a_field_is_asked_for_again(write, content):
    advice = refusal(write(content))
    assert advice.endswith(SACCT_EXPORT) and "--loads-column" not in advice


def test_the_advised_export_has_all_users_a_period_and_requeued_runs(write):
    command = shlex.split(SACCT_EXPORT)
    assert {"-a", "-S", "-E", "-D"} <= set(command)
    assert SACCT_EXPORT in (ROOT / "docs" / "formats.md").read_text("utf-8")
    row = "7|cpu|{0}T00:00:00|{0}T0{1}:00:00|{0}T0{2}:00:00|01:00:00|02:00:00|8|cpu=8|{3}\n"
    runs = row.format("2024-07-15", 0, 1, "REQUEUED") + row.format("2024-07-15", 2, 3, "COMPLETED")
    assert load(write(command[-1].replace(",", "|") + "\n" + runs)) == [16]


def test_steps_are_found_under_other_headers(write):
    ids = [f"{number}{step}" for number in HOURS for step in ("", ".batch")]
    assert load(write(jobs(job=ids, **RAN))) == approx(A)
    assert load(write(jobs(job_id=HOURS.repeat(2), step=["", "0"] * 48, **RAN))) == approx(A)


def test_spaces_in_a_header_are_not_its_delimiter(write):
    content = jobs("|", JobID=HOURS, Submit=TIMES, Elapsed="01:00:00", NCPUS=A)
    assert load(write(content.replace("|", " | ", 3))) == approx(A)


def test_no_id_is_offered_as_the_time(write):
    advice = refusal(write(jobs(job_id=HOURS, cpus=A, runtime=1, at=HOURS)))
    assert re.findall(r"time=([a-z]\w*)", advice) == ["at"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Suspended": "01:00:00"},
        {"suspend_time_s": 3600},
        {"Suspended": "01:00:00", "Elapsed": "01:00:00"},
        {"paused (min)": 60, "duration_s": 7200},
    ],
)
def test_suspended_time_is_no_work(write, columns):
    end = TIMES + pd.Timedelta(hours=2)
    assert load(write(jobs(submit=TIMES, start=TIMES, end=end, cpus=A, **columns))) == approx(A)


@pytest.mark.parametrize("header", ["duration", "runtime"])
@pytest.mark.parametrize("submit", [TIMES, HOURS * 3_600_000])
def test_milliseconds_are_offered_where_they_fit(write, header, submit):
    file = write(jobs(submit=submit, cpus=A, **{header: 3_600_000}))
    if submit is TIMES:
        assert following(refusal(file), file) == approx(A)
    else:
        assert "--loads-step ms" in refusal(file)
        assert load(file, runtime_unit="ms") == approx(A)


@pytest.mark.parametrize(("limit", "unit"), [(2, "h"), (120, "min")])
@pytest.mark.parametrize("runtime", [{"runtime_s": 3600}, {"runtime": 1}])
def test_limits_in_another_unit_than_the_runtimes_are_asked_about(write, limit, unit, runtime):
    file = write(jobs(submit=TIMES, cpus=A, **runtime, time_limit=limit))
    if (unit, *runtime) != ("h", "runtime"):
        assert f"--limit-unit {unit}" in refusal(file)
    log = cl.read_job_log(file, HERE, limit_unit=unit)
    assert cl.read_job_log(log, HERE)["time_limit"].tolist() == approx([2] * 48)


@pytest.mark.parametrize("names", [("gpu-long", "gpu_long"), ("GPU", "gpu")])
@pytest.mark.slow
def test_an_exact_name_is_never_merged_with_a_near_one(write, names):
    one, other = names
    contents = [
        jobs(submit=TWICE, size=np.c_[A, B].ravel(), runtime=1, **{"class": names * 48}),
        long("class", {one: A, other: B}),
        wide({one: A, other: B}),
    ]
    for content in contents:
        file = write(content)
        for fleet, classes in [
            (fleet_of(one, other), None),
            (fleet_of("a", "b"), {one: "a", other: "b"}),
            (fleet_of("a", "b"), {one: "a", "*": "b"}),
            (fleet_of("a", other), {one: "a"}),
        ]:
            loads = cl.read_loads(file, fleet, classes=classes)
            assert loads.to_numpy().T.tolist() == [list(A), list(B)]
    for content in contents[:2]:
        assert load(write(content), rows={"class": other}, classes=ALL) == approx(B)
    for content in contents[1:]:
        assert cl.read_loads(write(content), fleet_of(other))[other].tolist() == approx(B)

    for content in [long("zone", {one: A, other: B}), wide({one: A, other: B})]:
        table = cl.read_signal(write(content), fleet_of("a", clusters=names)).table
        assert table.to_numpy().T.tolist() == [list(A), list(B)]
        assert signal(write(content), locations={"here": other}).tolist() == approx(B)
    file = write(wide({f"{one} (cores)": A, f"{other} (cores)": B}))
    assert cl.read_loads(file, fleet_of(*names))[other].tolist() == approx(B)


def test_one_name_may_be_spelt_in_several_ways(write):
    names = ["Batch", "batch"] * 24
    assert load(write(wide({"class": names, "value": A}))) == approx(A)
    assert load(write(jobs(submit=TIMES, size=A, runtime=1, **{"class": names}))) == approx(A)


def test_each_job_keeps_its_row_and_id(write):
    table = pd.DataFrame({"JobID": ["9", "9.batch", "4", "6"], "Submit": TIMES[[2, 2, 0, 1]]})
    table = table.assign(Elapsed="01:00:00", NCPUS=1)
    log = cl.read_job_log(write(table.to_csv(index=False)), HERE)
    for again in (log, log[::-1], write(log.to_csv(index=False), "again.csv")):
        origins = read_demand(again, HERE).log[["log_row", "log_id"]]
        assert origins.to_numpy().tolist() == [[2, 4], [3, 6], [0, 9]]
    without_ids = cl.read_job_log(table.drop(columns="JobID", index=1), HERE)
    assert without_ids["log_row"].tolist() == [1, 2, 0] and "log_id" not in without_ids
    rows = [f"{n} 0 0 {runtime} 4" + " -1" * 13 for n, runtime in [(7, -1), (8, 60)]]
    swf = cl.read_job_log(write("\n".join(rows)), HERE)
    assert swf[["log_row", "log_id"]].to_numpy().tolist() == [[1, 8]]


@pytest.mark.parametrize("number", [int, np.float32])
@pytest.mark.parametrize("cells", [[1, 2], [1.0, 2.0]])
@pytest.mark.slow
def test_whole_numbers_of_any_type_name_things(write, number, cells):
    two = number(2)
    table = pd.DataFrame(
        {"submit": TWICE, "queue": cells * 48, 5: np.c_[A, B].ravel(), "runtime": 1}
    )
    for rows in (two, [two], np.array([two])):
        for source in (table, write(table.to_csv(index=False))):
            assert load(source, rows={"queue": rows}, columns={"size": number(5)}) == approx(B)
    classes = {number(1): "a", two: "b"}
    loads = cl.read_loads(table, fleet_of("a", "b"), classes=classes, columns={"size": 5})
    assert loads["b"].tolist() == approx(B)
    assert signal(write(wide({1: A, 2: B})), locations={"here": two}).tolist() == approx(B)
