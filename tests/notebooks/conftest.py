"""A real browser, and a real JupyterLab on loopback."""

import os
import secrets
import shutil
import sys
from contextlib import ExitStack

import pytest
from helpers import started, until
from jupyter_server.serverapp import list_running_servers
from playwright.sync_api import expect, sync_playwright

from carbonops.cli import main

BROWSER = (
    os.environ.get("CARBONLIB_BROWSER")
    or shutil.which("chromium")
    or shutil.which("chromium-browser")
)
OPTIONS = [
    *["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"],
    *["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"],
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


@pytest.fixture
def page():
    if not BROWSER:
        pytest.skip("no Chromium on PATH; install it or set CARBONLIB_BROWSER")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_page(viewport={"width": 1300, "height": 12000})
        page.set_default_timeout(180_000)
        expect.set_options(timeout=180_000)  # its own limit is 5 s, which a busy machine can miss
        yield page


@pytest.fixture
def run_in_lab(page, tmp_path):
    """Open a notebook in a folder made by `carbonlib init`, run all its cells, and give the page."""
    main(["init", str(tmp_path / "mine")])
    folders = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }

    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}

    def run(notebook, server=("carbonlib", "lab")):
        token = secrets.token_hex()
        command = [sys.executable, "-m", *server, *OPTIONS, f"--IdentityProvider.token={token}"]
        stack.enter_context(started(command, cwd=tmp_path / "mine", env=environment | folders))
        (running,) = until(lambda: list(list_running_servers(folders["JUPYTER_RUNTIME_DIR"])))
        page.goto(f"{running['url']}lab/tree/notebooks/{notebook}?token={token}")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status === 'idle'")
        page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")
        return page

    with ExitStack() as stack:
        yield run
