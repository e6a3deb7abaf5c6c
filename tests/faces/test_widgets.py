"""The controls: in Python, and in real JupyterLab."""

import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from helpers import case

import carbonlib as cl
from carbonlib import widgets
from carbonlib.cli import main

BROWSER = (
    os.environ.get("CARBONLIB_BROWSER")
    or shutil.which("chromium")
    or shutil.which("chromium-browser")
)


def test_a_control_shows_work_remembers_answers_and_explains_failures():
    calls = []

    def study(epsilon=0.02):
        calls.append(epsilon)
        return cl.plan_day(*case("robust"), epsilon=epsilon).plot()

    controls, result = widgets.explore(study, epsilon=[0, 0.1, 99]).children
    (slider,), first, statuses = controls.children, result.body.children[0].value, []
    result.status.observe(lambda change: statuses.append(change.new), "value")
    slider.value = 0.1
    assert result.body.children[0].value != first and statuses == ["<b>Working…</b>", "Ready."]
    slider.value = 0.02
    assert result.body.children[0].value == first and calls == [0.02, 0.1]
    slider.value = 99
    assert "No plan keeps within the limits" in result.body.children[0].value
    assert not slider.continuous_update


def test_uploads_reach_the_function_as_files():
    def send(button, path):
        entry = {
            "name": path.name,
            "type": "",
            "size": 1,
            "last_modified": 0,
            "content": memoryview(path.read_bytes()),
        }
        button.set_state({"value": [entry]})

    shared, own, _, go, result = widgets.upload(
        lambda *files: cl.plan_day(*files, beta=0.25, epsilon=0.02)
    ).children
    go.click()
    assert "Fleet: no file yet" in result.body.children[0].value
    for button, path in zip(shared.children, case("robust"), strict=True):
        send(button, path)
    go.click()
    assert "13.7464" in result.body.children[0].value
    assert [button.description for button in own.children] == ["Signal for east", "Signal for west"]
    send(own.children[1], case("negative_signal")[2])
    go.click()
    assert "signal is negative" in result.body.children[-1].value


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab on loopback that `carbonlib init` and `carbonlib lab` set up."""
    from jupyter_server.serverapp import list_running_servers

    main(["init", str(tmp_path / "mine")])
    folders = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }
    options = [
        *["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"],
        f"--IdentityProvider.token={secrets.token_hex()}",
        *["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"],
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "carbonlib", "lab", "mine", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | folders) as server:
        try:
            for _ in range(600):
                if running := list(list_running_servers(folders["JUPYTER_RUNTIME_DIR"])):
                    break
                time.sleep(0.1)
            yield f"{running[0]['url']}lab/tree/notebooks/{{}}?token={running[0]['token']}"
        finally:
            server.terminate()


@pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH; install it or set CARBONLIB_BROWSER")
def test_moving_a_slider_in_jupyterlab_changes_the_figure(lab):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_page(viewport={"width": 1300, "height": 9000})
        page.set_default_timeout(120_000)
        page.goto(lab.format("02_train_validation.ipynb"))
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status === 'idle'")
        page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")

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
