"""The report of a backtest."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonlib.files.text import FilePath
from carbonlib.files.writing import csv_bytes, write_files
from carbonlib.notices import notify
from carbonlib.operation import ledger
from carbonlib.operation.operators import Operator, Receding, Trace
from carbonlib.operation.timeline import Timeline
from carbonlib.plan import curve_table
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
            lambda x: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}"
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


def report(
    timeline: Timeline,
    operators: dict[str, Operator],
    traces: list[list[Trace]],
    carbon: bool,
    description: str,
) -> Backtest:
    days, loads, curves = {}, {}, {}
    for n, (name, operator) in enumerate(operators.items()):
        own = [of_day[n] for of_day in traces]
        days[name], load = ledger.account(timeline, own, operator.queues.waiting, carbon)
        loads[name] = curve_table(timeline.fleet, load)
        if isinstance(operator, Receding):
            curves[name] = curve_table(
                timeline.fleet, np.vstack([t.vcc for t in own[: timeline.clock.days]])
            )
        if overloaded := days[name]["overloaded_plans"].sum():
            notify(
                f"{name}: {overloaded} plans could not keep within the limits, and overstepped them least."
            )
    saved = {name: ledger.savings(table, days["no_shifting"]) for name, table in days.items()}
    return Backtest(
        pd.DataFrame({name: ledger.totals(table) for name, table in days.items()}).T.rename_axis(
            "policy"
        ),
        pd.concat(saved, names=["policy"]),
        pd.concat(days, names=["policy"]),
        pd.concat(loads, names=["policy"]),
        pd.concat(curves or {"": loads["no_shifting"][:0]}, names=["policy"]),
        description,
    )
