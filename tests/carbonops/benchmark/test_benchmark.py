"""The benchmark: its stored results, its cases, the published rules, and entering a policy."""

import json
import os
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, signal_of
from pytest import approx

import carbonlib as cl
from carbonops.benchmark import references
from carbonops.benchmark.cases import CASES, issued_at_midnight
from carbonops.benchmark.rules import CarbonTime, LowestWindow, Threshold

DOWNLOADS = os.environ.get("CARBONLIB_DATA")  # read before the tests hide it
STORED = references.read_references()
HOUR = pd.Timedelta(hours=1)
# An LP with several optima may end at another on another processor, and one plan feeds the next.
WITHOUT_LP = ["greedy", "lowest_window", "carbon_time", "threshold", "no_shifting"]


def hold(view):
    return {}


@pytest.mark.slow
@pytest.mark.parametrize("policy", STORED.loc["embedded"].index.drop("no_shifting"))
def test_the_embedded_case_gives_the_stored_results(policy):
    stored = STORED.loc["embedded"]
    chosen = references.reference_policies("embedded", stored.epsilon["robust"])[policy]
    if policy == "robust_hourly":  # all its 360 plans would take minutes
        result = CASES["embedded"].run({policy: chosen}, days=references.FIRST_DAYS)
        assert references.fingerprint(result)[policy] == approx(stored.fingerprint[policy], 1e-3)
        return
    found = references.summary(CASES["embedded"].run({policy: chosen})).loc[policy]
    expected = stored.loc[policy, found.index].to_dict()
    assert found.to_dict() == approx(expected, rel=2e-3, abs=5e-4, nan_ok=True)


@pytest.mark.slow
@pytest.mark.skipif(not DOWNLOADS, reason="CARBONLIB_DATA names no folder of downloads")
@pytest.mark.parametrize("case", list(CASES)[1:])
def test_the_first_days_of_each_other_case_do_too(case, monkeypatch):
    monkeypatch.setenv("CARBONLIB_DATA", DOWNLOADS)
    stored = STORED.loc[case]
    policies = references.reference_policies(case, stored.epsilon["robust"])
    names = ["feedback_no_vcc", "robust", "greedy", "lowest_window"]
    result = CASES[case].run({name: policies[name] for name in names}, days=references.FIRST_DAYS)
    for policy, found in references.fingerprint(result).items():
        assert found == approx(stored.fingerprint[policy], 1e-5 if policy in WITHOUT_LP else 1e-2)


@pytest.mark.parametrize("name", CASES)
def test_no_day_is_in_both_periods_and_every_reference_is_stored(name):
    case = CASES[name]
    tuning, test = (pd.date_range(one.start, periods=one.days) for one in (case.tuning, case.test))
    assert tuning.intersection(test).empty
    assert set(STORED.loc[name].index) == {*references.reference_policies(name, 0), "no_shifting"}
    assert STORED.loc[name, ["saving", "low", "high"]].notna().all(axis=None)


def test_tomorrows_forecast_is_not_shown_early():
    hours = pd.date_range("2021-07-01", periods=72, freq="h", tz="UTC")
    issued = issued_at_midnight(pd.Series(np.arange(72.0), hours, name="here"), hours[46])
    assert issued.table["here"].tolist()[:4] == [46, 47, 24, 25]


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        (Threshold, 2),  # the first hour that is among the cleanest 30%
        (LowestWindow, 8),  # 2 + 2 is the least
        (CarbonTime, 2),  # saves 12 in 4 hours, where the cleanest saves 16 in 10
    ],
)
@pytest.mark.slow
def test_the_published_rules_by_hand(rule, start):
    fleet = one_cluster(max_delay=10)
    day = [10, 10, 4, 4, 10, 1, 10, 10, 2, 2, 10, 10, 3, 3, 3, 3] + [10] * 8
    midnight = pd.Timestamp("2024-01-04", tz="UTC")
    times = [midnight - 72 * HOUR, midnight, midnight + 48 * HOUR]
    log = pd.DataFrame({"submit_time": times, "size": 1, "runtime": 2, "time_limit": 2})
    result = cl.backtest(
        fleet, log, signal_of(fleet, day), history=3, days=1, policies={"rule": rule()}, workers=1
    )
    assert result.jobs.loc["rule"].query("scored").start_time.tolist() == [midnight + start * HOUR]


