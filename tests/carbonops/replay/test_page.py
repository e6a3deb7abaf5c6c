"""The page of a backtest, and --vary."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, signal_of
from pytest import approx

import carbonlib as cl
from carbonops.replay import study

START = pd.Timestamp("2024-01-01", tz="UTC")
HOUR = pd.Timedelta(hours=1)
POWER = {"idle": 100, "slope": 10, "pue": 1}
FLEET = one_cluster(capacity=100, max_delay=12).updated(clusters={"here": {"power": POWER}})
INTENSITY = [400] * 12 + [100] * 12
LOG = pd.DataFrame(
    {
        "submit_time": START + (24 * np.arange(20) + 4) * HOUR,
        "size": 50,
        "runtime": 2,
        "time_limit": 2,
    }
).assign(**{"class": "batch"})
SETTINGS = {"history": 3, "days": 14, "policies": ["feedback_no_vcc"], "workers": 1}


def in_grams(values=INTENSITY):
    return cl.read_signal(signal_of(FLEET, values), FLEET, unit="g/kWh")


def run(fleet=FLEET, log=LOG, signal=None, **settings):
    return cl.backtest(fleet, log, in_grams() if signal is None else signal, **SETTINGS | settings)


def words(html):
    return " ".join(
        unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL)).split()
    )


def test_the_answer_is_that_worked_out_by_hand():
    """1,000 kWh a day move from 400 to 100 g/kWh. Idling emits 600 kg a day."""
    page = words(run()._repr_html_())
    assert "up to 12 h, shifting would save 110 tonnes of CO2 a year (110 to 110), or 75.0%" in page
    assert "idle power included, that is 30.0%" in page
    assert "scaled from 14 days, of January 2024" in page and "grid's average" in page
    headings = ["Saving against waiting", "Who waits", "How far to trust it", "The command"]
    assert sorted(headings, key=page.index) == headings


def test_work_that_cannot_shift_is_not_flexible_work():
    fleet = FLEET.updated(classes={"firm": {"clusters": ["here"], "max_delay": 0}})
    both = pd.concat([LOG, LOG.assign(**{"class": "firm"})])
    page = words(run(fleet, both)._repr_html_())
    assert "110 tonnes" in page and "75.0% (75.0% to 75.0%) of the flexible work" in page
    assert "idle power included, that is 21.4%" in page
    assert "Class batch 50% 0.0 0.0 0.0 8.0 8.0 8.0 Class firm 50% 0.0 0.0 0.0 0.0 0.0 0.0" in page


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"fleet": one_cluster(capacity=100, max_delay=12)}, "give 'here' a power table"),
        ({"signal": signal_of(FLEET, INTENSITY)}, "--unit g/kWh"),
    ],
)
def test_without_power_or_a_unit_there_are_no_tonnes(changes, advice):
    page = words(run(**changes)._repr_html_())
    assert "would save 75.0%" in page and advice in page and not re.search(r"\d tonnes", page)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"signal": signal_of(FLEET, [300] * 24)}, "varies by only 0%"),
        ({"fleet": one_cluster(capacity=100)}, "no class of work may wait or move"),
    ],
)
def test_it_says_when_nothing_can_be_saved_and_why(changes, reason):
    page = words(run(**changes)._repr_html_())
    assert "Nothing can be saved here" in page and reason in page


def test_a_bound_is_never_the_answer_while_another_policy_ran():
    both = run(policies=["perfect_foresight", "greedy"])
    assert "Nothing can be saved here. The best, the policy greedy" in repr(both)
    assert "would save at most" in repr(run(forecast="actual"))


def test_waits_are_those_of_the_table_of_jobs():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"submit_time": START + np.sort(rng.uniform(0, 140, 201)) * HOUR})
    log = log.assign(size=rng.integers(1, 30, 201), runtime=rng.uniform(0.1, 3, 201), time_limit=3)
    log["start_time"] = log["submit_time"] + 2 * HOUR
    result = run(log=log, history=0, days=None)
    jobs = result.jobs.loc["feedback_no_vcc"].query("scored")
    waited = (jobs["start_time"] - jobs["submit_time"]) / HOUR
    waits = result.waits.loc["feedback_no_vcc"]
    assert waits.loc["all"].tolist() == approx(
        [1, waited.median(), np.sort(waited)[190], waited.max()]
    )
    cut = float(waits.index[-1].removeprefix("work over "))
    assert waits["longest"].iloc[-1] == approx(waited[jobs["size"] * jobs["runtime"] > cut].max())
    assert waits["share"].iloc[1:].sum() == approx(1)
    assert result.waits.loc["recorded", "median"].to_numpy() == approx(2)


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    name = '<script src="x">$a$'
    fleet = FLEET.updated(classes={name: {"clusters": ["here"], "max_delay": 3}})
    log = pd.concat([LOG, LOG.assign(**{"class": name})])
    run(fleet, log, policies={name: "feedback_no_vcc"}).save(tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in html and f"Class {name}" in words(html)
    assert re.findall(r'<\w+[^>]*(?:src|href)="(.{10})', html) == ["data:image"]


@pytest.fixture
def vary(command, write, tmp_path):
    fleet = write(
        '[clusters.here]\ncapacity = 100\n[classes.batch]\nclusters = ["here"]\nmax_delay = 1\n'
        '[classes.firm]\nclusters = ["here"]\nmax_delay = 0',
        "fleet.toml",
    )
    loads = write(LOG.to_csv(index=False), "jobs.csv")
    signal = write(signal_of(FLEET, INTENSITY).to_csv(), "signal.csv")
    shared = ["--history", 3, "--days", 3, "--policy", "feedback_no_vcc", "--workers", 1]
    files = [fleet, "--loads", loads, "--signal", signal, "--out", tmp_path / "out"]
    return lambda text: command("backtest", *files, *shared, "--vary", text)


def test_vary_runs_each_value_and_shows_them_all(vary, tmp_path):
    for _ in range(2):
        assert vary("max_delay=2,7,24")[0] == 0
    table = pd.read_csv(tmp_path / "out" / "report.csv").query("policy == 'feedback_no_vcc'")
    assert table["max_delay"].tolist() == [2, 7, 24]
    assert table["flexible_saving"].tolist() == approx([0, 0.375, 0.75])
    page = words((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "up to 24 h" in page and "37.5%" in page and "the best of 3 tried" in page
    assert "--vary max_delay=2,7,24" in page and "'firm' cannot shift" in page
    assert (tmp_path / "out" / "max_delay=7" / "jobs.csv").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_dely=2", "Did you mean 'max_delay'"),
        ("max_delay=2,-1", "max_delay cannot be -1"),
        ("max_delay=2,1.5", "max_delay cannot be 1.5"),
        ("max_delay=2,,8", "max_delay cannot be ''"),
        ("max_delay=2,nan", "max_delay cannot be nan"),
        ("max_delay=2,2.0", "twice"),
        ("max_delay", "no values"),
        ("beta=0.1,7", "beta cannot be 7"),
        ("forecast=typical,tomorrow", "forecast cannot be 'tomorrow'"),
    ],
)
def test_a_wrong_value_is_refused_before_anything_runs(vary, tmp_path, text, message):
    status, _, error = vary(text)
    assert status == 1 and message in error and not (tmp_path / "out").exists()


def test_a_failed_run_loses_no_other(vary, tmp_path):
    assert vary("capacity=100,10,200")[0] == 3
    page = words((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "capacity = 10: It failed" in page and "fit on no cluster" in page
    assert {path.name for path in (tmp_path / "out").glob("cap*")} == {
        "capacity=100",
        "capacity=200",
    }


def test_nor_does_an_interruption(vary, tmp_path, monkeypatch):
    def until_the_second(fleet, **arguments):
        if fleet.classes["batch"].max_delay == 8:
            raise KeyboardInterrupt
        return cl.backtest(fleet, **arguments)

    monkeypatch.setattr(study, "backtest", until_the_second)
    assert vary("max_delay=24,8")[0] == 130
    page = words((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "75.0%" in page and "max_delay = 8: It has not been run" in page


def test_from_python_the_result_shows_the_page_that_it_saves(tmp_path):
    result = cl.backtests("max_delay", [2, 12], FLEET, LOG, in_grams(), **SETTINGS)
    result.save(tmp_path)
    saved = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert words(result._repr_html_()) in saved
    assert result.table["tonnes_a_year_saving"][12, "feedback_no_vcc"] == approx(109.5)
