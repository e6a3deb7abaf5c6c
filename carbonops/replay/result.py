"""The result of a backtest, and how it shows itself."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from carbonlib.errors import check_choice
from carbonlib.ownership import Kind, is_stored
from carbonlib.text import FilePath
from carbonlib.writing import csv_bytes, plain_number, write_files
from carbonops.replay.description import Circumstances
from carbonops.replay.ledger import SAVINGS, savings
from carbonops.replay.page.answer import Study, answer
from carbonops.replay.page.rendering import page_files, page_in_notebook
from carbonops.replay.wording import A_BOUND, NO_BASELINE, cautions, overloads, saving_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AMOUNTS = ["cost", "emissions_kg", "peak", "peak_kw", "mean_delay", "added_delay"]
SHARES = "_days$|vcc_above_load|missed_deadlines|unfinished"  # a pattern of column names
BESIDE_THE_RECORD = "What really happened, by the log's start times, beside the replay's baseline:"
TABLES = ["table", "savings", "by_day", "load", "vcc", "jobs", "waits", "report"]
BACKTEST_FILES = [
    *(f"{name}.csv" for name in TABLES),
    "provenance.json",
    "report.txt",
    "report.html",
]


def _is_part_of_backtest(file: Path, content: bytes) -> bool:
    """For a folder that has lost its marks, as a copy may."""
    record = file.with_name("provenance.json")
    begins_as_ours = re.match(
        rb"(run,)?policy,|\d+ days of (aggregate load|logged jobs)|.{0,60}carbonlib-report",
        content,
        re.DOTALL,
    )
    has_record = record.is_file() and is_stored(record.read_bytes(), "policies")
    return has_record and (file == record or bool(begins_as_ours))


BACKTEST = Kind("backtest", recognises=_is_part_of_backtest)


def write_backtest(folder: FilePath, files: dict[str, bytes]) -> None:
    """Any other files that an earlier backtest left there are removed."""
    write_files(folder, dict.fromkeys([*BACKTEST_FILES, "recorded.csv"]) | files, BACKTEST)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of ``backtest``. In a notebook, it shows the page that ``save`` writes.

    Attributes:
        table: Each policy's totals. docs/backtest.md defines the columns.
        savings: The share saved against no shifting, by policy and measure, with a 95% interval
            if at least 14 days were scored.
        by_day: The ledger, by policy and day.
        load: Each cluster's hourly load, by policy.
        vcc: The same for the VCC, of the policies that publish one.
        facts: The sentences of the ``description``, by topic.
        jobs: Each job replayed, by policy: its ``class``, ``size``, ``runtime``, ``submit_time``,
            ``start_time`` and ``cluster``, and whether it is ``scored``. ``log_row`` and ``log_id``
            are its row and its id in the log.
        waits: The median, the 95th percentile and the longest wait in hours, by policy and by group
            of jobs. The log's own are those of the policy ``recorded``.
        recorded: The totals by the log's own start times, beside no shifting's. None without those.
        provenance: The version of carbonlib, the settings, and a hash of each input as it was read.
        bounds: The policies that were shown the future signal. Their savings cannot be had.
        command: What made it, if that was a command.
    """

    table: pd.DataFrame
    savings: pd.DataFrame
    by_day: pd.DataFrame
    load: pd.DataFrame
    vcc: pd.DataFrame
    facts: dict[str, str]
    circumstances: Circumstances
    jobs: pd.DataFrame
    waits: pd.DataFrame
    recorded: pd.DataFrame | None
    provenance: dict
    bounds: tuple[str, ...]
    command: str = ""

    def compare(self, policy: str, against: str) -> pd.DataFrame:
        """The share that one policy saves against another, by measure, with a paired 95% interval."""
        for label in (policy, against):
            check_choice("policy", label, self.table.index)
        return savings(
            self.by_day.loc[policy], self.by_day.loc[against], self.savings.index.unique("measure")
        )

    def save(self, folder: FilePath) -> None:
        """Write the page report.html, each table as CSV, report.txt, and provenance.json."""
        tables = {k: table for k, table in vars(self).items() if isinstance(table, pd.DataFrame)}
        files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        files["provenance.json"] = json.dumps(self.provenance, indent=2).encode()
        files["report.txt"] = f"{self}\n".encode()
        files |= page_files(self._study)
        write_backtest(folder, files)

    def plot(self) -> "Figure":
        from carbonops.replay.plot import plot_savings

        return plot_savings(
            self.savings, overloads(self.table).index, bounds=self.bounds, undefined=NO_BASELINE
        )

    @property
    def _scored_on(self) -> list[str]:
        return [name for name in self.savings.index.unique("measure") if name not in SAVINGS]

    def _savings_as_text(self) -> pd.DataFrame:
        saved = self.savings.apply(lambda row: saving_in_words(*row), axis=1)
        saved = saved.unstack(sort=False).add_suffix(" saved")
        flags = cautions(self.table)
        for policy in self.bounds:
            flags[policy] = "; ".join(filter(None, [A_BOUND, flags.get(policy)]))
        if flags:
            saved["caution"] = pd.Series(flags).reindex(saved.index, fill_value="")
        return saved.rename_axis(index=None, columns=None)

    @property
    def description(self) -> str:
        """What was replayed, and which signal was used to plan and which to score."""
        return "\n".join(filter(None, self.facts.values()))

    def tables(self) -> str:
        """The description and the totals, as text."""
        tables = [_as_text(self.table, *self._scored_on), self._savings_as_text()]
        blocks = [self.description, *(table.to_string() for table in tables)]
        if self.recorded is not None:
            blocks.append(f"{BESIDE_THE_RECORD}\n{_as_text(self.recorded).to_string()}")
        return "\n\n".join(blocks)

    @cached_property
    def _study(self) -> Study:
        return Study(setting="", runs={0: self}, unfinished={}, command=self.command)

    def __repr__(self) -> str:
        return f"{self.tables()}\n\n{' '.join(answer(self._study))}"

    def _repr_html_(self) -> str:
        return page_in_notebook(self._study)


def _as_text(totals: pd.DataFrame, *further: str) -> pd.DataFrame:
    amounts = totals.filter([*AMOUNTS, *further]).map(plain_number)
    shares = totals.filter(regex=SHARES).map("{:.1%}".format).replace("nan%", "")
    return pd.concat([amounts, shares], axis=1).rename_axis(None)
