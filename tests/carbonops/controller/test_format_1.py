"""Controllers that release 1.1 saved open whole, beside the tables that it showed of them."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

import carbonlib as cl

STORED = ROOT / "tests" / "stored" / "format_1"
HOUR = pd.Timedelta(hours=1)
NAMES = pytest.mark.parametrize("name", ["controller_jobs", "controller_load"])


def test_the_smallest_goes_on_as_it_meant_to():
    controller = cl.read_controller(STORED / "controller.json")
    assert controller.jobs[["job", "running"]].to_numpy().tolist() == [["a", True], [7, False]]
    assert controller.vcc.shape == (24, 1)
    assert controller.step(controller.time + 2 * HOUR)["job"].tolist() == [7]


@NAMES
@pytest.mark.parametrize("saved_again", [False, True])
def test_its_jobs_and_promise_are_as_they_were(name, saved_again, tmp_path):
    controller = cl.read_controller(STORED / f"{name}.json")
    if saved_again:
        controller.save(tmp_path / "new.json")
        controller = cl.read_controller(tmp_path / "new.json")
    jobs = controller.jobs.drop(columns="queued").to_csv(index=False)
    assert jobs.splitlines() == (STORED / f"{name}_held.csv").read_text().splitlines()
    assert (
        controller.vcc.to_csv().splitlines()
        == (STORED / f"{name}_vcc.csv").read_text().splitlines()
    )


@NAMES
def test_what_it_had_learnt_is_kept(name, tmp_path):
    cl.read_controller(STORED / f"{name}.json").save(tmp_path / "new.json")
    new = json.loads((tmp_path / "new.json").read_text())
    old = json.loads((STORED / f"{name}.json").read_text())["loop"]
    pairs = [
        (new["history"]["demand"], old["history"]["made"]),
        (new["signal"]["values"], old["signal"]["values"]),
        (new["price"]["values"], old["price"]["values"]),
        (new["load"]["settled"], old["settled"]),
        (new["load"]["usual"], old["usual"]),
        (new["load"]["before_today"], old["last_load"]),
        (new["promise"]["planned"], old["promise"]["planned"]),
    ]
    for kept, array in pairs:
        assert np.array(kept, object).ravel().tolist() == array["values"]
    assert new["format_version"] == 4
    assert new["down"] == ["west"] and new["signal"]["unit"] == "gCO2eq/kWh"
    assert new["promise_factor"] == approx(2.8634 if "jobs" in name else 1, abs=1e-4)


@NAMES
def test_it_runs_on_into_the_next_day_and_loses_no_work(name):
    controller = cl.read_controller(STORED / f"{name}.json")
    held = controller.jobs.query("not running")["size"].sum()
    started = 0
    for _ in range(24):
        finished = controller.jobs.query("running")["job"]
        told = controller.step(controller.time + HOUR, finished=finished)
        assert set(told["cluster"]) <= {"east"}
        started += told["size"].sum()
    assert started == approx(held) and held > 0
    assert controller.vcc.index[0] == pd.Timestamp("2024-01-06", tz="UTC")
