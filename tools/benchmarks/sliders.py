"""How soon a slider's first step answers in JupyterLab: python -m tools.benchmarks.sliders [NUMBER ...].

It needs the test extras and Chromium. After a look at the first answer, it moves the control whose
answer the background works out last, and times from the key press to the new result.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from jupyter_server.serverapp import list_running_servers
from playwright.sync_api import Page, sync_playwright

from carbonops.cli import main

LOOK = 5  # seconds
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
CAPTION = (
    "[...document.querySelectorAll('.widget-hbox')]"
    ".find(e => /^(Ready|Failed)/.test(e.innerText))?.innerText"
)
OPTIONS = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


def first_step(page: Page, url: str) -> float:
    page.goto(url)
    page.wait_for_function(f"{KERNEL}?.status === 'idle'")
    page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")
    before = page.wait_for_function(CAPTION).json_value()
    handle = page.locator(".noUi-handle").last
    handle.focus()
    key = "ArrowLeft" if float(handle.get_attribute("aria-valuenow") or 0) else "ArrowRight"
    time.sleep(LOOK)
    began = time.perf_counter()
    page.keyboard.press(key)
    page.wait_for_function(f"before => ![undefined, before].includes({CAPTION})", arg=before)
    seconds = time.perf_counter() - began
    page.evaluate(f"{KERNEL}.shutdown()")
    return seconds


def time_all(numbers: list[str], folder: Path) -> None:
    main(["init", str(folder)])
    token = secrets.token_hex()
    private = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", "carbonlib", "lab", *OPTIONS, *OFFLINE]
    command.append(f"--IdentityProvider.token={token}")
    server = subprocess.Popen(
        command, cwd=folder, env=os.environ | private, stderr=subprocess.DEVNULL
    )
    try:
        while not (running := list(list_running_servers(private["JUPYTER_RUNTIME_DIR"]))):
            if server.poll() is not None:
                raise SystemExit("JupyterLab did not start.")
            time.sleep(0.1)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for notebook in sorted(folder.glob("notebooks/*.ipynb")):
                chosen = not numbers or notebook.name[:2] in numbers
                if chosen and "widgets.explore" in notebook.read_text(encoding="utf-8"):
                    page = browser.new_page(viewport={"width": 1300, "height": 20_000})
                    page.set_default_timeout(300_000)
                    path = f"lab/workspaces/{notebook.stem}/tree/notebooks/{notebook.name}"
                    seconds = first_step(page, f"{running[0]['url']}{path}?token={token}")
                    print(f"{notebook.stem}: {seconds:.2f} s", flush=True)
                    page.close()
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_all([number.zfill(2) for number in sys.argv[1:]], Path(scratch))
