"""Each command reads files, calls one function and saves."""

import os
from argparse import Namespace as Arguments
from dataclasses import replace
from pathlib import Path
from typing import Any

import carbonlib as cl
from carbonlib.files.bundled import starter_files
from carbonlib.files.loads import read_demand
from carbonlib.files.options import Options
from carbonlib.files.signals import cluster_pairs, signal_from
from carbonlib.files.text import MAX_BYTES, match
from carbonlib.files.times import read_start
from carbonlib.files.writing import check_folder, write_files
from carbonlib.model.choices import POLICIES
from carbonlib.notices import notify


def plan(a: Arguments) -> None:
    fleet = cl.read_fleet(a.fleet)
    loads = read_demand(a.loads, fleet, _options(a, "loads", fleet))[0]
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
    reading = _options(a, "loads", fleet)
    loads, log = read_demand(a.loads, fleet, reading, as_jobs=True)
    shared, load_forecast = _shared(a, fleet), None
    if a.load_forecast:
        alike = replace(reading, borrowed=True, since=None, until=None)
        load_forecast = read_demand(a.load_forecast, fleet, alike)[0]
    forecast: Any = a.forecast[0] if a.forecast else "actual"
    if a.forecast not in ([], ["actual"], ["yesterday"]):
        alike = replace(_options(a, "signal", fleet), borrowed=True, prefer=["forecast", *a.prefer])
        forecast = signal_from(a.forecast, fleet, alike)
    result = cl.backtest(
        fleet,
        loads if log is None else log,
        **shared,
        days=a.days,
        history=a.history,
        replan_every=a.replan_every,
        adapt=not a.no_adapt,
        hard_cap=a.hard_cap,
        scenarios=a.scenarios,
        load_forecast=load_forecast,
        forecast=forecast,
        policies=a.policy or POLICIES,
        checkpoint=Path(a.out, "checkpoint"),
        vcc_from=a.vcc_from,
        move_to_signal=a.move_to_signal,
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
    uploads = f"--ServerApp.tornado_settings={{'websocket_max_message_size': {2 * MAX_BYTES}}}"
    LabApp.launch_instance([f"--ServerApp.root_dir={folder}", uploads, *a.jupyter])


def _options(a: Arguments, name: str, fleet: cl.Fleet) -> Options:
    """How to read one input: the loads, the signal or the price."""
    own = {key: getattr(a, f"{name}_{key}") for key in ("timezone", "stamps", "column", "rows")}
    rows: dict[str, list[str]] = {}
    for column, label in _pairs(own["rows"], "COLUMN=LABEL"):
        rows.setdefault(column, []).append(label)
    zone, columns = own["timezone"] or a.timezone, dict(_pairs(own["column"], "ROLE=NAME"))
    options = Options(
        zone, a.fill_gaps, a.date_order, a.decimal, own["stamps"], columns, rows, input=name
    )
    if name == "loads":
        classes = dict(_pairs(a.classes, "LABEL=CLASS", last=True))
        return replace(
            options, classes=classes, since=a.since, until=a.until, runtime_unit=a.runtime_unit
        )
    unit, places, prefer = a.unit, a.location, a.prefer
    if name == "price":
        unit, places, prefer = a.price_unit, a.price_location, ()
    locations = cluster_pairs(places, fleet)
    return replace(options, unit=unit, prefer=prefer, locations=locations, extend=a.extend_signal)


def _pairs(texts: list[str], form: str, last: bool = False) -> list[tuple[str, str]]:
    """Each text cut at its first equals sign, or at its last."""
    if bad := [text for text in texts if "=" not in text]:
        raise cl.InputError(f"{bad[0]!r} has no equals sign. Write {form}.")
    return [(text.rpartition("=") if last else text.partition("="))[::2] for text in texts]


def _shared(a: Arguments, fleet: cl.Fleet) -> dict[str, Any]:
    """The arguments that planning and backtesting have in common."""
    check_folder(a.out)
    if not a.price and any(value for key, value in vars(a).items() if key.startswith("price_")):
        raise cl.InputError("Options are given for a price, but no price. Add --price FILE.")
    settings = ("beta", "epsilon", "solver", "time_limit", "workers")
    return {
        "signal": signal_from(a.signal, fleet, _options(a, "signal", fleet)),
        "price": signal_from(a.price, fleet, _options(a, "price", fleet)) if a.price else None,
        "start": read_start(a.start, a.timezone, a.date_order),
        **{name: getattr(a, name) for name in settings},
    }


COMMANDS = {f.__name__: f for f in (plan, place, backtest, figures, download, init, lab)}
