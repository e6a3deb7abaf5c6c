"""The controls: in Python, and in real JupyterLab."""

import importlib
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from zipfile import ZipFile

import cloudpickle
import nbformat
import pandas as pd
import pytest
from helpers import alive, case, settle, started, until
from playwright.sync_api import expect

import carbonlib as cl
from carbonlib import examples, widgets
from carbonlib.parameters import checked
from carbonlib.processes import in_processes
from carbonlib.widgets import ahead as background, answers

OWN_FLEET = "11_your_own_fleet.ipynb"


@pytest.fixture
def nothing_ahead(monkeypatch):
    monkeypatch.setattr(background, "work_ahead", lambda *arguments: None)


@pytest.fixture
def ahead(monkeypatch):
    """Wait until x has been worked out ahead, or at least begun."""

    def record(function, steps, known):
        kept[:] = [known]
        work_ahead(function, steps, known)

    def wait(x, done=True):
        until(lambda: (answer := kept[0].get((("x", x),))) and answer.holds())
        until(lambda: kept[0][(("x", x),)].reusable or not done)

    work_ahead, kept = background.work_ahead, []
    monkeypatch.setattr(background, "work_ahead", record)
    return wait


def explored(function, **choices):
    controls, result = widgets.explore(function, **choices).children
    return controls.children[0], result


@pytest.mark.slow
def test_a_control_shows_work_remembers_answers_and_explains_failures(nothing_ahead):
    def study(epsilon=0.02):
        calls.append(epsilon)
        dimmed.extend(result.body._dom_classes if calls[1:] else ())
        return cl.plan_day(*case("robust"), epsilon=epsilon).plot()

    calls, dimmed = [], []
    slider, result = explored(study, epsilon=[0, 0.1, 99])
    first = result.body.value
    slider.value = 0.1
    assert "epsilon = 0.1" in result.body.value and result.status.value == "Ready."
    assert dimmed == ["carbonlib-stale"] and not result.body._dom_classes
    slider.value = 0.02
    assert result.body.value == first and calls == [0.02, 0.1]
    result.button.click()
    assert calls == [0.02, 0.1, 0.02]
    slider.value = 99
    assert "No plan keeps within the limits" in result.body.value
    assert "Failed" in result.status.value and not slider.slider.continuous_update


def test_an_interrupted_step_is_stopped_and_can_be_tried_again(nothing_ahead):
    def study(x=1):
        if x == 2 and interrupts:
            raise interrupts.pop()
        return f"got {x}"

    interrupts = [KeyboardInterrupt]
    slider, result = explored(study, x=[1, 2])
    slider.value = 2
    assert result.status.value == "<b>Stopped.</b>" and "got" not in result.body.value
    slider.value = 1
    slider.value = 2
    assert "got 2" in result.body.value


def test_a_typo_in_a_policy_is_shown_with_its_line(nothing_ahead, fleet):
    def policy(view):
        return view.wating

    def study(x=1):
        hours = pd.date_range("2024-01-01", periods=72, freq="h", tz="UTC")
        loads = pd.DataFrame(1.0, hours, list(fleet.classes))
        signal = pd.DataFrame(1.0, hours, list(fleet.clusters))
        options = {"days": 1, "history": 0, "policies": {"mine": policy}, "workers": 1}
        return cl.backtest(fleet, loads, signal, **options)

    _, result = explored(study, x=[1, 2])
    line = policy.__code__.co_firstlineno + 1
    assert f"In policy, line {line}: return view.wating" in result.body.value


@pytest.mark.slow
def test_the_next_step_is_worked_out_in_another_process(ahead):
    slider, result = explored(lambda x=1: f"[{x} in {os.getpid()}]", x=[1, 2, 3])
    ahead(2)
    slider.value = 2
    assert "[2 in " in result.body.value and f"in {os.getpid()}]" not in result.body.value


