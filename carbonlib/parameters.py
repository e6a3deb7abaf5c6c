"""A notebook's parameters: their defaults, and the checks on values that replace those."""

import ast
import os
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

from pydantic import TypeAdapter, conlist

from carbonlib.errors import InputError, check_choice, is_word
from carbonlib.variants import changed, folder_for, notebooks, own_metadata

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionResult, InteractiveShell

INJECTED = "# Parameters\n"  # how Papermill's own cell begins
PAPERMILLS_OWN = ["PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"]
BESIDE_NOTEBOOKS = "../figures"

# What the library cannot check, or would find out only deep inside a cell. No number is negative.
COUNTS = ["days", "histories", "history", "jobs_per_hour", "training_days"]
POSITIVE = [*COUNTS, "beta", "betas", "capacity", "ramp", "reserve", "unit"]
RULES: dict[str, tuple[Callable, str]] = {
    **dict.fromkeys(POSITIVE, (lambda item: item != 0, "a number above 0")),
    "cluster": (lambda item: item in ("a1", "a2", "b1", "b2"), "one of a1, a2, b1 and b2"),
    "day": (lambda item: item in range(15), "a validation day, from 0 to 14"),
    "event_hours": (lambda item: item in range(24), "hours from 0 to 23"),
    "sites": (lambda item: item in range(1, 5), "from 1 to 4"),
    "utilisation": (lambda item: 0 < item <= 1, "a share above 0 and up to 1, as 0.8 for 80%"),
}


def literals(source: str) -> dict[str, object]:
    """The names that a parameters cell sets, with their values. Any other cell gives none."""
    try:
        assignments = [node for node in ast.parse(source).body if isinstance(node, ast.Assign)]
        return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}
    except (ValueError, SyntaxError):
        return {}


def typed(name: str, value: object, default: object) -> object:
    """The value, which may be text, as the kind of literal that the default is. None is the default."""
    if value is None or is_word(value, "None"):
        return default
    if isinstance(default, str):
        return str(value)
    parsed = value
    with suppress(ValueError, SyntaxError):
        parsed = ast.literal_eval(value) if isinstance(value, str) else value
    kind: type = type(default)
    if isinstance(default, list):
        parsed = parsed if isinstance(parsed, list | tuple) else [parsed]
        kind = conlist(type(default[0]), min_length=1) if default else list
    with suppress(ValueError):
        return TypeAdapter(kind).validate_python(parsed, strict=isinstance(parsed, bool))
    raise InputError(f"Parameter {name} cannot be {value!r}. Give a value like {default!r}.")


def checked(name: str, value: object) -> object:
    is_right, wanted = RULES.get(name, (lambda item: True, "a number of 0 or more"))
    for item in value if isinstance(value, list) else [value]:
        if (isinstance(item, int | float) and not 0 <= item < float("inf")) or not is_right(item):
            raise InputError(f"Parameter {name} cannot be {item!r}. Give {wanted}.")
    return value


def check_parameters(namespace: MutableMapping[str, object]) -> None:
    """Check a notebook's parameters. Call it with ``globals()``, in the cell that follows them.

    A name that Papermill passes and the notebook lacks is refused, and so is a wrong value. Text is
    turned into the kind of value that the default is. If the notebook is run from outside its own
    folder, the default ``out`` becomes ``figures`` there. If ``out`` is for the figures of other
    parameters, it becomes a folder inside that.
    """
    inputs = cast(list[str], namespace.get("In", []))  # IPython's record of the cells that have run
    cells = [cell for cell in inputs[:-1] if cell]
    given = literals(cells.pop()) if cells and cells[-1].startswith(INJECTED) else {}
    # In JupyterLab, the cell that ran last need not be the parameters.
    defaults = next((names for names in map(literals, reversed(cells)) if "out" in names), {})
    given = {name: value for name, value in given.items() if name not in PAPERMILLS_OWN}
    for name in given if defaults else ():
        check_choice("parameter", name, defaults)
        namespace[name] = typed(name, given[name], defaults[name])
    for name in defaults:
        checked(name, namespace[name])
    elsewhere = Path.cwd().name != "notebooks"
    if elsewhere and given.get("out") is None and namespace.get("out") == BESIDE_NOTEBOOKS:
        namespace["out"] = "figures"
    if defaults and not os.environ.get("CARBONLIB_BATCH"):  # which has chosen the folder already
        _choose_folder(namespace, defaults)
        if "get_ipython" in namespace:
            _follow_edits(cast(Callable, namespace["get_ipython"])())


def _choose_folder(namespace: MutableMapping[str, object], defaults: dict[str, object]) -> None:
    """An edited cell no longer has the published values, so those are looked up by their names."""
    values = {name: namespace[name] for name in defaults}
    published = [own_metadata(path).get("parameters", {}) for path in notebooks()]
    alike = [one for one in published if one.keys() == values.keys() - {"out"}]
    changes = min((changed(values, usual) for usual in alike or [defaults]), key=len)
    folder = folder_for(str(namespace["out"]), changes)
    if folder != Path(str(namespace["out"])).expanduser():
        namespace["out"] = str(folder)


@cache
def _follow_edits(shell: "InteractiveShell") -> None:
    """Running the parameters' cell again resets ``out``, and the cell that checks may be skipped."""

    def after_cell(result: "ExecutionResult | None") -> None:
        names = literals(result.info.raw_cell if result and result.info else "")
        if "out" in names and len(names) > 1:
            _choose_folder(shell.user_ns, names)

    shell.events.register("post_run_cell", after_cell)
