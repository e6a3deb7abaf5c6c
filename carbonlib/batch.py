"""Running the notebooks with Papermill, several at a time."""

import json
import logging
import re
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from pathlib import Path

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from carbonlib.errors import CarbonlibError, InputError, check_choice, listing
from carbonlib.kernels import blank_kernel, drop_kernel
from carbonlib.notices import notify, progress
from carbonlib.parameters import check_value, literals, typed
from carbonlib.processes import KILLED
from carbonlib.text import FilePath
from carbonlib.writing import NOTEBOOKS, check_folder, write_files

# The slow ones go first, so that no core idles at the end; and apart, where they share solves.
FIRST = ["12", "03", "05", "13", "15", "16", "17", "08", "14", "04", "11", "10"]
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
    settings = _settings(_chosen(numbers), parameters or {})
    check_folder(out)
    folder = Path(out).expanduser().resolve()
    cores = joblib.cpu_count()
    at_once = min(cores, len(settings))
    failures: list[str] = []
    notify(f"Running {len(settings)} of the notebooks, {at_once} at a time.")
    with tempfile.TemporaryDirectory() as scratch:
        pool = ProcessPoolExecutor(at_once)
        runs = {
            pool.submit(_run, path, values, Path(scratch, path.stem), cores // at_once): path
            for path, values in sorted(settings.items(), key=lambda item: _turn(item[0]))
        }
        try:
            for run in progress("Running notebooks", iterable=as_completed(runs), total=len(runs)):
                notebook = runs[run]
                failure = run.result()
                _keep(Path(scratch, notebook.stem, "out"), folder, only_copy=bool(failure))
                if failure:
                    copy = folder / "executed" / notebook.name
                    failures.append(f"{notebook.name} failed in {failure} (see {copy})")
        except BrokenExecutor:
            raise CarbonlibError(KILLED) from None
        finally:
            pool.shutdown(kill_workers=True)  # after an interrupt, with their kernels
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


def _turn(path: Path) -> int:
    return [*FIRST, path.name[:2]].index(path.name[:2])


def _chosen(numbers: Iterable[int | str]) -> list[Path]:
    notebooks = {path.name[:2]: path for path in sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))}
    wanted = [str(number).split("_")[0].zfill(2) for number in numbers]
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


def _run(path: Path, parameters: dict[str, object], scratch: Path, cores: int) -> str | None:
    """Run one notebook, in a worker process; return what failed, if anything did."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    copies = scratch / "out" / "executed"
    copies.mkdir(parents=True)
    files = path, copies / path.name  # Papermill takes each for a template
    try:
        papermill.execute_notebook(
            *(str(file).replace("{", "{{").replace("}", "}}") for file in files),
            {**parameters, "out": str(scratch / "out")},
            kernel_name="python3",
            km=blank_kernel(scratch, cores),
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=CELL_TIME_LIMIT,
        )
    except papermill.PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", f"{error.ename}: {error.evalue}")
        return f"cell [{error.exec_count}]: {cause}"
    except (TimeoutError, RuntimeError) as error:  # a cell overran, or the kernel died
        drop_kernel()
        return f"a cell that did not finish: {error}"
    return None


def _keep(results: Path, folder: Path, only_copy: bool) -> None:
    """A notebook that fails leaves its earlier figures as they were."""
    files = sorted(filter(Path.is_file, results.glob("executed/*" if only_copy else "**/*")))
    write_files(folder, {str(file.relative_to(results)): file.read_bytes() for file in files})