@pytest.mark.slow
def test_a_step_that_is_under_way_is_not_waited_for(ahead, tmp_path):
    def study(x=1):
        for _ in range(600):
            if os.getpid() == kernel or (tmp_path / "go").exists():
                break
            time.sleep(0.1)
        return f"[{x} in {os.getpid()}]"

    kernel = os.getpid()
    slider, result = explored(study, x=[1, 2])
    ahead(2, done=False)
    slider.value = 2
    (tmp_path / "go").touch()
    assert f"[2 in {kernel}]" in result.body.value


@pytest.mark.slow
def test_no_answer_outlasts_a_cell_or_refresh(ahead, write):
    path = write("old", "data.txt")
    slider, result = explored(lambda x=1: f"{path.read_text()} {x}", x=[1, 2])
    ahead(2)
    path.write_text("new")
    answers.note_cell(running=False)
    until(lambda: "Out of date" in result.status.value)
    for x in (2, 1):
        slider.value = x
        assert f"new {x}" in result.body.value and result.status.value == "Ready."

    path.write_text("newest")
    result.button.click()
    slider.value = 2
    assert "newest 2" in result.body.value


@pytest.mark.slow
def test_a_users_module_is_used_as_the_kernel_has_it(ahead, write, monkeypatch, request):
    path = write("WORD = 'old'\ndef say(x): return f'{WORD} {x}'", "my_rule.py")
    monkeypatch.syspath_prepend(path.parent)
    rule = importlib.import_module("my_rule")
    request.addfinalizer(lambda: sys.modules.pop("my_rule"))
    slider, result = explored(lambda x=1: rule.say(x), x=[1, 2, 3, 4])
    ahead(2)
    path.write_text(path.read_text().replace("old", "newer"))
    importlib.reload(rule)
    rule.WORD += " and patched"
    answers.note_cell(running=False)
    slider.value = 3
    ahead(4)
    slider.value = 4
    assert "newer and patched 4" in result.body.value


@pytest.mark.slow
def test_no_process_keeps_a_module_that_the_function_imports(write, monkeypatch):
    def study():
        return importlib.import_module("my_word").WORD

    monkeypatch.syspath_prepend(write("", "my_word.py").parent)
    task = cloudpickle.dumps((study, {}))
    step = partial(background._run, answers.Answer(), task)
    with ThreadPoolExecutor(1) as thread:  # which has a process of its own
        for word in ("old", "newer"):
            write(f"WORD = {word!r}", "my_word.py")
            (answer,) = thread.submit(list, in_processes(step, [()])).result()
            assert word in answer.parts[0]


def test_a_name_that_is_used_again_leaves_the_first_slider_alone(nothing_ahead, monkeypatch):
    monkeypatch.setitem(globals(), "study", lambda x=1: f"first {x}")
    slider, result = explored(globals()["study"], x=[1, 2])
    monkeypatch.setitem(globals(), "study", lambda x=1: f"second {x}")
    explored(globals()["study"], x=[1, 2])
    slider.value = 2
    assert "first 2" in result.body.value


@pytest.mark.slow
def test_nothing_outlives_the_kernel():
    script = "import time; from carbonlib import widgets\n"
    script += "widgets.explore(lambda x=0: time.sleep(x), x=[0, 999]); input()"
    with started([sys.executable, "-c", script], stdin=subprocess.PIPE) as kernel:
        children = until(lambda: alive(kernel.children()))
        kernel.kill()
        until(lambda: not alive(children))


