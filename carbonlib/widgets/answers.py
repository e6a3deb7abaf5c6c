"""A function's answer. It holds until a cell runs, or a module or a file that it read is edited."""

import os
import re
import sys
import threading
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from html import escape
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pandas as pd

from carbonlib.day.plan import Plan
from carbonlib.errors import CarbonlibError, InfeasibleError, InputError
from carbonlib.notices import collecting, quietly
from carbonlib.plots.theme import Chart
from carbonlib.writing import PACKAGE, inert_html

OURS = tuple(f"{PACKAGE.parent / name}{os.sep}" for name in ("carbonlib", "carbonops"))
PYTHON = re.escape(f"{Path(os.__file__).parent}{os.sep}")
SYSTEM = re.compile(f"(site|dist)-packages|__pycache__|^{PYTHON}|^/(proc|sys|dev)/")

_cells = SimpleNamespace(events=0, running=False)  # an event is a cell's start or its end
_opened: ContextVar[dict] = ContextVar("opened")


class Answer:
    """Empty until it is worked out. Only one that is ``reusable`` may be shown a second time."""

    def __init__(self) -> None:
        # What a cell asks for outlasts that cell. A control moved meanwhile has another thread.
        in_cell = _cells.running and threading.current_thread() is threading.main_thread()
        self.last_event = _cells.events + in_cell
        self.files = {file: _stamp(file) for file in own_modules()}  # and None for one it wrote
        self.parts: list[bytes | str] = []  # PNG images and HTML
        self.status = "<b>Stopped.</b>"
        self.reusable = False

    def holds(self) -> bool:
        unchanged = (then in (None, _stamp(file)) for file, then in self.files.items())
        return _cells.events <= self.last_event and all(unchanged)

    def work_out(self, call: Callable, caught: type[Exception] = Exception) -> "Answer":
        token = _opened.set(self.files)
        try:
            with quietly(), collecting() as notes:
                for file, module in own_modules().items():
                    if vars(module.__spec__)["stamp"] != _stamp(file):
                        raise InputError(f"{file} was edited. Reload it, or restart the kernel.")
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
        finally:
            _opened.reset(token)
        self.files = Answer().files | self.files  # with the modules that the call imported
        return self


def note_cell(running: bool) -> None:
    _cells.events += 1
    _cells.running = running
    own_modules()


def own_modules() -> dict[str, ModuleType]:
    """Those that a user may edit, by file. Each import's spec keeps the stamp that is first seen."""
    modules = {}
    for module in list(sys.modules.values()):
        spec = getattr(module, "__spec__", None)
        if spec and str(spec.origin).endswith(".py") and not SYSTEM.search(spec.origin):
            vars(spec).setdefault("stamp", _stamp(spec.origin))
            modules[spec.origin] = module
    return modules


def _stamp(file: str) -> int:
    return Path(file).stat().st_mtime_ns if Path(file).exists() else 0


@sys.addaudithook
def _note_file(event: str, arguments: tuple) -> None:
    if event in ("open", "os.rename") and (files := _opened.get(None)) is not None:
        file = str(Path(str(arguments[0 if event == "open" else 1])).absolute())
        is_output = event == "os.rename" or arguments[2] & os.O_CREAT
        files[file] = None if is_output or SYSTEM.search(file) else files.get(file, _stamp(file))


def message(text: object) -> str:
    style = "white-space:pre-wrap;overflow-wrap:anywhere;line-height:1.4"
    return inert_html(f'<div style="{style}">{escape(str(text))}</div>')


def _part(item: object) -> bytes | str:
    if isinstance(item, Chart):
        return item.png(90)
    if isinstance(item, pd.Series | pd.DataFrame):
        table = item.to_frame("") if isinstance(item, pd.Series) else item
        html = inert_html(table.to_html(border=0, float_format="{:.4g}".format, na_rep=""))
    else:
        html = item._repr_html_() if hasattr(item, "_repr_html_") else message(item)
    return f'<div class="jp-RenderedHTMLCommon" style="overflow-x:auto">{html}</div>'


def _explained(error: BaseException) -> str:
    """With the last line that ran of the user's own code, unless the error is all ours."""
    text = str(error) if isinstance(error, CarbonlibError) else f"{type(error).__name__}: {error}"
    cause = error.__cause__ or error
    for frame in reversed(traceback.extract_tb(cause.__traceback__)):
        theirs = not (SYSTEM.search(frame.filename) or frame.filename.startswith(OURS))
        if theirs and frame.line and not isinstance(cause, CarbonlibError):
            return f"{text}\nIn {frame.name}, line {frame.lineno}: {frame.line}"
    return text
