"""A plan's scores, summary, saving and reopening."""

import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, days_of, one_cluster, random_days, random_signal, signal_of
from pytest import approx

import carbonlib as cl

ODD_NAMES = ["=A1", "<b>", "$x_1$", "'=quoted", '_Zürich, "2"']


def test_score_by_hand():
    power = {"idle": 10, "slope": 2, "pue": 1.5}
    fleet = one_cluster(3, max_delay=1).updated(
        clusters={"here": {"power": power, "peak_cost": 0.1}}
    )
    signal = cl.read_signal(signal_of(fleet, [200, 100]), fleet, unit="g/kWh")
    plan = cl.plan_day(
        fleet, days_of(fleet, [[4]]), signal, epsilon=0
    )  # a quarter now, the rest later
    unseen = days_of(fleet, [[2], [6]])
    assert plan.load(unseen).to_numpy().ravel() == approx([0.5, 1.5, 1.5, 4.5])
    assert plan.score(unseen).to_dict() == approx(
        {
            "planned_cost": 500.3,
            "realised_cost": 500.3,
            "signal_cost": 500,
            "peak_cost": 0.3,
            "violating_days": 0.5,
            "violating_cluster_hours": 0.5,
            "max_excess": 1.5,
            "mean_delay": 0.75,
            "peak_kw": 24,
            "emissions_kg": (18 * 200 + 24 * 100) / 1000,
        },
        rel=1e-5,
    )
    assert plan.power["here"].tolist() == approx([18, 24])
    assert plan.emissions_kg == approx(6.0)


def test_a_ramp_over_its_limit_is_a_violation():
    fleet = one_cluster().updated(
        clusters={"here": {"power": {"idle": 0, "slope": 2, "ramp_down": 2}}}
    )
    plan = cl.plan_day(fleet, days_of(fleet, [[3, 3]]), signal_of(fleet, [1, 1]), epsilon=0)
    scores = plan.score_by_day(days_of(fleet, [[3, 2.5], [3, 0.5], [0, 3]]))
    assert scores.max_excess.tolist() == approx([0, 1.5, 0])


@pytest.fixture
def full_plan():
    """A plan that uses every field, with awkward names."""
    cluster = {
        "capacity": 9,
        "peak_cost": 1,
        "resources": {"@mem": 30},
        "power": {"idle": 1, "slope": 2},
    }
    job_class = {"clusters": ODD_NAMES, "max_delay": 1, "uses": {"@mem": 2}, "delay_cost": 0.1}
    fleet = cl.Fleet(
        clusters=dict.fromkeys(ODD_NAMES, cluster),
        classes=dict.fromkeys(["+1 x", "NA", "007"], job_class),
        weights={"price": 0.5},
    )
    stamped = random_signal(fleet).set_axis(pd.date_range("2024-03-01 10:00", periods=12, freq="h"))
    signal = cl.read_signal(stamped, fleet, unit="g/kWh")
    return cl.plan_day(
        fleet, random_days(fleet, days=12), signal, price=random_signal(fleet, 1), calibrate=True
    )


def assert_same(first, second):
    if isinstance(first, cl.Plan | cl.Signal):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert list(first) == list(second)
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, pd.DataFrame | pd.Series):
        pd.testing.assert_frame_equal(pd.DataFrame(first), pd.DataFrame(second), check_exact=True)
    else:
        assert first == second


def test_a_plan_reopens_whole(full_plan, tmp_path, caplog):
    full_plan.save(tmp_path)
    caplog.clear()
    assert_same(cl.read_plan(tmp_path), full_plan)
    assert not caplog.records


def test_a_plan_and_fleet_of_format_1_still_open():
    folder = ROOT / "tests" / "stored" / "format_1"
    plan, stored = cl.read_plan(folder), json.loads((folder / "plan.json").read_text())
    assert (plan.cost, plan.calibration.margin) == (
        approx(stored["cost"]),
        stored["calibration"]["margin"],
    )
    assert plan.vcc.to_numpy() == approx(
        pd.read_csv(folder / "vcc.csv", index_col="hour").to_numpy()
    )
    pd.testing.assert_frame_equal(plan.schedule, pd.read_csv(folder / "schedule.csv"))
    assert plan.fleet == cl.read_fleet(folder / "fleet.toml")


@pytest.mark.slow
def test_names_stay_text(full_plan, tmp_path):
    full_plan.save(tmp_path)
    assert list(pd.read_csv(tmp_path / "vcc.csv")) == [
        "hour",
        "'=A1",
        "<b>",
        "$x_1$",
        "''=quoted",
        ODD_NAMES[4],
    ]
    assert "'+1 x" in set(pd.read_csv(tmp_path / "schedule.csv")["class"])
    assert list(cl.read_signal(tmp_path / "vcc.csv", full_plan.fleet).table) == ODD_NAMES
    html = full_plan._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html and "$x_1$" not in html


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", range(3))
@pytest.mark.slow
def test_a_failed_save_leaves_the_earlier_plan(
    plan, full_plan, tmp_path, monkeypatch, step, failure
):
    plan.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before, replace, calls = {p.name: p.read_bytes() for p in tmp_path.iterdir()}, Path.replace, []

    def failing(source, target):
        calls.append(target)
        if len(calls) > step + 1:
            raise failure
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((cl.InputError, KeyboardInterrupt)):
        full_plan.save(tmp_path)
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == before


def test_a_save_killed_midway_still_opens_as_the_earlier_plan(plan, full_plan, tmp_path, caplog):
    plan.save(tmp_path / "old")
    full_plan.save(tmp_path / "new")
    script = (
        "import os, pathlib, carbonlib as cl\n"
        "pathlib.Path.replace = lambda a, b: os._exit(9) if b.name == 'plan.json' else os.replace(a, b)\n"
        "cl.read_plan('new').save('old')"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    assert_same(cl.read_plan(tmp_path / "old"), plan)
    assert "differs from plan.json" in caplog.text


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (
            lambda text: text.replace('"format_version": 4,\n', '"format_version": 5,\n'),
            "version 5. Upgrade",
        ),
        (lambda text: text.replace('"vcc"', '"other"'), "'vcc' is missing"),
        (
            lambda text: text.replace('"run_hour": [', '"run_hour": [9'),
            "outside a class's clusters or window",
        ),
    ],
)
def test_a_damaged_plan_is_refused(plan, tmp_path, damage, message):
    plan.save(tmp_path)
    (tmp_path / "plan.json").write_text(damage((tmp_path / "plan.json").read_text()))
    with pytest.raises(cl.InputError, match=message):
        cl.read_plan(tmp_path)
