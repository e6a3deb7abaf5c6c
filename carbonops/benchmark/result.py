"""The result of the benchmark."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from carbonlib import __version__
from carbonlib.errors import InputError, check_choice
from carbonlib.ownership import Kind
from carbonlib.text import FilePath
from carbonlib.writing import csv_bytes, write_files
from carbonops.benchmark import tables
from carbonops.benchmark.cases import CASES, VERSION, inputs_of
from carbonops.benchmark.references import MEASURES
from carbonops.replay.entrants import BASELINE
from carbonops.replay.ledger import savings
from carbonops.replay.result import Backtest

if TYPE_CHECKING:
    from carbonlib.plots.theme import Chart

FORMAT_VERSION = 2  # of a saved benchmark
BENCHMARK = Kind("benchmark")
BENCHMARK_FILES = [
    *(f"benchmark.{kind}" for kind in ("csv", "tex", "pdf", "png")),
    "by_day.csv",
    "report.txt",
    "provenance.json",
]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The result of ``benchmark``.

    Attributes:
        table: By case and policy, the best first. The ``saving`` of cost, from ``low`` to ``high``,
            and its ``share_of_foresight``; ``carbon_saved`` with its interval, and other shares;
            totals as in a backtest; the ``recorded_delay`` of a log; and the tuned ``epsilon``.
        by_day: The ``cost``, ``carbon`` and ``peak``, by case, policy and day.
        period: ``"test"`` or ``"tuning"``.
        backtests: By case, the ``Backtest`` of your own policies.
        version: That of the benchmark. Results of different versions cannot be compared.
    """

    table: pd.DataFrame
    by_day: pd.DataFrame
    period: str
    backtests: dict[str, Backtest]
    version: int = VERSION

    @property
    def provenance(self) -> dict[str, Any]:
        """The versions and the days; and for your policies, the settings and each input's hash."""
        cases = self.table.index.unique("case")
        return {
            "format_version": FORMAT_VERSION,
            "carbonlib": __version__,
            "benchmark": self.version,
            "period": self.period,
            "cases": dict.fromkeys(cases, self.version),
            "days": {case: getattr(CASES[case], self.period)._asdict() for case in cases},
            "backtests": {case: one.provenance for case, one in self.backtests.items()},
        }

    def compare(self, against: str, policy: str | None = None) -> pd.DataFrame:
        """The share that a policy saves against another, with a 95% interval from the days in pairs.

        It is by case, policy and measure. By default the policies are yours, or if you gave none,
        all the references.
        """
        labels = list(self.table.index.unique("policy"))
        check_choice("policy", against, labels)
        chosen = self._own or labels if policy is None else [policy]
        check_choice("policy", chosen[0], labels)
        compared = {}
        for (case, label), days in self.by_day.groupby(["case", "policy"], sort=False):
            if label in chosen and label != against and (case, against) in self.table.index:
                own = days.droplevel(["case", "policy"]).dropna(axis=1)
                other = self.by_day.loc[case].loc[against]
                compared[case, label] = savings(own, other, measures=MEASURES)
        if not compared:
            raise InputError(f"No other policy ran beside {against!r}. Choose another.")
        return pd.concat(compared, names=["case", "policy"])

    def inputs(self, case: str) -> dict[str, Any]:
        """A case's arguments of ``backtest`` in this period. Its ``demand`` and ``signal`` are tables."""
        check_choice("case", case, CASES)
        arguments = inputs_of(case, self.period)
        signal = arguments["signal"]
        return arguments | {"signal": signal.table.add_suffix(f" ({signal.unit})")}

    def plot(self) -> "Chart":
        """The cost and the carbon saved, with a panel for each case, as wide as a journal's column."""
        from carbonops.benchmark.plot import plot_benchmark

        return plot_benchmark(self.table, self._own)

    def save(self, folder: FilePath) -> None:
        """Write the table as CSV, LaTeX and text, the days, the figure, and the provenance."""
        figure = self.plot()
        files = {
            "benchmark.csv": csv_bytes(self.table),
            "benchmark.tex": tables.as_latex(self.table, self.period).encode(),
            "benchmark.pdf": figure.pdf(),
            "benchmark.png": figure.png(300),
            "by_day.csv": csv_bytes(self.by_day),
            "report.txt": f"{self}\n".encode(),
            "provenance.json": json.dumps(self.provenance, indent=2).encode(),
        }
        write_files(folder, files, BENCHMARK)

    @property
    def _own(self) -> list[str]:
        labels = [label for one in self.backtests.values() for label in one.table.index]
        return [label for label in dict.fromkeys(labels) if label != BASELINE]

    def __repr__(self) -> str:
        return tables.as_text(self.table, self.period)

    def _repr_html_(self) -> str:
        return tables.as_html(self.table, self.period)
