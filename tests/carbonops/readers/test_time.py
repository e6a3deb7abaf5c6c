"""Zones, ends of intervals and odd steps."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster
from pytest import approx

import carbonlib as cl

HERE = one_cluster()
HOUR = pd.Timedelta(hours=1)


def hours(first="2024-07-15", count=48):
    return pd.date_range(first, periods=count, freq="h", tz="UTC")


def read(write, columns, **options):
    table = pd.DataFrame(columns)
    file = write(table.assign(here=range(len(table))).to_csv(index=False))
    return cl.read_signal(file, HERE, **options).table["here"]


def assert_counts(values, times):
    assert values.index.equals(times) and values.tolist() == list(range(len(times)))


ZONES = {
    "time (ET)": "America/New_York",
    "time_ept": "America/New_York",
    "Time (Eastern)": "America/New_York",
    "time (EST/EDT)": "America/New_York",
    "time (EST)": "Etc/GMT+5",
    "Time CT": "America/Chicago",
    "timestamp_pt": "America/Los_Angeles",
    "time (Central European Time)": "Europe/Berlin",
    "time (AEST)": "Australia/Brisbane",
    "time SGT": "Asia/Singapore",
    "Zeit (MEZ)": "Europe/Berlin",
    "HourUTC": "UTC",
    "HOURUTC": "UTC",
    "timecet": "Europe/Berlin",
    "TimeUtc": "UTC",
    "Minutes5UTC": "UTC",
}


@pytest.mark.parametrize("header", ZONES)
@pytest.mark.slow
def test_a_zone_in_the_header_outranks_the_option(write, header):
    local = hours().tz_convert(ZONES[header]).tz_localize(None)
    assert_counts(read(write, {header: local}, timezone="Asia/Tokyo"), hours())


@pytest.mark.parametrize(
    ("word", "zone"), [("CST", "Asia/Shanghai"), ("IST", "Asia/Jerusalem"), ("WIB", "Asia/Jakarta")]
)
@pytest.mark.parametrize("place", ["header", "cells", "column"])
@pytest.mark.slow
def test_an_ambiguous_or_unknown_zone_asks(write, word, zone, place):
    local = hours().tz_convert(zone).strftime("%Y-%m-%d %H:%M")
    columns = {
        "header": {f"time ({word})": local},
        "cells": {"time": local + f" {word}"},
        "column": {"time": local, "Time Zone": word},
    }[place]
    with pytest.raises(cl.InputError, match=f"{word} time.*--timezone"):
        read(write, columns)
    assert_counts(read(write, columns, timezone=zone), hours())


def test_a_zone_given_for_another_file_does_not_answer(write):
    with pytest.raises(cl.InputError, match="--signal-timezone"):
        read(write, {"time (CST)": hours().tz_localize(None)}, timezone="Europe/Berlin")


@pytest.mark.parametrize("zone", ["America/New_York", "America/Chicago", "Europe/Berlin"])
@pytest.mark.parametrize("layout", ["%Z", "%z", "name", "cells"])
def test_a_zone_in_a_column_or_the_cells_across_a_clock_change(write, zone, layout):
    times = hours("2024-10-25", 24 * 12)
    local = times.tz_convert(zone)
    columns = {
        "time": local.tz_localize(None),
        "tz": zone if layout == "name" else local.strftime(layout),
    }
    if layout == "cells":
        columns = {"time": local.strftime("%Y-%m-%d %H:%M %Z")}
    assert_counts(read(write, columns), times)


@pytest.mark.parametrize("top", ["Prices, all times CET\ntime,here\n", "time,here\nCET,-\n"])
def test_a_zone_above_or_below_the_header(write, top):
    file = write(top + "2024-07-15 02:00,1\n2024-07-15 03:00,2\n")
    assert cl.read_signal(file, HERE).start == hours()[0]


@pytest.mark.parametrize("first", ["2024-03-09 06:00", "2024-07-15 05:00", "2024-11-02 05:00"])
@pytest.mark.parametrize("layout", ["label", "moment", "numbers", "clock", "option"])
def test_hour_ending(write, first, layout):
    times = hours(first, 72)
    start = times.tz_convert("America/Chicago").tz_localize(None)
    end, options = (times + HOUR).tz_convert("America/Chicago").tz_localize(None), {}
    clock = [f"{hour + 1:02d}:00" for hour in start.hour]
    columns = {
        "label": {"Hour Ending": start.strftime("%Y-%m-%d ") + clock},
        "moment": {"interval_end": end},
        "numbers": {"Date": start.date, "HE": start.hour + 1},
        "clock": {"DeliveryDate": start.date, "Uhrzeit": clock},
        "option": {"time": end},
    }[layout]
    if layout == "option":
        options["stamps"] = "end"
    assert_counts(read(write, columns, timezone="America/Chicago", **options), times)


def test_the_ends_of_shorter_steps(write):
    ends = pd.date_range("2024-07-15 00:15", periods=8, freq="15min")
    assert read(write, {"period_end": ends}).to_dict() == dict(
        zip(hours(), [1.5, 5.5], strict=False)
    )


def test_a_start_is_preferred_to_an_end_and_a_block_holds_to_its_end(write):
    starts = hours()[[0, 6, 7]]
    values = read(write, {"to": hours()[[6, 7, 10]], "from": starts})
    assert values.index.equals(hours(count=10)) and values.tolist() == [0] * 6 + [1, 2, 2, 2]


def test_readings_count_by_their_overlap(write):
    times = pd.date_range("2024-07-15", periods=6, freq="40min")
    assert read(write, {"time": times}).tolist() == approx([1 / 3, 5 / 3, 10 / 3, 14 / 3])


def test_a_change_of_step(write):
    times = hours(count=6).append(pd.date_range("2024-07-15 06:00Z", periods=24, freq="15min"))
    assert read(write, {"time": times}).tolist() == [*range(6), *np.arange(7.5, 30, 4)]


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26", "2024-03-09", "2024-11-02"])
@pytest.mark.parametrize("fill", [False, True])
def test_a_clock_change_in_stamps_without_a_zone_asks_for_one(write, first, fill):
    zone = "Europe/Berlin" if first[-2] > "1" else "America/New_York"
    local = hours(first).tz_convert(zone).tz_localize(None)
    with pytest.raises(cl.InputError, match="--timezone") as caught:
        cl.read_loads(
            write(pd.DataFrame({"time": local, "batch": 1}).to_csv()), HERE, fill_gaps=fill
        )
    assert "--fill-gaps" not in str(caught.value)


def test_a_conflict_matters_only_inside_the_horizon_and_is_no_clock_change(write):
    file = write("time,here\n" + "".join(f"{t},1\n" for t in hours()) + f"{hours()[5]},2\n")
    for fill in (False, True):
        signal = cl.read_signal(file, HERE, fill_gaps=fill)
        assert len(signal.window(24, hours()[6]).table) == 24
        with pytest.raises(cl.InputError, match="05:00 UTC: 1 and 2. Keep one of them.$"):
            signal.window(24)


@pytest.mark.parametrize("header", ["", ",0\n"])
@pytest.mark.parametrize("times", [range(3), hours(count=3)])
def test_a_signal_without_a_header_keeps_its_first_row(write, header, times):
    file = write(header + "".join(f"{time},{n + 300.5}\n" for n, time in enumerate(times)))
    assert cl.read_signal(file, HERE).table["here"].tolist() == [300.5, 301.5, 302.5]


def test_clock_times_keep_their_hours_in_any_zone(write):
    file = write("time,here\n" + "".join(f"{hour:02d}:00,{hour}\n" for hour in range(24)))
    signal = cl.read_signal(file, HERE, timezone="Europe/Berlin").window(30, hours()[10])
    assert signal.table["here"].tolist() == [*range(12, 24), *range(18)]


def test_a_short_signal_is_extended_only_when_asked(write, caplog):
    file = write(pd.DataFrame({"time": hours(count=24), "here": range(24)}).to_csv(index=False))
    with pytest.raises(cl.InputError, match="--extend-signal"):
        cl.read_signal(file, HERE).window(34)
    signal = cl.read_signal(file, HERE, extend=True)
    assert signal.window(34).table["here"].tolist() == [*range(24), *range(10)]
    assert "extended by 10 h" in caplog.text
    with pytest.raises(cl.InputError, match="does not cover"):
        signal.window(34, hours()[30])


def test_a_time_in_five_columns(write):
    times = pd.date_range("2024-07-31", periods=96, freq="30min")
    values = read(
        write, {part: getattr(times, part) for part in ("year", "month", "day", "hour", "minute")}
    )
    assert values.index.equals(hours("2024-07-31")) and values.tolist() == [*np.arange(0.5, 96, 2)]


def test_an_offset_in_minutes_is_not_taken_for_hours_and_minutes(write):
    with pytest.raises(cl.InputError, match="Unknown time zone '.120'"):
        read(write, {"time": hours().tz_localize(None), "offset": 120})


def test_the_bounds_of_a_query_are_not_its_times(write):
    assert_counts(
        read(write, {"_start": hours()[1], "_stop": hours()[-1], "_time": hours()}), hours()
    )


def market_days(first, zone, minutes):
    """Three days in steps, with each step's date, hour on the wall, and number since midnight."""
    midnights = pd.date_range(first, periods=4, freq="D", tz=zone)
    steps = pd.date_range(midnights[0], midnights[-1], freq=f"{minutes}min", inclusive="left")
    table = pd.DataFrame({"date": steps.date, "wall": steps.hour})
    table["number"] = table.groupby("date").cumcount() + 1
    table["here"] = (steps - steps[0]) // HOUR
    return table, steps[:: 60 // minutes].tz_convert("UTC")


def assert_reads(write, table, times, zone):
    table = table.drop(columns=["wall", "number"])
    signal = cl.read_signal(write(table.to_csv(index=False)), HERE, timezone=zone)
    assert_counts(signal.table["here"], times)
    loads = table.rename(columns={"here": "batch"}).to_csv(index=False)
    assert_counts(cl.read_loads(write(loads), HERE, timezone=zone)["batch"], times)


CHANGES = [
    ("2024-07-15", "Europe/London"),
    ("2024-03-30", "Europe/London"),
    ("2024-10-26", "Europe/Madrid"),
    ("2024-03-09", "America/Chicago"),
    ("2024-11-02", "America/Chicago"),
]


@pytest.mark.parametrize(("first", "zone"), CHANGES)
@pytest.mark.parametrize(
    ("header", "minutes"),
    [
        ("Hour Ending", 60),
        ("Hora", 60),
        ("Period", 60),
        ("SettlementPeriod", 30),
        ("ISP", 15),
        ("TRADINGPERIOD", 30),
    ],
)
@pytest.mark.slow
def test_steps_numbered_since_midnight(write, first, zone, header, minutes):
    table, times = market_days(first, zone, minutes)
    assert_reads(write, table.assign(**{header: table["number"]}), times, zone)


@pytest.mark.parametrize(("first", "zone"), CHANGES)
@pytest.mark.parametrize("parts", [[1, 2, 3, 4], [15, 30, 45, 60], [0, 30]])
@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.slow
def test_an_hour_with_its_parts(write, first, zone, parts, counted):
    table, times = market_days(first, zone, 60 // len(parts))
    hour = (table["number"] - 1) // len(parts) if counted else table["wall"]
    table["DeliveryHour"] = hour + 1
    table["minute" if parts[-1] > 4 else "DeliveryInterval"] = np.resize(parts, len(table))
    assert_reads(write, table, times, zone)


@pytest.mark.parametrize("repeated", ["02X", "2*", "2B", "25", "02 DST"])
@pytest.mark.slow
def test_marks_on_the_repeated_hour(write, repeated):
    table, times = market_days("2024-11-02", "America/New_York", 60)
    table["HE"] = [f"{hour + 1:02d}" for hour in table["wall"]]
    table.loc[26, "HE"] = repeated
    assert_reads(write, table, times, "America/New_York")


@pytest.mark.parametrize("clock", ["%H%M", "%H:%M", "%I:%M %p"])
def test_clock_times_beside_a_date(write, clock):
    table, times = market_days("2024-07-15", "UTC", 30)
    steps = pd.date_range("2024-07-15", periods=len(table), freq="30min")
    assert_reads(write, table.assign(time=steps.strftime(clock)), times, "UTC")


def test_a_date_that_closes_with_00_00_has_ends(write):
    columns = {"date": hours().date, "time": (hours() + HOUR).strftime("%H:%M")}
    assert_counts(read(write, columns), hours())


def test_a_title_may_say_that_stamps_are_ends(write):
    file = write("Prices by hour ending\ntime,here\n2024-07-15 01:00,1\n2024-07-15 02:00,2\n")
    assert cl.read_signal(file, HERE).start == hours()[0]


@pytest.mark.parametrize("spelling", ["{} p.m. PDT", "{}pm PDT", "{}:00 P.M. PDT", "{} PM (PDT)"])
def test_an_hour_of_the_afternoon(write, spelling):
    stamps = [f"7/14/2024 {spelling.format(hour)}" for hour in (5, 6, 7)]
    assert_counts(read(write, {"time": stamps}), hours(count=3))


@pytest.mark.parametrize(("header", "step"), [("time (s)", 3600), ("t_ms", 3.6e6), ("minute", 60)])
def test_a_series_counted_in_the_unit_of_its_header(write, header, step):
    assert_counts(read(write, {header: np.arange(48) * int(step)}), pd.RangeIndex(48))


def test_a_date_outranks_a_count_of_days_and_is_never_dropped(write):
    columns = {"day": hours().day, "date": hours().date, "hour": hours().hour}
    assert_counts(read(write, columns), hours())


@pytest.mark.parametrize("zoneless", ["loads", "signal"])
@pytest.mark.parametrize("run", [cl.plan_day, partial(cl.backtest, history=0, policies="greedy")])
def test_an_input_without_a_zone_is_asked_about_beside_one_that_has_one(write, zoneless, run):
    def file(name, column, count):
        times = hours(count=count).tz_localize(None) if name == zoneless else hours(count=count)
        return write(pd.DataFrame({"time": times, column: 1}).to_csv(index=False), f"{name}.csv")

    loads, signal = file("loads", "batch", 48), file("signal", "here", 96)
    with pytest.raises(cl.InputError, match=f"{zoneless}.csv names no time zone.*--timezone"):
        run(HERE, loads, signal)
    run(
        HERE,
        cl.read_loads(loads, HERE, timezone="UTC"),
        cl.read_signal(signal, HERE, timezone="UTC"),
    )


def test_two_signals_of_which_one_has_a_zone_are_asked_about(write, fleet):
    east = pd.DataFrame({"time": hours(), "value": 1})
    west = east.assign(time=hours().tz_localize(None))
    with pytest.raises(cl.InputError, match="names no time zone"):
        cl.read_signal({"east": east, "west": west}, fleet)
    assert cl.read_signal({"east": west, "west": west}, fleet).start == hours()[0]


def test_a_plan_in_a_zone_is_not_scored_on_loads_without_one(write, command, tmp_path):
    loads = write(pd.DataFrame({"time": hours().tz_localize(None), "batch": 1}).to_csv())
    past = cl.read_loads(loads, HERE, timezone="Asia/Tokyo")
    signal = pd.DataFrame({"hour": range(24), "here": 1})
    cl.plan_day(HERE, past, signal, start=hours()[15], epsilon=0).save(tmp_path / "plan")
    assert "--timezone" in command("score", tmp_path / "plan", "--loads", loads)[2]
    assert command("score", tmp_path / "plan", "--loads", loads, "--timezone", "Asia/Tokyo")[0] == 0
