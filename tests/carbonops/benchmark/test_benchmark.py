"""The benchmark: its stored results, its cases, the published rules, and entering a policy."""

import json
import os
import re
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, signal_of, two_clusters
from pytest import approx

import carbonlib as cl
from carbonops.benchmark import references
from carbonops.benchmark.cases import CASES, issued_at_midnight
from carbonops.policies.rules import RULES, LowestWindow, Threshold

DOWNLOADS = os.environ.get("CARBONLIB_DATA")  # read before the tests hide it
STORED = references.read_references()
HOUR = pd.Timedelta(hours=1)
# An LP with several optima may end at another on another processor, and one plan feeds the next.
WITHOUT_LP = ["greedy", *RULES, "no_shifting"]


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
def test_tuning_comes_before_the_test_and_every_reference_is_stored(name):
    case = CASES[name]
    tuning, test = (pd.date_range(one.start, periods=one.days) for one in (case.tuning, case.test))
    assert tuning[-1] < test[0]
    assert set(STORED.loc[name].index) == {*references.reference_policies(name, 0), "no_shifting"}
    against_none = cl.benchmark(cases=name).compare("no_shifting").xs("cost", level="measure")
    stored = STORED.loc[name].loc[against_none.loc[name].index, ["saving", "low", "high"]]
    assert against_none.to_numpy() == approx(stored.to_numpy(), abs=2e-5)


@pytest.mark.slow
@pytest.mark.skipif(not DOWNLOADS, reason="CARBONLIB_DATA names no folder of downloads")
@pytest.mark.parametrize("case", ["helios", "kth", "atlas", "snowflake"])
def test_a_tuning_period_can_be_served_on_time_and_shows_no_runtime(case, monkeypatch):
    monkeypatch.setenv("CARBONLIB_DATA", DOWNLOADS)
    assert CASES[case].run([], "tuning").table.missed_deadlines["no_shifting"] < 0.05
    demand = cl.benchmark().inputs(case)["demand"]
    assert "time_limit" not in demand or (demand.time_limit == demand.runtime).mean() < 0.5


def test_tomorrows_forecast_is_not_shown_early():
    hours = pd.date_range("2021-07-01", periods=72, freq="h", tz="UTC")
    issued = issued_at_midnight(pd.Series(np.arange(72.0), hours, name="here"), hours[46])
    assert issued.table["here"].tolist()[:4] == [46, 47, 24, 25]


DAY = [10, 10, 4, 4, 10, 1, 10, 10, 2, 2, 10, 10, 3, 3, 3, 3] + [10] * 8
STARTS = {  # of a job of two hours that arrives in hour 0
    "cleanest": 0,
    "threshold": 2,  # the first hour that is among the cleanest 30%
    "lowest_window": 8,  # 2 + 2 is the least
    "carbon_time": 2,  # saves 12 in 4 hours, where the cleanest saves 16 in 10
}


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "start"), STARTS.items())
def test_the_rules_by_hand_in_a_backtest(rule, start):
    fleet = one_cluster(max_delay=10)
    midnight = pd.Timestamp("2024-01-04", tz="UTC")
    times = [midnight - 72 * HOUR, midnight, midnight + 48 * HOUR]
    log = pd.DataFrame({"submit_time": times, "size": 1, "runtime": 2, "time_limit": 2})
    result = cl.backtest(
        fleet, log, signal_of(fleet, DAY), history=3, days=1, policies=rule, workers=1
    )
    assert result.jobs.loc[rule].query("scored").start_time.tolist() == [midnight + start * HOUR]


def test_the_rules_by_hand_on_one_day():
    fleet = one_cluster(max_delay=10, runtime=2)
    day = days_of(fleet, [[1]])
    plan = cl.plan_day(fleet, day, signal_of(fleet, DAY), epsilon=0)
    load = cl.compare(plan, day, day, policies=list(STARTS), workers=1).load["here"]
    assert {rule: load[rule].to_numpy().argmax() for rule in STARTS} == STARTS
    assert not set(STARTS) & set(cl.compare(plan, day, day, workers=1).table.index)


