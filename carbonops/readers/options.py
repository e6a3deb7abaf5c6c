"""The choices that settle what a file leaves open."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pandas.api.types import is_bool, is_list_like, is_number

from carbonlib.errors import InputError, check_choice, switch
from carbonops.readers.names import time_span
from carbonops.readers.zones import zone_named

Rows = Mapping[str, object]  # {column: a label, or a list of labels}
SWITCHES = ["fill_gaps", "zero_gaps", "extend"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """See ``read_loads`` and ``read_signal``."""

    timezone: str | None = None
    fill_gaps: bool = False
    zero_gaps: bool = False
    date_order: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    step: str | None = None
    columns: Mapping[str, str] | None = None
    rows: Rows | None = None
    classes: Mapping[str, str] | None = None
    since: object = None
    until: object = None
    runtime_unit: str | None = None
    limit_unit: str | None = None
    unit: str | None = None
    prefer: Collection[str] = ()
    locations: Mapping[str, str] = field(default_factory=dict)
    extend: bool = False
    input: str = "loads"  # which of a command's inputs this is, for naming its flags
    borrowed: bool = False  # made for another file, so they need not all apply to this one

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        for name in SWITCHES:
            switch(name, getattr(self, name))
        check_choice("date order", self.date_order or "dmy", ["dmy", "mdy"])
        check_choice("meaning of stamps", self.stamps or "start", ["start", "end"])
        check_choice("decimal mark", self.decimal or ".", ".,")
        if self.step is not None and self.step_hours is None:
            raise InputError(f"Unknown step {self.step!r}. Give one like 30min, 1h, s or ms.")

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **others: Any) -> Self:
        """From the ``locals()`` of a public reader, whose keywords are named as these fields are."""
        given = {name: arguments[name] for name in arguments.keys() - {"source", "fleet"}}
        given |= {name: _as_text(given[name]) for name in given if name not in SWITCHES}
        return cls(**given | others)

    @property
    def step_hours(self) -> float | None:
        return time_span(str(self.step)) if self.step else None

    def refuse(self, name: str, reason: str) -> None:
        """Stop if this option was given for a file that it does not apply to."""
        if getattr(self, name) and not self.borrowed:
            raise InputError(f"{reason}. Leave {name!r} out.")

    def typed(self, name: str, value: str) -> str:
        """An option for this input, as it is typed in a shell."""
        if self.input == "signal" and name in ("location", "unit"):
            return f"--{name} {shlex.quote(value)}"
        return f"--{self.input}-{name} {shlex.quote(value)}"

    def flag(self, name: str, value: str) -> str:
        """The same with its keyword in Python, as a message recommends it."""
        keyword = {"column": "columns", "location": "locations"}.get(name, name)
        return f"{self.typed(name, value)} ({keyword}=)"


def _as_text(given: Any) -> Any:
    """Numbers as a file has them, also in a mapping or a list: 2, 2.0 and numpy's 2 are all "2"."""
    if isinstance(given, Mapping):
        return {_as_text(key): _as_text(value) for key, value in given.items()}
    if is_list_like(given):
        return [_as_text(item) for item in given]
    if is_number(given) and not is_bool(given):
        return str(int(given) if given % 1 == 0 else given)
    return given
