"""The report of a backtest."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from carbonlib.day.summary import inert_html
from carbonlib.dro.variants import PLANNERS
from carbonlib.files.text import FilePath
from carbonlib.files.writing import csv_bytes, write_files
from carbonlib.model.labels import curve_table
from carbonlib.notices import notify
from carbonlib.operation import ledger
from carbonlib.operation.driving import Driver
from carbonlib.operation.timeline import Timeline
from carbonlib.placing.dispatch import Dispatcher, Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AMOUNTS = ["cost", "emissions_kg", "peak", "peak_kw", "mean_delay"]
SHARES = ["violating_days", "vcc_above_load", "ramp_days", "missed_deadlines", "unfinished"]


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
        def figure(value: float) -> str:
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

        shown = self.table.filter(AMOUNTS).map(figure)
        shares = self.table.filter(SHARES).map("{:.1%}".format).replace("nan%", "")
        saved = self.savings.apply(lambda row: "{:.1%} ({:.1%} to {:.1%})".format(*row), axis=1)
        saved = saved.str.replace(" (nan% to nan%)", "").unstack(sort=False).add_suffix(" saved")
        if flags := overloads(self.table):
            saved["caution"] = pd.Series(flags).reindex(saved.index, fill_value="")
        return pd.concat([shown, shares, saved], axis=1).rename_axis(None)

    def __repr__(self) -> str:
        table = self._readable()
        saved = table.filter(regex=" saved|caution")
        blocks = [table.drop(columns=saved.columns).to_string(), saved.to_string()]
        return "\n\n".join([self.description, *blocks])

    def _repr_html_(self) -> str:
        table = self._readable().T.to_html(border=0)
        return inert_html(f"<p>{escape(self.description)}</p>{table}")


def overloads(table: pd.DataFrame) -> dict[str, str]:
    """For each policy whose saving an overload distorts, a few words to stand beside it."""
    flags = {}
    for policy, row in table.iterrows():
        if row["unfinished"] > 1e-3:
            flags[policy] = f"overloaded: {row['unfinished']:.1%} of its work never ran"
        elif row["missed_deadlines"] > 1e-3:
            flags[policy] = f"overloaded: {row['missed_deadlines']:.1%} of its work ran late"
        elif pd.isna(row.get("vcc_above_load")) and row["violating_days"]:
            flags[policy] = f"overloaded on {row['violating_days']:.0%} of days"
    if "no_shifting" in flags:
        return {
            policy: flags.get(policy, "against an overloaded baseline") for policy in table.index
        }
    return flags


def report(
    timeline: Timeline,
    policies: dict[str, Dispatcher | Driver],
    traces: list[list[Trace]],
    description: str,
) -> Backtest:
    days, loads, curves = {}, {}, {}
    for (name, policy), own in zip(policies.items(), zip(*traces, strict=True), strict=True):
        promises = name in (*PLANNERS, "feedback")
        days[name], load = ledger.by_day(timeline, list(own), policy.left, promises)
        loads[name] = curve_table(timeline.fleet, load)
        if promises:
            vcc = np.vstack([trace.vcc for trace in own[: timeline.clock.days]])
            curves[name] = curve_table(timeline.fleet, vcc)
        if overloaded := days[name]["overloaded_plans"].sum():
            notify(
                f"{name}: {overloaded} plans could not keep within the limits, and overstepped them least."
            )
    saved = {name: ledger.savings(table, days["no_shifting"]) for name, table in days.items()}
    totals = pd.DataFrame({name: ledger.totals(table) for name, table in days.items()})
    if flag := overloads(totals.T).get("no_shifting"):
        description += f"\nCaution: no_shifting is {flag}, which distorts every saving."
    curves = curves or {"": loads["no_shifting"][:0]}
    savings, *rest = (pd.concat(part, names=["policy"]) for part in (saved, days, loads, curves))
    by_day, load, vcc = rest
    return Backtest(totals.T.rename_axis("policy"), savings, by_day, load, vcc, description)
