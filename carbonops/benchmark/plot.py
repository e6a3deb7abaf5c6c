"""The benchmark's figure: a row for each policy and a panel for each case, in a journal's column."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from carbonlib.plots import in_words
from carbonlib.plots.theme import CLUSTERS, COLUMN, GREY, INK, PALE, Chart, text
from carbonops.replay.entrants import BASELINE

POINTS = 7.5
FLOOR = -20  # per cent: a greater loss stands at the panel's edge, with its value
WORDS = {
    "perfect_foresight": "Foresight (a bound)",
    "feedback_no_vcc": "Feedback, no VCC",
    "feedback": "Feedback, VCC",
    "best_window": "Best window",
    "robust": "DRO plan",
    "robust_hourly": "DRO plan, hourly",
    "deviation": "Forecast plan",
    "sample_average": "Sample average",
    "percentile": "97th percentile",
}
# The columns of each measure, its marker, and how far it stands from the row's middle.
MARKS: dict[str, tuple[list[str], dict, float]] = {
    "Cost": (["saving", "low", "high"], {"marker": "o", "color": INK}, -0.16),
    "Carbon": (
        ["carbon_saved", "carbon_low", "carbon_high"],
        {"marker": "D", "color": CLUSTERS[2], "markerfacecolor": "white"},
        0.16,
    ),
}


def plot_benchmark(table: pd.DataFrame, own: list[str]) -> Chart:
    cases = table.index.unique("case")
    labels = table.index.unique("policy").drop(BASELINE)
    policies = list(dict.fromkeys([*own, *(name for name in WORDS if name in labels), *labels]))
    columns = min(len(cases), 2)
    rows = ceil(len(cases) / columns)
    row_height = 0.2 if rows == 1 else 0.118
    height = 0.5 + rows * (0.4 + row_height * len(policies))
    figure = Chart((COLUMN, height), layout="constrained")
    figure.data = table
    axes = figure.subplots(rows, columns, squeeze=False, sharey=True)
    for axis, case in zip(axes.flat, cases, strict=False):
        _panel(axis, 100 * table.loc[case].reindex(policies))
        axis.set_title(case, fontsize=POINTS + 0.5, pad=3)
        if own:
            axis.axhspan(-0.5, len(own) - 0.5, color=PALE, zorder=0)
    for axis in axes.flat[len(cases) :]:
        axis.remove()

    names = [name if name in own else WORDS.get(name, in_words(name)) for name in policies]
    shown = [text(name if len(name) <= 22 else f"{name[:21]}…") for name in names]
    axes[0, 0].set_yticks(range(len(policies)), shown)
    axes[0, 0].set_ylim(len(policies) - 0.5, -0.5)
    figure.supxlabel("Saved against no shifting (%), with 95% intervals", fontsize=POINTS)
    handles, words = axes[0, 0].get_legend_handles_labels()
    figure.legend(
        handles, words, loc="outside upper right", ncols=2, frameon=False, fontsize=POINTS
    )
    return figure


def _panel(axis: Axes, saved: pd.DataFrame) -> None:
    axis.axvline(0, color=GREY, linewidth=0.8)
    for measure, (names, style, offset) in MARKS.items():
        middle, low, high = saved[names].to_numpy().T
        places = np.arange(len(saved)) + offset
        is_far = middle < FLOOR
        axis.hlines(places, low.clip(FLOOR), high.clip(FLOOR), color=style["color"], linewidth=0.8)
        near = np.where(is_far, np.nan, middle)
        axis.plot(
            near, places, linestyle="", markersize=2.6, markeredgewidth=0.7, label=measure, **style
        )
        for place, value in zip(places[is_far], middle[is_far], strict=True):
            axis.text(FLOOR, place - offset, f"← {value:.0f}", fontsize=7, va="center")
    axis.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.tick_params(labelsize=POINTS, length=2, pad=2)
    axis.grid(color=PALE, linewidth=0.5)
