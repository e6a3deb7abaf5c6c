"""Buttons that bring a user's files to a function."""

import tempfile
from collections.abc import Callable
from html import escape
from pathlib import Path

import ipywidgets as ui
from IPython.display import Markdown
from traitlets import Bunch

from carbonlib.errors import CarbonlibError, InputError
from carbonlib.fleets import read_fleet
from carbonlib.widgets.parts import Choice, Result, is_batch, make_controls, render, row
from carbonlib.writing import inert_html

IN_BATCH = "*In JupyterLab, buttons here take your own files and give the results above for them.*"
ARMED = "waiting for the next file"
LOST = (
    "The file has not arrived. If this stays, the server has dropped it, as most do above 10 MiB: "
    "type its path instead, or start JupyterLab with 'carbonlib lab'."
)


class Picker(ui.HBox):
    """One file, uploaded or named by its path, with the name and size of what the kernel has.

    A server drops a large upload without a word to the kernel. But on each choice the browser also
    blanks the button's ``error``. Linked to a hidden widget, that goes out first, as a small message
    of its own, and tells us that the file we hold is no longer the one meant.
    """

    def __init__(self, label: str, changed: Callable[[], None]) -> None:
        self.label = label
        self.changed = changed
        self.scratch = tempfile.TemporaryDirectory()
        self.uploaded: Path | None = None
        self.pending = False
        self.state = ui.HTML()
        self.typed = ui.Text(placeholder="or a path on the server", continuous_update=False)
        self.typed.observe(self._typed, "value")
        super().__init__(layout={"flex_flow": "row wrap"})
        self.renew()

    def renew(self) -> None:
        """A fresh button: one whose upload was dropped sends nothing more."""
        self.button = ui.FileUpload(description=self.label, error=ARMED, layout={"width": "16em"})
        self.herald = ui.Label(ARMED, layout={"display": "none"})
        ui.jsdlink((self.button, "error"), (self.herald, "value"))
        self.herald.observe(self._announced, "value")
        self.button.observe(self._received, ["value", "error"])
        self.children = [self.button, self.typed, self.state, self.herald]

    @property
    def given(self) -> bool:
        return bool(self.pending or self.uploaded or self.typed.value.strip())

    def path(self) -> Path:
        if self.pending:
            self.renew()
            raise InputError(f"{self.label}: {LOST}")
        if not self.given:
            raise InputError(f"{self.label}: no file yet. Upload one, or type its path.")
        return self.uploaded or Path(self.typed.value.strip().strip('"')).expanduser()

    def _announced(self, change: Bunch) -> None:
        if change.new != ARMED:
            self._hold(None, pending=True)

    def _received(self, change: Bunch) -> None:
        if change.new == ARMED or not self.button.value:
            return
        file = self.button.value[0]
        path = Path(self.scratch.name, Path(file.name).name)
        path.write_bytes(file.content)
        self.typed.value = ""
        self.button.error = ARMED
        self._hold(path)

    def _typed(self, change: Bunch) -> None:
        if self.pending:
            self.renew()
        self._hold(None)

    def _hold(self, uploaded: Path | None, pending: bool = False) -> None:
        self.uploaded = uploaded
        self.pending = pending
        text = LOST if pending else ""
        if self.given and not pending:
            path = self.path()
            size = f"{path.stat().st_size:,} bytes" if path.is_file() else "no such file"
            text = f"{path.name}: {size}"
        self.state.value = inert_html(escape(text))
        self.changed()


def upload(function: Callable[..., object], /, **choices: Choice) -> ui.VBox | Markdown:
    """Upload buttons for ``function(fleet, loads, signal, **controls)``, which is given paths.

    Beside each, a path can be typed instead. Once the fleet is there, each cluster has a button for
    a signal file of its own.
    """
    if is_batch():
        return Markdown(IN_BATCH)
    controls = make_controls(function, choices)
    result = Result()
    own: dict[str, Picker] = {}
    own_rows = ui.VBox()
    go = ui.Button(description="Plan", button_style="primary")

    def outdate(change: object = None) -> None:
        result.clear("Press Plan once the files and settings are as you want them.")

    def offer_clusters() -> None:
        outdate()
        if fleet.pending or not fleet.given:
            return
        try:
            names = read_fleet(fleet.path()).clusters
        except CarbonlibError:
            result.show(lambda: render(read_fleet, fleet.path()))
            return
        pickers = {name: own.get(name) or Picker(f"Signal for {name}", outdate) for name in names}
        own.clear()
        own.update(pickers)
        own_rows.children = list(pickers.values())

    def signal_paths() -> Path | dict[str, Path]:
        if not any(picker.given for picker in own.values()):
            return signal.path()
        return {
            name: signal.path() if signal.given and not picker.given else picker.path()
            for name, picker in own.items()
        }

    def call() -> object:
        settings = {name: control.value for name, control in controls.items()}
        return function(fleet.path(), loads.path(), signal_paths(), **settings)

    fleet = Picker("Fleet", offer_clusters)
    loads = Picker("Loads", outdate)
    signal = Picker("Signal for all clusters", outdate)
    for control in controls.values():
        control.observe(outdate, "value")
    go.on_click(lambda clicked: result.show(lambda: render(call)))
    return ui.VBox([ui.VBox([fleet, loads, signal]), own_rows, row(controls.values()), go, result])
