"""Controls for a function's arguments."""

import inspect
from collections.abc import Callable, Iterable, Mapping

import ipywidgets as ui
from traitlets import Bunch

Choice = bool | str | Iterable  # for a checkbox, a text box, and a slider or menu

ROW = {"flex_flow": "row wrap"}


class Dial(ui.HBox, ui.ValueWidget):
    """A slider, and a box in which any number can be typed. That number becomes one of its stops."""

    def __init__(self, label: str, stops: Iterable, value: float) -> None:
        self.stops = sorted({*stops, value})
        self.slider = ui.SelectionSlider(
            description=label,
            options=self.stops,
            value=value,
            readout=False,
            continuous_update=False,
            style={"description_width": "8em"},
            layout={"width": "19em"},
        )
        self.box = ui.FloatText(value, continuous_update=False, layout={"width": "6.5em"})
        super().__init__([self.slider, self.box])
        self.value = value
        self.slider.observe(self._slid, "value")
        self.box.observe(self._typed, "value")
        self.observe(self._follow, "value")

    def neighbours(self) -> list[float]:
        here = self.stops.index(self.value)
        return [*self.stops[here + 1 : here + 2], *self.stops[max(here - 1, 0) : here]]

    def _slid(self, change: Bunch) -> None:
        self.value = change.new

    def _typed(self, change: Bunch) -> None:
        if change.new != self.value:
            self.value = int(change.new) if change.new.is_integer() else change.new

    def _follow(self, change: Bunch) -> None:
        self.stops = sorted({*self.stops, self.value})
        self.slider.unobserve(self._slid, "value")
        self.slider.options = self.stops
        self.slider.value = self.value
        self.slider.observe(self._slid, "value")
        self.box.value = self.value


def make_controls(function: Callable, choices: Mapping[str, Choice]) -> dict[str, ui.ValueWidget]:
    return {name: _control(function, name, choice) for name, choice in choices.items()}


def _control(function: Callable, name: str, choice: Choice) -> ui.ValueWidget:
    label = name.replace("_", " ")
    look = {
        "description": label,
        "style": {"description_width": "8em"},
        "layout": {"width": "25.8em"},
    }
    if isinstance(choice, bool):
        return ui.Checkbox(choice, **look)
    if isinstance(choice, str):
        return ui.Text(choice, continuous_update=False, **look)
    default = inspect.signature(function).parameters[name].default
    value = next(iter(choice)) if default is inspect.Parameter.empty else default
    if isinstance(value, str):
        return ui.Dropdown(options=list(dict.fromkeys([*choice, value])), value=value, **look)
    return Dial(label, stops=choice, value=value)
