"""Sliders that call a function, and work out their next steps in processes that yield to others."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from copy import copy
from functools import partial
from types import ModuleType

import cloudpickle
import ipywidgets as ui
import joblib
import matplotlib
from IPython.display import HTML, Image, Markdown, display

from carbonlib.processes import in_processes
from carbonlib.widgets.answers import Answer, is_users, message
from carbonlib.widgets.parts import ROW, Choice, Result, is_batch, make_controls, render

Values = tuple[tuple[str, object], ...]  # a function's arguments, by name

PROCESSES = min(joblib.cpu_count(), 4)  # each takes about 300 MB
_threads = ThreadPoolExecutor(PROCESSES)  # each waits for a process
_queue: list[Callable] = []  # the steps that have not begun


def explore(function: Callable[..., object], /, **choices: Choice) -> ui.VBox | Markdown:
    """Call the function whenever a control is released, and show what it returns.

    Each keyword names an argument. Numbers give a slider and words a menu, starting at the
    argument's default; a bool gives a checkbox and a string a text box. A slider's next steps are
    worked out in the background, so the function should do nothing but return its answer. Answers
    are kept until a cell runs or Refresh is pressed. A batch run shows the first, without controls.
    """
    controls = make_controls(function, choices)
    if is_batch():
        values = {name: control.value for name, control in controls.items()}
        for part in render(function, **values):
            display(Image(part) if isinstance(part, bytes) else HTML(part))
        display(HTML(message(f"Shown for {_described(values)}.")))
        return Markdown("*In JupyterLab, controls change these.*")
    result = Result(function, "Refresh")
    answers: dict[Values, Answer] = {}

    def update(moved: ui.Widget) -> None:
        if moved is result.button:
            answers.clear()
        _queue.clear()
        values = {name: control.value for name, control in controls.items()}
        key = tuple(values.items())
        call = partial(result.function(), **values)
        answers[key] = result.show(call, answers.get(key), _described(values))
        near = [tuple((values | step).items()) for step in _steps(controls, moved)]
        unknown = [key for key in near if key not in answers or not answers[key].holds()]
        work_ahead(result.function(), unknown, answers)

    for control in controls.values():
        control.observe(lambda change: update(change.owner), "value")
    result.button.on_click(update)
    update(result.button)
    return ui.VBox([ui.HBox(list(controls.values()), layout=ROW), result]).add_class("carbonlib")


def _steps(controls: dict[str, ui.ValueWidget], moved: ui.Widget) -> Iterator[dict]:
    """One step each way on each slider, first on the one just moved."""
    for name, slider in sorted(controls.items(), key=lambda item: item[1] is not moved):
        if isinstance(slider, ui.SelectionSlider):
            for index in (slider.index + 1, slider.index - 1):
                if 0 <= index < len(slider.options):
                    yield {name: slider.options[index][1]}


def _described(values: dict) -> str:
    return ", ".join(f"{name.replace('_', ' ')} = {value}" for name, value in values.items())


def work_ahead(function: Callable, steps: list[Values], answers: dict[Values, Answer]) -> None:
    """Add these steps to the answers. One that is under way, or cannot be sent, is empty."""

    def send(values: Values) -> None:
        answer = answers[values] = copy(empty)
        (filled,) = in_processes(partial(_run, answer, task), [values])
        vars(answer).update(vars(filled))

    empty = Answer()
    look = {name: value for name, value in matplotlib.rcParams.items() if name != "backend"}
    with suppress(Exception), ExitStack() as stack:
        for module in _users_modules():  # sent whole, as a cell may have changed or reloaded it
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        task = cloudpickle.dumps((function, look))
        for values in steps:
            _queue.append(partial(send, values))
            _threads.submit(lambda: _queue.pop(0)())


def _users_modules() -> Iterator[ModuleType]:
    for module in list(sys.modules.values()):
        file = str(getattr(getattr(module, "__spec__", None), "origin", ""))
        if file.endswith(".py") and is_users(file):
            yield module


def _run(answer: Answer, task: bytes, values: Values) -> Answer:
    if hasattr(os, "nice"):
        os.nice(19)
    for module in _users_modules():  # that an earlier step imported
        sys.modules.pop(module.__name__, None)
    function, look = cloudpickle.loads(task)
    matplotlib.rcParams.update(look)
    return answer.work_out(partial(function, **dict(values)))
