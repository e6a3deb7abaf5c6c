"""What a command's arguments name, other than layouts: further signals, and a user's policy."""

import runpy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from carbonlib.errors import InputError, check_choice
from carbonops.cli.flags import pairs


def files_by_measure(texts: list[str]) -> dict[str, list[str]]:
    """From the values of --score-on."""
    files: dict[str, list[str]] = {}
    for name, file in pairs(texts, "NAME=FILE, such as marginal=moer.csv"):
        files.setdefault(name, []).append(file)
    return files


def policy_in(argument: str) -> Any:
    """What FILE.py:NAME names. The file is run as a module, and may import those beside it."""
    file, colon, name = argument.rpartition(":")
    path = Path(file).expanduser()
    if not (colon and name.isidentifier()):
        raise InputError(f"{argument!r} names no policy. Write FILE.py:NAME, such as mine.py:rule.")
    if not path.is_file():
        raise InputError(f"There is no file {path.absolute()}. Check the path.")
    sys.path.append(str(path.resolve().parent))
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"Running {file} raised {type(error).__name__}: {error}") from error
    check_choice(f"name in {file}", name, [known for known in names if not known.startswith("__")])
    if not (callable(names[name]) or isinstance(names[name], Mapping)):
        raise InputError(f"{name} in {file} is no policy. Name a function, or {{label: policy}}.")
    return names[name]
