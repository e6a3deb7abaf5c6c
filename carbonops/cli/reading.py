"""From a command's flags to its inputs, and the options with which each is read."""

import runpy
import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from carbonlib.errors import InputError, check_choice
from carbonlib.model.fleet import Fleet
from carbonops.readers.options import Options
from carbonops.readers.signal.reading import cluster_pairs


def options_for(name: str, arguments: Namespace, fleet: Fleet) -> Options:
    """``name`` is "loads", "signal", "price" or "score"."""
    flags = vars(arguments)
    rows: dict[str, list[str]] = {}
    for column, label in _pairs(flags[f"{name}_rows"], "COLUMN=LABEL"):
        rows.setdefault(column, []).append(label)
    options = Options(
        input=name,
        timezone=flags[f"{name}_timezone"] or arguments.timezone,
        fill_gaps=arguments.fill_gaps,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        stamps=flags[f"{name}_stamps"],
        step=flags[f"{name}_step"],
        columns=dict(_pairs(flags[f"{name}_column"], "ROLE=NAME")),
        rows=rows,
    )
    if name == "loads":
        return replace(
            options,
            classes=dict(_pairs(arguments.classes, "LABEL=CLASS", at_last_sign=True)),
            since=arguments.since,
            until=arguments.until,
            runtime_unit=arguments.runtime_unit,
            limit_unit=arguments.limit_unit,
            zero_gaps=arguments.zero_gaps,
        )
    prefix = "" if name == "signal" else f"{name}_"
    return replace(
        options,
        unit=flags[f"{prefix}unit"],
        prefer=arguments.prefer if name == "signal" else (),
        locations=cluster_pairs(flags[f"{prefix}location"], fleet),
        extend=arguments.extend_signal,
    )


def _pairs(texts: list[str], form: str, at_last_sign: bool = False) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        left, sign, right = text.rpartition("=") if at_last_sign else text.partition("=")
        if not sign:
            raise InputError(f"{text!r} has no equals sign. Write {form}.")
        pairs.append((left, right))
    return pairs


def files_by_measure(texts: list[str]) -> dict[str, list[str]]:
    """From the values of --score-on."""
    files: dict[str, list[str]] = {}
    for name, file in _pairs(texts, "NAME=FILE, such as marginal=moer.csv"):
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
