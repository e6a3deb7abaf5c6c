"""The report of a backtest."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from carbonlib.files.text import FilePath
from carbonlib.files.writing import csv_bytes, write_files
from carbonlib.summary import inert_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARES = ["violating_days", "ramp_days", "missed_deadlines", "unfinished"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of ``backtest``.

    Attributes:
        table: Each policy's totals. docs/operation.md defines the columns.
        savings: The share saved against no shifting, by policy and measure, with a 95% interval.
        by_day: The ledger, by policy and day.
        load, vcc: Hourly curves, by policy. Only the policies that plan have a VCC.
        description: What was replayed, and which signal was used to plan and which to score.
    """

    table: pd.DataFrame
    savings: pd.DataFrame
    by_day: pd.DataFrame
    load: pd.DataFrame
    vcc: pd.DataFrame
    description: str

    def save(self, folder: FilePath) -> None:
        """Write each table as CSV, and report.txt."""
        names = ["table", "savings", "by_day", "load", "vcc"]
        tables = {f"{name}.csv": csv_bytes(getattr(self, name)) for name in names}
        write_files(folder, {**tables, "report.txt": f"{self}\n".encode()})

    def plot(self) -> "Figure":
        from carbonlib import plots

        return plots.savings(self)

    def _readable(self) -> pd.DataFrame:
        shown = self.table.filter(["cost", "emissions_kg", "peak", "peak_kw", "mean_delay"]).map(
            "{:.5g}".format
        )
        shares = self.table.filter(SHARES).map("{:.1%}".format)
        saved = self.savings.apply(lambda row: "{:.1%} ({:.1%} to {:.1%})".format(*row), axis=1)
        saved = saved.str.replace(" (nan% to nan%)", "").unstack(sort=False).add_suffix(" saved")
        return pd.concat([shown, shares, saved], axis=1).rename_axis(None)

    def __repr__(self) -> str:
        table = self._readable()
        saved = table.filter(like=" saved")
        blocks = [table.drop(columns=saved.columns).to_string(), saved.to_string()]
        return "\n\n".join([self.description, *blocks])

    def _repr_html_(self) -> str:
        return inert_html(
            f"<p>{escape(self.description)}</p>{self._readable().T.to_html(border=0)}"
        )
