"""Small tables of results as lines, bars and boxes. Panels are given as ``{axis label: table}``."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from carbonlib.day.validation import CrossValidation
from carbonlib.plots.theme import CLUSTERS, GREY, INK, MARKERS, SERIES, grid, in_words, legend, text
from carbonlib.replay.result import Backtest, overloads

Marks = Mapping[str, tuple[str, float]]  # {panel: (legend label, value)}


def _panels(
    panels: Mapping[str, Any], height: float, **options: Any
) -> tuple[Any, list[tuple[Any, str, pd.DataFrame]]]:
    tables = {label: pd.DataFrame(table) for label, table in panels.items()}
    long = {
        label: t.rename_axis(index="x", columns="series").T.stack().dropna()
        for label, t in tables.items()
    }
    data = pd.concat(long, names=["panel"]).to_frame("value")
    figure, axes = grid(1, len(panels), height, data, **options)
    return figure, [(axis, *item) for axis, item in zip(axes[0], tables.items(), strict=True)]


def _mark(line: Any, label: str, marks: Marks | None) -> dict:
    if label not in (marks := marks or {}):
        return {}
    return {marks[label][0]: line(marks[label][1], color=INK, linestyle="--", linewidth=1)}


def lines(
    panels: Mapping[str, pd.DataFrame | pd.Series],
    *,
    marks: Marks | None = None,
    title: str = "",
    clusters: bool = False,
) -> Figure:
    """A line for each column, over the index, whose name labels the x axis.

    An index of text is spaced evenly. ``marks`` draws a level as ``{panel: (label, value)}``.
    With ``clusters``, the columns are a fleet's clusters and take their colours.
    """
    figure, parts = _panels(panels, 3.4)
    series = list(dict.fromkeys(name for _, _, table in parts for name in table))
    entries = {}
    for axis, label, table in parts:
        evenly = not pd.api.types.is_numeric_dtype(table.index)
        x = np.arange(len(table)) if evenly else table.index
        for name, column in table.items():
            n, colours = series.index(name), CLUSTERS if clusters else SERIES
            style = {
                "marker": MARKERS[n % len(MARKERS)],
                "markersize": 4,
                "markevery": max(len(table) // 20, 1),
            }
            (entries[name],) = axis.plot(
                x, column.to_numpy(float), color=colours[n % len(colours)], **style
            )
        if evenly:
            axis.set_xticks(
                x, [text(tick) for tick in table.index], rotation=45 if len(x) > 7 else 0
            )
        axis.set(xlabel=text(table.index.name or ""), ylabel=fill(text(label), 32))
    entries = entries if len(series) > 1 else {}
    for axis, label, _ in parts:
        entries |= _mark(axis.axhline, label, marks)
    return _finish(figure, entries, title)


def bars(
    panels: Mapping[str, pd.DataFrame | pd.Series],
    *,
    marks: Marks | None = None,
    title: str = "",
    errors: Mapping[str, pd.DataFrame | pd.Series] | None = None,
) -> Figure:
    """A bar, with its value, for each row and column. All panels have the same rows.

    ``errors`` gives a panel the half-widths of error bars, laid out as its values are.
    """
    first = pd.DataFrame(next(iter(panels.values())))
    figure, parts = _panels(panels, 1.3 + 0.26 * len(first) * max(first.shape[1], 1.5), sharey=True)
    entries: dict = {}
    for axis, label, table in parts:
        width = 0.8 / table.shape[1]
        for n, (name, column) in enumerate(table.items()):
            y, values = np.arange(len(table)) - 0.4 + (n + 0.5) * width, column.to_numpy(float)
            spread = (
                pd.DataFrame((errors or {}).get(label, table * np.nan)).iloc[:, n].to_numpy(float)
            )
            look = {"color": SERIES[n % len(SERIES)], "linewidth": 0, "ecolor": GREY}
            drawn = axis.barh(y, values, width, xerr=np.nan_to_num(spread), **look)
            labels = [
                "" if np.isnan(v) else f"{v:,.0f}" if abs(v) >= 100 else f"{v:.1f}" for v in values
            ]
            backing = {"facecolor": "white", "pad": 0.5, "linewidth": 0}
            axis.bar_label(drawn, labels, padding=3, fontsize=8, bbox=backing)
            entries |= {name: drawn} if table.shape[1] > 1 else {}
        entries |= _mark(axis.axvline, label, marks)
        axis.set_xlabel(text(label))
        axis.margins(x=0.18)
        _name_rows(axis, table.index)
    return _finish(figure, entries, title)


def boxes(
    panels: Mapping[str, pd.DataFrame],
    *,
    title: str = "",
    beside: Mapping[str, tuple[str, Sequence[float]]] | None = None,
) -> Figure:
    """A boxplot of each column, with every value as a dot. The columns' name labels the x axis.

    ``beside`` draws a line through the boxes, as ``{panel: (label, a value for each)}``.
    """
    figure, parts = _panels(panels, 3.5)
    entries = {}
    for axis, label, table in parts:
        look = {
            "boxprops": {"facecolor": SERIES[5], "edgecolor": INK},
            "medianprops": {"color": INK},
        }
        axis.boxplot(
            table, tick_labels=[text(c) for c in table], showfliers=False, patch_artist=True, **look
        )
        x = np.arange(table.shape[1]) + 1 + np.linspace(-0.15, 0.15, len(table))[:, None]
        axis.scatter(x, table, s=5, color=SERIES[0], linewidth=0, zorder=3)
        axis.set(xlabel=text(table.columns.name or ""), ylabel=fill(text(label), 32))
        if beside and label in beside:
            name, values = beside[label]
            (entries[name],) = axis.plot(
                1 + np.arange(len(values)), values, "D-", color=SERIES[1], markersize=4
            )
    return _finish(figure, entries, title)


def cross_validation(result: CrossValidation) -> Figure:
    """Held-out risk and cost against the radius, with the chosen one marked."""
    table = result.table.set_axis(
        pd.Index([f"{e:g}" for e in result.table.index], name="Radius ε (load units)")
    )
    risk, costs = "Violating held-out days (%)", table[["planned_cost", "realised_cost"]]
    chosen = "No radius keeps to β"
    if result.epsilon is not None:
        chosen = f"Cross-validation chooses ε = {result.epsilon:g}"
    figure = lines(
        {
            risk: 100 * table["violating_days"].rename("Violating days"),
            "Cost (signal × load units)": costs.set_axis(["Planned cost", "Realised cost"], axis=1),
        },
        marks={risk: ("β", 100 * result.beta)},
        title=chosen,
    )
    for axis in figure.axes if result.epsilon is not None else ():
        axis.axvline(
            result.table.index.get_loc(result.epsilon), color=GREY, linewidth=6, alpha=0.25
        )
    return figure


def savings(result: Backtest) -> Figure:
    """Each policy's savings against no shifting, with their 95% intervals."""
    table = 100 * result.savings.drop("no_shifting", level="policy")
    names = {
        "cost": "Total cost",
        "signal_cost": "Signal cost",
        "emissions_kg": "Emissions",
        "peak": "Daily peak",
    }
    measures = result.savings.index.unique("measure")
    figure, axes = grid(1, len(measures), 1.2 + 0.4 * len(result.table), table, sharey=True)
    for axis, measure in zip(axes[0], measures, strict=True):
        rows = table[table.index.get_level_values("measure") == measure].droplevel("measure")
        y = np.arange(len(rows))
        axis.axvline(0, color=GREY, linewidth=1)
        axis.hlines(y, rows["low"], rows["high"], color=SERIES[0], linewidth=1.5)
        axis.plot(rows["saving"], y, "o", color=SERIES[0], markersize=4)
        for row, value in zip(y, rows["saving"], strict=True):
            above = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
            axis.annotate(f"{value:.1f}", (value, row), fontsize=8, **above)
        axis.set_xlabel(f"{names[measure]} saved (%)")
        axis.margins(x=0.12)
        _name_rows(axis, rows.index.map(in_words))
    title = "Savings against no shifting, with 95% intervals"
    if named := list(overloads(result.table).index):
        title += "\n" + fill(text(f"Caution, overloaded: {', '.join(map(in_words, named))}"), 100)
    return _finish(figure, {}, title)


def _name_rows(axis: Any, index: pd.Index) -> None:
    axis.set_yticks(range(len(index)), [text(name) for name in index])
    axis.set_ylim(max(len(index), 1) - 0.5, -0.7)
    axis.grid(False, axis="y")


def _finish(figure: Figure, entries: dict, title: str) -> Figure:
    if entries:
        legend(figure, entries)
    if title:
        figure.suptitle(text(title))
    return figure
