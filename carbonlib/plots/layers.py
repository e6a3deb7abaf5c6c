"""A diagram of the method's two layers, on a canvas 100 wide."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle

from carbonlib.model.fleet import Fleet
from carbonlib.plots.theme import GREY, INK, SERIES, cluster_colours, grid, text

Point = tuple[float, float]


def layers(fleet: Fleet) -> Figure:
    """Day-ahead planning above real-time placement, feeding the fleet's first four clusters."""
    figure, axes = grid(rows=1, columns=1, height=3.1, data=None)
    axis = axes[0, 0]
    axis.set(xlim=(0, 100), ylim=(-1, 44))
    axis.set_axis_off()
    _planning(axis)
    axis.axhline(23.5, color=GREY, linestyle=":")
    _placement(axis)
    heights = _clusters(axis, fleet)
    _sites(axis, fleet, heights)
    return figure


def _planning(axis: Axes) -> None:
    axis.text(0, 42, "Day-ahead planning: once a day", weight="bold")
    inputs = {"Past days of load": 37.5, "Carbon signal": 32.5, "Fleet and grid limits": 27.5}
    for label, y in inputs.items():
        _box(axis, label, centre=(11, y), size=(21, 4), colour=GREY)
        _arrow(axis, start=(21.5, y), end=(33, 32.5 + (y - 32.5) / 2))
    label = "Robust linear program\nrisk β, radius ε"
    _box(axis, label, centre=(46, 32.5), size=(26, 11), colour=SERIES[0])


def _placement(axis: Axes) -> None:
    axis.text(0, 20, "Real-time placement: every job", weight="bold")
    _box(axis, "Arriving job\nclass, volume", centre=(11, 10), size=(21, 7), colour=GREY)
    label = "Placer\npicks the hour and cluster\nfurthest behind the schedule"
    _box(axis, label, centre=(46, 10), size=(26, 11), colour=SERIES[0])
    _arrow(axis, start=(21.5, 10), end=(33, 10))
    _arrow(axis, start=(46, 27), end=(46, 15.5))
    axis.text(47, 20, "schedule Y", va="center")


def _clusters(axis: Axes, fleet: Fleet) -> dict[str, float]:
    """Returns the height at which each was drawn."""
    colours = cluster_colours(fleet.clusters)
    heights = {name: 18.5 - 4.4 * n - 2 * (n // 2) for n, name in enumerate(list(colours)[:4])}
    axis.plot([59, 98.5, 98.5], [32.5, 32.5, min(heights.values())], color=INK, linewidth=1.1)
    axis.text(78, 33.5, "a virtual capacity curve v for each cluster", ha="center")
    for n, (name, y) in enumerate(heights.items()):
        label = f"Queue and cluster {text(name)}"
        _box(axis, label, centre=(82, y), size=(22, 3.4), colour=colours[name])
        _arrow(axis, start=(59, 12.25 - 1.5 * n), end=(71, y))
        _arrow(axis, start=(98.7, y), end=(93, y))
    return heights


def _sites(axis: Axes, fleet: Fleet, heights: dict[str, float]) -> None:
    """Frame each pair of clusters that some class is bound to."""
    shown = list(heights)
    ranges = [job_class.clusters for job_class in fleet.classes.values()]
    sites = [pair for pair in (shown[:2], shown[2:]) if len(pair) == 2 and pair in ranges]
    for number, (upper, lower) in enumerate(sites, start=1):
        top = heights[upper] + 2.3
        bottom = heights[lower] - 2.3
        frame = Rectangle(
            (66.5, bottom), 27.5, top - bottom, fill=False, edgecolor=GREY, linestyle="--"
        )
        axis.add_patch(frame)
        if number == 1:
            axis.text(65.5, top, "Site 1", ha="right", va="top")
        else:
            axis.text(65.5, bottom, "Site 2", ha="right", va="bottom")


def _box(axis: Axes, label: str, *, centre: Point, size: Point, colour: str) -> None:
    x, y = centre
    width, height = size
    box = FancyBboxPatch(
        (x - width / 2, y - height / 2),
        width,
        height,
        boxstyle="round,pad=0,rounding_size=0.8",
        facecolor=(colour, 0.15),
        edgecolor=colour,
    )
    axis.add_patch(box)
    axis.text(x, y, label, ha="center", va="center")


def _arrow(axis: Axes, *, start: Point, end: Point) -> None:
    look = {"arrowstyle": "-|>", "color": INK, "linewidth": 1.1, "connectionstyle": "arc3"}
    axis.annotate("", xy=end, xytext=start, arrowprops=look)
