"""The batch runner, the notebooks' form, and the figures."""

import ast
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, random_days, random_signal
from IPython.core.interactiveshell import InteractiveShell
from jupyter_client.connect import LocalPortCache
from matplotlib import rc_context
from matplotlib.text import Text
from nbconvert import ScriptExporter
from papermill import inspect_notebook
from PIL import Image
from traitlets.config import Config

import carbonlib as cl
from carbonlib import batch, plots, variants, widgets

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_stored_notebook_is_fit_to_publish(path):
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    tags = [tag for cell in code for tag in cell.metadata.get("tags", [])]
    assert tags.count("parameters") == 1 and "nbval-check-output" in tags
    assert {"dataset", "out"} <= set(batch._defaults(path))
    assert variants.own_metadata(path)["parameters"] | {"out": "../figures"} == batch._defaults(
        path
    )
    assert notebook.metadata.kernelspec.name == "python3" and "widgets" not in notebook.metadata
    assert all(cell.execution_count for cell in code) and "image/png" in text
    assert "parameters" in code[0].metadata.tags
    assert '"stderr"' not in text and len(text) < 300_000
    for figure in re.findall(r',\s+out,\s+"(\w+)"', "".join(cell.source for cell in code)):
        assert (ROOT / "figures" / f"{figure}.png").exists()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_links_lead_somewhere(path):
    for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose(path)):
        assert (path.parent / link).exists(), link


def prose(path):
    return "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_check_quotes_its_notebook(path):
    """nbval runs those checks. This makes sure that they are of the sentences as they are written."""
    checks = ast.parse(
        (ROOT / "tests" / "notebooks" / "claims" / f"{path.stem}.py").read_text(encoding="utf-8")
    )
    calls = [node for node in ast.walk(checks) if isinstance(node, ast.Call)]
    quotes = [call.args[0].value for call in calls if getattr(call.func, "id", "") == "says"]
    assert quotes and [quote for quote in quotes if quote not in prose(path)] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_function_that_is_linked_is_in_that_file(path):
    for name, file in re.findall(r"\[`([\w.]+)`\]\((\.\./carbon[^)]+)\)", prose(path)):
        source = (path.parent / file).read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name.split('.')[-1]}\b", source), name


@pytest.fixture
def papermill(tmp_path, command):
    """Run it directly, from a folder made by init."""
    command("init", tmp_path / "study")

    def run(notebook, *arguments):
        call = [sys.executable, "-m", "papermill", f"notebooks/{notebook}.ipynb", "ran.ipynb"]
        options = {"cwd": tmp_path / "study", "capture_output": True, "text": True}
        return subprocess.run([*call, *arguments], **options)

    return run


@pytest.mark.slow
def test_a_direct_run_writes_inside_the_folder_and_stores_a_picture(papermill, tmp_path):
    assert papermill("00_start_here").returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["study"]
    assert (tmp_path / "study" / "figures" / "idea.png").exists()
    cells = nbformat.read(tmp_path / "study" / "ran.ipynb", 4).cells
    assert "image/png" in [cell for cell in cells if cell.cell_type == "code"][-1].outputs[0].data


@pytest.mark.slow
def test_a_direct_run_stops_at_a_name_that_the_notebook_lacks(papermill):
    done = papermill("04_beta", "-p", "beta", "0.3")
    assert done.returncode and "Unknown parameter 'beta'. Did you mean 'betas'" in done.stderr


