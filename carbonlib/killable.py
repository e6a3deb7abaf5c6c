"""Calling a function in a child process, so that Ctrl-C can end it at once.

An idle process is kept for the next call, and ends with its parent. This module imports only the
standard library, so that the process starts in a fraction of a second.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import BinaryIO, TypeVar

Result = TypeVar("Result")
Call = tuple[Callable[..., object], tuple[object, ...]]  # a function and its arguments

# By the parent's process id, as a forked child must not share them, and by the name of a pool.
_idle: dict[tuple[int, str], list[subprocess.Popen[bytes]]] = {}


def killable(function: Callable[..., Result], *arguments: object, pool: str = "solvers") -> Result:
    """``function(*arguments)``, in a process that any interruption of this call ends."""
    idle = _idle.setdefault((os.getpid(), pool), [])
    process = idle.pop() if idle else _start()
    if process.poll() is not None:
        process = _start()
    assert process.stdin and process.stdout
    try:
        pickle.dump((function, arguments), process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        result = pickle.load(process.stdout)
    except BaseException:
        process.kill()
        process.communicate()
        raise
    idle.append(process)
    return result


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )


def _serve() -> None:
    """The child. Its main thread only listens, and so notices at once that the parent has gone."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a function prints must not mix with the answers
    calls: SimpleQueue[Call] = SimpleQueue()
    threading.Thread(target=_answer, args=[calls, answers], daemon=True).start()
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent has gone, or Ctrl-C has reached us too


def _answer(calls: SimpleQueue[Call], answers: BinaryIO) -> None:
    try:
        while True:
            function, arguments = calls.get()
            pickle.dump(function(*arguments), answers)
            answers.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve()
