"""Nothing in a file or an option that would change the result goes unused in silence."""

import json

import pandas as pd
import pytest
from helpers import one_cluster, two_clusters
from pytest import approx

import carbonlib as cl

HERE = one_cluster()
TIMES = pd.date_range("2024-07-15", periods=48, freq="h", tz="UTC", name="time")


def table(*parts, **columns):
    frames = [pd.DataFrame(part, TIMES) for part in parts or [columns]]
    return pd.concat(frames).to_csv()


def prometheus(*series):
    result = [
        {"metric": labels, "values": [[time.timestamp(), str(value)] for time in times]}
        for labels, value, times in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def test_a_file_is_reported_in_one_line_that_the_plan_keeps(write, caplog):
    rows = "".join(
        f"2024-07-15 {hour:02d}:{m},DK1,0.2,x\n" for hour in range(24) for m in ("00", "30")
    )
    file = write("time (CET),area,co2 (kg/kWh),note\n" + rows)
    plan = cl.plan_day(HERE, pd.DataFrame({"hour": [0], "batch": 1}), file)
    assert (
        plan.notes[-1]
        == caplog.messages[0]
        == (
            "Read input.csv: long table; values from 'co2 (kg/kWh)' by 'area' (not used: 'note'); times "
            "from 'time (CET)' in Europe/Brussels (the file says so), each the start of a 30-minute "
            "step; for 'DK1'; in gCO2eq/kWh once multiplied by 1000; 2024-07-14 22:00 UTC to "
            "2024-07-15 21:00 UTC."
        )
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"load": 2, "intensity": 300},
        {"value": 2, "co2 (g/kWh)": 300},
        {"class": "batch", "cpu": 2, "carbon_intensity": 300},
        {"batch": 2, "anything": 300},
        {"batch (cores)": 2, "batch (g/kWh)": 300},
        {"batch": 2, "here (kW)": 7, "here (g/kWh)": 300},
    ],
)
def test_a_load_and_an_intensity_in_one_file(write, columns):
    file = write(table(**columns))
    assert cl.read_loads(file, HERE)["batch"].unique() == [2]
    assert cl.read_signal(file, HERE).table["here"].unique() == [300]


def test_one_is_never_taken_for_the_other(write):
    with pytest.raises(cl.InputError, match="which column has the value"):
        cl.read_signal(write(table(load=2)), HERE)
    with pytest.raises(cl.InputError, match="value=NAME"):
        cl.read_loads(write(table(**{"class": "batch", "intensity": 300})), HERE)


@pytest.mark.parametrize("key", ["metric", "scenario_id", "__name__"])
@pytest.mark.parametrize("labels", [("cpu", "memory"), (1, 2)])
@pytest.mark.slow
def test_a_second_key_stops_the_read_until_an_option_settles_it(write, key, labels):
    file = write(table(*({"class": "batch", key: label, "value": 2} for label in labels)))
    with pytest.raises(cl.InputError, match=f"--loads-rows {key}={labels[0]}") as refusal:
        cl.read_loads(file, HERE)
    assert (f"machine={key}" in str(refusal.value)) == (key == "scenario_id")  # no sum of metrics
    assert cl.read_loads(file, HERE, rows={key: labels[1]})["batch"].unique() == [2]
    assert cl.read_loads(file, HERE, columns={"machine": key})["batch"].unique() == [4]


def test_a_second_key_is_noticed_when_its_series_never_share_a_time(write):
    parts = [
        pd.DataFrame({"rack": n, "batch": 1}, TIMES + pd.Timedelta(minutes=m))
        for n, m in [("a", 0), ("b", 7)]
    ]
    with pytest.raises(cl.InputError, match="told apart by column 'rack'"):
        cl.read_loads(write(pd.concat(parts).to_csv()), HERE)


def test_machines_are_summed_while_they_exist(write):
    brief = pd.date_range(TIMES[5], periods=18, freq="5min")
    reply = prometheus(
        ({"instance": "a", "queue": "long"}, 2, TIMES),
        ({"instance": "b", "queue": "long"}, 2, TIMES),
        ({"instance": "c", "queue": "short"}, 10, brief),
    )
    loads = cl.read_loads(write(reply), HERE, classes={"long": "batch", "sh*": "batch"})
    assert loads["batch"].tolist() == approx([4] * 5 + [14, 9] + [4] * 41)


def test_columns_of_one_class_are_summed(write):
    file = write(table(**{"node-1": 1, "node-2": 2, "other": 9}))
    assert cl.read_loads(file, HERE, classes={"node-*": "batch"})["batch"].unique() == [3]


