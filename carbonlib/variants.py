"""A folder of figures is for one set of parameters, and one named figures is for the paper's."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from carbonlib.notices import notify
from carbonlib.text import FilePath, stored
from carbonlib.writing import NOTEBOOKS, write_files

FORMAT_VERSION = 1
RECORD = "parameters.json"  # in a folder whose figures were not drawn with the published ones
LONGEST_NAME = 60


def notebooks() -> list[Path]:
    return sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))


def own_metadata(notebook: Path) -> dict[str, Any]:
    """Its ``seconds``; and the ``parameters`` that it came with, which outlast an edit of the cell."""
    return json.loads(notebook.read_bytes())["metadata"].get("carbonlib", {})


def changed(values: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, object]:
    """Those that differ, as text."""
    return {
        name: str(value)
        for name, value in values.items()
        if name != "out" and not np.array_equal(value, usual.get(name, ()))
    }


def folder_for(out: FilePath, changes: Mapping[str, object]) -> Path:
    """``out``, unless it is for other parameters; or else a folder in it that is named for these."""
    folder = Path(out).expanduser()
    taken_by = _drawn_with(folder)
    if taken_by is not None and taken_by != changes:
        notify(
            f"{out} is for other parameters, so these figures go to its folder {_name(changes)}."
        )
        return folder_for(folder / _name(changes), changes)
    if changes and taken_by is None:
        record = {"format_version": FORMAT_VERSION, "changed": changes}
        write_files(folder, {RECORD: json.dumps(record, indent=2).encode()})
    return folder


def _drawn_with(folder: Path) -> dict[str, object] | None:
    """None for a folder that is free."""
    if (folder / RECORD).exists():
        with stored(folder / RECORD, "record of parameters", newest=FORMAT_VERSION) as record:
            return record["changed"]
    is_in_use = any(folder.glob("*.png")) or (folder / "own_fleet").exists()
    return {} if is_in_use or folder.resolve().name == "figures" else None


def _name(changes: Mapping[str, object]) -> str:
    text = ",".join(f"{name}={value}" for name, value in sorted(changes.items())) or "defaults"
    plain = re.sub(r"[^\w.,=-]+", "_", text, flags=re.ASCII)[:LONGEST_NAME]
    return text if plain == text else f"{plain}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