def test_uploads_and_paths_reach_the_function_as_files(monkeypatch, tmp_path):
    def send(picker, path):
        entry = {"name": path.name, "type": "", "size": 1, "last_modified": 0}
        picker.button.set_state({"value": [entry | {"content": memoryview(path.read_bytes())}]})

    *shared, own, _, result = widgets.upload(
        lambda *files: cl.plan_day(*files, beta=0.25, epsilon=0.02)
    ).children
    result.button.click()
    assert "Fleet: no file yet" in result.body.value and "Failed" in result.status.value
    monkeypatch.chdir(tmp_path)
    shared[1].typed.value = "typo.csv"
    assert f"{tmp_path / 'typo.csv'} or {tmp_path.parent / 'typo.csv'}" in shared[1].state.value
    for picker, path in zip(shared, case("robust"), strict=True):
        send(picker, path)
        assert f"{path.name}: {path.stat().st_size:,} bytes" in picker.state.value
    result.button.click()
    assert "13.7464" in result.body.value
    assert [picker.label for picker in own.children] == ["Signal for east", "Signal for west"]
    own.children[1].typed.value = str(case("negative_signal")[2])
    assert result.body._dom_classes and "Ready" not in result.status.value
    result.button.click()
    assert "Ready" in result.status.value and "13.7464" not in result.body.value


def shows(page, text):
    """Wait for an answer with this text, shown in full."""
    page.locator(".carbonlib .widget-html:not(.carbonlib-stale)", has_text=text).wait_for()


def run_cell(page, number, source):
    page.evaluate(
        """([number, source]) => {
            const notebook = window.jupyterapp.shell.currentWidget.content
            notebook.widgets[number].model.sharedModel.setSource(source)
            notebook.activeCellIndex = number
        }""",
        [number, source],
    )
    settle(page, "window.jupyterapp.commands.execute('notebook:run-cell')")


@pytest.mark.slow
def test_in_jupyterlab_a_slider_shows_no_old_code_and_no_unused_value(run_in_lab, tmp_path):
    def step(key, text):
        page.locator(".noUi-handle").press(key)
        shows(page, text)

    study = "def study(x=1):\n    return f'{rule(x)}', wide"
    cells = [
        "import pandas as pd\nfrom carbonlib import widgets\n"
        "wide = pd.DataFrame({f'a_long_name_{n}': [n] for n in range(40)})",
        "def rule(x):\n    return f'old {x}'",
        study,
        "widgets.explore(study, x=[1, 2, 3])",
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    notebook = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel
    )
    nbformat.write(notebook, tmp_path / "mine" / "notebooks" / "edits.ipynb")
    page = run_in_lab("edits.ipynb")
    shows(page, "old 1")
    step("ArrowRight", "old 2")

    run_cell(page, 1, "def rule(x):\n    return f'new {x}'")
    page.get_by_text("Out of date.").wait_for()
    step("ArrowLeft", "new 1")
    step("ArrowRight", "new 2")
    step("ArrowRight", "new 3")

    run_cell(page, 2, study.replace("{rule(x)}", "redefined {x}"))
    page.get_by_text("Out of date.").wait_for()
    page.get_by_role("button", name="Refresh", exact=True).click()
    shows(page, "redefined 3")

    type_into(page.locator(".carbonlib input"), 2.5)
    shows(page, "redefined 2.5")
    step("ArrowRight", "redefined 3")
    expect(page.locator(".carbonlib input")).to_have_value("3")
    table = page.locator(".carbonlib .jp-RenderedHTMLCommon").last
    box = table.bounding_box()
    assert box["x"] + box["width"] < page.viewport_size["width"]
    assert table.evaluate("box => (box.scrollLeft = 500, box.scrollLeft)") == 500

    run_cell(page, 2, "def study(x=1):\n    return rul(x)")
    step("ArrowLeft", "In study, line 2: return rul(x)")


@pytest.mark.slow
def test_moving_a_slider_in_jupyterlab_changes_the_figure(run_in_lab):
    page = run_in_lab("02_train_validation.ipynb")
    figure = page.locator(".carbonlib img")
    before = figure.get_attribute("src")
    slider = page.locator(".widget-slider", has_text="epsilon")
    handle, track = slider.locator(".noUi-handle"), slider.locator(".noUi-base").bounding_box()
    handle.hover()
    page.mouse.down()
    page.mouse.move(track["x"] + 0.8 * track["width"], track["y"], steps=5)
    page.mouse.up()
    shows(page, "epsilon = 0.2")
    expect(page.locator(".carbonlib input").first).to_have_value("0.2")
    assert figure.get_attribute("src") != before


