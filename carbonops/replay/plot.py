"""The figure that a backtest draws of itself."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carbonlib.plots import in_words
from carbonlib.plots.theme import GREY, SERIES, SMALLEST, finish, grid, name_rows, text

MEASURE_WORDS = {
    "cost": "Total cost",
    "signal_cost": "Signal cost",
    "emissions_kg": "Emissions",
    "peak": "Daily peak",
}


def plot_savings(
    savings: pd.DataFrame, overloaded: pd.Index, *, bounds: tuple[str, ...], undefined: str
) -> Figure:
    """``undefined`` is written where there is no saving to draw."""
    table = 100 * savings.drop("no_shifting", level="policy")
    measures = savings.index.unique("measure")
    height = 0.9 + 0.28 * len(savings.index.unique("policy"))
    figure, axes = grid(rows=1, columns=len(measures), height=height, data=table, sharey=True)
    for axis, measure in zip(axes[0], measures, strict=True):
        rows = table[table.index.get_level_values("measure") == measure].droplevel("measure")
        _draw(axis, rows, undefined)
        axis.set_xlabel(f"{text(MEASURE_WORDS.get(measure, measure))}\nsaved (%)")
        axis.margins(x=0.18)
        name_rows(
            axis, rows.index.map(lambda name: in_words(name) + " (a bound)" * (name in bounds))
        )

    title = "Savings against no shifting, with 95% intervals"
    if savings["low"].isna().all() and savings["saving"].notna().any():
        title = "Savings against no shifting, on too few days for an interval"
    if len(overloaded):
        names = ", ".join(map(in_words, overloaded))
        title += "\n" + fill(text(f"Caution, overloaded: {names}"), 100)
    return finish(figure, {}, title)


def _draw(axis: Axes, rows: pd.DataFrame, undefined: str) -> None:
    y = np.arange(len(rows))
    axis.axvline(0, color=GREY, linewidth=1)
    axis.hlines(y, rows["low"], rows["high"], color=SERIES[0], linewidth=1.5)
    axis.plot(rows["saving"], y, "o", color=SERIES[0])
    for row, value in zip(y, rows["saving"], strict=True):
        axis.annotate(
            undefined if np.isnan(value) else f"{value:z.{0 if abs(value) >= 100 else 1}f}",
            xy=(np.nan_to_num(value), row),
            xytext=(0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=SMALLEST,
        )