def test_a_period(write):
    file = write(table(batch=[-1, None, *range(46)]))
    loads = cl.read_loads(file, HERE, since="2024-07-15 02:00", until="2024-07-16")
    assert loads["batch"].tolist() == list(range(22))


@pytest.mark.parametrize(
    "content",
    [
        table(**{"North (g/kWh)": 1, "South (g/kWh)": 2, "Middle (g/kWh)": 3}),
        table(*({"Bidding": f"BZN|{at}", "x": n} for n, at in enumerate(["North", "South"], 1))),
    ],
)
def test_locations_in_any_table(write, content):
    fleet, file = two_clusters(), write(content)
    signal = cl.read_signal(file, fleet, locations={"east": "south", "west": "North"})
    assert signal.table.iloc[0].tolist() == [2, 1]
    with pytest.raises(cl.InputError, match="not 'Sud'"):
        cl.read_signal(file, fleet, locations={"east": "Sud", "west": "North"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"locations": {"here": "BE"}}, "not 'BE'"),
        ({"columns": {"value": "hre (g/kWh)"}}, "no column 'hre.*Did you mean"),
        ({"columns": {"size": "here (g/kWh)"}}, "Unknown role"),
        ({"rows": {"kind": "b"}}, "no row with 'b' in column 'kind'"),
        ({"prefer": "direct"}, "no direct values"),
        ({"unit": "lbs/MWh"}, "names its own unit"),
    ],
)
def test_a_signals_option_that_matches_nothing(write, options, message):
    with pytest.raises(cl.InputError, match=message):
        cl.read_signal(write(table(**{"here (g/kWh)": 1, "kind": "a"})), HERE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": {"gpu": "batch"}}, "no label 'gpu'"),
        ({"classes": {"batch": "bach"}}, "no class 'bach'"),
        ({"since": "2025-01-01"}, "nothing is left"),
        ({"runtime_unit": "s"}, "no job log"),
    ],
)
def test_a_loads_option_that_matches_nothing(write, options, message):
    with pytest.raises(cl.InputError, match=message):
        cl.read_loads(write(table(batch=1)), HERE, **options)


@pytest.mark.parametrize(
    ("header", "unit", "value"),
    [
        ("x (lbs/kWh)", "gCO2eq/kWh", 453.59237),
        ("x (G/K Wh)", "gCO2eq/kWh", 1),
        ("x [tCO2/GWh]", "gCO2eq/kWh", 1),
        ("x (ct/kWh)", "EUR/MWh", 10),
        ("x (p/kWh)", "GBP/MWh", 10),
        ("x (US$/kWh)", "USD/MWh", 1000),
    ],
)
def test_units(write, header, unit, value):
    for signal in (
        cl.read_signal(write(table(**{header: 1})), HERE),
        cl.read_signal(write(table(x=1)), HERE, unit=header[3:-1]),
        cl.read_signal(write(table(x=1, unit=header[3:-1])), HERE),
    ):
        assert (signal.unit, signal.table.iloc[0, 0]) == (unit, approx(value))


def points(**more):
    return [{"datetime": str(time), "carbonIntensity": 9, **more} for time in TIMES[:4]]


POUNDS = {"units": "lbs_co2_per_mwh", "warnings": [{"type": "GAP", "message": "model changed"}]}
SDK = [{"Time": str(time), "Rating": 9, "Duration": "02:00:00"} for time in TIMES[:4:2]]


@pytest.mark.parametrize(
    ("document", "note"),
    [
        (
            {"history": [{**points()[0], "isEstimated": True}, *points()[1:]]},
            "1 of 4 readings",
        ),
        (
            {"meta": POUNDS, "data": [{"point_time": str(t), "value": 9} for t in TIMES[:4]]},
            "model changed",
        ),
        (
            {"data": [{"from": str(t), "intensity": {"forecast": 9}} for t in TIMES[:4]]},
            "NESO revises",
        ),
        ([{"Location": "L", "ForecastData": SDK}], "marginal or average"),
    ],
)
def test_what_a_provider_says_of_its_numbers_is_passed_on(write, document, note):
    signal = cl.read_signal(write(json.dumps(document)), HERE)
    assert note in signal.notes[0] and signal.table["here"].count() == 4


def test_direct_is_not_read_from_a_life_cycle_file(write):
    with pytest.raises(cl.InputError, match="no direct values"):
        cl.read_signal(write(json.dumps({"history": points()})), HERE, prefer="direct")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"error": {"code": "400 Bad Request", "message": "Enter a valid date"}}', "valid date"),
        ('{"status": "error", "errorType": "bad_data", "error": "parse error"}', "parse error"),
        ("<Acknowledgement><Reason><text>No data found</text></Reason>", "XML.*No data found"),
        ("<!DOCTYPE html><title>403 Forbidden</title>", "403 Forbidden"),
        ('{"items": [1]}', "is JSON, with the keys 'items'"),
        ('{"data": {"resultType": "vector", "result": []}}', "query_range"),
    ],
)
@pytest.mark.parametrize("read", [cl.read_loads, cl.read_signal])
def test_other_documents_are_refused_for_what_they_are(write, content, message, read):
    with pytest.raises(cl.InputError, match=message):
        read(write(content), HERE)


