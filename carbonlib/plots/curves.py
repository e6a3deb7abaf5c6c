"""Load and capacity over the hours of a horizon."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator

from carbonlib.day.plan import Plan
from carbonlib.errors import InputError, check_choice
from carbonlib.model.arrays import capacity
from carbonlib.model.labels import as_curves
from carbonlib.model.scores import tolerance
from carbonlib.model.signal import moment
from carbonlib.plots.theme import (
    ALERT,
    GREY,
    INK,
    SERIES,
    cluster_colours,
    grid,
    legend,
    steps,
    text,
)

MOST_CLUSTERS = 8


def _hour_axis(axis: Any, plan: Plan) -> None:
    hours = len(plan.vcc)
    axis.set(xlim=(0, hours), xlabel="Hour" + (f" from {moment(plan.start)}" if plan.start else ""))
    axis.xaxis.set_major_locator(
        MultipleLocator(6) if 12 < hours <= 72 else MaxNLocator(8, integer=True)
    )


def _many_lines(axis: Any, values: np.ndarray) -> Line2D:
    x, y = steps(values)
    segments = [np.column_stack([x, row]) for row in y]
    axis.add_collection(
        LineCollection(segments, colors=INK, linewidths=0.5, alpha=max(0.12, len(y) ** -0.5))
    )
    return Line2D([], [], color=GREY, linewidth=0.8)


def loads(
    panels: Mapping[str, tuple[Plan | None, pd.DataFrame | None]],
    *,
    title: str = "",
    reference: tuple[str, Plan] | None = None,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """A column for each ``title: (plan, load)``, with the signal above a row for each cluster.

    The load is one day's or many days'. A panel without a plan has no VCC. ``reference`` adds
    another plan's VCC under a label, and ``names`` gives clusters longer names.
    """
    first = next((plan for plan, _ in panels.values() if plan), None)
    if first is None:
        raise InputError("No panel has a plan. Give one, for the fleet and the signal.")
    longest = max((plan for plan, _ in panels.values() if plan), key=lambda plan: len(plan.vcc))
    colours = cluster_colours(first.fleet.clusters)
    shown = [c for c in colours if c in first.vcc.max().nlargest(MOST_CLUSTERS).index]
    height = 1.1 + (1.35 if names else 1.15) * (len(shown) + 1)
    numbers = _numbers(first, panels, reference)
    figure, axes = grid(len(shown) + 1, len(panels), height, numbers, sharex=True, sharey="row")
    entries: dict[str, Any] = {}
    for column, (heading, (plan, load)) in zip(axes.T, panels.items(), strict=True):
        column[0].set_title(text(heading))
        for axis, cluster in zip(column[1:], shown, strict=True):
            signal = (plan or first).signal.table[cluster].to_numpy()
            column[0].plot(*steps(signal), color=colours[cluster], linewidth=1.3)
            entries |= _cluster_panel(axis, cluster, colours[cluster], plan, load)
            if reference:
                curve = steps(reference[1].vcc[cluster].to_numpy())
                (entries[reference[0]],) = axis.plot(
                    *curve, color=SERIES[4], linestyle=(0, (2, 1.5)), linewidth=1.1
                )
        _hour_axis(column[-1], longest)
    label = first.signal.label.replace(" (", "\n(").replace("cost per load", "per load")
    axes[0, 0].set_ylabel(text(label), fontsize=9)
    top = 1.06 * max(axis.get_ylim()[1] for axis in axes[1:, 0])
    for axis, cluster in zip(axes[1:, 0], shown, strict=True):
        axis.set_ylabel(f"{text(cluster)}\n(load units)", fontsize=9)
        axis.set_ylim(0, top)
        if names:
            axis.set_title(text(names.get(cluster, "")), loc="left", fontsize=9, pad=2)
    figure.align_ylabels()
    if len(shown) < len(colours):
        title += f" (the {len(shown)} largest of {len(colours)} clusters)"
    if title:
        figure.suptitle(text(title))
    legend(figure, entries)
    return figure


def _cluster_panel(
    axis: Any, cluster: str, colour: str, plan: Plan | None, load: pd.DataFrame | None
) -> dict:
    entries: dict[str, Any] = {}
    if plan:
        axis.plot(*steps(plan.vcc[cluster].to_numpy()), color=colour, linewidth=1.8, zorder=3)
        entries["VCC (in the cluster's colour)"] = Line2D([], [], color=INK, linewidth=1.8)
    if load is None:
        return entries
    values = load[cluster].to_numpy().reshape(-1, len(load.index.unique("hour")))
    if len(values) == 1:
        axis.fill_between(*steps(values[0]), color=colour, alpha=0.35, linewidth=0)
        entries["Load"] = Patch(color=GREY, alpha=0.5)
    else:
        entries["Load, one line a day"] = _many_lines(axis, values)
    if plan:
        highest, vcc = values.max(axis=0), plan.vcc[cluster].to_numpy()
        rounding = tolerance(as_curves(plan.fleet, plan.vcc, plan.resource_vcc))
        if len(over := np.flatnonzero(highest > vcc + rounding)):
            (entries["Load above the VCC"],) = axis.plot(
                over + 0.5, highest[over], "v", color=ALERT, markersize=3, zorder=4
            )
    return entries


def _numbers(
    first: Plan, panels: Mapping[str, tuple], reference: tuple[str, Plan] | None
) -> pd.DataFrame:
    """One row for each curve, with a column for each hour."""
    curves = {("", "signal", ""): first.signal.table.reset_index(drop=True)}
    if reference:
        curves["", reference[0], ""] = reference[1].vcc
    for heading, (plan, load) in panels.items():
        if plan:
            curves[heading, "vcc", ""] = plan.vcc
        if load is not None:
            days = load.groupby("day", sort=False) if "day" in load.index.names else [("", load)]
            curves |= {(heading, "load", str(day)): one.reset_index(drop=True) for day, one in days}
    rows = {key: table.T for key, table in curves.items()}
    return pd.concat(rows, names=["panel", "curve", "day", "cluster"]).add_prefix("hour_")


def class_stack(plan: Plan, day: pd.DataFrame, cluster: str) -> Figure:
    """One day's load at one cluster, class upon class, under the VCC and the true capacity."""
    check_choice("cluster", cluster, plan.fleet.clusters)
    here = [name for name, job_class in plan.fleet.classes.items() if cluster in job_class.clusters]
    alone = {name: day * (day.columns == name) for name in here}
    table = pd.DataFrame(
        {name: plan.load(part)[cluster].to_numpy() for name, part in alone.items()}, plan.vcc.index
    )
    true = capacity(plan.fleet, len(table))[0, :, plan.vcc.columns.get_loc(cluster)]
    limits = pd.DataFrame({"VCC": plan.vcc[cluster], "True capacity": true})
    figure, ((axis,),) = grid(1, 1, 3.4, pd.concat([table, limits], axis=1))
    areas = axis.stackplot(
        *steps(table.to_numpy().T), colors=SERIES[::-1][1:], alpha=0.8, linewidth=0
    )
    colour = cluster_colours(plan.fleet.clusters)[cluster]
    (vcc,) = axis.plot(*steps(limits["VCC"].to_numpy()), color=colour, linewidth=2.2)
    (top,) = axis.plot(*steps(true), color=INK, linestyle="--")
    axis.set(ylabel=f"Load at {text(cluster)} (load units)", ylim=(0, None))
    _hour_axis(axis, plan)
    classes = {f"Class {name}": area for name, area in zip(here, areas, strict=True)}
    legend(figure, {**classes, "VCC": vcc, "True capacity": top})
    return figure


