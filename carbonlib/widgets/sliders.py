"""Panels of controls that call a function, and remember its answers."""

from collections.abc import Callable
from functools import partial

import ipywidgets as ui
from IPython.display import HTML, Image, Markdown, display

from carbonlib.widgets import ahead
from carbonlib.widgets.answers import Answer, message
from carbonlib.widgets.controls import ROW, Choice, Dial, make_controls
from carbonlib.widgets.parts import Result, is_batch, leave_still, render


class Panel:
    """A function's controls and its result."""

    def __init__(self, function: Callable[..., object], choices: dict[str, Choice]) -> None:
        self.controls = make_controls(function, choices)
        self.row = ui.HBox(list(self.controls.values()), layout=ROW)
        self.result = Result(function, "Refresh")
        self.answers: dict[ahead.Values, Answer] = {}
        self.is_paused = False
        for control in self.controls.values():
            control.observe(lambda change: self.update(change.owner), "value")
        self.result.button.on_click(self.update)

    @property
    def values(self) -> dict[str, object]:
        return {name: control.value for name, control in self.controls.items()}

    def set(self, values: dict[str, object]) -> None:
        """Move several controls, with one answer at the end."""
        self.is_paused = True
        for name, value in values.items():
            self.controls[name].value = value
        self.is_paused = False
        self.update()

    def show(self, values: dict[str, object], result: Result, caption: str) -> None:
        key = tuple(values.items())
        call = partial(self.result.function(), **values)
        self.answers[key] = result.show(call, self.answers.get(key), caption)

    def update(self, moved: ui.Widget | None = None) -> None:
        if self.is_paused:
            return
        if moved is self.result.button:
            self.answers.clear()
        ahead.waiting.clear()
        self.draw()
        self.work_ahead(moved)

    def draw(self) -> None:
        self.show(self.values, self.result, described(self.values))

    def work_ahead(self, moved: ui.Widget | None) -> None:
        """One step each way on each slider, first on the one just moved."""
        dials = [(name, one) for name, one in self.controls.items() if isinstance(one, Dial)]
        dials.sort(key=lambda item: item[1] is not moved)
        near = [self.values | {name: value} for name, dial in dials for value in dial.neighbours()]
        keys = [tuple(values.items()) for values in near]
        unknown = [key for key in keys if key not in self.answers or not self.answers[key].holds()]
        ahead.work_ahead(self.result.function(), unknown, self.answers)


def explore(function: Callable[..., object], /, **choices: Choice) -> ui.VBox | Markdown:
    """Call the function whenever a control is released, and show what it returns.

    Each keyword names an argument. Numbers give a slider with a box to type in, and words a menu,
    starting at the argument's default; a bool gives a checkbox and a string a text box. A slider's
    next steps are worked out in the background, so the function should do nothing but return its
    answer. Answers are kept until a cell runs or Refresh is pressed. A batch run shows the first,
    without controls.
    """
    if is_batch():
        return without_controls(function, choices)
    panel = Panel(function, choices)
    panel.update()
    leave_still(panel.result.body.value)
    return ui.VBox([panel.row, panel.result]).add_class("carbonlib")


def without_controls(function: Callable[..., object], choices: dict[str, Choice]) -> Markdown:
    values = {name: control.value for name, control in make_controls(function, choices).items()}
    for part in render(function, **values):
        display(Image(part) if isinstance(part, bytes) else HTML(part))
    display(HTML(message(f"Shown for {described(values)}.")))
    return Markdown("*In JupyterLab, controls change these.*")


def described(values: dict) -> str:
    return ", ".join(f"{name.replace('_', ' ')} = {value}" for name, value in values.items())
