"""Buttons that bring a user's files to a function, and a link that takes a result back."""

import io
import tempfile
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from html import escape
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import ipywidgets as ui
from IPython.display import HTML, Markdown
from traitlets import Bunch

from carbonlib.errors import CarbonlibError, InputError
from carbonlib.fleets import read_fleet
from carbonlib.text import FilePath
from carbonlib.widgets.answers import message
from carbonlib.widgets.controls import ROW, Choice, make_controls
from carbonlib.widgets.parts import Result, is_batch, leave_still

DOUBLE_CLICK = 1.0  # seconds: its second half is heard as soon as the first is answered
COMING = "uploading…"
LOST = "The file has not arrived. If it is over 10 MiB, type its path, or use 'carbonlib lab'."


class Picker(ui.HBox):
    """The path of one file, which is typed, or else filled in by an upload.

    A server drops a large upload without a word to the kernel. But on each choice the browser also
    blanks the button's ``error``. Linked to the path, that goes out first, as a small message of
    its own, and tells us that the file we hold is no longer the one meant.
    """

    def __init__(self, label: str, changed: Callable[[Bunch], None]) -> None:
        self.label = label
        self.scratch = tempfile.TemporaryDirectory()
        self.state = ui.HTML()
        self.typed = ui.Text(placeholder="or a path on the server", continuous_update=False)
        self.typed.observe(self._describe, "value")
        self.typed.observe(changed, "value")
        super().__init__(layout=ROW)
        self.renew()

    def renew(self, *files: dict) -> None:
        """A fresh button, which counts these files: one whose upload was dropped sends nothing more."""
        self.button = ui.FileUpload(
            description=self.label, value=files, error="armed", layout={"width": "16em"}
        )
        herald = ui.Label("armed", layout={"display": "none"})
        ui.jsdlink((self.button, "error"), (herald, "value"))
        herald.observe(self._announced, "value")
        self.button.observe(self._received, "value")
        self.children = [self.button, self.typed, self.state, herald]

    def path(self) -> Path:
        """From the notebook's folder, or else from the one above, where the README's paths begin."""
        if self.typed.value == COMING:
            raise InputError(f"{self.label}: {LOST}")
        if not (name := self.typed.value.strip().strip('"')):
            raise InputError(f"{self.label}: no file yet. Upload one, or type its path.")
        tried = [folder / Path(name).expanduser() for folder in (Path.cwd(), Path.cwd().parent)]
        for path in filter(Path.is_file, tried):
            return path
        raise InputError(f"{self.label}: no file at {' or '.join(dict.fromkeys(map(str, tried)))}.")

    def _announced(self, change: Bunch) -> None:
        self.typed.value = COMING
        self.renew()

    def _received(self, change: Bunch) -> None:
        path = Path(self.scratch.name, Path(change.new[0].name).name)
        path.write_bytes(change.new[0].content)
        self.typed.value = str(path)
        self.renew({**change.new[0], "content": memoryview(b"")})

    def _describe(self, change: Bunch) -> None:
        try:
            text = f"{self.path().name}: {self.path().stat().st_size:,} bytes"
        except (InputError, OSError) as error:
            text = str(error).removeprefix(f"{self.label}: ")
        self.state.value = message(text)


def upload(function: Callable[..., object], /, **choices: Choice) -> ui.VBox | Markdown:
    """Upload buttons for ``function(fleet, loads, signal, **controls)``, which is given paths.

    Beside each, a path can be typed instead. Once the fleet is there, each cluster has a button for
    a signal file of its own.
    """
    if is_batch():
        return Markdown("*In JupyterLab, buttons here take your own files and plan on them.*")
    leave_still("")
    controls = make_controls(function, choices)
    result = Result(function, "Plan")
    own_rows = ui.VBox()
    ended = 0.0  # when Plan was last answered

    def outdate(change: Bunch) -> None:
        result.dim("Press Plan once the files and settings are as you want them.")

    def offer_clusters(change: Bunch) -> None:
        outdate(change)
        with suppress(CarbonlibError):  # Plan will say what is wrong
            own_rows.children = [picker_for(name) for name in read_fleet(fleet.path()).clusters]

    def call() -> object:
        own = {name: picker_for(name) for name in read_fleet(fleet.path()).clusters}
        given = {name: picker.path() for name, picker in own.items() if picker.typed.value}
        paths = {name: given.get(name) or signal.path() for name in own} if given else signal.path()
        settings = {name: widget.value for name, widget in controls.items()}
        return result.function()(fleet.path(), loads.path(), paths, **settings)

    def pressed(button: ui.Button) -> None:
        nonlocal ended
        is_double_click = result.answer and time.monotonic() - ended < DOUBLE_CLICK
        if not is_double_click:
            result.show(call)
        ended = time.monotonic()

    picker_for = cache(lambda cluster: Picker(f"Signal for {cluster}", outdate))
    fleet = Picker("Fleet", offer_clusters)
    loads = Picker("Loads", outdate)
    signal = Picker("Signal for all clusters", outdate)
    for widget in controls.values():
        widget.observe(outdate, "value")
    result.button.on_click(pressed)
    settings = ui.HBox(list(controls.values()), layout=ROW)
    return ui.VBox([fleet, loads, signal, own_rows, settings, result]).add_class("carbonlib")


def download(folder: FilePath) -> HTML:
    """A link with which the browser saves the files of this folder, as one zip."""
    if is_batch():
        return HTML("<i>In JupyterLab, a link here downloads these files.</i>")
    folder = Path(folder).expanduser()
    packed = io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for file in sorted(filter(Path.is_file, folder.iterdir())):
            archive.writestr(ZipInfo(file.name), file.read_bytes(), ZIP_DEFLATED)
    name = escape(f"{folder.name}.zip")
    address = f"data:application/zip;base64,{b64encode(packed.getvalue()).decode()}"
    return HTML(f'<a download="{name}" href="{address}">Download {name}</a>')
