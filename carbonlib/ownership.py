"""Which files may be replaced: those that the same kind of save wrote, and that nobody has changed.

A file that we write gets a mark: an empty file .carbonlib/NAME.KIND.DIGEST.v1 beside it. The kind
says what saved it, the digest what it held, and v1 is the format of the mark. One mark for each
file lets several processes save into one folder.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

MARKS = ".carbonlib"

_inputs: set[Path] = set()  # the files that this process has read as a user's input


def note_input(file: Path) -> None:
    _inputs.add(file.resolve())


@dataclass(frozen=True)
class Kind:
    """What saves a file.

    Attributes:
        name: Goes into the marks. Without one, no marks are left.
        recognises: Whether a file without a mark, given with its content, is of this kind.
        spares_inputs: Whether a file of this kind is kept, once it has been read as an input.
    """

    name: str = ""
    recognises: Callable[[Path, bytes], bool] = lambda file, content: False
    spares_inputs: bool = True

    def mark(self, file: Path, content: bytes) -> Path:
        digest = hashlib.sha256(content).hexdigest()[:16]
        return file.parent / MARKS / f"{file.name}.{self.name}.{digest}.v1"

    def objection(self, file: Path, new: bytes | None = None) -> str:
        """Why the file must not be deleted, or replaced by the ``new`` content; empty if it may."""
        if not os.path.lexists(file):
            return ""
        if not file.is_file():
            return "is not a file"
        content = file.read_bytes()
        if content == new or not content:  # nothing would be lost
            return ""
        if self.spares_inputs and file.resolve() in _inputs:
            return "was read as an input"
        if self.mark(file, content).exists():
            return ""
        kinds = {kind_in(mark) for mark in marks_of(file)}
        if self.name in kinds:
            return "has been changed since carbonlib wrote it"
        if kinds:
            return f"is the result of another kind of run ({min(kinds)})"
        is_ours = self.recognises(file, content)
        return "" if is_ours else "was changed, or was not written by this kind of run"


def marks_of(file: Path) -> list[Path]:
    marks = (file.parent / MARKS).glob("*.*.*.v1")
    return [mark for mark in marks if mark.name.rsplit(".", 3)[0] == file.name]


def kind_in(mark: Path) -> str:
    return mark.name.rsplit(".", 3)[1]


def is_stored(content: bytes, *members: str) -> bool:
    """Whether this is JSON in a format of ours that has one of these members."""
    with suppress(ValueError, AttributeError):
        keys = json.loads(content).keys()
        return "format_version" in keys and not keys.isdisjoint(members)
    return False
