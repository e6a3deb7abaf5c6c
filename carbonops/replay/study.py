"""One backtest for each value of a setting."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from carbonlib import read_fleet
from carbonlib.errors import CarbonlibError, InputError, check_choice, number, whole_number
from carbonlib.method import check_risk
from carbonlib.model import DAY, Fleet
from carbonlib.notices import notify, progress
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath
from carbonops.choices import FORECASTS, VARIABLE
from carbonops.replay.backtest import backtest
from carbonops.replay.page.answer import Study, answer
from carbonops.replay.page.rendering import page_files, page_in_notebook
from carbonops.replay.result import Backtest, write_backtest

CHECKS: dict[str, Callable[[Any], object]] = {  # of the arguments of ``backtest`` that may vary
    "beta": lambda value: check_risk(value, 0),
    "epsilon": lambda value: number("epsilon", value),
    "replan_every": lambda value: whole_number("replan_every", value, least=1, most=DAY),
    "forecast": lambda value: check_choice("forecast", value, FORECASTS),
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtests:
    """The result of ``backtests``. In a notebook, it shows the page.

    Attributes:
        setting: What was varied.
        runs: The ``Backtest`` of each value that has finished.
        unfinished: For each other value, why it has not.
        command: What made it, if that was a command.
    """

    setting: str
    runs: dict[Any, Backtest]
    unfinished: dict[Any, str] = field(default_factory=dict)
    command: str = ""

    @property
    def table(self) -> pd.DataFrame:
        """The page's numbers, by value and policy."""
        return self._study.table

    def save(self, folder: FilePath) -> None:
        """Write the page, and each run in a folder of its own."""
        for value, run in self.runs.items():
            run.save(f"{folder}/{self.setting}={value}")
        self.save_page(folder)

    def save_page(self, folder: FilePath) -> None:
        files = page_files(self._study) | {"report.txt": f"{self}\n".encode()}
        write_backtest(folder, files)

    @cached_property
    def _study(self) -> Study:
        return Study(self.setting, self.runs, self.unfinished, self.command)

    def __repr__(self) -> str:
        blocks = [f"{self.setting} = {value}\n{run.tables()}" for value, run in self.runs.items()]
        return "\n\n".join([*blocks, " ".join(answer(self._study))])

    def _repr_html_(self) -> str:
        return page_in_notebook(self._study)


def backtests(
    setting: str,
    values: Iterable[Any],
    fleet: Fleet | FilePath,
    demand: Source,
    signal: SignalSource,
    **arguments: Any,
) -> Backtests:
    """Run ``backtest`` for each value of one setting. A run that fails does not stop the others.

    Args:
        setting: ``"max_delay"``, of every class that may wait, or of all if none may; ``"capacity"``
            or ``"peak_cost"``, of every cluster; or the argument ``"beta"``, ``"epsilon"``,
            ``"replan_every"`` or ``"forecast"``.
        arguments: The others of ``backtest``.
    """
    fleet = read_fleet(fleet)
    shared = arguments | {"fleet": fleet, "demand": demand, "signal": signal}
    *_, result = run_each(setting, variations(setting, values, fleet), shared)
    return result


def variations(setting: str, values: Iterable[Any], fleet: Fleet) -> dict[Any, dict[str, Any]]:
    """For each value, the arguments that it changes. A wrong one is refused before anything runs."""
    check_choice("setting to vary", setting, VARIABLE)
    are_several = isinstance(values, Iterable) and not isinstance(values, str)
    changes = {}
    for value in values if are_several else [values]:
        try:
            change = _change(setting, value, fleet)
        except InputError as error:
            raise InputError(f"{setting} cannot be {value!r}. {error}") from None
        if value in changes:
            raise InputError(f"{setting} is given the value {value!r} twice. Remove one.")
        changes[value] = change
    if not changes:
        raise InputError(f"{setting} is given no values. Give one or more.")
    return changes


def _change(setting: str, value: Any, fleet: Fleet) -> dict[str, Any]:
    if setting in CHECKS:
        CHECKS[setting](value)
        return {setting: value}
    number(setting, value)
    if setting == "max_delay":
        patient = [name for name, one in fleet.classes.items() if one.max_delay] or fleet.classes
        return {"fleet": fleet.updated(classes=dict.fromkeys(patient, {setting: value}))}
    return {"fleet": fleet.updated(clusters=dict.fromkeys(fleet.clusters, {setting: value}))}


def run_each(
    setting: str, changes: dict[Any, dict[str, Any]], shared: dict[str, Any]
) -> Iterator[Backtests]:
    """The result so far, after each run from the first that finishes. If none does, an error."""
    runs = {}
    unfinished = dict.fromkeys(changes, "It has not been run.")
    for value in progress(f"Values of {setting}", iterable=changes):
        try:
            runs[value] = backtest(**shared | changes[value])
            del unfinished[value]
        except (CarbonlibError, MemoryError) as error:
            unfinished[value] = f"It failed: {str(error) or 'out of memory.'}"
            notify(f"{setting} = {value}. {unfinished[value]}")
        if runs:
            yield Backtests(setting, dict(runs), dict(unfinished))
    if not runs:
        raise CarbonlibError(f"No run finished. {setting} = {value}. {unfinished[value]}")
