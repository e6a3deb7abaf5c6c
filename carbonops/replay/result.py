"""The result of a backtest, and how it shows itself."""

import json
import re
from dataclasses import dataclass
from html import escape
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from carbonlib.errors import check_choice
from carbonlib.ownership import Kind, is_stored
from carbonlib.text import FilePath
from carbonlib.writing import csv_bytes, inert_html, write_files
from carbonops.replay.ledger import SAVINGS, savings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AMOUNTS = ["cost", "emissions_kg", "peak", "peak_kw", "mean_delay", "added_delay"]
SHARES = "_days$|vcc_above_load|missed_deadlines|unfinished"  # a pattern of column names
RECORDED = "What really happened, by the log's start times, beside the replay's baseline:"
NO_BASELINE = "baseline is 0"  # in place of a saving, which is a share of it
A_BOUND = "a bound: it sees the future"
NO_INTERVAL = "too few days"  # in place of an interval
OVERLOADED = 0.01  # the share of unfinished work from which a saving misleads
LATER = 0.001  # the share of work that must be late beyond the baseline's, to be pointed out
TABLES = ["table", "savings", "by_day", "load", "vcc", "jobs"]
BACKTEST_FILES = [*(f"{name}.csv" for name in TABLES), "provenance.json", "report.txt"]


def _is_part_of_backtest(file: Path, content: bytes) -> bool:
    """For a folder that has lost its marks, as a copy may."""
    record = file.with_name("provenance.json")
    begins_as_ours = re.match(rb"policy,|\d+ days of (aggregate load|logged jobs)", content)
    has_record = record.is_file() and is_stored(record.read_bytes(), "policies")
    return has_record and (file == record or bool(begins_as_ours))


BACKTEST = Kind("backtest", recognises=_is_part_of_backtest)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of ``backtest``.

    Attributes:
        table: Each policy's totals. docs/backtest.md defines the columns.
        savings: The share saved against no shifting, by policy and measure, with a 95% interval
            if at least 14 days were scored.
        by_day: The ledger, by policy and day.
        load: Each cluster's hourly load, by policy.
        vcc: The same for the VCC, of the policies that publish one.
        description: What was replayed, and which signal was used to plan and which to score.
        jobs: Each job replayed, by policy: its ``class``, ``size``, ``runtime``, ``submit_time``,
            ``start_time`` and ``cluster``, and whether it is ``scored``. ``log_row`` and ``log_id``
            are its row and its id in the log.
        recorded: The totals by the log's own start times, beside no shifting's. None without those.
        provenance: The version of carbonlib, the settings, and a hash of each input as it was read.
        bounds: The policies that were shown the future signal. Their savings cannot be had.
    """

    table: pd.DataFrame
    savings: pd.DataFrame
    by_day: pd.DataFrame
    load: pd.DataFrame
    vcc: pd.DataFrame
    description: str
    jobs: pd.DataFrame
    recorded: pd.DataFrame | None
    provenance: dict
    bounds: tuple[str, ...]

    def compare(self, policy: str, against: str) -> pd.DataFrame:
        """The share that one policy saves against another, by measure, with a paired 95% interval."""
        for label in (policy, against):
            check_choice("policy", label, self.table.index)
        return savings(
            self.by_day.loc[policy], self.by_day.loc[against], self.savings.index.unique("measure")
        )

    def save(self, folder: FilePath) -> None:
        """Write each table as CSV, report.txt, and provenance.json."""
        tables = {k: table for k, table in vars(self).items() if isinstance(table, pd.DataFrame)}
        files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        files["provenance.json"] = json.dumps(self.provenance, indent=2).encode()
        files["report.txt"] = f"{self}\n".encode()
        write_files(folder, dict.fromkeys([*BACKTEST_FILES, "recorded.csv"]) | files, BACKTEST)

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

    def __repr__(self) -> str:
        tables = [_as_text(self.table, *self._scored_on), self._savings_as_text()]
        blocks = [self.description, *(table.to_string() for table in tables)]
        if self.recorded is not None:
            blocks.append(f"{RECORDED}\n{_as_text(self.recorded).to_string()}")
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        table = pd.concat([_as_text(self.table, *self._scored_on), self._savings_as_text()], axis=1)
        html = f"<p>{escape(self.description)}</p>{table.T.to_html(border=0)}"
        if self.recorded is not None:
            html += f"<p>{escape(RECORDED)}</p>{_as_text(self.recorded).T.to_html(border=0)}"
        return inert_html(html)


def saving_in_words(saving: float, low: float, high: float) -> str:
    if isnan(saving):
        return NO_BASELINE
    interval = NO_INTERVAL if isnan(low) else f"{low:z.1%} to {high:z.1%}"
    return f"{saving:z.1%} ({interval})"


def _as_text(totals: pd.DataFrame, *further: str) -> pd.DataFrame:
    def figure(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    amounts = totals.filter([*AMOUNTS, *further]).map(figure)
    shares = totals.filter(regex=SHARES).map("{:.1%}".format).replace("nan%", "")
    return pd.concat([amounts, shares], axis=1).rename_axis(None)


def overloads(table: pd.DataFrame) -> pd.Series:
    """The unfinished share of the work, for the policies that leave so much that savings mislead."""
    return table["unfinished"][table["unfinished"] > OVERLOADED]


def cautions(table: pd.DataFrame) -> dict[str, str]:
    """For each policy whose saving should not be taken alone, a few words to stand beside it."""
    overloaded = overloads(table)
    later = table["missed_deadlines"] - table["missed_deadlines"]["no_shifting"]
    flags = {}
    for policy in table.index:
        if policy in overloaded:
            flags[policy] = f"overloaded: {overloaded[policy]:.1%} of its work waited at the end"
        elif "no_shifting" in overloaded:
            flags[policy] = "against an overloaded baseline"
        elif later[policy] > LATER:
            flags[policy] = f"a further {later[policy]:.1%} of the work started late"
    return flags
