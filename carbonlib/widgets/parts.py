"""The place where a function's answer is shown, and the picture that a saved notebook keeps of it."""

import inspect
import os
import re
import threading
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import ipywidgets as ui
from IPython import get_ipython
from IPython.display import display

from carbonlib.errors import CarbonlibError
from carbonlib.notices import ticking
from carbonlib.widgets.answers import Answer, message

IMAGE = '<img src="data:image/png;base64,{}" alt="Figure" style="max-width:100%">'
STYLE = """<style>
.carbonlib .widget-html-content { min-width: 0 }
.carbonlib-stale { opacity: 0.3 }
</style>"""
# Controls end with their kernel. The still is shown, in place of their error, only without them.
STILL = """<style>
.jp-OutputArea:has(.carbonlib) .carbonlib-still,
.jp-OutputArea:has(.carbonlib-still):not(:has(.carbonlib)) .jupyter-widgets {{ display: none }}
</style><div class="carbonlib-still">{}<p><i>Run the notebook to get this cell's controls.</i></p></div>"""


def is_batch() -> bool:
    """Whether nobody is there to move a control. Papermill and nbval forbid a cell to ask for input."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    unattended = request.get("content", {}).get("allow_stdin") is False
    return unattended or bool(os.environ.get("CARBONLIB_BATCH"))


def render(function: Callable, /, **values: object) -> list[bytes | str]:
    """An answer's parts, for a batch run, which a fault in the notebook's own code must stop."""
    return Answer().work_out(partial(function, **values), caught=CarbonlibError).parts


def leave_still(html: str) -> None:
    """Show what a notebook that is saved and reopened will have, where its controls were."""
    forms = {"text/html": STILL.format(html), "text/plain": ""}
    image = re.search(r'data:image/png;base64,([^"]+)', html)
    if image:
        forms["image/png"] = image[1]  # for exports that take no HTML
    if get_ipython():
        display(forms, raw=True)


class Result(ui.VBox):
    """A button and a function's answer, which is dimmed as soon as it no longer holds."""

    taken: list[Callable] = []  # the functions that have controls

    def __init__(self, function: Callable, action: str) -> None:
        self.taken.append(function)
        self.given = function
        self.home = getattr(inspect.getmodule(function), "__dict__", {})
        self.name = next((name for name, value in self.home.items() if value is function), None)
        self.button = ui.Button(description=action, button_style="primary")
        self.status = ui.HTML()
        self.body = ui.HTML()
        self.answer: Answer | None = None  # while it is shown in full
        self.header = ui.HBox([self.button, self.status, ui.HTML(STYLE)])
        super().__init__([self.header, self.body])

    def function(self) -> Callable:
        """As a later cell has redefined it, unless that one has controls of its own."""
        newer = self.home.get(self.name, self.given)
        return newer if callable(newer) and newer not in self.taken else self.given

    def show(self, call: Callable, answer: Answer | None = None, caption: str = "") -> Answer:
        """An ``answer`` that is still under way is not waited for: its process may be starved."""
        if not (answer and answer.reusable and answer.holds()):
            self.dim("<b>Working…</b>")
            answer = Answer()
            with suppress(KeyboardInterrupt), ticking(lambda n: self.dim(f"<b>Working…</b> {n} s")):
                answer.work_out(call)
        self.body.value = message(caption) + as_html(answer.parts)
        self.body.remove_class("carbonlib-stale")
        self.status.value = answer.status
        self.answer = answer
        threading.Thread(target=self._watch, args=[answer], daemon=True).start()
        return answer

    def dim(self, status: str) -> None:
        self.answer = None
        self.body.add_class("carbonlib-stale")
        self.status.value = status

    def _watch(self, shown: Answer) -> None:
        while shown is self.answer and shown.holds():
            time.sleep(0.5)
        if shown is self.answer:
            self.dim(f"<b>Out of date.</b> Press {self.button.description}.")


def as_html(parts: list[bytes | str]) -> str:
    return "".join(
        IMAGE.format(b64encode(part).decode()) if isinstance(part, bytes) else part
        for part in parts
    )
