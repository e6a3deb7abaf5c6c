"""Telling the user things: notices (the ``carbonlib`` logger) and progress (standard error)."""

import itertools
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any
from uuid import uuid4

from tqdm import tqdm

ROUTINE = "Read "  # how a file was understood, so that the user can catch what we cannot
logger = logging.getLogger("carbonlib")
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


def notify(message: str) -> None:
    """Report a choice made on the user's behalf, or a result that may surprise them."""
    said = any(message in notes for notes in _collectors.get())
    if not (_quiet.get() or said):
        logger.warning("%s%s", "" if message.startswith(ROUTINE) else "Note: ", message)
    for notes in _collectors.get():
        notes.append(message)


def in_order(notes: Iterable[str]) -> tuple[str, ...]:
    """Each once, and the routine reports last."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: note.startswith(ROUTINE)))


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep the notices given inside the block, so that a result can carry them."""
    notes: list[str] = []
    token = _collectors.set((*_collectors.get(), notes))
    try:
        yield notes
    finally:
        _collectors.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Print no notices or progress: for the many inner solves of a sweep or a backtest."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


class _NotebookLine:
    """What a bar writes over, and leaves empty. A widget would be an error in the saved notebook."""

    def __init__(self, shell: Any) -> None:
        self.publish = partial(shell.display_pub.publish, transient={"display_id": uuid4().hex})
        self.is_shown = False

    def write(self, text: str) -> None:
        if self.is_shown or text.strip():
            self.publish({"text/plain": text.strip()}, update=self.is_shown)
            self.is_shown = True

    def flush(self) -> None:
        pass


def progress(label: str, **options: object) -> tqdm:
    """A bar that appears once the work has taken a few seconds. TQDM_DISABLE=1 hides it."""
    options["disable"] = _quiet.get() or bool(os.environ.get("TQDM_DISABLE"))
    ipython = sys.modules.get("IPython")  # loaded already in a notebook, and needless elsewhere
    shell = ipython and ipython.get_ipython()
    if hasattr(shell, "kernel"):
        options |= {"file": _NotebookLine(shell), "position": 0, "ascii": False}
    interval = 0.5 if sys.stderr.isatty() or "file" in options else 5  # spare log files
    return tqdm(desc=label, leave=False, delay=4, mininterval=interval, miniters=0, **options)


@contextmanager
def ticking(tick: Callable[[int], object]) -> Iterator[None]:
    """Call ``tick(seconds)`` each second, during a call that cannot report its own progress."""
    done = threading.Event()

    def count() -> None:
        for seconds in itertools.count(1):
            if done.wait(1):
                return
            tick(seconds)

    clock = threading.Thread(target=count, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
