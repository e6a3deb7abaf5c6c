"""The schedule Y: where, and when, each hour's work is sent."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from carbonlib.day.plan import Plan
from carbonlib.errors import InputError, check_choice
from carbonlib.plots.theme import GREY, cluster_colours, grid, legend, text


def spatial_shares(plan: Plan) -> Figure:
    """For each class with a choice of clusters, the share of each hour's load that goes to each."""
    flexible = [
        name for name, job_class in plan.fleet.classes.items() if len(job_class.clusters) > 1
    ]
    if not flexible:
        raise InputError(
            "No class may run on more than one cluster, so there are no shares to draw."
        )
    colours = cluster_colours(plan.fleet.clusters)
    shares = (
        100 * plan.schedule.groupby(["class", "submit_hour", "cluster"])["fraction"].sum().unstack()
    )
    shares = shares.reindex(columns=list(colours)).fillna(0).loc[flexible]
    figure, axes = grid(len(flexible), 1, 0.9 + 1.35 * len(flexible), shares, sharex=True)
    for axis, name in zip(axes[:, 0], flexible, strict=True):
        table = shares.loc[name]
        for cluster, top in table.cumsum(axis=1).items():
            share = table[cluster]
            axis.bar(table.index, share, 0.9, top - share, color=colours[cluster], linewidth=0)
        axis.set(title=f"Class {text(name)}", ylabel="Share (%)")
        axis.set(ylim=(0, 100), xlim=(-0.6, plan.hours - 0.4))
        axis.grid(False)
    axes[-1, 0].set_xlabel("Submission hour")
    axes[-1, 0].xaxis.set_major_locator(MaxNLocator(12, integer=True))
    legend(figure, {f"Cluster {name}": Patch(color=colour) for name, colour in colours.items()})
    return figure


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
    figure, axes = grid(1, len(plans), 3.6, data.add_prefix("run_hour_"), sharey=True)
    for axis, (heading, table) in zip(axes[0], tables.items(), strict=True):
        look = {"cmap": "mako_r", "origin": "lower", "aspect": "auto"}
        image = axis.imshow(table.where(table > 0), vmin=0, vmax=data.max().max(), **look)
        diagonal = [-0.5, len(table) - 0.5]
        axis.plot(diagonal, diagonal, color=GREY, linewidth=0.8, scaley=False)
        axis.set(title=text(heading), xlabel=f"Execution hour at {text(cluster)}")
        axis.grid(False)
    axes[0, 0].set_ylabel("Submission hour")
    figure.colorbar(image, ax=axes[0], label="Share of the hour's work there (%)")
    return figure
