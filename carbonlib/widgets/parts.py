"""Controls for a function's arguments; and showing what it returns, or how it failed."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from html import escape

import ipywidgets as ui
import pandas as pd
from IPython import get_ipython

from carbonlib.day.plan import Plan
from carbonlib.errors import CarbonlibError
from carbonlib.notices import collecting, quietly, ticking
from carbonlib.plots.theme import Chart
from carbonlib.writing import inert_html

Value = bool | float | str
Choice = bool | str | Iterable  # for a checkbox, a text box, and a slider or menu

Parts = list[bytes | str]  # PNG images and HTML
STALE = "<style>.carbonlib-stale { opacity: 0.3 }</style>"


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


def is_batch() -> bool:
    """Whether nobody is there to move a control. Papermill and nbval forbid a cell to ask for input."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    unattended = request.get("content", {}).get("allow_stdin") is False
    return unattended or bool(os.environ.get("CARBONLIB_BATCH"))


class Failure(str):
    """The HTML of an error."""


class Result(ui.VBox):
    """Shows that work is under way, then its figures, tables and text, or a plain error."""

    def __init__(self) -> None:
        self.status = ui.HTML("\u00a0")
        self.detail = ui.HTML()
        self.body = ui.VBox()
        super().__init__([ui.HBox([self.status, self.detail, ui.HTML(STALE)]), self.body])

    def show(self, compute: Callable[[], Parts], caption: str = "", at_hand: bool = False) -> None:
        """The ``caption`` says what the result is of, as a control may have moved on meanwhile."""
        if not at_hand:
            self._dim()
        try:
            with ticking(self._count):
                parts = compute()
        except KeyboardInterrupt:
            parts = [Failure(message("Stopped."))]
        except Exception as error:  # else it would vanish into the log, and leave a stale figure
            parts = [Failure(message(f"{type(error).__name__}: {error}"))]
        failed = any(isinstance(part, Failure) for part in parts)
        status = "<b>Failed.</b>" if failed else "Ready."
        self._put([_widget(part) for part in parts], status, caption)

    def clear(self, status: str) -> None:
        self._put([], status, "")

    def _put(self, shown: list[ui.Widget], status: str, caption: str) -> None:
        old = self.body.children
        self.body.children = shown
        self.body.remove_class("carbonlib-stale")
        self.detail.value = inert_html(escape(caption))
        self.status.value = status
        for widget in old:
            widget.close()

    def _dim(self) -> None:
        self.status.value = "<b>Working…</b>"
        self.detail.value = ""
        self.body.add_class("carbonlib-stale")

    def _count(self, seconds: int) -> None:
        self.detail.value = f"<progress></progress> {seconds} s"


def _widget(part: bytes | str) -> ui.Widget:
    if isinstance(part, bytes):
        return ui.Image(value=part, format="png", layout={"max_width": "810px"})
    return ui.HTML(part)


def message(text: object) -> str:
    return inert_html(
        f'<div style="white-space:pre-wrap;line-height:1.4">{escape(str(text))}</div>'
    )


def render(function: Callable[..., object], *arguments: object, **values: object) -> Parts:
    """What the function returns, one thing or a tuple, as PNG bytes and HTML."""

    def part(item: object) -> bytes | str:
        if isinstance(item, Chart):
            return item.png(90)
        if isinstance(item, pd.Series | pd.DataFrame):
            table = item.to_frame("").T if isinstance(item, pd.Series) else item
            html = inert_html(table.to_html(border=0, float_format="{:.4g}".format, na_rep=""))
        else:
            html = item._repr_html_() if hasattr(item, "_repr_html_") else message(item)
        return f'<div class="jp-RenderedHTMLCommon" style="overflow-x:auto">{html}</div>'

    with quietly(), collecting() as notes:
        try:
            result = function(*arguments, **values)
        except CarbonlibError as error:
            return [Failure(message(error)), *map(message, dict.fromkeys(notes))]
    items = result if isinstance(result, tuple) else (result,)
    shown = {note for item in items if isinstance(item, Plan) for note in item.notes}
    others = [note for note in dict.fromkeys(notes) if note not in shown]
    return [*map(part, items), *(message(f"Note: {note}") for note in others)]
