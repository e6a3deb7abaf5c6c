"""Providers' layouts, in small files of our own making."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, one_cluster, random_days
from pytest import approx

import carbonlib as cl

HERE = one_cluster()
HALF_HOURS = [f"2024-05-01T{time}Z" for time in ("09:30", "10:00", "10:30", "11:00", "11:30")]
READINGS = list(
    zip(HALF_HOURS, [999, 90, 110, 190, 210], strict=True)
)  # 100 at 10:00, 200 at 11:00
HOURS = [("2024-05-01T10:00:00.000Z", 100), ("2024-05-01T11:00:00.000Z", 200)]


def portal(header):
    rows = "".join(
        f"{time[:10]} {time[11:19]},XX,{value - 50},{value},12,false\n" for time, value in HOURS
    )
    return f"Datetime (UTC),Zone Id,{header},Renewable Percentage,Data Estimated\n{rows}"


def neso(actual=True):
    return [
        {"from": t, "intensity": {"forecast": v + 7 * actual, **({"actual": v} if actual else {})}}
        for t, v in READINGS
    ]


def watttime(data):
    return {
        "data": data,
        "meta": {"region": "R", "signal_type": "co2_moer", "units": "lbs_co2_per_mwh"},
    }


POUNDS = [{"point_time": time, "value": value / 0.45359237} for time, value in READINGS]
LAYOUTS = {
    "portal, new": (
        portal("Carbon intensity gCO₂eq/kWh (direct),Carbon intensity gCO₂eq/kWh (Life cycle)"),
        "life-cycle",
    ),
    "portal, old": (
        portal("Carbon Intensity gCO₂eq/kWh (direct),Carbon Intensity gCO₂eq/kWh (LCA)"),
        "life-cycle",
    ),
    "history": (
        {"zone": "XX", "history": [{"datetime": t, "carbonIntensity": v} for t, v in HOURS]},
        "Electricity Maps, XX",
    ),
    "forecast": (
        {"zone": "XX", "forecast": [{"datetime": t, "carbonIntensity": v} for t, v in HOURS]},
        "forecast",
    ),
    "neso national": ({"data": neso()}, "NESO, actual"),
    "neso regional": (
        {"data": {"shortname": "South", "data": neso(actual=False)}},
        "South, forecast",
    ),
    "neso export": (
        "Datetime (UTC),Actual Carbon Intensity (gCO2/kWh),Forecast Carbon Intensity (gCO2/kWh),Index\n"
        + "".join(f"{t},{'' if v == 210 else v},{v},low\n" for t, v in READINGS),
        "forecast for the 1 readings",
    ),
    "watttime": (watttime(POUNDS), "marginal"),
    "watttime forecasts": (
        watttime(
            [
                {"generated_at": "2", "forecast": POUNDS},
                {"generated_at": "1", "forecast": [{**POUNDS[1], "value": 0}]},
            ]
        ),
        "marginal",
    ),
    "sdk": (
        [{"location": "L", "time": t, "rating": v} for t, v in READINGS[::-1]],
        "Carbon Aware SDK",
    ),
    "sdk, capitals": (
        [{"Location": "L", "Time": t, "Rating": v} for t, v in READINGS[::-1]],
        "Carbon Aware SDK",
    ),
    "own, with a row of units": (
        "time,value\nUTC,gCO2/kWh\n" + "".join(f"{t},{v}\n" for t, v in READINGS),
        "value",
    ),
    "sdk, location retyped": (
        [{"location": ["L", " l"][v == 90], "time": t, "rating": v} for t, v in READINGS],
        "L",
    ),
    "own, with a unit": (
        "time,moer (kg/kWh)\n" + "".join(f"{t},{v / 1000}\n" for t, v in READINGS),
        "moer",
    ),
}


@pytest.fixture
def layout(write):
    def layout(name, encoding="utf-8"):
        content = LAYOUTS[name][0]
        return write(
            (content if isinstance(content, str) else json.dumps(content)).encode(encoding),
            f"{name}.txt",
        )

    return layout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.slow
def test_layouts_are_known_by_content(layout, name, encoding):
    signal = cl.read_signal(layout(name, encoding), HERE, timezone="Asia/Tokyo")
    assert signal.table["here"].tolist() == approx([100, 200])
    assert (signal.start, signal.kind, signal.unit) == (
        pd.Timestamp("2024-05-01 10:00Z"),
        "carbon",
        "gCO2eq/kWh",
    )
    assert LAYOUTS[name][1] in signal.sources["here"]


def test_the_other_measure_can_be_chosen(layout):
    assert cl.read_signal(layout("portal, old"), HERE, prefer="direct").table["here"].tolist() == [
        50,
        150,
    ]
    assert cl.read_signal(layout("neso national"), HERE, prefer="forecast").table[
        "here"
    ].tolist() == [107, 207]


def entsoe(day, hours):
    rows = "".join(
        f'"{day} {h:02d}:00 - {day} {h + 1:02d}:00","{price}","{"EUR" * bool(price)}"\n'
        for h, price in hours
    )
    return f'"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"\n{rows}'


@pytest.mark.parametrize(
    ("content", "start"),
    [
        (entsoe("31.03.2024", [(0, 1), (1, 2), (2, ""), (3, -3), (4, 4)]), "2024-03-30 23:00Z"),
        (entsoe("27.10.2024", [(1, 1), (2, 2), (2, -3), (3, 4)]), "2024-10-26 23:00Z"),
    ],
)
def test_prices_across_both_clock_changes(write, content, start):
    signal = cl.read_signal(write(content), HERE).window(4)
    assert (signal.table["here"].tolist(), signal.start) == ([1, 2, -3, 4], pd.Timestamp(start))
    assert signal.label == "Price (EUR/MWh)"


def test_prices_as_a_spreadsheet_formats_them(write):
    signal = cl.read_signal(write("hour,here\n0,€91.12\n1,(3.50)\n2,2.5-\n3,\u22121\n"), HERE)
    assert signal.table["here"].tolist() == [91.12, -3.5, -2.5, -1]
    assert cl.read_signal(write("hour,here\n0,1\n1,2.5-\n"), HERE).table["here"].tolist() == [
        1,
        -2.5,
    ]


def test_prices_and_intensities_do_not_mix(fleet, layout, write):
    with pytest.raises(
        cl.InputError, match="cannot be mixed.*'east' has gCO2eq/kWh and 'west' has EUR/MWh"
    ):
        cl.read_signal(
            {"east": layout("sdk"), "west": write(entsoe("01.05.2024", [(0, 1), (1, 2)]))}, fleet
        )


def test_a_file_with_two_locations_needs_a_choice(write):
    file = write(
        json.dumps(
            [
                {"location": at, "time": t, "rating": v * n}
                for n, at in enumerate("AB", 1)
                for t, v in HOURS
            ]
        )
    )
    with pytest.raises(cl.InputError, match="locations 'A', 'B'.*--location here="):
        cl.read_signal(file, HERE)
    assert cl.read_signal(file, HERE, locations={"here": "b"}).table["here"].tolist() == [200, 400]


def hourly(first, values):
    return pd.DataFrame(
        {"value": values}, pd.date_range(first, periods=len(values), freq="h", name="time")
    ).to_csv()


def test_the_horizon_starts_at_the_first_hour_that_all_files_cover(fleet, write, command, tmp_path):
    east, west = (
        write(hourly("2024-05-01 08:00", range(12)), "e.csv"),
        write(hourly("2024-05-01 10:00", range(12)), "w.csv"),
    )
    plan = cl.plan_day(fleet, random_days(fleet), {"east": east, "West": west})
    assert plan.signal.table.iloc[0].tolist() == [2, 0]

    fleet_file = ROOT / "tests" / "cases" / "robust" / "fleet.toml"
    files = [
        "--loads",
        fleet_file.with_name("loads.csv"),
        "--signal",
        f"east={east}",
        "--signal",
        f"west={west}",
    ]
    command(
        "plan",
        fleet_file,
        *files,
        "--start",
        "2024-05-01 21:00",
        "--timezone",
        "Asia/Tokyo",
        "--out",
        tmp_path,
    )
    assert not (
        tmp_path / "plan.json"
    ).exists()  # the files' stamps are Tokyo time too, and end before
    command(
        "plan",
        fleet_file,
        *files,
        "--start",
        "2024-05-01 12:00",
        "--timezone",
        "Asia/Tokyo",
        "--out",
        tmp_path,
    )
    assert cl.read_plan(tmp_path).start == pd.Timestamp("2024-05-01 03:00Z")


def test_a_gap_matters_only_inside_the_horizon(write):
    file = write(hourly("2024-05-01", [1, 2, None, 4, 5]))
    signal = cl.read_signal(file, HERE)
    assert signal.window(2).table["here"].tolist() == [1, 2]
    with pytest.raises(
        cl.InputError, match="input.csv, column 'value'.*gap of 1 h.*2024-05-01 02:00"
    ):
        signal.window(4)
    filled = cl.read_signal(file, HERE, fill_gaps=True)
    assert filled.window(4).table["here"].tolist() == [1, 2, 3, 4] and "filled 1" in filled.notes[0]


def test_one_clusters_column_never_serves_another(fleet, write):
    with pytest.raises(cl.InputError, match="lacks the signal of cluster 'west'"):
        cl.read_signal(write("hour,east\n0,1\n"), fleet)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"error": "no token"}', "no signal in a JSON layout"),
        ('{"data": [', "not valid JSON"),
        ('// note\n{"data": []}', "not valid JSON"),
    ],
)
def test_failed_requests(write, content, message):
    with pytest.raises(cl.InputError, match=message):
        cl.read_signal(write(content), HERE)


FOLDER = os.environ.get("CARBONLIB_FORMATS")
SAMPLES = sorted(Path(FOLDER).glob("*.*")) if FOLDER else []
GAPS = {"electricitymaps_portal_year_with_gap": 23, "electricitymaps_api_forecast_example": 46}


@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: file.name)
def test_providers_own_files_where_a_folder_of_them_exists(file):
    signal = cl.read_signal(
        file, HERE, locations={"here": "UK"} if "sdk_cli" in file.name else None
    )
    values = signal.table["here"]
    assert signal.kind == ("price" if "entsoe" in file.name else "carbon")
    assert values.dropna().between(0, 1000).all()
    assert values.isna().sum() == GAPS.get(file.stem, 0)
