"""The solvers themselves, in a process that can be killed.

Neither stops for Ctrl-C while it orders or factorises a matrix, which can take many seconds. This
module leaves cvxpy out, so that the process starts in a fraction of a second; its results have the
members that cvxpy reads. An idle process is kept for the next solve, and ends with its parent.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

_idle: dict[tuple, list[Any]] = {}  # by the parent's id, as a forked child must not share them


def killable(function: Callable, *arguments: Any, pool: str = "solvers") -> Any:
    """``function(*arguments)``, in a process that any interruption of this call ends."""
    idle = _idle.setdefault((os.getpid(), pool), [])
    process: Any = idle.pop() if idle else None
    if process is None or process.poll() is not None:
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        process = subprocess.Popen(command, -1, None, pipe, pipe, subprocess.DEVNULL, env=env)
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


def linear_cones(equalities: int, inequalities: int) -> list:
    return [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]


def run_clarabel(data: dict[str, Any], options: dict[str, Any]) -> Any:
    settings, size = clarabel.DefaultSettings(), len(data["c"])
    for name, value in {"verbose": False, **options}.items():
        setattr(settings, name, value)
    P = sp.triu(data.get("P", sp.csc_array((size, size))), format="csc")
    raw = clarabel.DefaultSolver(
        P, data["c"], data["A"], data["b"], data["cones"](), settings
    ).solve()
    members = {
        name: getattr(raw, name) for name in ("x", "z", "obj_val", "solve_time", "iterations")
    }
    return SimpleNamespace(status=str(raw.status), **members)


def run_highs(data: dict[str, Any], options: dict[str, Any]) -> Any:
    import highspy

    highs, A, b, c = highspy.Highs(), data["A"].tocsr(), data["b"], data["c"]
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    lower, upper = (
        np.full(len(c), free) if data[side] is None else data[side]
        for side, free in [("lower_bounds", -np.inf), ("upper_bounds", np.inf)]
    )
    highs.addCols(len(c), c, lower, upper, 0, [], [], [])
    least = np.where(np.arange(len(b)) < data["equalities"], b, -np.inf)
    highs.addRows(len(b), least, b, A.nnz, A.indptr, A.indices, A.data)
    highs.run()
    info, found = highs.getInfo(), highs.getSolution()
    return {
        "model_status": highs.getModelStatus().name,
        "solution": SimpleNamespace(col_value=found.col_value, row_dual=found.row_dual),
        "info": SimpleNamespace(**{n: getattr(info, n) for n in dir(info) if n[0] != "_"}),
        "run_time": highs.getRunTime(),
        "dual_ray": (None, None, np.zeros(len(b))),  # we never use the certificate
    }


def _answer(calls: queue.Queue, answers: Any) -> None:
    try:
        while True:
            function, arguments = calls.get()
            pickle.dump(function(*arguments), answers)
            answers.flush()
    finally:
        os._exit(1)


if __name__ == "__main__":
    answers, calls = os.fdopen(os.dup(1), "wb"), queue.Queue[Any]()
    os.dup2(2, 1)  # whatever a solver prints must not mix with the answers
    threading.Thread(target=_answer, args=[calls, answers], daemon=True).start()
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # the parent has gone, or Ctrl-C has reached us too
