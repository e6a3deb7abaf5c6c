"""A function's answer, as images and HTML. It holds until a cell runs."""

import os
import threading
import traceback
from collections.abc import Callable
from html import escape
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from carbonlib.day.plan import Plan
from carbonlib.errors import CarbonlibError, InfeasibleError
from carbonlib.notices import collecting, quietly
from carbonlib.plots.theme import SCREEN, Chart
from carbonlib.writing import PACKAGE, inert_html, plain_number

# Python's own folder, ours and those of installed packages hold no code of the user's.
FOLDERS = [Path(os.__file__).parent, PACKAGE, PACKAGE.with_name("carbonops")]
LIBRARIES = ["site-packages", "dist-packages", *(f"{folder}{os.sep}" for folder in FOLDERS)]

_cells = SimpleNamespace(events=0, running=False)  # an event is a cell's start or its end


class Answer:
    """Empty until it is worked out. Only one that is ``reusable`` may be shown a second time."""

    def __init__(self) -> None:
        # What a cell asks for outlasts that cell. A control moved meanwhile has another thread.
        in_cell = _cells.running and threading.current_thread() is threading.main_thread()
        self.last_event = _cells.events + in_cell
        self.parts: list[bytes | str] = []  # PNG images and HTML
        self.status = "<b>Stopped.</b>"
        self.reusable = False

    def holds(self) -> bool:
        return _cells.events <= self.last_event

    def work_out(self, call: Callable, caught: type[Exception] = Exception) -> "Answer":
        try:
            with quietly(), collecting() as notes:
                result = call()
            items = result if isinstance(result, tuple) else (result,)
            shown = {note for item in items if isinstance(item, Plan) for note in item.notes}
            others = [f"Note: {note}" for note in dict.fromkeys(notes) if note not in shown]
            self.parts = [_part(item) for item in [*items, *others]]
            self.status = "Ready."
            self.reusable = True
        except caught as error:  # else it would vanish into the log, and leave a stale figure
            self.parts = [message(text) for text in [_explained(error), *dict.fromkeys(notes)]]
            self.status = "<b>Failed.</b>"
            self.reusable = isinstance(error, InfeasibleError)
        return self


def note_cell(running: bool) -> None:
    _cells.events += 1
    _cells.running = running


def is_users(file: str) -> bool:
    return not any(folder in file for folder in LIBRARIES)


def message(text: object) -> str:
    style = "white-space:pre-wrap;overflow-wrap:anywhere;line-height:1.4"
    return inert_html(f'<div style="{style}">{escape(str(text))}</div>')


def _part(item: object) -> bytes | str:
    if isinstance(item, Chart):
        return item.png(SCREEN)
    if isinstance(item, pd.Series | pd.DataFrame):
        table = item.to_frame("") if isinstance(item, pd.Series) else item
        html = inert_html(table.to_html(border=0, float_format=plain_number, na_rep=""))
    else:
        html = item._repr_html_() if hasattr(item, "_repr_html_") else message(item)
    return f'<div class="jp-RenderedHTMLCommon" style="overflow-x:auto">{html}</div>'


def _explained(error: BaseException) -> str:
    """With the last line that ran of the user's own code, unless the error is all ours."""
    text = str(error) if isinstance(error, CarbonlibError) else f"{type(error).__name__}: {error}"
    cause = error.__cause__ or error
    for frame in reversed(traceback.extract_tb(cause.__traceback__)):
        if frame.line and is_users(frame.filename) and not isinstance(cause, CarbonlibError):
            return f"{text}\nIn {frame.name}, line {frame.lineno}: {frame.line}"
    return text
