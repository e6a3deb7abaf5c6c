"""Loads and fleets as people save them give the same numbers, or a message that names the cause."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, signal_of
from pytest import approx

import carbonlib as cl
from carbonlib import text
from carbonops.readers.tables import cells

NAMES = ["größe", "web front"]
TIMES = pd.date_range("2024-02-01", periods=72, freq="h", tz="UTC", name="time")
VALUES = np.random.default_rng(0).uniform(1, 3000, (72, 2)).round(2)
CLEAN = pd.DataFrame(VALUES, TIMES, NAMES)
NAIVE = CLEAN.tz_localize(None)
CSV = NAIVE.to_csv(lineterminator="\n")
LONG = NAIVE.rename_axis(columns="class").stack().rename("load").reset_index()


@pytest.fixture
def fleet():
    classes = {name: {"clusters": ["a"], "max_delay": 0} for name in NAMES}
    return cl.Fleet(clusters={"a": {"capacity": 1e5}}, classes=classes)


def dated(layout):
    return NAIVE.to_csv(date_format=layout)


def stamped(stamps, header="timestamp"):
    return CLEAN.set_axis(pd.Index(stamps, name=header)).to_csv()


def workbook():
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="About", header=False, index=False)
        NAIVE.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    return file.getvalue()


def five_minutely():
    fine = NAIVE.reindex(
        pd.date_range("2024-02-01", periods=72 * 12, freq="5min", name="time")
    ).ffill()
    return fine.add(np.tile([0.5, -0.5], 72 * 6), axis=0)


SAME = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": NAIVE.to_csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "windows code page": CSV.replace("\n", "\r\n").encode("cp1252"),
    "mac line ends": CSV.replace("\n", "\r"),
    "decomposed letters": CSV.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CSV.encode()),
    "semicolons": "sep=;\n" + NAIVE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": NAIVE.to_csv(decimal=","),
    "grouped digits": NAIVE.map("{:,.2f}".format).to_csv(),
    "german grouping": NAIVE.map("{:_.2f}".format)
    .map(lambda s: s.replace(".", ",").replace("_", "."))
    .to_csv(sep=";"),
    "spaced digits": NAIVE.map(lambda x: f"{x:,.2f}".replace(",", "\xa0")).to_csv(),
    "title": "Load by hour, time in UTC\nExported 2024-03-01\n\n" + CSV,
    "title with commas": "Load, by hour, in UTC\n" + NAIVE.to_csv(sep=";", decimal=","),
    "title, and a foreign header": "Last, je Stunde\n"
    + NAIVE.to_csv(sep=";", decimal=",", index_label="Zeit"),
    "facts above": "Cluster,a\nExported,2024-03-01,by,us\n" + CSV,
    "source below": CSV + "Source: our meters, as read\n",
    "trailing separator in rows": CSV.replace("\n", ",\n").replace(",\n", "\n", 1),
    "weekdays": dated("%a, %d %b %Y %H:%M:%S +0000"),
    "as date prints it": dated("%a %b %d %H:%M:%S UTC %Y"),
    "units row": CSV.replace("\n", "\n,cores,-\n", 1),
    "full-width digits": CSV.replace(".", "\uff0e").replace(",1", ",\uff11"),
    "intervals": dated("%d.%m.%Y %H:%M \u2013 %d.%m.%Y %H:59"),
    "blank rows": CSV.replace("\n", "\n\n,,\n"),
    "spaces": CSV.replace(",", " , "),
    "trailing separator": CSV.replace("\n", ",\n"),
    "total row": CSV + "Total,1,2\n",
    "concatenated exports": NAIVE[:40].to_csv() + NAIVE[30:].to_csv(),
    "case and units": CSV.replace(
        "time,größe,web front", "Timestamp (UTC),GRÖSSE (cores),Web_Front"
    ),
    "other order": NAIVE[NAMES[::-1]].sample(frac=1, random_state=0).to_csv(),
    "unnamed time column": NAIVE.rename_axis(None).to_csv(),
    "row numbers and notes": NAIVE.reset_index().assign(note="x").to_csv(),
    "long": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "long, own headers": LONG.set_axis(["ts", "queue", "cpu"], axis=1).to_csv(index=False),
    "finer steps": five_minutely().to_csv(),
    "late collector": five_minutely().shift(3, "s").to_csv(),
    "xlsx": workbook(),
    "parquet": CLEAN.to_parquet(),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dotted": dated("%d.%m.%Y %H:%M"),
    "month names": dated("%d %b %Y %H:%M"),
    "slashed iso": dated("%Y/%m/%d %H:%M"),
    "compact": dated("%Y%m%d%H"),
    "zulu": dated("%Y-%m-%dT%H:%M:%S.000Z"),
    "offsets": CLEAN.tz_convert("America/New_York").to_csv(),
    "zone letters": CLEAN.tz_convert("Europe/Berlin").to_csv(date_format="%Y-%m-%d %H:%M %Z"),
    "zone in header": stamped(
        TIMES.tz_convert("Asia/Tokyo").tz_localize(None), "time (Asia/Tokyo)"
    ),
    "unix seconds": stamped(TIMES.as_unit("s").asi8),
    "unix milliseconds": stamped(TIMES.as_unit("ms").asi8),
    "spreadsheet serials": stamped(45323 + np.arange(72) / 24),
    "date and time apart": NAIVE.assign(Date=TIMES.date, Time=TIMES.strftime("%H:%M")).to_csv(
        index=False
    ),
    "serial date and hour": NAIVE.assign(date=45322 + TIMES.day, hour=TIMES.hour).to_csv(
        index=False
    ),
    "date and hour": NAIVE.assign(day=TIMES.date, hour=TIMES.hour).to_csv(index=False),
}


@pytest.mark.parametrize("way", SAME)
@pytest.mark.slow
def test_the_same_loads_saved_another_way(fleet, write, way):
    loads = cl.read_loads(write(SAME[way]), fleet)
    assert list(loads) == NAMES and loads.index.equals(TIMES)
    assert loads.to_numpy() == approx(VALUES, rel=1e-12)


@pytest.mark.parametrize(
    "frame", [CLEAN, NAIVE, NAIVE.reset_index(), LONG, CLEAN.tz_convert("Asia/Tokyo")[::-1]]
)
def test_data_frames(fleet, frame):
    loads = cl.read_loads(frame, fleet)
    assert loads.index.equals(TIMES) and (loads.to_numpy() == VALUES).all()


def changed(row, value):
    table = NAIVE.astype(object)
    table.iloc[row, 1] = value
    return table.to_csv()


REFUSED = {
    "gap": (
        NAIVE.drop(NAIVE.index[30]).to_csv(),
        "input.csv, column 'größe' has a gap.*2024-02-02 06:00",
    ),
    "blank": (changed(30, "n/a"), "column 'web front' has a gap.*2024-02-02 06:00"),
    "missing step": (five_minutely().drop(pd.Timestamp("2024-02-01 05:10")).to_csv(), "gap.*05:00"),
    "negative": (changed(5, -1), "'web front' has a negative load, -1, at 2024-02-01 05:00"),
    "word": (changed(5, "high"), "line 7, column 'web front': 'high' is not a number"),
    "duplicate": (CSV + "2024-02-01 03:00,1,1\n", "conflicting duplicates at 2024-02-01 03:00"),
    "missing class": (NAIVE[NAMES[:1]].to_csv(), "lacks the load of class 'web front'"),
    "column twice": (
        NAIVE.rename(columns=str.title).assign(GRÖSSE=1).to_csv(),
        "for 'größe'. Keep one",
    ),
    "bare decimal commas": (CSV.replace(".", ","), "line 2 has more cells than the header"),
    "bad date": (CSV.replace("2024-02-02 06", "2024-02-31 06"), "line 32.*is not a date"),
    "far date": (CSV.replace("2024-02-02 06", "2124-02-02 06"), "spans 100 years"),
    "day or month": (NAIVE[:24].to_csv(date_format="%d/%m/%Y %H:%M"), "--date-order"),
    "mark or grouping": (NAIVE.map(lambda x: "1,234").to_csv(), "--decimal"),
    "local time": (CSV.replace("time", "local time"), "--timezone"),
    "hours from 1": ("day,hour,größe,web front\n0,1,1,1\n0,2,1,1\n", "Count hours from 0"),
    "no time": (NAIVE.to_csv(index=False), "which column has the time"),
    "no rows": ("time,größe,web front\n", "no rows"),
    "empty": ("", "is empty"),
    "binary": (bytes(range(256)), "not a text file"),
    "broken xlsx": (workbook()[:500], "not a readable xlsx"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_faults_are_named(fleet, write, fault):
    content, message = REFUSED[fault]
    with pytest.raises(cl.InputError, match=message):
        cl.read_loads(write(content), fleet)


def test_options_settle_what_is_ambiguous(fleet, write):
    assert (
        cl.read_loads(write(REFUSED["day or month"][0]), fleet, date_order="mdy").index[0].day == 2
    )
    numbers = [
        cl.read_loads(write(REFUSED["mark or grouping"][0]), fleet, decimal=mark).iloc[0, 0]
        for mark in ".,"
    ]
    assert numbers == [1234, 1.234]


def test_filled_gaps_are_reported_and_travel_to_the_plan(fleet, write):
    loads = cl.read_loads(write(REFUSED["gap"][0]), fleet, fill_gaps=True)
    assert loads.iloc[30].tolist() == approx(VALUES[[29, 31]].mean(axis=0))
    assert "filled 1 missing h" in cl.plan_day(fleet, loads, signal_of(fleet, [1] * 24)).notes[0]


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("layout", ["wide", "newest first", "long"])
def test_clock_changes(fleet, write, first, layout):
    times = pd.date_range(first, periods=72, freq="h", tz="UTC", name="time")
    local = CLEAN.set_axis(times.tz_convert("Europe/Berlin").tz_localize(None))
    table = {
        "wide": local,
        "newest first": local[::-1],
        "long": local.melt(var_name="class", ignore_index=False),
    }[layout]
    loads = cl.read_loads(write(table.to_csv()), fleet, timezone="Europe/Berlin")
    assert loads.index.equals(times) and (loads.to_numpy() == VALUES).all()


def test_a_zone_half_an_hour_off_is_shared_between_hours(fleet, write):
    loads = cl.read_loads(write(CSV), fleet, timezone="Asia/Kolkata")
    assert loads.index[0] == pd.Timestamp("2024-01-31 19:00Z")
    assert loads.to_numpy() == approx((VALUES[:-1] + VALUES[1:]) / 2)


def test_days_start_when_the_plan_does(fleet):
    signal = pd.DataFrame(
        {"a": 1.0}, pd.date_range("2025-01-01 10:00", periods=30, freq="h", tz="UTC")
    )
    plan = cl.plan_day(fleet, CLEAN, signal, beta=1, epsilon=0)
    by_hand = cl.plan_day(
        fleet,
        CLEAN[10:58]
        .assign(day=np.arange(48) // 24, hour=np.arange(48) % 24)
        .reset_index(drop=True),
        signal,
        beta=1,
        epsilon=0,
    )
    assert (plan.start.hour, plan.training_days, plan.cost) == (10, 2, by_hand.cost)
    assert "the first 10 h and the last 14 h" in plan.notes[0]
    assert plan.load(CLEAN)["a"].tolist() == approx(VALUES[10:58].sum(axis=1))


def test_partial_first_and_last_days_of_a_day_hour_table(write, caplog):
    rows = "day,hour,batch\n0,1,9\n1,0,1\n1,1,2\n2,0,3\n2,1,4\n3,0,9\n"
    assert cl.read_loads(write(rows), one_cluster())["batch"].tolist() == [1, 2, 3, 4]
    assert "dropped the partial day '0', '3'" in caplog.text


@pytest.mark.parametrize(
    ("header", "long", "short"),
    [("runtime", 2.5, 0.5), ("Duration (s)", 9000, 1800), ("Elapsed", "02:30:00", "0-00:30:00")],
)
def test_a_job_log_becomes_a_history_with_the_same_work(write, header, long, short):
    rows = f"submit_time,size,{header}\n2024-01-01 01:10,2,{short}\n2024-01-01 00:20,4,{long}\n"
    for runtime, expected in [(1, [4, 5, 2]), (2, [4, 0.5, 1])]:
        fleet = one_cluster(runtime=runtime)
        loads = cl.aggregate_jobs(cl.read_job_log(write(rows), fleet), fleet)["batch"]
        assert loads.tolist() == approx(expected) and runtime * loads.sum() == approx(11)
        assert cl.read_loads(write(rows), fleet)["batch"].tolist() == approx(expected[:2])


def test_files_past_the_limits_are_refused_unread(fleet, tmp_path, write, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(cl.InputError, match="the limit is 500 MB"):
        cl.read_loads(tmp_path / "huge.csv", fleet)
    monkeypatch.setattr(cells, "MAX_CELLS", 100)
    for way in ("parquet", "gzip"):
        with pytest.raises(cl.InputError, match="cells, and the limit is 100"):
            cl.read_loads(write(SAME[way]), fleet)


@pytest.mark.parametrize("name", ["Москва", "°±§", "x (c€/kWh)", "ÅÄÖ_ÉÈ"])
def test_utf_8_is_never_taken_for_another_encoding(name):
    assert text.decode(f"hour,{name}\n0,1\n".encode(), "file") == f"hour,{name}\n0,1\n"


FLEET = (
    '[clusters."Zürich"]\ncapacity = 4\n\n[classes.batch]\nclusters = ["Zürich"]\nmax_delay = 2\n'
)


@pytest.mark.parametrize(
    "content",
    [
        FLEET.encode("utf-8-sig"),
        FLEET.replace("\n", "\r\n").encode("utf-16"),
        FLEET.encode("cp1252"),
        FLEET.replace(" = ", "\xa0=\xa0"),
        FLEET.replace("clusters", "Clusters").replace("max_delay", "MAX-DELAY"),
        FLEET.replace('["Zürich"]', '" zürich "').replace("= 2", "= 2.0"),
    ],
)
def test_the_same_fleet_saved_another_way(write, content):
    expected = cl.Fleet(
        clusters={"Zürich": {"capacity": 4}},
        classes={"batch": {"clusters": ["Zürich"], "max_delay": 2}},
    )
    assert cl.read_fleet(write(content, "fleet.toml")) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity",
            "capcity",
            "fleet.toml: clusters.Zürich: unknown key 'capcity'. Did you mean 'capacity'",
        ),
        (
            '["Zürich"]',
            '["Zurch"]',
            "Class 'batch' names unknown cluster 'Zurch'. Did you mean 'Zürich'",
        ),
        ("max_delay = 2", "", "classes.batch.max_delay: this key is required"),
        ("= 2", "= 1.5", "max_delay: should be a valid integer"),
        ("= 4", "= -4", "capacity: should be greater than or equal to 0, not -4"),
        ("= 4", "= [4, -4]", "capacity.1: should be greater"),
        ("= 4", "= true", "not true or false"),
        ("= 4", "= nan", "finite"),
        ("= 4", "= 4,5", "not valid TOML.*line 2"),
        ("= 4", "= 4\npower = {idle = 9, slope = 1, limit = 5}", "below the idle draw"),
        ("= 2", "= 2\nuses = {gpu = 1}", "gives no capacity for it"),
        ("= 2", "= 2\nmove_cost = 1", "Add home"),
        ("[clusters", "format_version = 2\n[clusters", "Upgrade carbonlib"),
    ],
)
def test_faults_in_a_fleet_are_named(write, old, new, message):
    with pytest.raises(cl.InputError, match=message):
        cl.read_fleet(write(FLEET.replace(old, new), "fleet.toml"))
