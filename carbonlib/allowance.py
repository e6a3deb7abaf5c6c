"""How many worker processes fit in the cores and the memory that this process is allowed."""

import os
from contextlib import suppress
from math import ceil
from pathlib import Path

import joblib
import psutil

WORKER = 400 * 2**20  # bytes that one takes, at the paper's size
GROUPS = Path("/sys/fs/cgroup")
OWN_GROUPS = Path("/proc/self/cgroup")


def spare_workers() -> int:
    """It may be 0. JupyterHub states its limits as CPU_LIMIT and MEM_LIMIT."""
    cores = joblib.cpu_count()  # which minds a container's quota
    with suppress(KeyError, ValueError):
        cores = min(cores, ceil(float(os.environ["CPU_LIMIT"])))
    room = _memory_limit() - psutil.Process().memory_info().rss
    return max(min(cores, room // WORKER), 0)


def most_workers() -> int:
    return max(spare_workers(), 1)


def _memory_limit() -> int:
    """The least of the machine's, the hub's, and those of this process's control groups."""
    stated = [os.environ.get("MEM_LIMIT", "")]
    with suppress(OSError):
        paths = [
            Path(line.split(":", 2)[2].lstrip("/")) for line in OWN_GROUPS.read_text().splitlines()
        ]
        groups = {group for path in paths for group in [path, *path.parents]}
        files = [GROUPS / group / "memory.max" for group in groups]
        files += [GROUPS / "memory" / group / "memory.limit_in_bytes" for group in groups]
        stated += [file.read_text().strip() for file in files if file.exists()]
    return min([psutil.virtual_memory().total, *(int(text) for text in stated if text.isdigit())])
