"""Sliders and menus that call a function."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import ipywidgets as ui
from IPython.display import Markdown

from carbonlib.widgets.showing import SKIPPED, Result, make_controls, render, row


def explore(function: Callable[..., Any], /, **choices: Any) -> ui.VBox | Markdown:
    """Call the function whenever a control is released, and show what it returns.

    Each keyword names an argument. Numbers give a slider and words a menu, starting at the
    argument's default; a bool gives a checkbox and a string a text box. Answers are remembered.
    """
    if os.environ.get("CARBONLIB_BATCH"):
        return Markdown(SKIPPED)
    controls, result = make_controls(function, choices), Result()
    answer = lru_cache(256)(lambda **values: render(function, **values))

    def update(change: object = None) -> None:
        result.show(lambda: answer(**{name: control.value for name, control in controls.items()}))

    for control in controls.values():
        control.observe(update, "value")
    update()
    return ui.VBox([row(controls.values()), result])