@pytest.mark.slow
def test_a_policy_is_set_among_the_references(tmp_path):
    result = cl.benchmark(Threshold, cases="embedded")
    table = result.table.loc["embedded"]
    assert len(table) == len(STORED.loc["embedded"]) + 1 and table.saving.is_monotonic_decreasing
    assert table.loc["yours"].tolist() == approx(table.loc["threshold"].tolist(), 1e-4, nan_ok=True)
    best = table.saving["perfect_foresight"]
    assert table.share_of_foresight["yours"] == approx(table.saving["yours"] / best)
    assert "embedded v1" in str(result) and "nan" not in str(result).lower()

    result.save(tmp_path)
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert record["cases"] == {"embedded": 1} and record["carbonlib"] == cl.__version__
    assert record["backtests"]["embedded"]["settings"]["days"] == 14
    assert pd.read_csv(tmp_path / "benchmark.csv").policy.tolist() == table.index.tolist()


def test_the_references_show_without_downloads():
    result = cl.benchmark()
    assert len(result.table) == len(STORED) and len(result.plot().axes) == len(CASES)


def test_the_tuning_period_has_other_days_and_labels_stay_text():
    result = cl.benchmark({"<b>$x$": hold}, cases=["embedded"], period="tuning")
    assert set(result.table.loc["embedded"].index) == {"<b>$x$", "no_shifting"}
    assert "7 days of aggregate load from 2023-02-08" in result.backtests["embedded"].description
    assert "<b>" not in result._repr_html_()
    assert result.plot().legends[0].get_texts()[0].get_text() == r"<b>\$x\$"


@pytest.mark.slow
def test_an_object_is_not_changed_by_a_case():
    policy = LowestWindow()
    cl.benchmark({"mine": {"policy": policy}}, cases="embedded", period="tuning")
    assert policy.chosen == {}


class Locked(Threshold):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "robust"}, "Give a function"),
        ({"policy": {"threshold": hold}}, "that of a reference"),
        ({"policy": {"a": {"policy": hold, "forecast": "actual"}}}, "each case fixes"),
        ({"policy": Locked(), "cases": "embedded"}, "needs a fresh policy"),
        ({"cases": "heliox"}, "'helios'"),
        ({"cases": []}, "cases is empty"),
        ({"period": "train"}, "Unknown period"),
        ({"period": "tuning"}, "Give a policy"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(cl.InputError, match=message):
        cl.benchmark(**arguments)


def test_missing_downloads_are_named_before_any_replay():
    with pytest.raises(cl.InputError, match="'cells' cannot be run.*carbonlib download"):
        cl.benchmark(lambda view: 1 / 0)


@pytest.mark.slow
def test_from_the_command_line(command, write, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    write("NOTHING = {}\n", "beside_the_policy.py")
    source = (
        "from beside_the_policy import NOTHING\nsize = 3\ndef rule(view):\n    return NOTHING\n"
    )
    file = write(source, "mine.py")
    status, printed, _ = command(
        "benchmark", f"{file}:rule", "--case", "embedded", "--out", tmp_path
    )
    assert status == 0 and "yours" in printed and (tmp_path / "benchmark.png").exists()
    for argument, message in {
        file: "names no policy",
        f"{file}x:rule": "There is no file",
        f"{file}:rules": "'rule'",
        f"{file}:size": "is no policy",
        f"{write('1 / 0', 'broken.py')}:rule": "raised ZeroDivisionError",
    }.items():
        status, _, error = command("benchmark", argument)
        assert status == 1 and message in error