def test_the_cleanest_cluster_is_chosen_by_its_past_and_not_by_this_hour():
    fleet = two_clusters()
    signal = signal_of(fleet, [[1, 2]] + [[3, 2]] * 23)
    loads = days_of(fleet, [[[0, 1]] * 24] * 3)
    result = cl.backtest(fleet, loads, signal, history=2, policies="cleanest", workers=1)
    assert result.load.loc["cleanest"].sum().tolist() == [0, 24]


@pytest.mark.slow
def test_a_policy_is_set_among_the_references(tmp_path):
    result = cl.benchmark(Threshold, cases="embedded")
    table = result.table.loc["embedded"]
    assert len(table) == len(STORED.loc["embedded"]) + 1 and table.saving.is_monotonic_decreasing
    assert table.loc["yours"].tolist() == approx(table.loc["threshold"].tolist(), 1e-4, nan_ok=True)
    best = table.saving["perfect_foresight"]
    assert table.share_of_foresight["yours"] == approx(table.saving["yours"] / best)
    assert "version 2" in str(result) and "nan" not in str(result).lower()

    result.save(tmp_path)
    record = json.loads((tmp_path / "provenance.json").read_text())
    assert record == result.provenance and record["benchmark"] == result.version == 2
    assert record["carbonlib"] == cl.__version__
    assert record["backtests"]["embedded"]["settings"]["days"] == 14
    assert pd.read_csv(tmp_path / "benchmark.csv").policy.tolist() == table.index.tolist()


def test_a_comparison_pairs_the_days():
    result = cl.benchmark(cases="embedded")
    days = result.by_day.loc["embedded"]
    compared = result.compare("carbon_time", policy="feedback").loc["embedded", "feedback"]
    for measure in ("cost", "carbon"):
        ours, theirs = days.loc["feedback", measure].sum(), days.loc["carbon_time", measure].sum()
        assert compared.saving[measure] == approx(1 - ours / theirs)
        assert compared.low[measure] < compared.saving[measure] < compared.high[measure]
    assert compared.low["cost"] > 0 > compared.high["carbon"]  # it gives up carbon for its peaks
    with pytest.raises(cl.InputError, match="Did you mean 'carbon_time'"):
        result.compare("carbontime")


def test_a_cases_inputs_give_its_results():
    inputs = cl.benchmark().inputs("embedded")
    assert isinstance(inputs["signal"], pd.DataFrame) and isinstance(inputs["demand"], pd.DataFrame)
    found = references.summary(cl.backtest(**inputs, policies="greedy")).loc["greedy"]
    stored = STORED.loc["embedded", "greedy"]
    assert [found.saving, found.emissions_kg_saved] == approx(
        [stored.saving, stored.emissions_kg_saved], 1e-4
    )


def test_the_table_shows_what_a_saving_costs():
    printed = str(cl.benchmark(cases="kth"))
    for words in ("carbon saved", "peak", "added wait", "late work", "unfinished", "in the record"):
        assert words in printed


def test_the_references_show_without_downloads():
    result = cl.benchmark()
    assert len(result.table) == len(STORED) and len(result.plot().axes) == len(CASES)


def test_the_tuning_period_has_other_days_and_labels_stay_text(tmp_path):
    result = cl.benchmark({"<b>$x$": hold}, cases=["embedded"], period="tuning")
    assert set(result.table.loc["embedded"].index) == {"<b>$x$", "no_shifting"}
    assert "7 days of aggregate load from 2023-02-08" in result.backtests["embedded"].description
    assert "<b>" not in result._repr_html_()
    assert result.plot().axes[0].get_yticklabels()[0].get_text() == r"<b>\$x\$"
    result.save(tmp_path)
    latex = (tmp_path / "benchmark.tex").read_text("utf-8")
    assert (
        r"{<b>\$x\$}" in latex and r"no\_shifting" in latex and not re.search(r"(?<!\\)[%_]", latex)
    )
    assert b"/Type3" not in (tmp_path / "benchmark.pdf").read_bytes()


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


def test_without_downloads_the_embedded_case_runs_and_the_rest_are_named(caplog):
    assert list(cl.benchmark(hold, period="tuning").backtests) == ["embedded"]
    assert "carbonlib download snowflake" in caplog.text
    with pytest.raises(cl.InputError, match="'cells' cannot be run.*carbonlib download google"):
        cl.benchmark(lambda view: 1 / 0, cases=["embedded", "cells"])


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
