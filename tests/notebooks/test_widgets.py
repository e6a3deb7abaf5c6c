"""The controls: in Python, and in real JupyterLab."""

import os
import subprocess
import sys
import time
from concurrent.futures import Future, wait

import pandas as pd
import psutil
import pytest
from helpers import case
from playwright.sync_api import expect

import carbonlib as cl
from carbonlib import widgets
from carbonlib.widgets import ahead


def test_a_control_shows_work_remembers_answers_and_explains_failures(monkeypatch):
    calls = []

    def study(epsilon=0.02):
        calls.append(epsilon)
        dimmed.extend(result.body._dom_classes if calls[1:] else ())
        return cl.plan_day(*case("robust"), epsilon=epsilon).plot()

    monkeypatch.setattr(ahead, "submit", lambda calls: [Future() for _ in calls])  # never begun
    dimmed, statuses = [], []
    controls, result = widgets.explore(study, epsilon=[0, 0.1, 99]).children
    (slider,), first = controls.children, result.body.children[0].value
    result.status.observe(lambda change: statuses.append(change.new), "value")
    slider.value = 0.1
    assert result.body.children[0].value != first and statuses == ["<b>Working…</b>", "Ready."]
    assert dimmed == ["carbonlib-stale"] and not result.body._dom_classes
    slider.value = 0.02
    assert result.body.children[0].value == first and calls == [0.02, 0.1]
    slider.value = 99
    assert "No plan keeps within the limits" in result.body.children[0].value
    assert "Failed" in result.status.value and not slider.continuous_update


def test_the_next_step_is_worked_out_in_another_process(monkeypatch):
    def submit(calls):
        futures.extend(made := original(calls))
        return made

    original, futures = ahead.submit, []
    monkeypatch.setattr(ahead, "submit", submit)
    controls, result = widgets.explore(lambda x=1: f"[{x} in {os.getpid()}]", x=[1, 2, 3]).children
    wait(futures)
    controls.children[0].value = 2
    shown = result.body.children[0].value
    assert "[2 in " in shown and f"in {os.getpid()}]" not in shown and len(futures) == 2


def test_nothing_outlives_the_kernel():
    script = "import time; from carbonlib import widgets\n"
    script += "widgets.explore(lambda x=0: time.sleep(x), x=[0, 999]); input()"
    with psutil.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as kernel:
        while not (children := kernel.children()) and kernel.poll() is None:
            time.sleep(0.1)
        kernel.kill()
    for _ in range(600):
        if not (left := [c for c in children if c.is_running() and c.status() != "zombie"]):
            break
        time.sleep(0.1)
    assert children and not left


def test_uploads_and_paths_reach_the_function_as_files():
    def send(picker, path):
        entry = {"name": path.name, "type": "", "size": 1, "last_modified": 0}
        picker.button.set_state({"value": [entry | {"content": memoryview(path.read_bytes())}]})

    shared, own, _, go, result = widgets.upload(
        lambda *files: cl.plan_day(*files, beta=0.25, epsilon=0.02)
    ).children
    go.click()
    assert "Fleet: no file yet" in result.body.children[0].value and "Failed" in result.status.value
    for picker, path in zip(shared.children, case("robust"), strict=True):
        send(picker, path)
        assert f"{path.name}: {path.stat().st_size:,} bytes" in picker.state.value
    go.click()
    assert "13.7464" in result.body.children[0].value
    assert [picker.label for picker in own.children] == ["Signal for east", "Signal for west"]
    own.children[1].typed.value = str(case("negative_signal")[2])
    assert not result.body.children and "Ready" not in result.status.value
    go.click()
    assert "signal is negative" in result.body.children[-1].value


@pytest.mark.slow
def test_moving_a_slider_in_jupyterlab_changes_the_figure(run_in_lab):
    page = run_in_lab("02_train_validation.ipynb")
    figure = page.locator("img.widget-image")
    before = figure.screenshot()
    slider = page.locator(".widget-slider", has_text="epsilon")
    handle, track = slider.locator(".noUi-handle"), slider.locator(".noUi-base").bounding_box()
    handle.hover()
    page.mouse.down()
    page.mouse.move(track["x"] + 0.8 * track["width"], track["y"], steps=5)
    page.mouse.up()
    page.get_by_text("Working…", exact=True).wait_for()
    page.get_by_text("Ready.", exact=True).wait_for()
    expect(slider.locator(".widget-readout")).to_have_text("0.2")
    assert figure.screenshot() != before


@pytest.mark.parametrize("server", [("carbonlib", "lab"), ("jupyterlab",)], ids=" ".join)
@pytest.mark.slow
def test_a_large_upload_is_planned_or_visibly_lost(run_in_lab, server, tmp_path):
    def upload(label, path):
        with page.expect_file_chooser() as chooser:
            page.locator("button.widget-upload", has_text=label).click()
        chooser.value.set_files(path)

    def received(path):
        page.get_by_text(f"{path.name}: {path.stat().st_size:,} bytes").wait_for()

    def plan(status):
        page.get_by_role("button", name="Plan", exact=True).click()
        page.get_by_text(status, exact=True).wait_for()
        return page.locator(".jp-Cell", has=page.locator("button.widget-upload")).inner_text()

    fleet, small, signal = case("robust")
    large = tmp_path / "large.csv"
    loads = pd.read_csv(small)
    pd.concat([loads, loads.assign(day=loads.day + 100)]).assign(note="x" * 300_000).to_csv(large)
    assert large.stat().st_size > 11 * 2**20
    page = run_in_lab("11_your_own_fleet.ipynb", server)
    page.locator(".widget-checkbox", has_text="calibrate").locator("input").uncheck()
    for label, path in {"Fleet": fleet, "Loads": small, "Signal for all": signal}.items():
        upload(label, path)
        received(path)
    assert "Read loads.csv" in plan("Ready.")

    upload("Loads", large)
    if server == ("jupyterlab",):
        page.get_by_text("The file has not arrived").wait_for()
        page.wait_for_timeout(3000)  # the browser connects to the kernel again
        assert "Read loads.csv" not in plan("Failed.")
        box = page.get_by_placeholder("or a path on the server").nth(1)
        box.fill(str(large))
        box.press("Enter")
    received(large)
    assert "Read large.csv" in plan("Ready.")