def test_an_oversized_fleet_file_is_not_told_to_export_fewer_days(write):
    with pytest.raises(cl.InputError, match="limit is 10 MB. Check that this is the right file"):
        cl.read_fleet(write("#" * 11_000_000))


def test_the_commands_options_reach_each_input(command, write, tmp_path):
    fleet = write(
        '[clusters.a]\ncapacity = 99\n[classes.b]\nclusters = ["a"]\nmax_delay = 0', "f.toml"
    )
    loads = write(
        table(*({"q": "x", "kind": k, "p": 7, "r": n} for n, k in enumerate("uvw", 1))), "l.csv"
    )
    signal = write(
        pd.DataFrame({"m": 5, "n": range(25)}, TIMES[23:].tz_localize(None)).to_csv(), "s.csv"
    )
    options = (
        "--class x=b --loads-rows kind=v --loads-rows kind=w --loads-column machine=kind "
        "--loads-column value=r --signal-column value=n --signal-stamps end --signal-timezone UTC-2 "
        "--until 2024-07-16 --extend-signal --epsilon 0"
    )
    command(
        "plan", fleet, "--loads", loads, "--signal", signal, "--out", tmp_path, *options.split()
    )
    plan = cl.read_plan(tmp_path)
    assert (plan.start, plan.training_days, plan.cost) == (TIMES[24], 1, approx(5 * sum(range(24))))


def test_a_part_of_the_time_is_never_the_value(write):
    with pytest.raises(cl.InputError, match="value=NAME"):
        cl.read_signal(write(table(OPR_HR=TIMES.hour + 1, MW=30)), HERE)


def test_series_that_only_just_overlap_are_not_merged(write):
    reply = prometheus(({"team": "a"}, 1, TIMES[:25]), ({"team": "b"}, 1, TIMES[24:]))
    with pytest.raises(cl.InputError, match="told apart by column 'team'"):
        cl.read_loads(write(reply), HERE)


def test_rows_that_overlap_are_no_time_series(write):
    jobs = pd.DataFrame(
        {"created_at": TIMES, "finished_at": TIMES + pd.Timedelta(hours=3), "value": 1}
    )
    with pytest.raises(cl.InputError, match="overlap in time, as jobs do"):
        cl.read_loads(write(jobs.to_csv(index=False)), HERE)


@pytest.mark.parametrize(
    "header",
    [
        "time,here\uff08kg/kWh\uff09\n",
        "time,here\n,kg/kWh\n",
        ",kg/kWh\ntime,here\n",
        "time,here\n,average\n,kg/kWh\n",
    ],
)
def test_a_unit_in_a_header_of_any_shape(write, header):
    signal = cl.read_signal(write(header + "".join(f"{time},0.3\n" for time in TIMES)), HERE)
    assert (signal.unit, signal.table["here"].unique()) == ("gCO2eq/kWh", [300])


def test_five_rows_above_a_metric(write):
    header = (
        "Id,m1\nStatusCode,Complete\nMessages,\nFull label,CPUUtilization\nLabel,CPUUtilization\n"
    )
    rows = "".join(f"{time:%Y/%m/%d %H:%M:%S},{n}\n" for n, time in enumerate(TIMES))
    assert cl.read_loads(write(header + rows), HERE)["batch"].tolist() == list(range(48))


def test_a_long_list_of_capacities_is_noted_beside_a_short_one_of_a_resource():
    cluster = {"capacity": [9] * 24, "resources": {"memory": [9, 9]}}
    fleet = cl.Fleet(clusters={"a": cluster}, classes={"b": {"clusters": ["a"], "max_delay": 0}})
    hours = {"hour": [0, 1]}
    plan = cl.plan_day(fleet, pd.DataFrame({**hours, "b": 1}), pd.DataFrame({**hours, "a": 1}))
    assert any("Only the first 2 are used" in note for note in plan.notes)


@pytest.mark.parametrize(
    "document",
    [
        {"history": points(estimationMethod="SANDBOX_MODE_DATA")},
        {"forecast": points(), "_disclaimer": "SANDBOX MODE: not real"},
    ],
)
def test_a_providers_made_up_numbers_are_refused(write, document):
    with pytest.raises(cl.InputError, match="synthetic"):
        cl.read_signal(write(json.dumps(document)), HERE)
