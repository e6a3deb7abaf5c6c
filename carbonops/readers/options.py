"""The choices that settle what a file leaves open."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from carbonlib.errors import InputError, check_choice
from carbonops.readers.names import time_span
from carbonops.readers.zones import zone_named

Rows = Mapping[str, object]  # {column: a label, or a list of labels}


@dataclass(frozen=True, kw_only=True)
class Options:
    """See ``read_loads`` and ``read_signal``."""

    timezone: str | None = None
    fill_gaps: bool = False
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
    unit: str | None = None
    prefer: Collection[str] = ()
    locations: Mapping[str, str] = field(default_factory=dict)
    extend: bool = False
    input: str = "loads"  # which of a command's inputs this is, for naming its flags
    borrowed: bool = False  # made for another file, so they need not all apply to this one

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        check_choice("date order", self.date_order or "dmy", ["dmy", "mdy"])
        check_choice("meaning of stamps", self.stamps or "start", ["start", "end"])
        check_choice("decimal mark", self.decimal or ".", ".,")
        if self.step is not None and self.step_hours is None:
            raise InputError(f"Unknown step {self.step!r}. Give one like 30min, 1h, s or ms.")

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **others: Any) -> Self:
        """From the ``locals()`` of a public reader, whose keywords are named as these fields are."""
        given = {name: arguments[name] for name in arguments.keys() - {"source", "fleet"}}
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
