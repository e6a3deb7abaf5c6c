"""Starting light, and in a folder of one's own."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT, jobs_of

import carbonlib as cl
from carbonlib.writing import PACKAGE

SOLVERS = {"cvxpy", "clarabel", "highspy", "scipy.optimize"}
FACES = {"matplotlib", "seaborn", "ipywidgets", "IPython", "papermill", "nbformat"}


def loaded(statement, *arguments):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {statement}"
    call = [sys.executable, "-c", script, *map(str, arguments)]
    return set(subprocess.run(call, capture_output=True, text=True, check=True).stdout.split())


@pytest.mark.parametrize("arguments", [["--help"], ["backtest", "--help"], ["--version"]])
def test_help_loads_nothing_heavy(arguments):
    modules = loaded("import carbonlib.__main__", *arguments)
    assert "carbonops.cli" in modules and not {"numpy", "pandas", "pydantic"} & modules


@pytest.mark.slow
def test_place_loads_no_solver(plan, tmp_path):
    plan.save(tmp_path)
    cl.write_csv(jobs_of((0, "local", 1)), jobs := tmp_path / "jobs.csv")
    modules = loaded(
        "import carbonlib.__main__",
        "place",
        tmp_path,
        "--jobs",
        jobs,
        "--out",
        tmp_path / "placed.csv",
    )
    assert "carbonlib.day.placer" in modules and not SOLVERS & modules


@pytest.mark.slow
def test_the_whole_api_loads_no_plotting_or_notebook_package():
    modules = loaded("from carbonlib import *")
    assert "carbonlib.day.planning" in modules and not FACES & modules


def test_mypy_sees_the_public_names(tmp_path):
    script = "import carbonlib as cl\nreveal_type(cl.read_plan('x').cost)\ncl.plan_dya"
    (tmp_path / "user.py").write_text(script)
    call = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    output = subprocess.run(call, capture_output=True, text=True, cwd=ROOT).stdout
    assert 'float"' in output and 'no attribute "plan_dya"' in output
    assert set(cl.__all__) <= set(dir(cl))


def test_init_copies_what_is_missing_and_overwrites_nothing(command, tmp_path):
    assert command("init", tmp_path)[0] == 0
    notebooks = sorted((tmp_path / "notebooks").iterdir())
    assert [n.name for n in notebooks] == sorted(n.name for n in ROOT.glob("notebooks/*.ipynb"))
    notebooks[0].write_text("mine")
    (fleet := tmp_path / "data" / "example" / "fleet.toml").unlink()
    assert "Copied 1 files" in command("init", tmp_path)[1]
    assert notebooks[0].read_text() == "mine" and cl.read_fleet(fleet).horizon() == 34


def test_every_link_in_such_a_folder_leads_somewhere(command, tmp_path):
    command("init", tmp_path)
    links = [
        page.parent / link
        for page in [*tmp_path.rglob("*.md"), *tmp_path.rglob("*.ipynb")]
        for link in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 100 and [link for link in links if not link.exists()] == []


@pytest.mark.parametrize(
    ("name", "folder", "message"),
    [
        ("init", ROOT / "README.md", "not a writable folder"),
        ("init", PACKAGE / "mine", "inside the installed carbonlib"),
        ("lab", ROOT / "nowhere", "no folder"),
        ("lab", PACKAGE, "inside the installed carbonlib"),
    ],
)
def test_a_folder_that_will_not_do(command, name, folder, message):
    status, _, error = command(name, folder)
    assert status == 1 and message in error


def test_a_notebook_opened_inside_the_package_writes_nothing_there(plan):
    with pytest.raises(cl.InputError, match="carbonlib init"):
        plan.save(PACKAGE / "notebooks" / ".." / "figures")
    assert not (PACKAGE / "figures").exists()
