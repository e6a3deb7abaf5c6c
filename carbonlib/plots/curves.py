"""Load and capacity over the hours of a horizon."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, MultipleLocator

from carbonlib.day.plan import Plan
from carbonlib.errors import InputError, check_choice
from carbonlib.model.arrays import capacity
from carbonlib.model.scores import excess_over
from carbonlib.model.signal import moment
from carbonlib.plots.theme import (
    ALERT,
    GREY,
    HATCHES,
    INK,
    PALE,
    SERIES,
    STRIP,
    Legend,
    cluster_colours,
    finish,
    grid,
    signal_strip,
    steps,
    text,
)

MOST_CLUSTERS = 8


def _hour_axis(axis: Axes, plan: Plan) -> None:
    hours = len(plan.vcc)
    axis.set(xlim=(0, hours), xlabel="Hour" + (f" from {moment(plan.start)}" if plan.start else ""))
    axis.xaxis.set_major_locator(
        MultipleLocator(6) if 12 < hours <= 72 else MaxNLocator(8, integer=True)
    )


def _many_lines(axis: Axes, values: np.ndarray) -> Line2D:
    x, y = steps(values)
    segments = [np.column_stack([x, row]) for row in y]
    alpha = max(0.2, len(y) ** -0.3)
    axis.add_collection(
        LineCollection(segments, colors="black", linewidths=0.4, alpha=alpha, zorder=3)
    )
    return Line2D([], [], color="black", linewidth=0.5)


def loads(
    panels: Mapping[str, tuple[Plan | None, pd.DataFrame | None]],
    *,
    title: str = "",
    reference: tuple[str, Plan] | None = None,
    names: Mapping[str, str] | None = None,
    excess: bool = False,
    events: Mapping[str, Iterable[int]] | None = None,
) -> Figure:
    """A column for each ``title: (plan, load)``, and a row for each cluster under its signal.

    The load is one day's or many days', and a cluster that it lacks is not drawn. A panel without
    a plan has no VCC. ``reference`` adds another plan's VCC under a label, and ``names`` gives
    clusters longer names. ``excess`` adds a column of the last panel's load minus its VCC, and
    ``events`` marks ``{cluster: hours}``.
    """
    plans = [plan for plan, _ in panels.values() if plan]
    if not plans:
        raise InputError("No panel has a plan. Give one, for the fleet and the signal.")
    first = plans[0]
    colours = cluster_colours(first.fleet.clusters)
    given = [load for _, load in panels.values() if load is not None]
    wanted = [cluster for cluster in colours if all(cluster in load for load in given)]
    if not wanted:
        raise InputError("The load has no column for a cluster. Give plan.load(days).")
    largest = first.vcc[wanted].max().nlargest(MOST_CLUSTERS).index
    shown = [cluster for cluster in wanted if cluster in largest]
    figure, axes = grid(
        rows=len(shown),
        columns=len(panels) + excess,
        height=max(0.9 + 1.15 * len(shown), 2.6),
        data=_numbers(first, panels, reference),
        sharex=True,
    )
    entries: Legend = {}
    for n, (heading, (plan, load)) in enumerate(panels.items()):
        axes[0, n].set_title(text(heading))
        for axis, cluster in zip(axes[:, n], shown, strict=True):
            signal = (plan or first).signal
            entries |= signal_strip(axis, signal, cluster, labelled=n == len(panels) - 1)
            entries |= _cluster_panel(
                axis, cluster, colours[cluster], plan=plan, load=load, marked=not excess
            )
            if reference:
                label, other_plan = reference
                curve = steps(other_plan.vcc[cluster].to_numpy())
                (entries[label],) = axis.plot(*curve, color="#c51b7d", linestyle="--", linewidth=1)
            for hour in (events or {}).get(cluster, ()):
                entries["Hours of the event"] = axis.axvspan(
                    hour, hour + 1, color=ALERT, alpha=0.15, linewidth=0
                )
            axis.tick_params(labelleft=n == 0)
    highest = 1.06 * max(axis.get_ylim()[1] for axis in axes.flat)
    for axis in axes[:, : len(panels)].flat:
        axis.set_ylim(0, highest)
    for axis, cluster in zip(axes[:, 0], shown, strict=True):
        name = fill((names or {}).get(cluster, cluster), 16)
        axis.set_ylabel(f"{text(name)}\n(load units)")
    if excess:
        last_plan, last_load = list(panels.values())[-1]
        entries |= _excess_column(axes[:, -1], shown, last_plan, last_load)

    longest = max(plans, key=lambda plan: len(plan.vcc))
    for axis in axes[-1]:
        _hour_axis(axis, longest)
    if len(shown) < len(wanted):
        title += f" (the {len(shown)} largest of {len(wanted)} clusters)"
    return finish(figure, entries, title)


def _by_day(load: pd.DataFrame, cluster: str) -> np.ndarray:
    return load[cluster].to_numpy().reshape(-1, len(load.index.unique("hour")))


def _cluster_panel(
    axis: Axes,
    cluster: str,
    colour: str,
    *,
    plan: Plan | None,
    load: pd.DataFrame | None,
    marked: bool,
) -> Legend:
    entries: Legend = {}
    if plan:
        curve = steps(plan.vcc[cluster].to_numpy())
        axis.fill_between(*curve, color=colour, alpha=0.15, linewidth=0)
        axis.plot(*curve, color=colour, linewidth=1.1)
        entries["VCC (in the cluster's colour)"] = Patch(
            facecolor=PALE, edgecolor=GREY, linewidth=1.1
        )
    if load is None:
        return entries
    values = _by_day(load, cluster)
    if len(values) == 1:
        entries["Load"] = axis.fill_between(*steps(values[0]), color="0.3", alpha=0.6, linewidth=0)
    else:
        entries["Load, one line a day"] = _many_lines(axis, values)
    if plan and marked:
        highest = values.max(axis=0)
        shown = [name for name in plan.vcc if name in load]
        days = load[shown].to_numpy().reshape(*values.shape, -1)
        excess = excess_over(plan.vcc[shown].to_numpy(), days)[:, :, shown.index(cluster)]
        over = np.flatnonzero(excess.any(axis=0))
        if len(over):
            lift = 0.07 * plan.vcc.max(axis=None)
            (entries["Load above the VCC"],) = axis.plot(
                over + 0.5, highest[over] + lift, "v", color=ALERT, markersize=2.5, zorder=4
            )
    return entries


def _excess_column(
    axes: np.ndarray, clusters: list[str], plan: Plan | None, load: pd.DataFrame | None
) -> Legend:
    if plan is None or load is None:
        raise InputError("The last panel needs a plan and a load for their difference to be drawn.")
    gaps = [_by_day(load, cluster) - plan.vcc[cluster].to_numpy() for cluster in clusters]
    lowest = min(np.min(gaps), -1e-3)
    highest = max(np.max(gaps), -np.min(gaps) / 5, 1e-3)
    for axis, gap in zip(axes, gaps, strict=True):
        above = axis.fill_between(
            *steps(gap.max(axis=0).clip(0)), color=ALERT, alpha=0.35, linewidth=0
        )
        _many_lines(axis, gap)
        axis.axhline(0, color=INK, linewidth=0.8)
        axis.set_ylim(1.1 * lowest, 1.1 * highest)
    axes[0].set_title("Load minus VCC", pad=STRIP)
    return {"Above the VCC": above}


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
    true_capacity = capacity(plan.fleet, len(table))[0, :, plan.vcc.columns.get_loc(cluster)]
    limits = pd.DataFrame({"VCC": plan.vcc[cluster], "True capacity": true_capacity})
    figure, axes = grid(rows=1, columns=1, height=2.9, data=pd.concat([table, limits], axis=1))
    axis = axes[0, 0]
    areas = axis.stackplot(
        *steps(table.to_numpy().T), colors=SERIES[::-1][1:], alpha=0.7, linewidth=0
    )
    for area, hatch in zip(areas, cycle(HATCHES)):
        area.set(hatch=hatch, edgecolor="white")
    colour = cluster_colours(plan.fleet.clusters)[cluster]
    (vcc,) = axis.plot(*steps(limits["VCC"].to_numpy()), color=colour, linewidth=1.6)
    (top,) = axis.plot(*steps(true_capacity), color=INK, linestyle="--")
    key = signal_strip(axis, plan.signal, cluster)
    axis.set(ylabel=f"Load at {text(cluster)} (load units)", ylim=(0, None))
    _hour_axis(axis, plan)
    classes = {f"Class {name}": area for name, area in zip(here, areas, strict=True)}
    return finish(figure, {**classes, "VCC": vcc, "True capacity": top, **key})


def ramps(panels: Mapping[str, pd.DataFrame], limited: Plan) -> Figure:
    """For each ``title: load``, the hourly changes of power against one plan's ramp limits."""
    powers = {name: one.power for name, one in limited.fleet.clusters.items() if one.power}
    if not powers:
        raise InputError(
            "No cluster has a power model, so there are no ramps. Add one to the fleet."
        )
    slopes = pd.Series({name: power.slope for name, power in powers.items()})
    ranges = {}
    for heading, load in panels.items():
        changes = (load[slopes.index].groupby("day").diff() * slopes).dropna()
        ranges[heading] = changes.stack().groupby(level=[2, 1]).agg(["min", "max"])
    spans = pd.concat(ranges, names=["panel", "cluster", "hour"])
    figure, axes = grid(
        rows=len(powers),
        columns=len(panels),
        height=0.8 + 0.85 * len(powers),
        data=spans,
        sharex=True,
        sharey=True,
    )
    reach = 1.1 * max(spans.abs().max(axis=None), 1e-3)
    entries: Legend = {"Largest rise and drop over the days": Patch(color=SERIES[5])}
    for column, heading in zip(axes.T, panels, strict=True):
        column[0].set_title(text(heading))
        for axis, (name, power) in zip(column, powers.items(), strict=True):
            span = spans.loc[heading].loc[name]
            up = reach if power.ramp_up is None else power.ramp_up
            down = reach if power.ramp_down is None else power.ramp_down
            entries["Within the limits"] = axis.axhspan(-down, up, color=PALE, zorder=0)
            axis.vlines(span.index, span["min"].clip(upper=0), span["max"].clip(0), ALERT, lw=4)
            within = span["min"].clip(-down, 0), span["max"].clip(0, up)
            axis.vlines(span.index, *within, SERIES[5], lw=4)
            axis.grid(False)
        _hour_axis(column[-1], limited)
    for axis, name in zip(axes[:, 0], powers, strict=True):
        axis.set_ylabel(f"{text(name)}\n(kW/h)")
    return finish(figure, {**entries, "Beyond them": Patch(color=ALERT)})