def ramps(panels: Mapping[str, pd.DataFrame], limited: Plan) -> Figure:
    """For each ``title: load``, the hourly changes of power against one plan's ramp limits."""
    powers = {
        name: cluster.power for name, cluster in limited.fleet.clusters.items() if cluster.power
    }
    if not powers:
        raise InputError(
            "No cluster has a power model, so there are no ramps. Add one to the fleet."
        )
    slopes = pd.Series({name: power.slope for name, power in powers.items()})
    changes = {
        heading: (load[slopes.index].groupby("day").diff() * slopes).dropna()
        for heading, load in panels.items()
    }
    spans = pd.concat(
        {h: c.stack().groupby(level=[2, 1]).agg(["min", "max"]) for h, c in changes.items()},
        names=["panel", "cluster", "hour"],
    )
    figure, axes = grid(
        len(powers), len(panels), 1.0 + 1.15 * len(powers), spans, sharex=True, sharey=True
    )
    colours = cluster_colours(limited.fleet.clusters)
    entries = {"Range over the days": Patch(color=GREY)}
    for column, heading in zip(axes.T, panels, strict=True):
        column[0].set_title(text(heading))
        for axis, (name, power) in zip(column, powers.items(), strict=True):
            span = spans.loc[heading].loc[name]
            look = {"color": colours[name], "edgecolor": colours[name], "linewidth": 0.8}
            axis.bar(span.index, span["max"] - span["min"], 0.7, span["min"], **look)
            axis.use_sticky_edges = False
            for limit in filter(None, [power.ramp_up, power.ramp_down and -power.ramp_down]):
                entries["Ramp limit"] = axis.axhline(
                    limit, color=INK, linestyle="--", linewidth=0.9
                )
        _hour_axis(column[-1], limited)
    for axis, name in zip(axes[:, 0], powers, strict=True):
        axis.set_ylabel(f"{text(name)}\n(kW per hour)", fontsize=9)
    legend(figure, entries)
    return figure
