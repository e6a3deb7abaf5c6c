"""The schedule Y: where, and when, each hour's work is sent."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from carbonlib.day.plan import Plan
from carbonlib.errors import InputError, check_choice
from carbonlib.plots.theme import GREY, cluster_colours, finish, grid, signal_strip, text


def spatial_shares(plan: Plan, *, names: Mapping[str, str] | None = None) -> Figure:
    """For each class with a choice of clusters, the share of each hour's load that goes to each.

    Each cluster's signal is drawn above its share. ``names`` gives classes longer names.
    """
    flexible = [name for name, one in plan.fleet.classes.items() if len(one.clusters) > 1]
    if not flexible:
        raise InputError(
            "No class may run on more than one cluster, so there are no shares to draw."
        )
    colours = cluster_colours(plan.fleet.clusters)
    fractions = plan.schedule.groupby(["class", "submit_hour", "cluster"])["fraction"].sum()
    shares = 100 * fractions.unstack().reindex(columns=list(colours)).fillna(0).loc[flexible]
    used = [name for name in colours if shares[name].any() or len(colours) <= 8]
    figure, axes = grid(
        rows=len(used),
        columns=len(flexible),
        height=1.3 + 1.2 * len(used),
        data=shares,
        sharex=True,
        sharey=True,
    )
    for column, name in zip(axes.T, flexible, strict=True):
        column[0].set_title(text((names or {}).get(name, f"Class {name}")))
        for axis, cluster in zip(column, used, strict=True):
            axis.set(ylim=(0, 105), xlim=(0, plan.hours))
            key = signal_strip(axis, plan.signal, cluster, labelled=name == flexible[-1])
            if cluster not in plan.fleet.classes[name].clusters:
                axis.text(plan.hours / 2, 50, "not allowed", color=GREY, ha="center")
                continue
            share = shares.loc[name, cluster]
            axis.bar(share.index + 0.5, share, 0.85, color=colours[cluster], linewidth=0)
        column[-1].set_xlabel("Submission hour")
        column[-1].xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 6]))
    for axis, cluster in zip(axes[:, 0], used, strict=True):
        axis.set_ylabel(f"Sent to {text(cluster)}\n(%)", fontsize=9)
    return finish(figure, key)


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
        rows=1, columns=len(plans), height=4.2, data=data.add_prefix("run_hour_"), sharey=True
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
