"""Controls round plain functions. A batch run, marked by CARBONLIB_BATCH, skips them."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import lru_cache
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as ui
import pandas as pd
from IPython.display import Markdown

from carbonlib.day.summary import inert_html
from carbonlib.errors import CarbonlibError, InputError
from carbonlib.files.fleets import read_fleet
from carbonlib.notices import collecting, quietly
from carbonlib.plots.theme import Chart

__all__ = ["explore", "upload"]

_SKIPPED = "*The controls appear here when the notebook is run in JupyterLab.*"


class _Result(ui.VBox):
    """Shows that work is under way, then its figures, tables and text, or a plain error."""

    def __init__(self) -> None:
        self.status, self.body = ui.HTML(" "), ui.VBox()
        super().__init__([self.status, self.body])

    def show(self, compute: Callable[[], list[bytes | str]]) -> None:
        self.status.value = "<b>Working…</b>"
        try:
            parts = compute()
        except Exception as error:  # else it would vanish into the log, and leave a stale figure
            parts = [_message(f"{type(error).__name__}: {error}")]
        for old in self.body.children:
            old.close()
        self.body.children = [_widget(part) for part in parts]
        self.status.value = "Ready."


def _widget(part: bytes | str) -> ui.Widget:
    if isinstance(part, bytes):
        return ui.Image(value=part, format="png", layout={"max_width": "810px"})
    return ui.HTML(part)


def _message(text: object) -> str:
    return inert_html(
        f'<div style="white-space:pre-wrap;line-height:1.4">{escape(str(text))}</div>'
    )


def _render(function: Callable[..., Any], *arguments: Any, **values: Any) -> list[bytes | str]:
    """What the function returns, one thing or a tuple, as PNG bytes and HTML."""

    def part(item: Any) -> bytes | str:
        if isinstance(item, Chart):
            return item.png(90)
        if isinstance(item, pd.Series | pd.DataFrame):
            table = item.to_frame("").T if isinstance(item, pd.Series) else item
            html = inert_html(table.to_html(border=0, float_format="{:.4g}".format, na_rep=""))
        else:
            html = item._repr_html_() if hasattr(item, "_repr_html_") else _message(item)
        return f'<div class="jp-RenderedHTMLCommon" style="overflow-x:auto">{html}</div>'

    with quietly(), collecting() as notes:
        try:
            result = function(*arguments, **values)
        except CarbonlibError as error:
            result = str(error)
    items = result if isinstance(result, tuple) else (result,)
    return [*map(part, items), *(_message(f"Note: {note}") for note in dict.fromkeys(notes))]


def _controls(function: Callable[..., Any], choices: dict[str, Any]) -> dict[str, ui.ValueWidget]:
    controls = {}
    for name, options in choices.items():
        default = inspect.signature(function).parameters[name].default
        look = {"description": name.replace("_", " "), "style": {"description_width": "initial"}}
        if isinstance(options, bool):
            controls[name] = ui.Checkbox(options, **look)
        elif isinstance(options, str):
            controls[name] = ui.Text(options, continuous_update=False, **look)
        else:
            value = next(iter(options)) if default is inspect.Parameter.empty else default
            if isinstance(value, str):
                controls[name] = ui.Dropdown(
                    options=list(dict.fromkeys([*options, value])), value=value, **look
                )
            else:
                labelled = [(f"{number:g}", number) for number in sorted({*options, value})]
                controls[name] = ui.SelectionSlider(
                    options=labelled, value=value, continuous_update=False, **look
                )
    return controls


def _row(widgets: Any) -> ui.HBox:
    return ui.HBox(list(widgets), layout={"flex_flow": "row wrap"})


def explore(function: Callable[..., Any], /, **choices: Any) -> ui.VBox | Markdown:
    """Call the function whenever a control is released, and show what it returns.

    Each keyword names an argument. Numbers give a slider and words a menu, starting at the
    argument's default; a bool gives a checkbox and a string a text box. Answers are remembered.
    """
    if os.environ.get("CARBONLIB_BATCH"):
        return Markdown(_SKIPPED)
    controls, result = _controls(function, choices), _Result()
    answer = lru_cache(256)(lambda **values: _render(function, **values))

    def update(change: object = None) -> None:
        result.show(lambda: answer(**{name: control.value for name, control in controls.items()}))

    for control in controls.values():
        control.observe(update, "value")
    update()
    return ui.VBox([_row(controls.values()), result])


def upload(function: Callable[..., Any], /, **choices: Any) -> ui.VBox | Markdown:
    """Upload buttons for ``function(fleet, loads, signal, **controls)``, which is given paths.

    Once the fleet is there, each cluster has a button for a signal file of its own.
    """
    if os.environ.get("CARBONLIB_BATCH"):
        return Markdown(_SKIPPED)
    scratch = tempfile.TemporaryDirectory()
    controls, result = _controls(function, choices), _Result()

    def button(label: str) -> ui.FileUpload:
        return ui.FileUpload(description=label, layout={"width": "auto"})

    def stored(picker: ui.FileUpload) -> Path:
        if not picker.value:
            raise InputError(f"{picker.description}: no file yet. Upload one.")
        content = bytes(picker.value[0].content)
        path = Path(
            scratch.name, hashlib.sha256(content).hexdigest()[:12], Path(picker.value[0].name).name
        )
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return path

    fleet, loads, signal = button("Fleet"), button("Loads"), button("Signal for all clusters")
    own: dict[str, ui.FileUpload] = {}
    own_row, go = _row([]), ui.Button(description="Plan", button_style="primary")

    def offer_clusters() -> str:
        pickers = {
            name: own.get(name) or button(f"Signal for {name}")
            for name in read_fleet(stored(fleet)).clusters
        }
        own.clear()
        own.update(pickers)
        own_row.children = list(pickers.values())
        return "Now upload the loads and the signals, then press Plan."

    def call() -> Any:
        files = stored(fleet), stored(loads)
        signals = {
            name: stored(picker if picker.value or not signal.value else signal)
            for name, picker in own.items()
        }
        source = signals if any(picker.value for picker in own.values()) else stored(signal)
        return function(
            *files, source, **{name: control.value for name, control in controls.items()}
        )

    fleet.observe(lambda change: result.show(lambda: _render(offer_clusters)), "value")
    go.on_click(lambda clicked: result.show(lambda: _render(call)))
    return ui.VBox([_row([fleet, loads, signal]), own_row, _row(controls.values()), go, result])
