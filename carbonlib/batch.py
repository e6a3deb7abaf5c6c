"""Running the notebooks with Papermill, several at a time."""

import ast
import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from carbonlib.bundled import NOTEBOOKS
from carbonlib.errors import CarbonlibError, InputError, check_choice, listing
from carbonlib.files.text import FilePath
from carbonlib.files.writing import write_files
from carbonlib.notices import progress

CELL_TIME_LIMIT = 1800  # seconds


def run_notebooks(
    numbers: Iterable[int | str] = (),
    parameters: Mapping[str, object] | None = None,
    out: FilePath = "figures",
) -> list[Path]:
    """Run all notebooks, or those with these numbers, and return the executed copies.

    Figures go to ``out`` and the copies to ``out/executed``. Each parameter goes to the notebooks
    that have it; one that none has is refused. The notebooks themselves are not changed.
    """
    defaults = {path: _defaults(path) for path in _chosen(numbers)}
    known, given = (
        sorted({name for names in defaults.values() for name in names} - {"out"}),
        parameters or {},
    )
    for name in given:
        check_choice("parameter", name, known)
    folder = Path(out).expanduser().resolve()
    settings = {
        path: {name: _typed(name, v, own[name]) for name, v in given.items() if name in own}
        for path, own in defaults.items()
    }

    cores = joblib.cpu_count()
    at_once = min(cores, len(settings))
    failures: list[str] = []
    with ProcessPoolExecutor(at_once) as pool:
        runs = [
            pool.submit(_run, path, values, folder, cores // at_once)
            for path, values in settings.items()
        ]
        try:
            for run in progress("Running notebooks", iterable=as_completed(runs), total=len(runs)):
                failures += filter(None, [run.result()])
        finally:
            for run in runs:  # after an interrupt, start no more
                run.cancel()
    if failures:
        raise CarbonlibError("\n".join(sorted(failures)))
    return [folder / "executed" / path.name for path in settings]


def _chosen(numbers: Iterable[int | str]) -> list[Path]:
    notebooks = {path.name[:2]: path for path in sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))}
    wanted = [str(number).split("_")[0].zfill(2) for number in numbers]
    if unknown := [number for number in wanted if number not in notebooks]:
        raise InputError(
            f"There is no notebook {listing(unknown)}. Choose from 0 to {max(notebooks)}."
        )
    return [path for number, path in notebooks.items() if number in wanted or not wanted]


def _defaults(path: Path) -> dict[str, Any]:
    """The literals in the notebook's parameters cell."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    source = "".join(
        "".join(c["source"]) for c in cells if "parameters" in c["metadata"].get("tags", ())
    )
    assignments = [node for node in ast.parse(source).body if isinstance(node, ast.Assign)]
    return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}


def _typed(name: str, value: Any, default: Any) -> Any:
    """The value as the kind of literal that the default is."""
    if isinstance(default, str):
        return str(value)
    try:
        parsed = (
            ast.literal_eval(value.title() if isinstance(default, bool) else value)
            if isinstance(value, str)
            else value
        )
    except (ValueError, SyntaxError):
        parsed = value
    if isinstance(default, list) and not (default and isinstance(parsed, str)):
        return list(parsed) if isinstance(parsed, list | tuple) else [parsed]
    if type(parsed) is type(default) or (
        isinstance(default, float) and isinstance(parsed, int | float)
    ):
        return parsed
    raise InputError(f"Parameter {name} cannot be {value!r}. Give a value like {default!r}.")


def _run(path: Path, parameters: dict[str, Any], out: Path, cores: int) -> str | None:
    """Run one notebook in a process of its own; return what failed, if anything did.

    It writes to a scratch folder, so one that fails leaves its earlier figures as they were.
    """
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        results, copy = Path(scratch, "out"), Path(scratch, path.name)
        _use_own_kernel(Path(scratch), cores)
        failure = None
        try:
            papermill.execute_notebook(
                path,
                copy,
                {**parameters, "out": str(results)},
                kernel_name="python3",
                progress_bar=False,
                request_save_on_cell_execute=False,
                execution_timeout=CELL_TIME_LIMIT,
            )
        except papermill.PapermillExecutionError as error:
            failure = f"cell [{error.exec_count}]: {error.ename}: {error.evalue}"
        except (TimeoutError, RuntimeError) as error:  # a cell overran, or the kernel died
            failure = f"a cell that did not finish: {error}"
        for file in [] if failure else sorted(p for p in results.rglob("*") if p.is_file()):
            write_files(out / file.parent.relative_to(results), {file.name: file.read_bytes()})
        if copy.exists():
            write_files(out / "executed", {path.name: copy.read_bytes()})
    if failure is None:
        return None
    return re.sub(
        r"\x1b\[[\d;]*m",
        "",
        f"{path.name} failed in {failure} (see {out / 'executed' / path.name})",
    )


def _use_own_kernel(scratch: Path, cores: int) -> None:
    """Make ``python3`` mean this interpreter, whatever kernels the user has installed."""
    command = [
        sys.executable,
        "-m",
        "ipykernel_launcher",
        "-f",
        "{connection_file}",
        "--log-level=CRITICAL",
    ]
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    env = {"CARBONLIB_BATCH": "1", "TQDM_DISABLE": "1", "LOKY_MAX_CPU_COUNT": str(cores), **threads}
    spec = {"argv": command, "display_name": "Python 3", "language": "python", "env": env}
    write_files(scratch / "kernels" / "python3", {"kernel.json": json.dumps(spec).encode()})
    os.environ["JUPYTER_PATH"] = str(scratch)