def injected(line):
    """The names in notebook 04, once Papermill has added this line to its parameters."""
    cells = [nbformat.read(NOTEBOOKS[4], 4).cells[1].source, f"# Parameters\n{line}\n"]
    namespace = {"In": ["", *cells, "the cell that checks"]}
    exec("\n".join(cells), namespace)
    widgets.check_parameters(namespace)
    return namespace


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("betas = 0.3", "betas", [0.3]),
        ('betas = "[0.1, 1]"', "betas", [0.1, 1]),
        ("peak_cost = 2", "peak_cost", 2),
        ('out = "../figures"', "out", "../figures"),
    ],
)
def test_papermills_values_become_what_the_default_is(line, name, value, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert injected(line)[name] == value


def test_a_variant_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert injected("seed = 0")["out"] == "figures"
    assert Path(injected("seed = 1")["out"]) == Path("figures", "seed=1")
    assert injected('seed = 1\nout = "mine"')["out"] == "mine"
    assert injected('seed = 1\nout = "mine"')["out"] == "mine"
    assert Path(injected('seed = 2\nout = "mine"')["out"]) == Path("mine", "seed=2")
    assert Path(injected('out = "mine"')["out"]) == Path("mine", "defaults")
    fleets = [variants.folder_for("figures", {"fleet_file": name}) for name in ("a/b", "a:b")]
    assert fleets[0] != fleets[1] and {folder.parent.name for folder in fleets} == {"figures"}


def test_so_has_a_parameter_that_is_edited_in_its_cell(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setitem(
        sys.modules, "__main__", sys.modules["__main__"]
    )  # which the shell replaces
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shell = InteractiveShell(config=Config({"HistoryManager": {"enabled": False}}), user_ns={})
    cell = nbformat.read(NOTEBOOKS[4], 4).cells[1].source
    check = "from carbonlib import widgets; widgets.check_parameters(globals())"
    seen = []
    for source in [
        cell.replace("seed = 0", "seed = 1"),
        check,
        cell,
        cell.replace("seed = 0", "seed = 2"),
    ]:
        shell.run_cell(source, store_history=True).raise_error()
        seen.append(Path(shell.user_ns["out"]).name)
    assert seen[1:] == ["seed=1", "figures", "seed=2"]


@pytest.mark.parametrize(
    "line",
    ["seed = -1", "seed = 0.5", "day = 15", "jobs_per_hour = 0", 'betas = ["a"]', "betas = []"],
)
def test_a_wrong_value_from_papermill_is_named(line):
    with pytest.raises(cl.InputError, match=f"Parameter {line.split()[0]} cannot be"):
        injected(line)


@pytest.mark.slow
def test_figures_runs_a_notebook_with_parameters_and_leaves_it_untouched(
    command, tmp_path, monkeypatch
):
    broken = {
        "argv": ["no-such-python", "{connection_file}"],
        "display_name": "x",
        "language": "python",
    }
    (tmp_path / "kernels" / "python3").mkdir(parents=True)
    (tmp_path / "kernels" / "python3" / "kernel.json").write_text(json.dumps(broken))
    monkeypatch.setenv(
        "JUPYTER_PATH", str(tmp_path)
    )  # a user's own python3 kernel must not be used
    before, tables = NOTEBOOKS[1].read_bytes(), []
    out = tmp_path / "out"
    for settings, folder in [([], out), *[(["-p", "epsilon", "0.05"], out / "epsilon=0.05")] * 2]:
        status, printed, _ = command("figures", "1", *settings, "--out", out)
        assert status == 0 and printed.endswith(f"{folder}\n")
        tables.append((folder / "fig01_load_and_vcc.csv").read_bytes())
    assert (out / "fig01_load_and_vcc.csv").read_bytes() == tables[0] != tables[1] == tables[2]
    assert {path.suffix for path in out.glob("fig01*")} == {".png", ".pdf", ".csv"}
    assert NOTEBOOKS[1].read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "btea", "0.1"], "Unknown parameter 'btea'. Did you mean 'beta'"),
        (["2", "-p", "ramp", "3"], "Unknown parameter 'ramp'"),
        (["2", "-p", "beta", "high"], "beta cannot be 'high'"),
        (["2", "-p", "seed", "-1"], "seed cannot be -1"),
        (["99"], "no notebook '99'"),
        (["1", "-p", "beta", "7"], r"01_model.ipynb failed in cell \[\d+\]: InputError: beta is 7"),
    ],
)
@pytest.mark.slow
def test_figures_refuses_or_names_the_failure(command, tmp_path, arguments, message):
    status, _, error = command("figures", *arguments, "--out", tmp_path)
    assert status == 1 and re.search(message, error)
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.slow
def test_names_stay_text_in_figures(tmp_path):
    names = ["$x_1$", r"$\oops{$", "_hidden", "=A1"]
    fleet = cl.Fleet(
        clusters=dict.fromkeys(
            names, {"capacity": 9, "power": {"idle": 1, "slope": 1, "ramp_up": 9}}
        ),
        classes=dict.fromkeys(names, {"clusters": names, "max_delay": 1}),
    )
    days = random_days(fleet)
    plan = cl.plan_day(fleet, days, random_signal(fleet))
    figures = [
        plan.plot(days),
        plots.class_stack(plan, days.loc[[0]], names[1]),
        plots.spatial_shares(plan),
        plots.ramps({"": plan.load(days)}, plan),
        plots.lines({"VCC": plan.vcc}),
        plots.bars({"VCC": plan.vcc.max()}),
        plots.boxes({"VCC": plan.vcc}),
        plots.layers(fleet),
    ]
    for number, figure in enumerate(figures):
        plots.save(figure, tmp_path, str(number))  # would raise if the second name were typeset
        shown = " ".join(item.get_text() for item in figure.findobj(Text))
        assert r"\$x_1\$" in shown and "_hidden" in shown
    assert "'=A1" in set(pd.read_csv(tmp_path / "0.csv").cluster)


