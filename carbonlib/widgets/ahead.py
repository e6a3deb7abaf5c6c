"""Working out a panel's next answers, in processes that yield to all others."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from copy import copy
from functools import cache, partial
from types import ModuleType

import cloudpickle
import matplotlib
import psutil

from carbonlib.allowance import spare_workers
from carbonlib.processes import in_processes
from carbonlib.widgets.answers import Answer, is_users

Values = tuple[tuple[str, object], ...]  # a function's arguments, by name

MOST_PROCESSES = 4
LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)  # Windows has the first

waiting: list[Callable] = []  # the steps that have not begun


@cache
def _threads() -> ThreadPoolExecutor | None:
    """Each waits for a process. None if there is no memory for one."""
    count = min(spare_workers(), MOST_PROCESSES)
    return ThreadPoolExecutor(count) if count else None


def work_ahead(function: Callable, steps: list[Values], answers: dict[Values, Answer]) -> None:
    """Add these steps to the answers. One that is under way, or cannot be sent, is empty."""

    def send(values: Values) -> None:
        answer = answers[values] = copy(empty)
        (filled,) = in_processes(partial(_run, answer, task), [values])
        vars(answer).update(vars(filled))

    threads = _threads()
    if threads is None:
        return
    empty = Answer()
    look = {name: value for name, value in matplotlib.rcParams.items() if name != "backend"}
    with suppress(Exception), ExitStack() as stack:
        for module in _users_modules():  # sent whole, as a cell may have changed or reloaded it
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        task = cloudpickle.dumps((function, look))
        for values in steps:
            waiting.append(partial(send, values))
            threads.submit(lambda: waiting.pop(0)())


def _users_modules() -> Iterator[ModuleType]:
    for module in list(sys.modules.values()):
        file = str(getattr(getattr(module, "__spec__", None), "origin", ""))
        if file.endswith(".py") and is_users(file):
            yield module


def _run(answer: Answer, task: bytes, values: Values) -> Answer:
    with suppress(psutil.AccessDenied):
        psutil.Process().nice(LOWEST_PRIORITY)
    for module in _users_modules():  # that an earlier step imported
        sys.modules.pop(module.__name__, None)
    function, look = cloudpickle.loads(task)
    matplotlib.rcParams.update(look)
    return answer.work_out(partial(function, **dict(values)))
