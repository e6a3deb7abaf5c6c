"""No command or save replaces an input, or a file that it did not write."""

import pickle
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, one_cluster, random_log, random_signal

import carbonlib as cl
from carbonlib import plots
from carbonlib.ownership import MARKS, Kind
from carbonlib.writing import write_files

FLEET = one_cluster(max_delay=3)
TABLE = pd.DataFrame({"a": [1]})
BACKTEST = (
    "backtest fleet.toml --signal signal.csv --history 1 --days 1 --policy greedy --workers 1"
)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleet = '[clusters.here]\ncapacity = 10\n[classes.batch]\nclusters = ["here"]\nmax_delay = 3\n'
    (tmp_path / "fleet.toml").write_text(fleet)
    random_log(FLEET).to_csv("log.csv", index=False)
    random_signal(FLEET, hours=24).to_csv("signal.csv")
    return tmp_path


@pytest.fixture
def savers(plan):
    """By the name of a file that each writes, a function of the folder and of a number that it holds."""

    def save_plan(folder, n):
        cl.Plan(**vars(plan) | {"vcc": plan.vcc + n}).save(folder)

    def save_controller(folder, n):
        cl.Controller(FLEET, start=f"2024-01-0{n}").save(folder / "state.json")

    def save_figure(folder, n):
        plots.save(plots.canvas(height=1, data=n * TABLE)[0], folder, "figure")

    return {
        "vcc.csv": save_plan,
        "state.json": save_controller,
        "figure.csv": save_figure,
        "table.csv": lambda folder, n: cl.write_csv(n * TABLE, folder / "table.csv"),
    }


@pytest.mark.parametrize("name", ["vcc.csv", "state.json", "figure.csv", "table.csv"])
def test_a_save_replaces_its_own_file_until_the_user_changes_it(savers, name, tmp_path):
    savers[name](tmp_path, 1)
    first = (tmp_path / name).read_bytes()
    savers[name](tmp_path, 2)
    assert (tmp_path / name).read_bytes() != first

    for has_marks in (True, False):
        (tmp_path / name).write_text("mine")
        if not has_marks:
            shutil.rmtree(tmp_path / MARKS, ignore_errors=True)
        before = contents(tmp_path)
        with pytest.raises(cl.InputError, match="Nothing was changed"):
            savers[name](tmp_path, 3)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["jobs.csv", "report.txt", "provenance.json"])
def test_a_backtest_refuses_before_it_runs(here, command, name, monkeypatch):
    shutil.copy("log.csv", name)
    before = contents(here)
    monkeypatch.setattr(cl, "backtest", None, raising=False)
    status, _, error = command(*BACKTEST.split(), "--loads", "log.csv", "--out", ".")
    assert status == 1 and name in error and contents(here) == before


def test_a_backtest_runs_again_beside_the_users_files(here, command):
    (here / "recorded.csv").write_text("my meter")
    for beta in (0.1, 0.2, 0.3):
        assert (
            command(*BACKTEST.split(), "--loads", "log.csv", "--out", ".", "--beta", beta)[0] == 0
        )
        assert f"beta = {beta}" in (here / "report.txt").read_text()
        if beta == 0.2:  # as in a folder of the last release
            shutil.rmtree(MARKS)
    assert (here / "recorded.csv").read_text() == "my meter"


def test_our_own_output_is_kept_once_it_is_an_input(here):
    settings = {"history": 1, "days": 1, "policies": [], "workers": 1}
    cl.backtest(FLEET, "log.csv", "signal.csv", **settings).save("out")
    again = cl.backtest(FLEET, "out/jobs.csv", "signal.csv", **settings)
    with pytest.raises(cl.InputError, match="jobs.csv: it was read as an input"):
        again.save("out")


@pytest.mark.parametrize("target", ["plan/plan.json", "plan/vcc.csv", "today.csv", "link.csv"])
def test_placing_replaces_neither_the_plan_nor_the_jobs(here, command, plan, target):
    plan.save("plan")
    (here / "today.csv").write_text("submit_hour,class,volume\n1,local,1\n")
    (here / "link.csv").symlink_to("log.csv")
    before = contents(here)
    assert command("place", "plan", "--jobs", "today.csv", "--out", target)[0] == 1
    assert contents(here) == before
    for _ in range(2):
        assert command("place", "plan", "--jobs", "today.csv", "--out", "placed.csv")[0] == 0


@pytest.mark.parametrize("release", ["format_1", "format_2", "format_3", "format_4"])
def test_what_a_release_saved_can_be_saved_over(release, plan, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / release, tmp_path / "old")
    cl.read_controller(folder / "controller.json").save(folder / "controller.json")
    plan.save(folder)
    assert cl.read_plan(folder).cost == plan.cost and not (folder / "resource_vcc.csv").exists()


class Alarm:
    def __reduce__(self):
        return sys.exit, ("a pickle was loaded",)


def test_an_old_checkpoint_is_ignored_and_kept(here, command, caplog):
    old = here / "out" / "checkpoint" / "abc-state.pickle"
    old.parent.mkdir(parents=True)
    old.write_bytes(pickle.dumps(Alarm()))
    assert command(*BACKTEST.split(), "--loads", "log.csv", "--out", "out")[0] == 0
    assert "checkpoint" in caplog.text and list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("renames", [0, 1])
def test_the_save_after_a_killed_one_works_and_clears_up(tmp_path, renames):
    script = f"""
import os, pathlib
from carbonlib.ownership import Kind
from carbonlib.writing import write_files
write_files(".", dict(a=b"1", b=b"1"), Kind("test"))
steps = [lambda *_: os._exit(9)] + {renames} * [pathlib.Path.replace]
pathlib.Path.replace = lambda *paths: steps.pop()(*paths)
write_files(".", dict(a=b"2", b=b"2"), Kind("test"))
"""

    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    assert list(tmp_path.glob(".*.new"))
    (tmp_path / ".a.mine.new").touch()
    write_files(tmp_path, {"a": b"3", "b": b"3"}, Kind("test"))
    assert sorted(path.name for path in tmp_path.iterdir()) == [".a.mine.new", MARKS, "a", "b"]
    assert len(list((tmp_path / MARKS).iterdir())) == 2


def test_a_plan_can_be_saved_over_one_that_was_killed_half_way(plan, savers, tmp_path):
    savers["vcc.csv"](tmp_path / "plan", 1)
    savers["vcc.csv"](tmp_path / "next", 2)
    shutil.copy(tmp_path / "next" / "vcc.csv", tmp_path / "plan")
    shutil.copy(tmp_path / "next" / "plan.json", tmp_path / "plan" / ".plan.json.7fffffff.new")
    plan.save(tmp_path / "plan")
    assert len(list((tmp_path / "plan").iterdir())) == 3
