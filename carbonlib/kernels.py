"""The kernel in which a worker process runs its notebooks.

Starting one and importing the library take as long as a short notebook does. So a worker keeps its
kernel, and empties the namespace between notebooks. The kernel ends with the worker.
"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from carbonlib.solved import SHARED_RESULTS
from carbonlib.writing import write_files

if TYPE_CHECKING:
    from jupyter_client import AsyncKernelManager

_kept: list["AsyncKernelManager"] = []


def blank_kernel(scratch: Path, cores: int) -> "AsyncKernelManager":
    """The manager of a kernel with no variables. nbclient starts it if it is new."""
    if not _kept:
        _kept.append(_own_kernel(scratch, cores))
        return _kept[0]
    client = _kept[0].blocking_client()
    client.start_channels()
    try:
        client.execute("get_ipython().reset()", silent=True, reply=True, timeout=60)
    finally:
        client.stop_channels()
    return _kept[0]


def drop_kernel() -> None:
    """For one that is stuck or dead."""
    from jupyter_core.utils import run_sync

    manager = _kept.pop()
    if manager.has_kernel:
        run_sync(manager.shutdown_kernel)(now=True)


def _own_kernel(scratch: Path, cores: int) -> "AsyncKernelManager":
    """One of this interpreter, whatever kernels the user has installed."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    options = ["-f", "{connection_file}", "--log-level=CRITICAL", "--HistoryManager.enabled=False"]
    command = [sys.executable, "-m", "ipykernel_launcher", *options]
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    env = {"CARBONLIB_BATCH": "1", "TQDM_DISABLE": "1", "LOKY_MAX_CPU_COUNT": str(cores), **threads}
    env[SHARED_RESULTS] = str(scratch.parent)
    spec = {"argv": command, "display_name": "Python 3", "language": "python", "env": env}
    write_files(scratch / "python3", {"kernel.json": json.dumps(spec).encode()})
    return AsyncKernelManager(
        kernel_name="python3",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(scratch)]),
        connection_file=str(scratch / "connection.json"),
    )
