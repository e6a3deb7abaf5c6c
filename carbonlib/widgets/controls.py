"""The controls for a function's arguments."""

import inspect
from collections.abc import Callable, Iterable, Mapping

import ipywidgets as ui

Value = bool | float | str
Choice = bool | str | Iterable  # for a checkbox, a text box, and a slider or menu


def first_value(function: Callable[..., object], name: str, choice: Choice) -> Value:
    if isinstance(choice, bool | str):
        return choice
    default = inspect.signature(function).parameters[name].default
    return next(iter(choice)) if default is inspect.Parameter.empty else default


def make_controls(
    function: Callable[..., object], choices: Mapping[str, Choice]
) -> dict[str, ui.ValueWidget]:
    controls = {}
    for name, choice in choices.items():
        control = _control(choice, value=first_value(function, name, choice))
        control.description = name.replace("_", " ")
        control.style.description_width = "initial"
        controls[name] = control
    return controls


def _control(choice: Choice, value: Value) -> ui.ValueWidget:
    if isinstance(choice, bool):
        return ui.Checkbox(choice)
    if isinstance(choice, str):
        return ui.Text(choice, continuous_update=False)
    if isinstance(value, str):
        return ui.Dropdown(options=list(dict.fromkeys([*choice, value])), value=value)
    labelled = [(f"{number:g}", number) for number in sorted({*choice, value})]
    return ui.SelectionSlider(options=labelled, value=value, continuous_update=False)


def row(widgets: Iterable[ui.Widget]) -> ui.HBox:
    return ui.HBox(list(widgets), layout={"flex_flow": "row wrap"})