def upload(page, label, path):
    with page.expect_file_chooser() as chooser:
        page.locator("button.widget-upload", has_text=label).click()
    chooser.value.set_files(path)


def received(page, path):
    page.get_by_text(f"{path.name}: {path.stat().st_size:,} bytes").wait_for()


def type_into(box, text):
    box.fill(str(text))
    box.press("Enter")


def press_plan(page, status):
    page.get_by_role("button", name="Plan", exact=True).click()
    page.get_by_text(status, exact=True).wait_for()
    return page.locator(".carbonlib").inner_text()


@pytest.mark.slow
def test_in_jupyterlab_the_forms_advice_works_and_no_plan_is_overwritten(run_in_lab, tmp_path):
    def files():
        return {path: path.read_bytes() for path in own.rglob("*.*") if path.is_file()}

    own = tmp_path / "mine" / "figures" / "own_fleet"
    fleet, whole, signal = (examples.FILES / n for n in ("fleet.toml", "loads.csv", "signal.csv"))
    loads = tmp_path / "gap.csv"
    pd.read_csv(whole)[: 5 * 24].drop(30).to_csv(loads, index=False)
    page = run_in_lab(OWN_FLEET)
    type_into(page.get_by_placeholder("or a path").nth(1), "data/example/loads.csv")
    received(page, whole)
    for label, path in {"Fleet": fleet, "Loads": loads, "Signal for all": signal}.items():
        upload(page, label, path)
        received(page, path)
    advice = re.search(r"--[\w-]+", press_plan(page, "Failed."))[0]
    type_into(page.get_by_label("flags"), advice)
    page.get_by_role("button", name="Plan", exact=True).dblclick()
    page.get_by_text("Ready.", exact=True).wait_for()
    panel = page.locator(".carbonlib")
    folder = re.search(r"Saved in (.*)", panel.inner_text())[1]
    with page.expect_download() as fetched:
        panel.get_by_role("link", name="Download").click()
    ZipFile(fetched.value.path()).extractall(tmp_path / "fetched")
    assert cl.read_plan(tmp_path / "fetched").cost == cl.read_plan(folder).cost
    assert "Loads (1)" in panel.inner_text() and "Ready." in panel.inner_text()
    assert len(list(own.glob("2*"))) == 1
    assert "5 training days" in str(cl.read_plan(folder))
    users = {path: content for path, content in files().items() if path.is_relative_to(folder)}

    (own / "plan.json").unlink()
    settle(page, "window.jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")
    until(lambda: page.wait_for_timeout(1) or (own / "plan.json").exists())
    assert users and users.items() < files().items()


@pytest.mark.parametrize("server", [("carbonlib", "lab"), ("jupyterlab",)], ids=" ".join)
@pytest.mark.slow
def test_a_large_upload_is_planned_or_visibly_lost(run_in_lab, server, tmp_path):
    fleet, small, signal = case("robust")
    large = tmp_path / "large.csv"
    loads = pd.read_csv(small)
    pd.concat([loads, loads.assign(day=loads.day + 100)]).assign(note="x" * 300_000).to_csv(large)
    assert large.stat().st_size > 11 * 2**20
    page = run_in_lab(OWN_FLEET, server)
    for label, path in {"Fleet": fleet, "Loads": small, "Signal for all": signal}.items():
        upload(page, label, path)
        received(page, path)
    assert "Read loads.csv" in press_plan(page, "Ready.")

    kernel = "window.jupyterapp.shell.currentWidget.sessionContext.session.kernel"
    page.evaluate(f"{kernel}.connectionStatusChanged.connect(() => window.wasCutOff = true)")
    upload(page, "Loads", large)
    if server == ("jupyterlab",):
        page.get_by_text("The file has not arrived").wait_for()
        page.wait_for_function("window.wasCutOff")
        page.wait_for_function(f"{kernel}.connectionStatus === 'connected'")
        settle(page, f"{kernel}.requestKernelInfo()")
        assert "Read loads.csv" not in press_plan(page, "Failed.")
        upload(page, "Loads", small)
        received(page, small)
        type_into(page.get_by_placeholder("or a path").nth(1), large)
    received(page, large)
    assert "Read large.csv" in press_plan(page, "Ready.")


