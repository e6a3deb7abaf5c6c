"""Sliders and menus that call a function."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

import ipywidgets as ui
from IPython.display import HTML, Image, Markdown, display
from traitlets import Bunch

from carbonlib.widgets import ahead
from carbonlib.widgets.parts import (
    Choice,
    Parts,
    Result,
    first_value,
    is_batch,
    make_controls,
    message,
    render,
    row,
)

Values = tuple[tuple[str, object], ...]


def explore(function: Callable[..., object], /, **choices: Choice) -> ui.VBox | Markdown:
    """Call the function whenever a control is released, and show what it returns.

    Each keyword names an argument. Numbers give a slider and words a menu, starting at the
    argument's default; a bool gives a checkbox and a string a text box. Answers are remembered, and
    those one step away on a slider are worked out in the background, so the function should do
    nothing but return its answer. A batch run shows the first answer, without controls.
    """
    if is_batch():
        return _first_answer(function, choices)
    controls = make_controls(function, choices)
    result = Result()
    answers: dict[Values, Parts] = {}
    coming: dict[Values, Future] = {}

    def answer(values: Values) -> Parts:
        if values not in answers:
            early = coming.pop(values).result() if values in coming else None
            answers[values] = early or render(function, **dict(values))
        return answers[values]

    def update(change: Bunch | None = None) -> None:
        values = tuple((name, control.value) for name, control in controls.items())
        for waiting in [key for key, future in coming.items() if future.cancel()]:
            del coming[waiting]  # the new request goes first
        at_hand = values in answers or (values in coming and coming[values].done())
        result.show(partial(answer, values), _described(values), at_hand)
        near = [key for key in _neighbours(controls, change) if key not in {**answers, **coming}]
        futures = ahead.submit(partial(render, function, **dict(key)) for key in near)
        coming.update(zip(near, futures, strict=True))

    for control in controls.values():
        control.observe(update, "value")
    update()
    return ui.VBox([row(controls.values()), result])


def _neighbours(controls: dict[str, ui.ValueWidget], change: Bunch | None) -> Iterator[Values]:
    """One step each way on each slider: first on the one just moved, and in its direction."""
    values = {name: control.value for name, control in controls.items()}
    last_moved = change.owner if change else None
    for name, control in sorted(controls.items(), key=lambda item: item[1] is not last_moved):
        if isinstance(control, ui.SelectionSlider):
            is_falling = change and control is last_moved and change.new < change.old
            for step in (-1, 1) if is_falling else (1, -1):
                index = control.index + step
                if 0 <= index < len(control.options):
                    yield tuple({**values, name: control.options[index][1]}.items())


def _described(values: Values) -> str:
    return ", ".join(f"{name.replace('_', ' ')} = {value}" for name, value in values)


def _first_answer(function: Callable[..., object], choices: dict[str, Choice]) -> Markdown:
    values = {name: first_value(function, name, options) for name, options in choices.items()}
    for part in render(function, **values):
        display(Image(part) if isinstance(part, bytes) else HTML(part))
    display(HTML(message(f"Shown for {_described(tuple(values.items()))}.")))
    return Markdown("*In JupyterLab, controls change these.*")
