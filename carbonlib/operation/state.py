"""A controller's whole state, and its file: JSON with one member for each field below."""

import json
import typing
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.text import FilePath, decode, read_bytes
from carbonlib.files.writing import write_files
from carbonlib.model.fleet import Fleet
from carbonlib.operation.loop import Loop

FORMAT_VERSION = 1


@dataclass
class State:
    start: pd.Timestamp
    loop: Loop
    units: list[str] = field(default_factory=lambda: ["", ""])  # of the signal and the price
    count: int = 0  # of jobs so far
    ids: dict[int, Hashable] = field(default_factory=dict)  # of those that wait or run, by number

    @cached_property
    def numbers(self) -> dict[Hashable, int]:
        return {job: number for number, job in self.ids.items()}

    def remember(self, new: Mapping[Hashable, int], ended: np.ndarray) -> None:
        numbers = self.numbers
        for number in ended.tolist():
            del numbers[self.ids.pop(number)]
        numbers.update(new)
        self.ids.update(zip(new.values(), new, strict=True))
        self.count += len(new)


def save_state(state: State, file: FilePath) -> None:
    path, document = Path(file).expanduser(), {"format_version": FORMAT_VERSION, **_encode(state)}
    write_files(path.parent, {path.name: json.dumps(document, allow_nan=False).encode()})


def read_state(file: FilePath) -> State:
    text = decode(read_bytes(file), Path(file).name)
    try:
        document = json.loads(text)
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{file} has format version {version}. Upgrade carbonlib to open it.")
        return _decode(document, State)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{file} is no controller's state, or is damaged: {reason}. Restore it."
        ) from None


def _encode(value: Any) -> Any:
    if isinstance(value, Fleet):
        return value.model_dump_json(exclude_none=True)  # as text, since the order of names matters
    if is_dataclass(value):
        return {member.name: _encode(getattr(value, member.name)) for member in fields(value)}
    if isinstance(value, np.ndarray):
        numbers = np.where(np.isnan(value), None, value).ravel().tolist()  # type: ignore[call-overload]
        return {"type": value.dtype.name, "shape": value.shape, "values": numbers}
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, kind: Any) -> Any:
    if NoneType in (choices := typing.get_args(kind)):
        return None if value is None else _decode(value, choices[0])
    kind = typing.get_origin(kind) or kind
    if kind is Fleet:
        return Fleet(**json.loads(value))
    if is_dataclass(kind):
        return kind(
            **{member.name: _decode(value[member.name], member.type) for member in fields(kind)}
        )  # type: ignore[operator]
    if kind is np.ndarray:
        return np.array(value["values"], float).astype(value["type"]).reshape(value["shape"])
    return kind(value)
