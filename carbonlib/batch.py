"""Running the notebooks with Papermill, several at a time and each in a fresh kernel."""

import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import joblib

from carbonlib.day.storage import PLAN, PLAN_FILES
from carbonlib.errors import CarbonlibError, InputError, check_choice, listing
from carbonlib.notices import notify, progress
from carbonlib.ownership import MARKS, Kind, kind_in, marks_of
from carbonlib.parameters import check_value, literals, typed
from carbonlib.processes import in_processes
from carbonlib.text import FilePath
from carbonlib.variants import changed, folder_for, published
from carbonlib.writing import NOTEBOOKS, check_folder, write_files

if TYPE_CHECKING:
    from jupyter_client import AsyncKernelManager

TIME_LIMIT = 1800  # seconds for a cell
PATIENCE = 120  # seconds for a kernel to answer, on a machine that may be busy
STARTS = 4  # tries at starting one
LONGEST_SOCKET = 100  # bytes in the path of a Unix socket


def run_notebooks(
    numbers: Iterable[int | str] = (),
    parameters: Mapping[str, object] | None = None,
    out: FilePath = "figures",
) -> list[Path]:
    """Run all notebooks, or those with these numbers, and return the executed copies.

    Figures go to ``out`` and the copies to ``out/executed``; or to a folder inside it, if ``out`` is
    for other parameters. Each parameter goes to the notebooks that have it; one that none has is
    refused. The notebooks themselves are not changed.
    """
    settings = _settings(_chosen(numbers), parameters or {})
    check_folder(out)
    changes: dict[str, object] = {}
    for path, given in settings.items():
        changes |= changed(_defaults(path) | given, published(path) or _defaults(path))
    folder = folder_for(out, changes).resolve()
    cores = joblib.cpu_count()
    at_once = min(cores, len(settings))
    longest_first = sorted(settings.items(), key=lambda item: -_seconds(item[0]))  # no core idles
    notify(f"Running {len(settings)} of the notebooks, {at_once} at a time.")
    run = partial(_run, folder, cores // at_once)
    runs = in_processes(run, longest_first, at_once, purpose="notebooks", order=as_completed)
    failures = list(filter(None, progress("Running notebooks", iterable=runs, total=len(settings))))
    if failures:
        raise CarbonlibError("\n".join(sorted(failures)))
    return [folder / "executed" / path.name for path in settings]


def _settings(notebooks: list[Path], given: Mapping[str, object]) -> dict[Path, dict[str, object]]:
    """For each notebook, those of the given parameters that it has, checked."""
    defaults = {path: _defaults(path) for path in notebooks}
    names = sorted(set().union(*defaults.values()) - {"out"})
    for name in given:
        check_choice("parameter", name, names)
    settings: dict[Path, dict[str, object]] = {path: {} for path in notebooks}
    for path, own in defaults.items():
        for name, value in given.items():
            if name in own:
                settings[path][name] = typed(name, value, own[name])
                check_value(name, settings[path][name])
    return settings


def _seconds(path: Path) -> float:
    """About how long the notebook takes, if its metadata says."""
    return json.loads(path.read_bytes())["metadata"].get("carbonlib", {}).get("seconds", 0)


def _chosen(numbers: Iterable[int | str]) -> list[Path]:
    notebooks = {path.name[:2]: path for path in sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))}
    wanted = [str(number).split("_")[0].removesuffix(".0").zfill(2) for number in numbers]
    unknown = [number for number in wanted if number not in notebooks]
    if unknown:
        raise InputError(
            f"There is no notebook {listing(unknown)}. Choose from 0 to {max(notebooks)}."
        )
    return [path for number, path in notebooks.items() if number in wanted or not wanted]


def _defaults(path: Path) -> dict[str, object]:
    """The literals in the notebook's parameters cell."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    source = "".join(
        "".join(c["source"]) for c in cells if "parameters" in c["metadata"].get("tags", ())
    )
    return literals(source)


def _run(folder: Path, cores: int, task: tuple[Path, dict[str, object]]) -> str | None:
    """Run one notebook and return what failed, if anything did. Its earlier figures then stay."""
    path, parameters = task
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "executed", path.name)
        copy.parent.mkdir()
        failure = _execute(path, copy, {**parameters, "out": scratch}, cores)
        _hand_over(copy.parent if failure else Path(scratch), Path(scratch), folder)
        see = f" (see {folder / 'executed' / path.name})" if copy.exists() else ""
    return failure and f"{path.name} failed in {failure}{see}"


def _hand_over(part: Path, scratch: Path, folder: Path) -> None:
    """Copy this part of a notebook's output. Each file keeps the kind that it was saved as."""
    by_kind: dict[Kind, dict[str, bytes]] = {}
    for file in sorted(part.rglob("*")):
        if file.is_file() and file.parent.name != MARKS:
            name = next(map(kind_in, marks_of(file)), "notebook")
            kind = PLAN if file.name in PLAN_FILES else Kind(name)
            by_kind.setdefault(kind, {})[str(file.relative_to(scratch))] = file.read_bytes()
    for kind, files in by_kind.items():
        write_files(folder, files, kind)


def _execute(path: Path, copy: Path, parameters: dict[str, object], cores: int) -> str | None:
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    templates = [str(file).replace("{", "{{").replace("}", "}}") for file in (path, copy)]
    for _ in range(STARTS):
        try:
            with _kernel(cores) as manager:
                papermill.execute_notebook(
                    *templates,
                    parameters,
                    kernel_name="python3",
                    km=manager,
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    execution_timeout=TIME_LIMIT,
                    start_timeout=PATIENCE,
                    iopub_timeout=PATIENCE,
                )
            return None
        except papermill.PapermillExecutionError as error:
            cause = re.sub(r"\x1b\[[\d;]*m", "", f"{error.ename}: {error.evalue}")
            return f"cell [{error.exec_count}]: {cause}"
        except (TimeoutError, DeadKernelError) as error:
            return f"a cell that did not finish: {error}"
        except RuntimeError as error:  # over TCP, another program may have taken a port
            failure = f"starting its kernel: {error}"
    return failure


@contextmanager
def _kernel(cores: int) -> Iterator["AsyncKernelManager"]:
    """One of this interpreter, whatever kernels the user has. Where it can, it needs no ports."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_core.utils import run_sync

    options = ["-f", "{connection_file}", "--log-level=CRITICAL", "--HistoryManager.enabled=False"]
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", *options],
        "env": {"CARBONLIB_BATCH": "1", "TQDM_DISABLE": "1", "LOKY_MAX_CPU_COUNT": str(cores)},
    }
    with tempfile.TemporaryDirectory() as scratch:
        write_files(scratch, {"python3/kernel.json": json.dumps(spec).encode()})
        socket = str(Path(scratch, "k"))
        has_sockets = os.name == "posix" and len(os.fsencode(socket)) < LONGEST_SOCKET
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[scratch]),
            connection_file=f"{socket}.json",
            **{"transport": "ipc", "ip": socket} if has_sockets else {},
        )
        try:
            yield manager
        finally:
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)
