"""A notebook's parameters: their defaults, and the checks on values that replace those."""

import ast
from collections.abc import Container, MutableMapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import cast

from carbonlib.errors import InputError, check_choice

INJECTED = "# Parameters\n"  # how Papermill's own cell begins
BESIDE_NOTEBOOKS = "../figures"

# What the library cannot check, or would find out only deep inside a cell. No number is negative.
COUNTS = ["days", "histories", "history", "jobs_per_hour", "training_days"]
POSITIVE = [*COUNTS, "beta", "betas", "capacity", "ramp", "reserve", "utilisation"]
CHOICES: dict[str, tuple[Container, str]] = {
    "cluster": (["a1", "a2", "b1", "b2"], "one of a1, a2, b1 and b2"),
    "day": (range(15), "a validation day, from 0 to 14"),
    "event_hours": (range(24), "hours from 0 to 23"),
    "sites": (range(1, 5), "from 1 to 4"),
}


def literals(source: str) -> dict[str, object]:
    """The names that a parameters cell sets, with their values. Any other cell gives none."""
    try:
        assignments = [node for node in ast.parse(source).body if isinstance(node, ast.Assign)]
        return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}
    except (ValueError, SyntaxError):
        return {}


def typed(name: str, value: object, default: object) -> object:
    """The value, which may be text, as the kind of literal that the default is."""
    if isinstance(default, str):
        return str(value)
    parsed = value
    if isinstance(value, str):
        with suppress(ValueError, SyntaxError):
            parsed = ast.literal_eval(value.title() if isinstance(default, bool) else value)
    if isinstance(default, list):
        items = list(parsed) if isinstance(parsed, list | tuple) else [parsed]
        alike = [_like(default[0], item) for item in items] if default else items
        if not default or (alike and None not in alike):
            return alike
    elif _like(default, parsed) is not None:
        return _like(default, parsed)
    raise InputError(f"Parameter {name} cannot be {value!r}. Give a value like {default!r}.")


def _like(default: object, value: object) -> object:
    """None if it is of another kind. Any number will do for a float, and a whole one for an int."""
    if type(value) is type(default) or (type(value), type(default)) == (int, float):
        return value
    if type(default) in (int, float) and isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if type(default) is float:
            return number
        return int(number) if number.is_integer() else None
    return None


def check_value(name: str, value: object) -> None:
    for item in value if isinstance(value, list) else [value]:
        wanted = None
        if name in CHOICES and item not in CHOICES[name][0]:
            wanted = CHOICES[name][1]
        elif isinstance(item, Real) and name in POSITIVE and not float(item) > 0:
            wanted = "a number above 0"
        elif isinstance(item, Real) and not 0 <= float(item) < float("inf"):
            wanted = "a number of 0 or more"
        if wanted:
            raise InputError(f"Parameter {name} cannot be {item!r}. Give {wanted}.")


def check_parameters(namespace: MutableMapping[str, object]) -> None:
    """Check a notebook's parameters. Call it with ``globals()``, in the cell that follows them.

    A name that Papermill passes and the notebook lacks is refused, and so is a wrong value. Text is
    turned into the kind of value that the default is. If the notebook is run from outside its own
    folder, the default ``out`` becomes ``figures`` there.
    """
    inputs = cast(list[str], namespace.get("In", []))  # IPython's record of the cells that have run
    cells = [cell for cell in inputs[:-1] if cell]
    given: dict[str, object] = {}
    if cells and cells[-1].startswith(INJECTED):
        given = literals(cells.pop())
    # In JupyterLab, the cell that ran last need not be the parameters.
    defaults = literals(cells[-1]) if cells else {}
    if "out" in defaults:
        for name in given:
            check_choice("parameter", name, defaults)
            namespace[name] = typed(name, given[name], defaults[name])
        for name in defaults:
            check_value(name, namespace[name])
    elsewhere = Path.cwd().name != "notebooks"
    if elsewhere and "out" not in given and namespace.get("out") == BESIDE_NOTEBOOKS:
        namespace["out"] = "figures"
