"""What a command's arguments name, other than layouts: signals, and a user's policy."""

import runpy
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from carbonlib.errors import InputError, check_choice
from carbonlib.model import Fleet
from carbonops.cli.flags import layout_for, pairs
from carbonops.readers.clock.utc import read_start
from carbonops.readers.signal.reading import signal_from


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


def planning_arguments(arguments: Namespace, fleet: Fleet) -> dict:
    """The arguments that planning and backtesting have in common."""
    of_price = [value for key, value in vars(arguments).items() if key.startswith("price_")]
    if any(of_price) and not arguments.price:
        raise InputError("Options are given for a price, but no price. Add --price FILE.")
    signal = signal_from(arguments.signal, fleet, layout_for("signal", arguments))
    price = None
    if arguments.price:
        price = signal_from(arguments.price, fleet, layout_for("price", arguments))
    as_typed = ["beta", "epsilon", "uncertainty", "solver", "time_limit", "workers"]
    start = read_start(arguments.start, layout_for("start", arguments))
    return {"signal": signal, "price": price, "start": start} | {
        name: vars(arguments)[name] for name in as_typed
    }
