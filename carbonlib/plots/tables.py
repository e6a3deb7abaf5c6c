"""Small tables of results as lines, bars and boxes. Panels are given as ``{axis label: table}``."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from carbonlib.day.validation import CrossValidation
from carbonlib.plots.theme import (
    CLUSTERS,
    DASHES,
    GREY,
    HATCHES,
    INK,
    MARKERS,
    SERIES,
    SMALLEST,
    Legend,
    canvas,
    finish,
    name_rows,
    text,
)

if TYPE_CHECKING:
    from carbonlib import Backtest

Marks = Mapping[str, tuple[str, float]]  # {panel: (legend label, value)}


class Panel(NamedTuple):
    axis: Axes
    label: str
    table: pd.DataFrame


def _panels(
    given: Mapping[str, pd.DataFrame | pd.Series], *, height: float, sharey: bool = False
) -> tuple[Figure, list[Panel]]:
    tables = {label: pd.DataFrame(table) for label, table in given.items()}
    long = {
        label: table.rename_axis(index="x", columns="series").T.stack().dropna()
        for label, table in tables.items()
    }
    data = pd.concat(long, names=["panel"]).to_frame("value")
    figure, axes = canvas(len(tables), height, data, sharey=sharey, gridspec_kw={"wspace": 0.08})
    return figure, list(map(Panel, axes, tables, tables.values()))


def _mark(panel: Panel, marks: Marks | None, *, upright: bool) -> Legend:
    if not marks or panel.label not in marks:
        return {}
    label, value = marks[panel.label]
    line = panel.axis.axvline if upright else panel.axis.axhline
    return {label: line(value, color=INK, linestyle="--", linewidth=1)}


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
    figure, parts = _panels(panels, height=2.6)
    series = list(dict.fromkeys(name for part in parts for name in part.table))
    colours = CLUSTERS if clusters else SERIES
    entries: Legend = {}
    for axis, label, table in parts:
        is_text = not pd.api.types.is_numeric_dtype(table.index)
        x = np.arange(len(table)) if is_text else table.index
        for name, column in table.items():
            n = series.index(name)
            (line,) = axis.plot(
                x,
                column.to_numpy(float),
                color=colours[n % len(colours)],
                marker=MARKERS[n % len(MARKERS)],
                linestyle=DASHES[n % len(DASHES)],
                markevery=max(len(table) // 20, 1),
            )
            if len(series) > 1:
                entries[name] = line
        if is_text:
            ticks = [text(tick) for tick in table.index]
            axis.set_xticks(x, ticks, rotation=45 if len(x) > 7 else 0)
        axis.set(xlabel=text(table.index.name or ""), ylabel=fill(text(label), 32))
    for part in parts:
        entries |= _mark(part, marks, upright=False)
    return finish(figure, entries, title)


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
    height = 1.0 + 0.19 * len(first) * max(first.shape[1], 1.5)
    figure, parts = _panels(panels, height=height, sharey=True)
    entries: Legend = {}
    for part in parts:
        axis, label, table = part
        width = 0.8 / table.shape[1]
        half_widths = pd.DataFrame((errors or {}).get(label, table * np.nan))
        for n, (name, column) in enumerate(table.items()):
            values = column.to_numpy(float)
            spreads = half_widths.iloc[:, n].to_numpy(float)
            drawn = axis.barh(
                np.arange(len(table)) - 0.4 + (n + 0.5) * width,
                values,
                height=width,
                xerr=np.nan_to_num(spreads),
                color=SERIES[n % len(SERIES)],
                hatch=HATCHES[n % len(HATCHES)],
                edgecolor="white",
                linewidth=0,
                ecolor=INK,
            )
            labels = list(map(_bar_label, values, spreads))
            backing = {"facecolor": "white", "pad": 0.5, "linewidth": 0}
            for written in axis.bar_label(
                drawn, labels, padding=3, fontsize=SMALLEST, bbox=backing
            ):
                written.set_in_layout(False)
            if table.shape[1] > 1:
                entries[name] = drawn
        entries |= _mark(part, marks, upright=True)
        axis.set_xlabel(text(label))
        axis.margins(x=0.18)
        name_rows(axis, table.index)
    return finish(figure, entries, title)


def _bar_label(value: float, spread: float) -> str:
    form = ",.0f" if abs(value) >= 100 else ".1f"
    return " ± ".join(f"{number:{form}}" for number in (value, spread) if not np.isnan(number))


def boxes(
    panels: Mapping[str, pd.DataFrame],
    *,
    title: str = "",
    beside: Mapping[str, tuple[str, Sequence[float]]] | None = None,
) -> Figure:
    """A boxplot of each column, with every value as a dot. The columns' name labels the x axis.

    ``beside`` draws a line through the boxes, as ``{panel: (label, a value for each)}``.
    """
    figure, parts = _panels(panels, height=2.7)
    entries: Legend = {}
    for axis, label, table in parts:
        axis.boxplot(
            table,
            tick_labels=[text(name) for name in table],
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": SERIES[5], "edgecolor": INK},
            medianprops={"color": INK},
        )
        x = np.arange(table.shape[1]) + 1 + np.linspace(-0.15, 0.15, len(table))[:, None]
        axis.scatter(x, table, s=5, color=SERIES[0], linewidth=0, zorder=3)
        axis.set(xlabel=text(table.columns.name or ""), ylabel=fill(text(label), 32))
        if beside and label in beside:
            name, values = beside[label]
            centres = 1 + np.arange(len(values))
            (entries[name],) = axis.plot(centres, values, "D-", color=SERIES[1], markersize=4)
    return finish(figure, entries, title)


def cross_validation(result: CrossValidation) -> Figure:
    """Held-out risk and cost against the radius, with the chosen one marked."""
    radii = pd.Index([f"{radius:g}" for radius in result.table.index], name="Radius ε (load units)")
    table = result.table.set_axis(radii)
    risk = 100 * table["violating_days"].rename("Violating days")
    costs = pd.DataFrame({"Planned cost": table.planned_cost, "Realised cost": table.realised_cost})
    risk_label = "Violating held-out days (%)"
    title = "No radius keeps to β"
    if result.epsilon is not None:
        title = f"Cross-validation chooses ε = {result.epsilon:g}"
    figure = lines(
        {risk_label: risk, "Cost (signal × load units)": costs},
        marks={risk_label: ("β", 100 * result.beta)},
        title=title,
    )
    if result.epsilon is not None:
        position = result.table.index.get_loc(result.epsilon)
        for axis in figure.axes:
            axis.axvline(position, color=GREY, linewidth=6, alpha=0.25)
    return figure


def savings(result: "Backtest") -> Figure:
    """Each policy's savings against no shifting, with their 95% intervals."""
    return result.plot()