@pytest.mark.slow
def test_a_path_with_braces_is_no_template(tmp_path, monkeypatch):
    (folder := tmp_path / "{env}").mkdir()
    cell = nbformat.v4.new_code_cell("out = ''", metadata={"tags": ["parameters"]})
    kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), folder / "00_a.ipynb")
    monkeypatch.setattr(variants, "NOTEBOOKS", folder)
    assert cl.run_notebooks(out=folder / "out")[0].exists()


@pytest.mark.slow
def test_a_notebook_inherits_neither_state_nor_a_dead_kernel(tmp_path, monkeypatch):
    fresh = "import math; assert not hasattr(math, 'left'); math.left = 1"
    kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    for number, source in enumerate([fresh, fresh, "import os; os._exit(1)", fresh]):
        cell = nbformat.v4.new_code_cell(source)
        notebook = nbformat.v4.new_notebook(cells=[cell], metadata=kernel)
        nbformat.write(notebook, tmp_path / f"2{number}_a.ipynb")
    monkeypatch.setattr(variants, "NOTEBOOKS", tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    with pytest.raises(cl.CarbonlibError) as error:
        cl.run_notebooks(out=tmp_path / "out")
    assert re.findall(r"(\w+).ipynb failed", str(error.value)) == ["22_a"]


@pytest.fixture
def which_transport(tmp_path):
    """Run a notebook in this process, and give the transport that its kernel had."""
    source = (
        "from ipykernel import get_connection_info as info; print(info(unpack=True)['transport'])"
    )
    kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)], metadata=kernel)
    nbformat.write(notebook, tmp_path / "00_a.ipynb")

    def run():
        assert batch._execute(tmp_path / "00_a.ipynb", tmp_path / "ran.ipynb", {}) is None
        return nbformat.read(tmp_path / "ran.ipynb", 4).cells[-1].outputs[0].text.strip()

    return run


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no Unix sockets")
def test_a_kernel_needs_no_port(which_transport):
    assert which_transport() == "ipc"


@pytest.mark.slow
def test_a_kernel_whose_port_was_taken_is_started_again(which_transport, monkeypatch):
    def first_a_taken_one(cache, ip):
        return ports.pop() if ports else find(cache, ip)

    with socket.create_server(("127.0.0.1", 0)) as other_program:
        ports = [other_program.getsockname()[1]]
        find = LocalPortCache.find_available_port
        monkeypatch.setattr(LocalPortCache, "find_available_port", first_a_taken_one)
        monkeypatch.setattr(LocalPortCache, "return_port", lambda cache, port: None)
        monkeypatch.setattr(batch, "LONGEST_SOCKET", 0)
        assert which_transport() == "tcp" and not ports


def test_a_figure_that_is_changed_after_saving_is_laid_out_again(tmp_path):
    figure = plots.save(plots.lines({"x": pd.Series([1, 2])}), tmp_path, "a")
    top = figure.axes[0].get_position().y1
    figure.axes[0].set_title("one\ntwo\nthree")
    plots.save(figure, tmp_path, "a")
    assert figure.axes[0].get_position().y1 < top - 0.05


@pytest.mark.parametrize("line", ["seed = None", "out = None", 'PAPERMILL_INPUT_PATH = "a.ipynb"'])
def test_a_null_and_papermills_own_names_change_nothing(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = injected(line)
    assert (namespace["seed"], namespace["out"]) == (0, "figures")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_papermill_lists_every_parameter_and_nbconvert_makes_python(path):
    assert list(inspect_notebook(path)) == list(batch._defaults(path))
    assert ScriptExporter().from_filename(path)[1]["output_extension"] == ".py"


@pytest.mark.parametrize(
    "path", sorted((ROOT / "figures").glob("*.png")), ids=lambda path: path.stem
)
def test_a_committed_figure_is_one_or_two_columns_wide(path):
    assert Image.open(path).width / 200 in (3.5, 7.16)


def test_a_figure_has_no_small_text_and_no_type_3_font(plan, tmp_path):
    with rc_context():
        plots.use_theme()
        figure = plan.plot(random_days(plan.fleet))
    figure.savefig(tmp_path / "figure.pdf")
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()
    assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 7