@pytest.mark.parametrize("value", [80, 1.5, 0, -0.5])
def test_a_utilisation_is_a_share(value):
    with pytest.raises(cl.InputError, match="as 0.8 for 80%"):
        checked("utilisation", value)


def test_a_typed_value_is_used_once_and_becomes_a_stop(nothing_ahead):
    def study(x=1):
        calls.append(x)

    calls = []
    dial, _ = explored(study, x=[1, 2, 4])
    dial.box.value = 2.5
    dial.slider.index += 1
    dial.box.value = 7.0
    assert calls == [1, 2.5, 4, 7] and isinstance(calls[-1], int)
    assert dial.slider.options == (1, 2, 2.5, 4, 7)


def test_importing_the_widgets_in_a_shell_starts_no_process():
    script = "import time, psutil; from carbonlib import widgets; time.sleep(1)\n"
    script += "print(psutil.Process().children())"
    shell = [sys.executable, "-m", "IPython", "--HistoryManager.enabled=False", "-c", script]
    assert subprocess.run(shell, capture_output=True, text=True).stdout.strip().endswith("[]")


@pytest.mark.slow
def test_the_playground_in_jupyterlab(run_in_lab):
    def box(label):
        return page.locator(".widget-hbox:has(> .widget-slider)", has_text=label).last.locator(
            "input"
        )

    page = run_in_lab("19_playground.ipynb")
    shows(page, "Now: the defaults")
    type_into(box("training days"), 13)
    shows(page, "Now: training days = 13")
    page.get_by_role("button", name="Pin", exact=True).last.click()
    shows(page, "Pinned: training days = 13")
    type_into(box("epsilon"), 99)
    shows(page, "No plan keeps within the limits")
    page.get_by_text("The code and parameters of the current setting").last.click()
    expect(page.locator(".carbonlib pre")).to_contain_text("epsilon=99,")
    page.get_by_role("button", name="Reset", exact=True).click()
    shows(page, "Now: the defaults")
    expect(box("epsilon")).to_have_value("0.008")
    expect(page.locator(".carbonlib img")).to_have_count(3)


@pytest.mark.slow
def test_a_saved_notebook_reopens_with_its_figures_and_no_error(run_in_lab, tmp_path):
    cells = [
        "import time\nimport pandas as pd\nfrom carbonlib import notices, plots, widgets",
        "for _ in notices.progress('Waiting', iterable=range(6)):\n    time.sleep(1)",
        "widgets.explore(lambda x=1: plots.lines({'y': pd.Series([0, x])}), x=[1, 2])",
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "", "language": "python"}}
    notebook = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel
    )
    file = tmp_path / "mine" / "notebooks" / "saved.ipynb"
    nbformat.write(notebook, file)
    page = run_in_lab(file.name)
    shows(page, "x = 1")
    pictures = page.locator(".jp-OutputArea img:visible")
    expect(pictures).to_have_count(1)
    settle(page, "window.jupyterapp.shell.currentWidget.context.save()")
    settle(page, "window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.reload()
    page.get_by_text("Error displaying widget").wait_for(state="attached")
    expect(pictures).to_have_count(1)
    shown = page.locator(".jp-Notebook").inner_text()
    assert "Error displaying" not in shown and "Run the notebook" in shown
    assert "widget" not in str(nbformat.read(file, 4).cells[1].outputs)
