"""Running the notebooks with Papermill, several at a time and each in a fresh kernel."""

import json
import logging
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from carbonlib.allowance import most_workers
from carbonlib.day.storage import PLAN, PLAN_FILES
from carbonlib.errors import CarbonlibError, InputError, check_choice, listing
from carbonlib.notices import notify, progress
from carbonlib.ownership import MARKS, Kind, kind_in, marks_of
from carbonlib.parameters import checked, literals, typed
from carbonlib.processes import in_processes
from carbonlib.text import FilePath
from carbonlib.variants import changed, folder_for, notebooks, own_metadata
from carbonlib.writing import check_folder, write_files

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
    defaults = {path: _defaults(path) for path in _chosen(numbers)}
    settings = _settings(defaults, parameters or {})
    check_folder(out)
    changes: dict[str, object] = {}
    for path, own in defaults.items():
        changes |= changed(own | settings[path], own_metadata(path).get("parameters", own))
    folder = folder_for(out, changes).resolve()
    cores = most_workers()
    at_once = min(cores, len(settings))
    longest_first = sorted(settings, key=lambda path: -own_metadata(path).get("seconds", 0))
    notify(f"Running {len(settings)} of the notebooks, {at_once} at a time.")
    runs = in_processes(partial(_run, settings, folder, cores // at_once), longest_first, at_once)
    failures = list(filter(None, progress("Running notebooks", iterable=runs, total=len(settings))))
    if failures:
        raise CarbonlibError("\n".join(sorted(failures)))
    return [folder / "executed" / path.name for path in settings]


def _settings(defaults: Mapping[Path, dict], given: Mapping[str, object]) -> dict[Path, dict]:
    """For each notebook, those of the given parameters that it has, checked."""
    for name in given:
        check_choice("parameter", name, sorted(set().union(*defaults.values()) - {"out"}))
    return {
        path: {
            name: checked(name, typed(name, given[name], own[name]))
            for name in given
            if name in own
        }
        for path, own in defaults.items()
    }


def _chosen(numbers: Iterable[int | str]) -> list[Path]:
    known = {path.name[:2]: path for path in notebooks()}
    wanted = [str(number).split("_")[0].removesuffix(".0").zfill(2) for number in numbers]
    unknown = [number for number in wanted if number not in known]
    if unknown:
        raise InputError(f"There is no notebook {listing(unknown)}. Choose from 0 to {max(known)}.")
    return [path for number, path in known.items() if number in wanted or not wanted]


def _defaults(path: Path) -> dict[str, object]:
    """The literals in the notebook's parameters cell."""
    cells = json.loads(path.read_bytes())["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
    return literals("".join(line for cell in tagged for line in cell["source"]))


def _run(settings: Mapping[Path, dict], folder: Path, cores: int, path: Path) -> str | None:
    """Run one notebook and return what failed, if anything did. Its earlier figures then stay."""
    os.environ.update(CARBONLIB_BATCH="1", TQDM_DISABLE="1", LOKY_MAX_CPU_COUNT=str(cores))
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "executed", path.name)
        copy.parent.mkdir()
        failure = _execute(path, copy, {**settings[path], "out": scratch})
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


def _execute(path: Path, copy: Path, parameters: dict[str, object]) -> str | None:
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    templates = [str(file).replace("{", "{{").replace("}", "}}") for file in (path, copy)]
    for _ in range(STARTS):
        try:
            with _kernel() as manager:
                papermill.execute_notebook(
                    *templates,
                    parameters,
                    kernel_name="python3",
                    km=manager,
                    extra_arguments=["--log-level=CRITICAL"],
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
def _kernel() -> Iterator["AsyncKernelManager"]:
    """One of this interpreter, whatever kernels the user has. Where it can, it needs no ports."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_core.utils import run_sync

    with tempfile.TemporaryDirectory() as scratch:
        socket = str(Path(scratch, "k"))
        has_sockets = os.name == "posix" and len(os.fsencode(socket)) < LONGEST_SOCKET
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=f"{socket}.json",
            **{"transport": "ipc", "ip": socket} if has_sockets else {},
        )
        try:
            yield manager
        finally:
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)
