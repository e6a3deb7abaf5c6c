"""Keeping a backtest's state after each day, so that a killed run goes on where it stopped."""

import hashlib
import pickle
from pathlib import Path

import joblib

from carbonlib.notices import notify
from carbonlib.text import FilePath
from carbonlib.writing import PACKAGE, write_files

PACKAGES = [PACKAGE, Path(__file__).parents[1]]


class Checkpoints:
    """One pickle per day, named by a hash of every input and of both packages' code."""

    def __init__(self, folder: FilePath, inputs: object) -> None:
        sources = [path for package in PACKAGES for path in sorted(package.rglob("*.py"))]
        code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        self.folder = Path(folder)
        self.key = joblib.hash((inputs, code))

    def load(self) -> tuple[list, list]:
        """The worlds after the last saved day, and each day's traces. Both are empty at first."""
        try:
            days, worlds = pickle.loads(self._file("state").read_bytes())
            traces = [pickle.loads(self._file(day).read_bytes()) for day in range(days)]
        except FileNotFoundError:
            return [], []
        except Exception:  # unpickling damaged bytes can raise anything
            notify(f"The checkpoint in {self.folder} is damaged, so the run starts again.")
            return [], []
        notify(f"Resuming from a checkpoint, with {days} days done.")
        return worlds, traces

    def save(self, day: int, worlds: list, traces: list) -> None:
        """``day`` counts from the first of the warm-up."""
        files = {
            self._file(day).name: pickle.dumps(traces),
            self._file("state").name: pickle.dumps((day + 1, worlds)),
        }
        write_files(self.folder, files)

    def _file(self, part: int | str) -> Path:
        return self.folder / f"{self.key}-{part}.pickle"
