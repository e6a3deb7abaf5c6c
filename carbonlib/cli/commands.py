"""Each command reads files, calls one function and saves."""

import os
from argparse import Namespace as Arguments
from pathlib import Path
from typing import Any

import carbonlib as cl
from carbonlib.files.bundled import starter_files
from carbonlib.files.layouts import Options
from carbonlib.files.loads import read_demand
from carbonlib.files.signals import cluster_pairs
from carbonlib.files.text import match
from carbonlib.files.times import read_start
from carbonlib.files.writing import check_folder, write_files
from carbonlib.model.choices import POLICIES
from carbonlib.notices import notify


def plan(a: Arguments) -> None:
    fleet = cl.read_fleet(a.fleet)
    loads = cl.read_loads(a.loads, fleet, **_reading(a))
    plan = cl.plan_day(fleet, loads, **_shared(a, fleet), calibrate=a.calibrate, folds=a.folds)
    plan.save(a.out)
    print(f"{plan}\n\nSaved to {a.out}")


def place(a: Arguments) -> None:
    plan = cl.read_plan(a.plan)
    placed = cl.read_jobs(a.jobs, plan.fleet, decimal=a.decimal)
    placer = cl.Placer(plan)
    for cluster in a.down:
        placer.mark_down(match(cluster, plan.fleet.clusters) or cluster)
    placed = placer.place_all(placed)
    cl.write_csv(placed, a.out)
    print(f"Placed {placed['cluster'].count()} of {len(placed)} jobs. Saved to {a.out}")


def backtest(a: Arguments) -> None:
    fleet = cl.read_fleet(a.fleet)
    loads, log = read_demand(a.loads, fleet, Options(**_reading(a)))
    named = a.forecast[0] if a.forecast in (["actual"], ["yesterday"]) else None
    result = cl.backtest(
        fleet,
        loads if log is None else log,
        **_shared(a, fleet),
        days=a.days,
        history=a.history,
        replan_every=a.replan_every,
        adapt=not a.no_adapt,
        hard_cap=a.hard_cap,
        scenarios=a.scenarios,
        load_forecast=a.load_forecast and cl.read_loads(a.load_forecast, fleet, **_reading(a)),
        forecast=named
        or _signal(a.forecast, a, fleet, **_choices(a, fleet), prefer=[*a.prefer, "forecast"])
        or "actual",
        policies=a.policy or POLICIES,
        checkpoint=Path(a.out, "checkpoint"),
    )
    result.save(a.out)
    print(f"{result}\n\nSaved to {a.out}")


def figures(a: Arguments) -> None:
    done = cl.run_notebooks(a.numbers, dict(a.parameter), a.out)
    print(f"Ran {len(done)} of the notebooks. The figures are in {a.out}")


def download(a: Arguments) -> None:
    files = cl.download(a.sets)
    print(f"{len(files)} files, with checked hashes, are in {files[0].parent}")


def init(a: Arguments) -> None:
    folder, files = Path(a.folder).expanduser(), starter_files()
    new = {name: content for name, content in files.items() if not os.path.lexists(folder / name)}
    write_files(folder, new)
    kept = f", and kept the {len(files) - len(new)} already there" if new != files else ""
    print(f"Copied {len(new)} files to {folder}{kept}. Open them with 'carbonlib lab' there.")


def lab(a: Arguments) -> None:
    try:
        from jupyterlab.labapp import LabApp
    except ImportError:
        raise cl.InputError("JupyterLab is missing. Run 'make lab', or install it.") from None
    folder, start = Path(a.folder).expanduser().resolve(), "notebooks/00_start_here.ipynb"
    if not folder.is_dir():
        raise cl.InputError(f"There is no folder {a.folder}. Make it with 'carbonlib init'.")
    check_folder(folder)
    if (folder / start).exists():
        a.jupyter.append(f"--LabApp.default_url=/lab/tree/{start}")
    elif not any(folder.glob("*.ipynb")):
        notify(f"{folder} has none of the notebooks. 'carbonlib init' copies them to a folder.")
    os.chdir(folder)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # the kernel python3 is then this environment's
    LabApp.launch_instance([f"--ServerApp.root_dir={folder}", *a.jupyter])


def _reading(a: Arguments) -> dict[str, Any]:
    return {name: getattr(a, name) for name in ("timezone", "fill_gaps", "date_order", "decimal")}


def _choices(a: Arguments, fleet: cl.Fleet) -> dict[str, Any]:
    return {"unit": a.unit, "locations": cluster_pairs(a.location, fleet)}


def _shared(a: Arguments, fleet: cl.Fleet) -> dict[str, Any]:
    """The arguments that planning and backtesting have in common."""
    check_folder(a.out)
    settings = ("beta", "epsilon", "solver", "time_limit", "workers")
    return {
        "signal": _signal(a.signal, a, fleet, **_choices(a, fleet), prefer=a.prefer),
        "price": _signal(a.price, a, fleet),
        "start": read_start(a.start, a.timezone, a.date_order),
        **{name: getattr(a, name) for name in settings},
    }


def _signal(given: list[str], a: Arguments, fleet: cl.Fleet, **options: Any) -> cl.Signal | None:
    return cl.read_signal(given, fleet, **options, **_reading(a)) if given else None


COMMANDS = {f.__name__: f for f in (plan, place, backtest, figures, download, init, lab)}
