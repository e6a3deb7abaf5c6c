"""A function for each command, under its name. Each reads files, calls the library and saves."""

import os
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib.model import capacity, class_codes, usage
from carbonlib.notices import notify
from carbonlib.ownership import Kind
from carbonlib.text import MAX_BYTES, match
from carbonlib.writing import check_files, check_folder, write_table
from carbonops.cli.flags import layout_for
from carbonops.cli.reading import planning_arguments, policy_in
from carbonops.cli.starter import copy_missing, slurm_files, study_files
from carbonops.readers.loads.reading import read_history

FIRST_NOTEBOOK = "notebooks/00_start_here.ipynb"
PARTLY_DONE = 3  # the exit status of a command that saved its result, but could not do all its work


def plan(arguments: Namespace) -> int:
    from carbonlib.method import (
        PLAN,
        PLAN_FILES,
    )  # with the solvers, which other commands do without

    fleet = cl.read_fleet(arguments.fleet)
    history = read_history(arguments.loads, fleet, layout_for("loads", arguments))
    shared = planning_arguments(arguments, fleet)
    check_files(arguments.out, set(PLAN_FILES) - {"resource_vcc.csv"}, PLAN)
    plan = cl.plan_day(
        fleet,
        history,
        **shared,
        after=arguments.after,
        calibrate=arguments.calibrate,
        folds=arguments.folds,
    )
    plan.save(arguments.out)
    print(f"{plan}\n\nSaved to {arguments.out}")
    return PARTLY_DONE if plan.calibration and plan.calibration.risk is None else 0


def score(arguments: Namespace) -> None:
    from carbonops.cli.scorecard import scorecard

    plan = cl.read_plan(arguments.plan)
    history = read_history(arguments.loads, plan.fleet, layout_for("loads", arguments))
    print(scorecard(plan, history))


def place(arguments: Namespace) -> int:
    plan = cl.read_plan(arguments.plan)
    jobs = cl.read_jobs(arguments.jobs, plan.fleet, decimal=arguments.decimal)
    placer = cl.Placer(plan)
    for cluster in arguments.down:
        placer.mark_down(match(cluster, plan.fleet.clusters) or cluster)
    placed = placer.place_all(jobs)
    too_large = _too_large(placed, plan)
    if too_large.any():
        notify(
            f"{too_large.sum()} jobs are larger than their cluster, first job {too_large.argmax() + 1}."
        )
        placed.loc[too_large, ["run_hour", "cluster"]] = None
    write_table(placed, arguments.out, Kind("placed"))
    count = placed["cluster"].count()
    print(f"Placed {count} of {len(placed)} jobs. Saved to {arguments.out}")
    return PARTLY_DONE if count < len(placed) else 0


def _too_large(placed: pd.DataFrame, plan: cl.Plan) -> np.ndarray:
    """Which jobs need more of some resource than their cluster has in any hour."""
    cluster = placed["cluster"].cat.codes.to_numpy()
    use = usage(plan.fleet)[class_codes(placed["class"], plan.fleet)].T
    most = capacity(plan.fleet, len(plan.vcc)).max(axis=1)[:, cluster]
    return (cluster >= 0) & (use * placed["volume"].to_numpy(float) > most * (1 + 1e-9)).any(axis=0)


def backtest(arguments: Namespace) -> int:
    from carbonops.cli import backtesting

    return 0 if backtesting.run(arguments) else PARTLY_DONE


def benchmark(arguments: Namespace) -> None:
    from carbonops.benchmark.result import BENCHMARK, BENCHMARK_FILES

    if arguments.out:
        check_files(arguments.out, BENCHMARK_FILES, BENCHMARK)
    policy = None if arguments.policy is None else policy_in(arguments.policy)
    result = cl.benchmark(policy, cases=arguments.case, period=arguments.period)
    print(result)
    if arguments.out:
        from carbonlib import plots

        plots.use_theme()
        result.save(arguments.out)
        print(f"\nSaved to {arguments.out}")


def figures(arguments: Namespace) -> None:
    done = cl.run_notebooks(arguments.numbers, dict(arguments.parameter), arguments.out)
    print(f"Ran {len(done)} of the notebooks. The figures are in {done[0].parents[1]}")


def download(arguments: Namespace) -> None:
    files = cl.download(arguments.sets)
    print(f"{len(files)} files, with checked hashes, are in {files[0].parent}")


def init(arguments: Namespace) -> None:
    copied = copy_missing(study_files(), arguments.folder)
    print(f"{copied}. Open them with 'carbonlib lab' there.")


def slurm(arguments: Namespace) -> int:
    if arguments.action == "init":
        copied = copy_missing(slurm_files(arguments.path), arguments.path)
        print(f"{copied}. Edit fleet.toml and config.toml, then try 'carbonlib slurm run' on that.")
        return 0
    if os.name != "posix":
        raise cl.InputError("Slurm does not run on this system. Use a machine of the cluster.")
    from carbonops.slurm.main import main

    return main(arguments.action, arguments.path, apply=arguments.apply)


def lab(arguments: Namespace) -> None:
    try:
        from jupyterlab.labapp import LabApp
    except ImportError:
        raise cl.InputError("JupyterLab is missing. Run 'make lab', or install it.") from None
    folder = Path(arguments.folder).expanduser().resolve()
    if not folder.is_dir():
        raise cl.InputError(
            f"There is no folder {arguments.folder}. Make it with 'carbonlib init'."
        )
    check_folder(folder)
    if (folder / FIRST_NOTEBOOK).exists():
        arguments.jupyter.append(f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}")
    elif not any(folder.glob("*.ipynb")):
        notify(f"{folder} has none of the notebooks. 'carbonlib init' copies them to a folder.")
    os.chdir(folder)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # the kernel python3 is then this environment's
    uploads = f"--ServerApp.tornado_settings={{'websocket_max_message_size': {2 * MAX_BYTES}}}"
    LabApp.launch_instance([f"--ServerApp.root_dir={folder}", uploads, *arguments.jupyter])
