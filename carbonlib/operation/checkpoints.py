"""Keeping a backtest's state after each day, so that a killed run goes on where it stopped."""

import hashlib
import pickle
from pathlib import Path
from typing import Any

import joblib

from carbonlib.files.text import FilePath
from carbonlib.files.writing import write_files
from carbonlib.notices import notify


class Checkpoints:
    """One pickle per day, named by a hash of every input and of this package's code."""

    def __init__(self, folder: FilePath, inputs: object) -> None:
        sources = sorted(Path(__file__).parents[1].rglob("*.py"))
        code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
        self.folder, self.key = Path(folder), joblib.hash((inputs, code))

    def load(self) -> tuple[Any, list]:
        """The policies after the last saved day, and each day's traces; (None, []) at first."""
        try:
            days, policies = pickle.loads(self._file("state").read_bytes())
            traces = [pickle.loads(self._file(day).read_bytes()) for day in range(days)]
        except FileNotFoundError:
            return None, []
        except Exception:  # unpickling damaged bytes can raise anything
            notify(f"The checkpoint in {self.folder} is damaged, so the run starts again.")
            return None, []
        notify(f"Resuming from a checkpoint, with {days} days done.")
        return policies, traces

    def save(self, policies: Any, traces: list) -> None:
        states = {str(len(traces) - 1): traces[-1], "state": (len(traces), policies)}
        write_files(self.folder, {self._file(k).name: pickle.dumps(v) for k, v in states.items()})

    def _file(self, part: int | str) -> Path:
        return self.folder / f"{self.key}-{part}.pickle"
