"""A diagram of the method's two layers."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle

from carbonlib.model.fleet import Fleet
from carbonlib.plots.theme import GREY, INK, SERIES, cluster_colours, grid, text


def layers(fleet: Fleet) -> Figure:
    """Day-ahead planning above real-time placement, feeding the fleet's first four clusters."""
    figure, ((axis,),) = grid(1, 1, 4.0, None)
    axis.set(xlim=(0, 100), ylim=(-1, 44))
    axis.set_axis_off()

    def box(x: float, y: float, width: float, height: float, label: str, colour: str) -> None:
        corner, style = (x - width / 2, y - height / 2), "round,pad=0,rounding_size=0.8"
        axis.add_patch(
            FancyBboxPatch(corner, width, height, style, facecolor=(colour, 0.15), edgecolor=colour)
        )
        axis.text(x, y, label, ha="center", va="center")

    def arrow(start: Any, end: Any, connection: str = "arc3") -> None:
        look = {"arrowstyle": "-|>", "color": INK, "linewidth": 1.1, "connectionstyle": connection}
        axis.annotate("", end, start, arrowprops=look)

    axis.text(0, 42, "Day-ahead planning: once a day", weight="bold")
    for y, label in [
        (37.5, "Past days of load"),
        (32.5, "Carbon signal"),
        (27.5, "Fleet and grid limits"),
    ]:
        box(11, y, 21, 4, label, GREY)
        arrow((21.5, y), (33, 32.5 + (y - 32.5) / 2))
    box(46, 32.5, 26, 11, "Robust linear program\nrisk β, radius ε", SERIES[0])

    axis.axhline(23.5, color=GREY, linestyle=":")
    axis.text(0, 20, "Real-time placement: every job", weight="bold")
    box(11, 10, 21, 7, "Arriving job\nclass, volume", GREY)
    rule = "Placer\npicks the hour and cluster\nfurthest behind the schedule"
    box(46, 10, 26, 11, rule, SERIES[0])
    arrow((21.5, 10), (33, 10))
    arrow((46, 27), (46, 15.5))
    axis.text(47, 20, "schedule Y", va="center")
    shown = list(cluster_colours(fleet.clusters).items())[:4]
    height = {name: 18.5 - 4.4 * n - 2 * (n // 2) for n, (name, _) in enumerate(shown)}
    axis.plot([59, 98.5, 98.5], [32.5, 32.5, min(height.values())], color=INK, linewidth=1.1)
    axis.text(78, 33.5, "a virtual capacity curve v for each cluster", ha="center")
    for n, (name, colour) in enumerate(shown):
        box(82, height[name], 22, 3.4, f"Queue and cluster {text(name)}", colour)
        arrow((59, 12.25 - 1.5 * n), (71, height[name]))
        arrow((98.7, height[name]), (93, height[name]))
    for n, site in enumerate(_sites(fleet, list(height)), start=1):
        low, high = height[site[-1]] - 2.3, height[site[0]] + 2.3
        axis.add_patch(
            Rectangle((66.5, low), 27.5, high - low, fill=False, edgecolor=GREY, linestyle="--")
        )
        axis.text(
            65.5, high if n == 1 else low, f"Site {n}", ha="right", va="top" if n == 1 else "bottom"
        )
    return figure


def _sites(fleet: Fleet, shown: list[str]) -> list[list[str]]:
    """The pairs of clusters that some class is bound to."""
    ranges = [job_class.clusters for job_class in fleet.classes.values()]
    return [pair for pair in (shown[:2], shown[2:]) if len(pair) == 2 and pair in ranges]
