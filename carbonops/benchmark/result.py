"""The result of the benchmark, and how it shows itself."""

import json
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Self

import pandas as pd

from carbonlib import __version__
from carbonlib.ownership import Kind
from carbonlib.text import FilePath
from carbonlib.writing import csv_bytes, inert_html, write_files
from carbonops.benchmark.cases import CASES
from carbonops.replay.entrants import BASELINE, BOUND
from carbonops.replay.result import Backtest, saving_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1  # of a saved benchmark
BENCHMARK = Kind("benchmark")
BENCHMARK_FILES = ["benchmark.csv", "benchmark.png", "report.txt", "provenance.json"]
COLUMNS = [
    "saving",
    "low",
    "high",
    "share_of_foresight",
    "emissions_kg_saved",
    "peak_saved",
    "marginal_saved",
    "added_delay",
    "missed_deadlines",
    "unfinished",
    "violating_days",
    "violating_days_without_margin",
    "vcc_above_load",
    "epsilon",
    "version",
]
PRINTED = {  # each column's heading and format
    "share_of_foresight": ("of foresight's", "{:.0%}"),
    "marginal_saved": ("marginal saved", "{:.1%}"),
    "added_delay": ("added delay (h)", "{:.1f}"),
    "missed_deadlines": ("late work", "{:.1%}"),
    "violating_days": ("violating days", "{:.0%}"),
    "vcc_above_load": ("VCC above load", "{:.0%}"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The result of ``benchmark``.

    Attributes:
        table: By case and policy, the best first. The ``saving`` of cost, from ``low`` to ``high``,
            and its ``share_of_foresight``; other shares saved; totals as in a backtest; the tuned
            ``epsilon`` of those that have one; and the case's ``version``.
        period: ``"test"`` or ``"tuning"``.
        backtests: By case, the ``Backtest`` of your own policies.
    """

    table: pd.DataFrame
    period: str
    backtests: dict[str, Backtest]

    @classmethod
    def of(
        cls, tables: dict[str, pd.DataFrame], period: str, backtests: dict[str, Backtest]
    ) -> Self:
        ranked = {}
        for case, rows in tables.items():
            share = rows["saving"] / rows["saving"].get(BOUND, float("nan"))
            rows = rows.assign(share_of_foresight=share).reindex(columns=COLUMNS)
            ranked[case] = rows.sort_values("saving", ascending=False, kind="stable")
        return cls(pd.concat(ranked, names=["case", "policy"]), period, backtests)

    def plot(self) -> "Figure":
        """Saving against added delay, with a panel for each case."""
        from carbonops.benchmark.plot import plot_benchmark

        return plot_benchmark(self.table, self._own, self.period)

    def save(self, folder: FilePath) -> None:
        """Write benchmark.csv, benchmark.png, report.txt and provenance.json."""
        from carbonops.benchmark.plot import plot_benchmark

        record = {
            "format_version": FORMAT_VERSION,
            "carbonlib": __version__,
            "period": self.period,
            "cases": {case: CASES[case].version for case in self.table.index.unique("case")},
            "backtests": {case: one.provenance for case, one in self.backtests.items()},
        }
        files = {
            "benchmark.csv": csv_bytes(self.table),
            "benchmark.png": plot_benchmark(self.table, self._own, self.period).png(170),
            "report.txt": f"{self}\n".encode(),
            "provenance.json": json.dumps(record, indent=2).encode(),
        }
        write_files(folder, files, BENCHMARK)

    @property
    def _own(self) -> list[str]:
        labels = [label for one in self.backtests.values() for label in one.table.index]
        return [label for label in dict.fromkeys(labels) if label != BASELINE]

    @property
    def _heading(self) -> str:
        cases = [f"{case} v{CASES[case].version}" for case in self.table.index.unique("case")]
        return (
            f"The carbonlib {__version__} benchmark, {self.period} period: {', '.join(cases)}.\n"
            f"Savings are against no shifting, with 95% intervals. {BOUND} is a bound."
        )

    def _as_text(self) -> pd.DataFrame:
        saved = self.table[["saving", "low", "high"]].to_numpy()
        columns = {"cost saved": [saving_in_words(*row) for row in saved]}
        for name, (heading, form) in PRINTED.items():
            if self.table[name].notna().any():
                columns[heading] = self.table[name].map(form.format, na_action="ignore").fillna("")
        return pd.DataFrame(columns, self.table.index).rename_axis([None, None])

    def __repr__(self) -> str:
        return f"{self._heading}\n\n{self._as_text().to_string()}"

    def _repr_html_(self) -> str:
        return inert_html(f"<p>{escape(self._heading)}</p>{self._as_text().to_html(border=0)}")
