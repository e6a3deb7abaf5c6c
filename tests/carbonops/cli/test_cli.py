"""The commands, end to end."""

import json

import pandas as pd
import pytest
from helpers import CASES, case
from pytest import approx

from carbonlib import examples


def planning(name, out):
    fleet, loads, signal = case(name)
    return ["plan", fleet, "--loads", loads, "--signal", signal, "--out", out]


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize("name", sorted(p.name for p in CASES.iterdir() if p.is_dir()))
@pytest.mark.slow
def test_known_answers(command, tmp_path, name, solver):
    known, out = json.loads((CASES / name / "expected.json").read_text()), tmp_path / "plan"
    settings = ["--beta", known["beta"], "--epsilon", known["epsilon"], "--solver", solver]
    status, _, error = command(*planning(name, out), *settings)
    if known["cost"] is None:
        assert (status, out.exists()) == (1, False)
        assert "short in hours" in error
    else:
        saved = json.loads((out / "plan.json").read_text())
        assert (status, saved["solver"], saved["cost"]) == (
            0,
            solver,
            approx(known["cost"], rel=1e-6),
        )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--beta", "2"], "beta is 2"),
        (["--epsilon", "lots"], "neither a number nor 'auto'"),
        (["--loads", "nowhere.csv"], "nowhere.csv: No such file"),
        (["--signal", "eats=x.csv"], "Did you mean 'east'"),
        (["--timezone", "Europe/Berln"], "Did you mean 'Europe/Berlin'"),
        (["--out", CASES / "README.md"], "not a writable folder"),
        (["--calibrate", "--beta", "0.01"], "too few days"),
    ],
)
def test_a_failure_is_one_message(command, tmp_path, extra, message):
    status, output, error = command(*planning("robust", tmp_path / "plan"), *extra)
    assert status != 0 and output == "" and not (tmp_path / "plan").exists()
    assert error.startswith("Error: ") and error.count("\n") == 1 and message in error


def test_place_adds_two_columns_and_keeps_the_rest(command, write, tmp_path):
    command(*planning("robust", tmp_path))
    jobs = write(
        "id;Class;Submit hour;volume;note\n"
        '007;East_Only;2;0,5;=1+1\n008;anywhere;0;1;"a;b"\n009;west_only;0;1;\n'
    )
    status, output, _ = command(
        "place", tmp_path, "--jobs", jobs, "--out", tmp_path / "placed.csv", "--down", "west"
    )
    placed = pd.read_csv(tmp_path / "placed.csv", dtype=str, keep_default_na=False)
    assert (status, output[:18]) == (3, "Placed 2 of 3 jobs")
    assert list(placed) == ["id", "class", "submit_hour", "volume", "note", "run_hour", "cluster"]
    assert placed[["id", "note", "cluster"]].to_numpy().tolist() == [
        ["007", "'=1+1", "east"],
        ["008", "a;b", "east"],
        ["009", "", ""],
    ]
    assert placed.run_hour[0] in ("2", "3")


def test_place_takes_no_job_for_a_comment_or_a_total(command, write, tmp_path):
    command(*planning("robust", tmp_path))
    jobs = write(
        "name,submit_hour,class,volume,blank\n# 5,0,anywhere,1,\n# a note, no job\nTotal,1,anywhere,1,\n"
    )
    command("place", tmp_path, "--jobs", jobs, "--out", tmp_path / "placed.csv")
    assert pd.read_csv(tmp_path / "placed.csv").name.tolist() == ["# 5", "Total"]


def test_place_with_a_bad_job_writes_nothing(command, write, tmp_path):
    command(*planning("robust", tmp_path))
    jobs, out = (
        write("submit_hour,class,volume\n0,anywhere,1\n0,anywere,1\n"),
        write("earlier", "placed.csv"),
    )
    status, _, error = command("place", tmp_path, "--jobs", jobs, "--out", out)
    assert (status, out.read_text()) == (1, "earlier")
    assert "line 3" in error and "Did you mean 'anywhere'" in error


@pytest.mark.slow
def test_the_example_files_plan_place_and_report_kilograms(command, tmp_path):
    files = examples.FILES
    inputs = [
        files / "fleet.toml",
        "--loads",
        files / "loads.csv",
        "--signal",
        files / "signal.csv",
    ]
    assert "kg CO2eq" in command("plan", *inputs, "--out", tmp_path)[1]
    output = command(
        "place", tmp_path, "--jobs", files / "jobs.csv", "--out", tmp_path / "placed.csv"
    )[1]
    assert "Placed 1680 of 1680" in output


@pytest.mark.slow
def test_epsilon_auto_with_calibration(command, tmp_path):
    options = [
        "--epsilon",
        "auto",
        "--folds",
        "loo",
        "--calibrate",
        "--beta",
        "0.5",
        "--workers",
        "1",
    ]
    status, output, _ = command(*planning("robust", tmp_path), *options)
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert status == 0 and "Calibrated on" in output
    assert f"chose epsilon = {saved['epsilon']:g}" in saved["notes"][0]
