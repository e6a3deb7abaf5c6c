"""A program for the last release keeps working, and files of every release open."""

import json

import interface
import pandas as pd
import pytest
from helpers import ROOT

import carbonlib as cl

FORMAT_2 = ROOT / "tests" / "stored" / "format_2"
CHANGELOG = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
# Arguments that have gone, or have a new default.
CHANGED = {
    "carbonlib.backtest": ["checkpoint", "epsilon", "forecast", "policies"],
    "carbonlib.compare": ["policies"],
    "carbonlib.plan_day": ["epsilon"],
    "carbonlib.Controller": ["epsilon"],
}
RENUMBERED = {"14": "15", "15": "14", "18": "12"}


@pytest.fixture
def released():
    return json.loads(
        (ROOT / "tests" / "stored" / "interface_1.3.json").read_text(encoding="utf-8")
    )


def test_names_keep_their_arguments_and_defaults(released):
    current = interface.names()
    assert [name for name in released["names"] if name not in current] == []
    for name, old in released["names"].items():
        new = current[name]
        positional = [argument for argument in old if argument[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional, name
        changed = sorted(argument[0] for argument in old if argument not in new)
        assert changed == CHANGED.get(name, []), name
        assert all(f"{argument}=" in CHANGELOG for argument in changed), name
        for argument, kind, default in (argument for argument in new if argument not in old):
            assert default is not None or kind.startswith("VAR"), f"{name} now needs {argument}"


def test_commands_keep_their_flags(released):
    current = interface.flags()
    for flag, old in released["flags"].items():
        assert set(old["choices"]) <= set(current[flag]["choices"]), flag
        free = dict.fromkeys(["choices", "default"] if flag.endswith("--epsilon") else ["choices"])
        assert current[flag] | free == old | free, flag
    commands = {flag.split()[0] for flag in released["flags"]}
    added = [f for f in current if f.split()[0] in commands and f not in released["flags"]]
    assert [flag for flag in added if current[flag]["required"]] == []


def test_notebooks_keep_their_numbers_and_parameters(released):
    current = interface.notebooks()
    for number, parameters in released["notebooks"].items():
        gone = set(parameters) - set(current[RENUMBERED.get(number, number)])
        assert all(f"`{name}`" in CHANGELOG for name in gone), number


def test_a_plan_of_format_2_opens_whole(tmp_path):
    plan = cl.read_plan(FORMAT_2)
    plan.save(tmp_path)
    assert plan.own_uncertainty
    stored, again = (json.loads((at / "plan.json").read_text()) for at in (FORMAT_2, tmp_path))
    assert again["schedule"] == stored["schedule"] and again["vcc"] == stored["vcc"]


def test_a_controller_of_format_2_goes_on():
    controller = cl.read_controller(FORMAT_2 / "controller.json")
    states = controller.jobs.set_index("job")[["running", "queued"]].T.to_dict("list")
    assert states == {"a": [False, True], "b": [True, False], "c": [False, False]}
    assert controller.vcc["east"].sum() == pytest.approx(15)
    started = controller.step("2026-03-02 03:00")
    assert started[["job", "cluster"]].to_numpy().tolist() == [["c", "west"]]  # east is cleaner


def test_a_controller_of_format_3_goes_on():
    controller = cl.read_controller(FORMAT_2.with_name("format_3") / "controller.json")
    assert controller.jobs.query("running")["job"].tolist() == ["b", "c"]
    assert controller._memory.observed[-1].tolist() == [1.5, 2.5]


def test_a_plan_and_a_controller_of_format_4_open_whole():
    plan = cl.read_plan(FORMAT_2.with_name("format_4"))
    assert plan.cost == pytest.approx(156.07, abs=0.01) and "a day ahead" in repr(plan)
    assert plan.carried["here"][:3].tolist() == pytest.approx([3.1, 1.8, 0])
    assert plan.resource_carried["gpu"]["here"][0] == pytest.approx(6.2)
    assert plan.forecast["batch"][0] == pytest.approx(1.4073, abs=1e-4)

    controller = cl.read_controller(FORMAT_2.with_name("format_4") / "controller.json")
    assert controller.vcc["here"].sum() == pytest.approx(68.21, abs=0.01)
    assert controller.step("2026-03-13 02:00")["size"].tolist() == [1]


def test_a_controller_of_format_4_knows_which_jobs_are_small():
    controller = cl.read_controller(FORMAT_2.with_name("format_4") / "controller_jobs.json")
    job = pd.DataFrame({"job": ["small"], "class": "batch", "size": 1, "runtime": 1})
    assert len(controller.step("2026-03-02 01:00", job)) == 1
