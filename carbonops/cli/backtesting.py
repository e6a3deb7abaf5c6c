"""The command ``backtest``: one run, or one for each value of a setting."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import carbonlib as cl
from carbonlib.notices import notify
from carbonlib.writing import check_files
from carbonops.choices import FORECASTS, PAST_ALONE
from carbonops.cli.flags import layout_for
from carbonops.cli.reading import files_by_measure, planning_arguments
from carbonops.readers.loads.reading import read_demand
from carbonops.readers.signal.reading import signal_from
from carbonops.replay.result import BACKTEST, BACKTEST_FILES
from carbonops.replay.study import run_each, variations


def run(arguments: Namespace) -> bool:
    """Returns whether every run finished."""
    fleet = cl.read_fleet(arguments.fleet)
    if len(arguments.vary) > 1:
        raise cl.InputError("--vary is given twice. Vary one setting at a time.")
    if arguments.vary:
        return _vary(arguments, fleet)
    shared = _read(arguments, fleet)
    result = replace(cl.backtest(**shared), command=arguments.typed)
    result.save(arguments.out)
    print(f"{result}\n\nSaved to {arguments.out}. Open report.html there.")
    return True


def _vary(arguments: Namespace, fleet: cl.Fleet) -> bool:
    """Each run is saved as it ends, with the page so far."""
    ((setting, values),) = arguments.vary
    changes = variations(setting, values, fleet)
    shared = _read(arguments, fleet)
    unsaved = {value: Path(arguments.out, f"{setting}={value}") for value in changes}
    for folder in unsaved.values():
        check_files(folder, BACKTEST_FILES, BACKTEST)
    for so_far in run_each(setting, changes, shared):
        result = replace(so_far, command=arguments.typed)
        for value in unsaved.keys() & result.runs.keys():
            replace(result.runs[value], command=arguments.typed).save(unsaved.pop(value))
        result.save_page(arguments.out)
    print(f"{result}\n\nSaved to {arguments.out}. Open report.html there.")
    return not result.unfinished


def _read(arguments: Namespace, fleet: cl.Fleet) -> dict[str, Any]:
    """The arguments of ``backtest``. The folder is checked once the inputs are known."""
    layout = layout_for("loads", arguments)
    demand = read_demand(arguments.loads, fleet, layout, as_jobs=True)
    load_forecast = None
    if arguments.load_forecast:
        alike = replace(layout, borrowed=True, since="", until="")
        load_forecast = read_demand(arguments.load_forecast, fleet, alike).loads
    as_typed = ["days", "history", "replan_every", "hard_cap", "scenarios", "price_forecast"]
    read = {
        "fleet": fleet,
        "demand": demand.loads if demand.log is None else demand.log,
        **planning_arguments(arguments, fleet),
        **{name: vars(arguments)[name] for name in [*as_typed, "vcc_from", "move_to_signal"]},
        "adapt": not arguments.no_adapt,
        "load_forecast": load_forecast,
        "forecast": _forecast(arguments, fleet),
        "correct_forecast": not arguments.no_correct_forecast,
        "score_on": _score_on(arguments, fleet),
        "policies": arguments.policy,
    }
    check_files(arguments.out, BACKTEST_FILES, BACKTEST)
    checkpoint = Path(arguments.out, "checkpoint").expanduser()
    if any(checkpoint.glob("*.pickle")):
        notify(
            f"The old checkpoint in {checkpoint} is ignored, as every run starts afresh. Delete it."
        )
    return read


def _score_on(arguments: Namespace, fleet: cl.Fleet) -> dict[str, cl.Signal]:
    flags = [value for key, value in vars(arguments).items() if key.startswith("score_")]
    if any(flags) and not arguments.score_on:
        raise cl.InputError("Options are given for a signal to score on. Add --score-on NAME=FILE.")
    layout = layout_for("score", arguments)
    files = files_by_measure(arguments.score_on)
    return {name: signal_from(given, fleet, layout) for name, given in files.items()}


def _forecast(arguments: Namespace, fleet: cl.Fleet) -> str | cl.Signal:
    first, *others = arguments.forecast or [PAST_ALONE]
    if first in FORECASTS and not others:
        return first
    layout = layout_for("signal", arguments)
    alike = replace(layout, borrowed=True, prefer=["forecast", *arguments.prefer])
    return signal_from(arguments.forecast, fleet, alike)
