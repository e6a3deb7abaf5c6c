"""Sharing solves between the notebooks of one run, so that none is done twice."""

import hashlib
import os
import pickle
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from filelock import FileLock

SHARED_RESULTS = "CARBONLIB_SOLVED"  # names a private scratch folder of the running notebooks

Result = TypeVar("Result")


def once(key: object, compute: Callable[[], Result]) -> Result:
    """``compute()``, unless a process with the same scratch folder has done, or is doing, that key."""
    folder = os.environ.get(SHARED_RESULTS)
    if not (folder and Path(folder).is_dir()):
        return compute()
    file = Path(folder, hashlib.sha256(_as_bytes(key)).hexdigest())
    with FileLock(file.with_suffix(".lock")):
        if not file.exists():
            file.with_suffix(".new").write_bytes(pickle.dumps(compute()))
            file.with_suffix(".new").replace(file)
        return pickle.loads(file.read_bytes())


def _as_bytes(key: object) -> bytes:
    """The same for equal values, however they lie in memory."""
    if isinstance(key, np.ndarray):
        return repr(key.shape).encode() + key.astype(float).tobytes()
    if is_dataclass(key):
        key = list(vars(key).values())
    if isinstance(key, list | tuple):
        return b"(" + b",".join(map(_as_bytes, key)) + b")"
    return repr(key).encode()
