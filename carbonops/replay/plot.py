"""The figure that a backtest draws of itself."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from carbonlib.plots.tables import finish, name_rows
from carbonlib.plots.theme import GREY, SERIES, grid, in_words, text

MEASURE_WORDS = {
    "cost": "Total cost",
    "signal_cost": "Signal cost",
    "emissions_kg": "Emissions",
    "peak": "Daily peak",
}


def plot_savings(savings: pd.DataFrame, overloaded: pd.Index, undefined: str) -> Figure:
    """``undefined`` is written where there is no saving to draw."""
    table = 100 * savings.drop("no_shifting", level="policy")
    measures = savings.index.unique("measure")
    height = 1.2 + 0.4 * len(savings.index.unique("policy"))
    figure, axes = grid(rows=1, columns=len(measures), height=height, data=table, sharey=True)
    for axis, measure in zip(axes[0], measures, strict=True):
        rows = table[table.index.get_level_values("measure") == measure].droplevel("measure")
        y = np.arange(len(rows))
        axis.axvline(0, color=GREY, linewidth=1)
        axis.hlines(y, rows["low"], rows["high"], color=SERIES[0], linewidth=1.5)
        axis.plot(rows["saving"], y, "o", color=SERIES[0], markersize=4)
        for row, value in zip(y, rows["saving"], strict=True):
            axis.annotate(
                undefined if np.isnan(value) else f"{value:.1f}",
                xy=(np.nan_to_num(value), row),
                xytext=(0, 5),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
        axis.set_xlabel(f"{MEASURE_WORDS[measure]} saved (%)")
        axis.margins(x=0.12)
        name_rows(axis, rows.index.map(in_words))

    title = "Savings against no shifting, with 95% intervals"
    if len(overloaded):
        names = ", ".join(map(in_words, overloaded))
        title += "\n" + fill(text(f"Caution, overloaded: {names}"), 100)
    return finish(figure, {}, title)
