"""The figure that a backtest draws of itself."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carbonlib.plots.theme import ALERT, GREY, INK, SERIES, finish, grid, in_words, name_rows, text

MEASURE_WORDS = {
    "cost": "Total cost",
    "signal_cost": "Signal cost",
    "emissions_kg": "Emissions",
    "peak": "Daily peak",
}
FAR = 4  # times the best saving, and the median size: a loss beyond that would flatten the rest


def plot_savings(
    savings: pd.DataFrame, overloaded: pd.Index, *, bounds: tuple[str, ...], undefined: str
) -> Figure:
    """``undefined`` is written where there is no saving to draw."""
    table = 100 * savings.drop("no_shifting", level="policy")
    measures = savings.index.unique("measure")
    height = 1.2 + 0.4 * len(savings.index.unique("policy"))
    figure, axes = grid(rows=1, columns=len(measures), height=height, data=table, sharey=True)
    for axis, measure in zip(axes[0], measures, strict=True):
        rows = table[table.index.get_level_values("measure") == measure].droplevel("measure")
        _draw(axis, rows, undefined)
        axis.set_xlabel(f"{text(MEASURE_WORDS.get(measure, measure))} saved (%)")
        axis.margins(x=0.12)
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


def far_losses(saved: pd.Series) -> pd.Series:
    """Which of these percentages are to be drawn off the scale."""
    usual = saved[saved != 0].abs().quantile(0.5, interpolation="lower")
    return saved < -FAR * max(1, usual, saved.max())


def _draw(axis: Axes, rows: pd.DataFrame, undefined: str) -> None:
    """A far loss is an arrow at the left edge, with its value."""
    y = np.arange(len(rows))
    is_far = far_losses(rows["saving"]).to_numpy()
    near = rows[~is_far]
    span = np.r_[near.stack().dropna(), 0]
    edge = span.min() - 0.3 * (np.ptp(span) or 1)
    axis.axvline(0, color=GREY, linewidth=1)
    axis.hlines(y[~is_far], near["low"], near["high"], color=SERIES[0], linewidth=1.5)
    axis.plot(near["saving"], y[~is_far], "o", color=SERIES[0], markersize=4)
    axis.plot(np.full(is_far.sum(), edge), y[is_far], "<", color=ALERT, markersize=6)
    for row, value, far in zip(y, rows["saving"], is_far, strict=True):
        axis.annotate(
            undefined if np.isnan(value) else f"{value:.{0 if far else 1}f}",
            xy=(edge if far else np.nan_to_num(value), row),
            xytext=(0, 5),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            color=ALERT if far else INK,
        )
