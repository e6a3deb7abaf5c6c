"""The benchmark's figure: saving against added delay."""

from math import ceil
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from carbonlib.plots.theme import ALERT, CLUSTERS, GREY, INK, Chart, grid, in_words, text
from carbonops.benchmark.cases import CASES
from carbonops.replay.plot import far_losses

BLUE, ORANGE, GREEN = CLUSTERS[:3]
STYLES = {  # a colour for each family: feedback, day-ahead plans, published rules, yardsticks
    "feedback_no_vcc": (BLUE, "o"),
    "feedback": (BLUE, "s"),
    "best_window": (BLUE, "^"),
    "robust": (ORANGE, "o"),
    "robust_hourly": (ORANGE, "P"),
    "deviation": (ORANGE, "D"),
    "sample_average": (ORANGE, "s"),
    "percentile": (ORANGE, "^"),
    "lowest_window": (GREEN, "o"),
    "carbon_time": (GREEN, "s"),
    "threshold": (GREEN, "^"),
    "perfect_foresight": (INK, "X"),
    "greedy": (GREY, "D"),
    "no_shifting": (GREY, "o"),
}
WORDS = {
    "robust": "The paper's plan",
    "robust_hourly": "The paper's plan, hourly",
    "deviation": "Deviation plan (our extension)",
    "lowest_window": "Lowest window",
    "carbon_time": "Carbon-Time",
    "threshold": "Threshold",
}
OWN_MARKERS = "*pvhd<>"


def plot_benchmark(table: pd.DataFrame, own: list[str], period: str) -> Chart:
    cases = table.index.unique("case")
    columns = min(len(cases), 3)
    rows = ceil(len(cases) / columns)
    figure, axes = grid(rows=rows, columns=columns, height=1.6 + 2.9 * rows, data=table)
    drawn: dict[str, Artist] = {}
    for axis, case in zip(axes.flat, cases, strict=False):
        drawn |= _panel(axis, table.loc[case], own)
        axis.set(title=CASES[case].title, xlabel="Added delay (h)")
    for axis in axes.flat[len(cases) :]:
        axis.remove()
    for axis in axes[:, 0]:
        axis.set_ylabel("Cost saved (%)")

    names = [name for name in STYLES if name in drawn and name not in own]
    labels = [*own, *(WORDS.get(name, in_words(name)) for name in names)]
    handles = [drawn[name] for name in (*own, *names)]
    legend = figure.legend(
        handles, ["."] * len(labels), loc="outside lower center", ncols=4, frameon=False
    )
    for item, label in zip(legend.get_texts(), labels, strict=True):
        item.set_text(text(label))  # given directly, a label that starts with "_" would be hidden
    figure.suptitle(f"Saving against delay in the {period} period")
    return figure


def _panel(axis: Axes, rows: pd.DataFrame, own: list[str]) -> dict[str, Artist]:
    """A loss far beyond the others stands at the panel's foot, with its value."""
    saved = 100 * rows[["saving", "low", "high"]]
    is_far = far_losses(saved["saving"])
    near = saved[~is_far].stack()
    foot = near.min() - 0.15 * (near.max() - near.min() or 1)
    axis.axhline(0, color=GREY, linewidth=1)
    drawn: dict[str, Artist] = {}
    style: dict[str, Any]
    for policy, delay in rows["added_delay"].items():
        saving, low, high = saved.loc[policy]
        if policy in own:
            marker = OWN_MARKERS[own.index(policy) % len(OWN_MARKERS)]
            style = {"color": ALERT, "marker": marker, "markersize": 13, "zorder": 4}
        else:
            colour, marker = STYLES[policy]
            style = {"color": colour, "marker": marker, "markersize": 6.5, "zorder": 3}
        if is_far[policy]:
            axis.annotate(
                f"↓{saving:.0f}",
                xy=(delay, foot),
                xytext=(0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
        else:
            axis.vlines(delay, low, high, color=style["color"], linewidth=1, alpha=0.5)
        height = foot if is_far[policy] else saving
        (drawn[policy],) = axis.plot(delay, height, linestyle="", markeredgewidth=0, **style)
    axis.margins(x=0.08)
    return drawn
