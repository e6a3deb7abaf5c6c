"""A panel whose answer stands beside that for the defaults, and beside one that was pinned."""

from collections.abc import Callable
from html import escape

import ipywidgets as ui
from IPython.display import Markdown

from carbonlib.widgets.controls import ROW, Choice
from carbonlib.widgets.parts import Result, is_batch, leave_still
from carbonlib.widgets.sliders import Panel, described, without_controls

COLUMN = {"flex": "1 1 0", "min_width": "16em", "margin": "0 0.4em"}


class Playground(Panel):
    def __init__(
        self, function: Callable[..., object], code: Callable[..., str], choices: dict[str, Choice]
    ) -> None:
        super().__init__(function, choices)
        self.code = code
        self.defaults = self.values
        self.pinned: dict[str, object] | None = None
        self.usual = Result(function, "Refresh")
        self.kept = Result(function, "Refresh")
        self.source = ui.HTML()
        self.pin = ui.ToggleButton(description="Pin")
        self.pin.observe(lambda change: self.keep(change.new), "value")
        self.reset = ui.Button(description="Reset")
        self.reset.on_click(lambda button: self.set(self.defaults))
        self.columns = ui.HBox(layout=ROW)
        for result in (self.result, self.usual, self.kept):
            result.body.layout = COLUMN
        self.keep(False)

    def changes(self, values: dict[str, object]) -> str:
        changed = {name: value for name, value in values.items() if value != self.defaults[name]}
        return described(changed) or "the defaults"

    def keep(self, is_pinned: bool) -> None:
        self.pinned = self.values if is_pinned else None
        self.pin.description = "Unpin" if is_pinned else "Pin"
        self.update()
        pinned = [self.kept.body] if is_pinned else []
        self.columns.children = [self.result.body, self.usual.body, *pinned]

    def draw(self) -> None:
        """The other columns are solved again only if a cell has run."""
        self.show(self.values, self.result, f"Now: {self.changes(self.values)}")
        self.source.value = f"<pre>{escape(self.code(**self.values))}</pre>"
        self.show(self.defaults, self.usual, "The defaults")
        if self.pinned:
            self.show(self.pinned, self.kept, f"Pinned: {self.changes(self.pinned)}")


def playground(
    function: Callable[..., object], code: Callable[..., str], /, **choices: Choice
) -> ui.VBox | Markdown:
    """As ``explore``, with the answer for the defaults beside it, and buttons to pin and to reset.

    ``code`` takes the same arguments, and returns the source that reproduces their answer.
    """
    if is_batch():
        return without_controls(function, choices)
    panel = Playground(function, code, choices)
    leave_still(panel.result.body.value)
    buttons = ui.HBox([panel.pin, panel.reset, panel.result.header], layout=ROW)
    source = ui.Accordion([panel.source], titles=["The code and parameters of the current setting"])
    return ui.VBox([panel.row, buttons, panel.columns, source]).add_class("carbonlib")
