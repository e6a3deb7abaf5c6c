"""How soon a slider answers in JupyterLab: python -m tools.benchmarks.sliders [NUMBER ...].

It needs the test extras and Chromium. From the key press to the new answer, it times a step that
was solved ahead, then a step that is still being solved ahead, and then that same value afresh.
"""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from math import nan
from pathlib import Path

import psutil
from jupyter_server.serverapp import list_running_servers
from playwright.sync_api import Page, sync_playwright

from carbonops.cli import main

KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
ANSWER = ".carbonlib .widget-html:not(.carbonlib-stale) .widget-html-content > :first-child"
TIMED = f"""async ([control, key]) => {{
    const shown = () => [...document.querySelectorAll('{ANSWER}')]
        .find(e => /^[\\w ]+(:| =) /.test(e.innerText))
    const before = shown()
    const began = performance.now()
    key ? control.dispatchEvent(new KeyboardEvent('keydown', {{key}})) : control.click()
    while (shown() === before) await new Promise(requestAnimationFrame)
    while (!shown()) await new Promise(requestAnimationFrame)
    await new Promise(requestAnimationFrame)
    return (performance.now() - began) / 1000
}}"""
OPTIONS = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


def wait_for_rest(server: psutil.Process) -> None:
    """Until no process of JupyterLab has been at work for two seconds."""
    quiet = 0
    while quiet < 20:
        time.sleep(0.1)
        with suppress(psutil.NoSuchProcess):
            states = [child.status() for child in server.children(recursive=True)]
            quiet = 0 if psutil.STATUS_RUNNING in states else quiet + 1


def steps(page: Page, url: str, server: psutil.Process) -> str:
    page.goto(url)
    page.wait_for_function(f"{KERNEL}?.status === 'idle'")
    page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")
    page.get_by_text("Ready.", exact=True).wait_for()
    handle = page.locator(".noUi-handle").first
    here, last = (float(handle.get_attribute(f"aria-value{end}") or 0) for end in ("now", "max"))
    step = [handle.element_handle(), "ArrowLeft" if here > last / 2 else "ArrowRight"]
    wait_for_rest(server)
    solved = page.evaluate(TIMED, step)
    under_way = page.evaluate(TIMED, step) if max(here, last - here) > 1 else nan
    wait_for_rest(server)
    refresh = page.get_by_role("button", name="Refresh", exact=True).element_handle()
    fresh = page.evaluate(TIMED, [refresh, None])
    page.evaluate(f"{KERNEL}.shutdown()")
    return (
        f"solved ahead {solved:.2f} s, under way {under_way:.2f} s, afresh {fresh:.2f} s; "
        f"load average {psutil.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
    )


def time_all(numbers: list[str], folder: Path) -> None:
    main(["init", str(folder)])
    token = secrets.token_hex()
    private = {f"JUPYTER_{name}_DIR": str(folder / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", "carbonlib", "lab", *OPTIONS, *OFFLINE]
    command.append(f"--IdentityProvider.token={token}")
    server = psutil.Popen(command, cwd=folder, env=os.environ | private, stderr=subprocess.DEVNULL)
    try:
        while not (running := list(list_running_servers(private["JUPYTER_RUNTIME_DIR"]))):
            if server.poll() is not None:
                raise SystemExit("JupyterLab did not start.")
            time.sleep(0.1)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for notebook in sorted(folder.glob("notebooks/*.ipynb")):
                chosen = not numbers or notebook.name[:2] in numbers
                if chosen and re.search(
                    "widgets.(explore|playground)", notebook.read_text("utf-8")
                ):
                    page = browser.new_page(viewport={"width": 1300, "height": 20_000})
                    page.set_default_timeout(300_000)
                    path = f"lab/workspaces/{notebook.stem}/tree/notebooks/{notebook.name}"
                    times = steps(page, f"{running[0]['url']}{path}?token={token}", server)
                    print(f"{notebook.stem}: {times}", flush=True)
                    page.close()
    finally:
        server.terminate()
        server.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_all([number.zfill(2) for number in sys.argv[1:]], Path(scratch))
