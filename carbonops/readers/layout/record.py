"""The layout of a file: all that a reader is told. This imports nothing heavy, for ``--help``.

Each field is a keyword of the readers, and a flag of the commands and of notebook 11.
"""

import inspect
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple, Self, TypeVar

from carbonlib.errors import InputError, check_choice, switch

TIME_UNITS = ["s", "min", "h", "ms", "us"]
MEASURES = ["life-cycle", "direct", "actual", "forecast"]
GUARDS = ["totals", "counters", "markers"]

Reader = TypeVar("Reader", bound=Callable)


class Option(NamedTuple):
    kind: type  # bool, str, list or dict
    flag: str  # in which * stands for the input: loads, signal, price or score
    takes: str | list[str]  # the form of its value, or its choices
    help: str
    only: str = ""  # "loads" or "signal", if it is not for both

    def flag_for(self, input: str) -> str:
        """A signal's own flags go without its name: --unit, but --price-unit."""
        return "--" + self.flag.replace("*-", "" if self.only == input else f"{input}-")


def option(*facts: Any, only: str = "") -> Any:
    declared = Option._make([*facts, only])
    return field(default_factory=declared.kind, metadata={"option": declared})


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What is empty is open. The user fills a layout first, then a known export, then the headers."""

    columns: dict[str, str] = option(dict, "*-column", "ROLE=NAME", "the column that has a role")
    rows: dict[str, Any] = option(dict, "*-rows", "COLUMN=LABEL", "read only these rows")
    without: list[str] = option(list, "*-without", "NAME", "leave out this column or series")
    timezone: str = option(str, "*-timezone", "ZONE", "of stamps for which the file names none")
    stamps: str = option(str, "*-stamps", ["start", "end"], "which end of its step a time is")
    step: str = option(str, "*-step", "STEP", "what 1 is in a counted time, such as s or 30min")
    date_order: str = option(str, "date-order", ["dmy", "mdy"], "for dates such as 01/02/2024")
    decimal: str = option(str, "decimal", [".", ","], "the mark, for numbers such as 1,234")
    fill_gaps: bool = option(bool, "fill-gaps", "", "interpolate missing hours")
    accept: list[str] = option(list, "*-accept", GUARDS, "what only looks like these is meant")

    classes: dict[str, str] = option(dict, "class", "LABEL=CLASS", "* is any text", only="loads")
    zero_gaps: bool = option(bool, "zero-gaps", "", "a missing reading is no load", only="loads")
    since: str = option(str, "since", "TIME", "use the loads from this time on", only="loads")
    until: str = option(str, "until", "TIME", "use the loads before this time", only="loads")
    runtime_unit: str = option(str, "runtime-unit", TIME_UNITS, "of bare runtimes", only="loads")
    limit_unit: str = option(str, "limit-unit", TIME_UNITS, "of bare time limits", only="loads")

    unit: str = option(str, "*-unit", "UNIT", "if the file names none, as g/kWh", only="signal")
    prefer: list[str] = option(list, "prefer", MEASURES, "the measure to read", only="signal")
    locations: dict[str, str] = option(
        dict, "*-location", "CLUSTER=NAME", "a cluster's column, or its rows' label", only="signal"
    )
    extend: bool = option(
        bool, "extend-signal", "", "repeat the last day of a signal that ends early", only="signal"
    )

    input: str = "loads"  # which of a command's inputs this is, for naming its flags
    borrowed: bool = False  # made for another file, so it need not all apply to this one

    @classmethod
    def of(cls, input: str, keywords: Mapping[str, Any]) -> Self:
        """From the keywords of a reader."""
        checked = {}
        for name, value in keywords.items():
            check_choice("option", name, options_of(input))
            if value is not None:
                checked[name] = _checked(name, value)
        return cls(**checked, input=input)

    def refuse(self, name: str, reason: str) -> None:
        """Stop if this option was given for a file that it does not apply to."""
        if getattr(self, name) and not self.borrowed:
            raise InputError(f"{reason}. Leave {name!r} out.")

    def typed(self, name: str, value: str) -> str:
        """An option for this input, as it is typed in a shell."""
        return f"{OPTIONS[name].flag_for(self.input)} {shlex.quote(value)}"

    def flag(self, name: str, value: str) -> str:
        """The same with its keyword in Python, as a message recommends it."""
        return f"{self.typed(name, value)} ({name}=)"


OPTIONS: dict[str, Option] = {
    one.name: one.metadata["option"] for one in fields(Layout) if one.metadata
}


def options_of(input: str) -> dict[str, Option]:
    kind = "loads" if input == "loads" else "signal"
    return {name: one for name, one in OPTIONS.items() if one.only in ("", kind)}


def told(input: str) -> Callable[[Reader], Reader]:
    """A decorator that shows a reader's ``**options`` by name, in its signature and its docstring."""

    def shown(reader: Reader) -> Reader:
        signature = inspect.signature(reader)
        *parameters, _ = signature.parameters.values()
        lines = [inspect.cleandoc(reader.__doc__ or ""), "", "Options (see docs/formats.md):"]
        for name, one in options_of(input).items():
            default = {bool: False, list: ()}.get(one.kind)
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            )
            form = f"{{{one.takes}}}".replace("=", ": ") if one.kind is dict else one.takes
            lines.append(f"    {name}={form or True}: {one.help}")
        vars(reader)["__signature__"] = signature.replace(parameters=parameters)
        reader.__doc__ = "\n".join(lines)
        return reader

    return shown


def _checked(name: str, value: Any) -> Any:
    declared = OPTIONS[name]
    if declared.kind is bool:
        return switch(name, value)
    value = _as_text(value)
    if declared.kind is list and isinstance(value, str):
        value = [value]
    if not isinstance(value, declared.kind):
        raise InputError(f"{name} is {value!r:.40}. Give a {declared.kind.__name__}.")
    if isinstance(declared.takes, list) and value:
        for word in value if isinstance(value, list) else [value]:
            check_choice(f"value of {name}:", word, declared.takes)
    return value


def _as_text(given: Any) -> Any:
    """Values as a file has them, also in a mapping or a list: 2, 2.0 and numpy's 2 are all "2"."""
    if isinstance(given, Mapping):
        return {_as_text(key): _as_text(value) for key, value in given.items()}
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [_as_text(item) for item in given]
    text = str(given)
    return text.removesuffix(".0") if isinstance(given, Real) else text
