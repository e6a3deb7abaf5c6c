"""The schedule Y: where, and when, each hour's work is sent."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from carbonlib.day.plan import Plan
from carbonlib.errors import InputError, check_choice
from carbonlib.plots.theme import (
    DASHES,
    GREY,
    HATCHES,
    Legend,
    cluster_colours,
    finish,
    grid,
    signal_strip,
    text,
)


def spatial_shares(plan: Plan, *, names: Mapping[str, str] | None = None) -> Figure:
    """For each class with a choice of clusters, the share of each hour's load that goes to each.

    Those clusters' signals are drawn above. ``names`` gives classes longer names.
    """
    flexible = [name for name, one in plan.fleet.classes.items() if len(one.clusters) > 1]
    if not flexible:
        raise InputError(
            "No class may run on more than one cluster, so there are no shares to draw."
        )
    colours = cluster_colours(plan.fleet.clusters)
    fractions = plan.schedule.groupby(["class", "submit_hour", "cluster"])["fraction"].sum()
    shares = 100 * fractions.unstack().reindex(columns=list(colours)).fillna(0).loc[flexible]
    figure, axes = grid(
        rows=2,
        columns=len(flexible),
        height=3.6,
        data=shares,
        sharex=True,
        sharey="row",
        height_ratios=[2, 3],
    )
    lines: Legend = {}
    bars: Legend = {}
    for (above, below), name in zip(axes.T, flexible, strict=True):
        stacked = np.zeros(plan.hours)
        for cluster in plan.fleet.classes[name].clusters:
            n = list(colours).index(cluster)
            signal = plan.signal.table[cluster].to_numpy()[: plan.hours]
            (lines[f"Signal at {cluster}"],) = above.plot(
                np.arange(plan.hours) + 0.5,
                signal,
                color=colours[cluster],
                linestyle=DASHES[n % len(DASHES)],
            )
            share = shares.loc[name, cluster].to_numpy()
            bars[f"Sent to {cluster}"] = below.stairs(
                stacked + share,
                baseline=stacked,
                fill=True,
                facecolor=colours[cluster],
                edgecolor="white",
                hatch=HATCHES[n % len(HATCHES)],
            )
            stacked = stacked + share
        above.set_title(text((names or {}).get(name, f"Class {name}")))
        below.set(xlabel="Submission hour", xlim=(0, plan.hours), ylim=(0, 100))
        below.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 6]))
    axes[0, 0].set_ylabel(fill(plan.signal.label, 16))
    axes[1, 0].set_ylabel("Share of the hour's load (%)")
    in_pairs = [entry for pair in zip(lines.items(), bars.items(), strict=True) for entry in pair]
    return finish(figure, dict(in_pairs))


def timing(plans: Mapping[str, Plan], cluster: str) -> Figure:
    """Submission hour by execution hour: when the fractions sent to one cluster run there."""
    tables = {}
    for heading, plan in plans.items():
        check_choice("cluster", cluster, plan.fleet.clusters)
        sent = plan.schedule[plan.schedule["cluster"] == cluster]
        table = sent.groupby(["submit_hour", "run_hour"])["fraction"].sum().unstack()
        table = table.reindex(index=range(plan.hours), columns=plan.vcc.index)
        tables[heading] = 100 * table.div(table.sum(axis=1), axis=0).fillna(0)
    data = pd.concat(tables, names=["panel", "submit_hour"])
    figure, axes = grid(
        rows=1, columns=len(plans), height=3.3, data=data.add_prefix("run_hour_"), sharey=True
    )
    for axis, (heading, table) in zip(axes[0], tables.items(), strict=True):
        axis.set(title=text(heading), xlabel=f"Execution hour at {text(cluster)}")
        key = signal_strip(axis, plans[heading].signal, cluster, labelled=axis is axes[0, -1])
        image = axis.imshow(
            table.where(table > 0.5),
            vmin=0,
            vmax=data.max().max(),
            cmap="mako_r",
            origin="lower",
            aspect="auto",
            extent=(0, table.shape[1], 0, len(table)),
        )
        at_once = axis.axline((0, 0), slope=1, color=GREY, linestyle=":")
    axes[0, 0].set_ylabel("Submission hour")
    figure.colorbar(image, ax=axes[0], label="Share of the hour's work there (%)")
    return finish(figure, {**key, "Run at once": at_once})
