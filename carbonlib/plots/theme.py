"""The one look of all figures, and saving them."""

import io
from collections.abc import Iterable
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from PIL import Image

from carbonlib.errors import whole_number
from carbonlib.model.signal import Signal
from carbonlib.ownership import Kind
from carbonlib.text import FilePath
from carbonlib.writing import csv_bytes, write_files

WIDTH = 7.16  # inches: both columns of a journal's page
COLUMN = 3.5
SMALLEST = 7  # points, of any text
STRIP = 20  # points from an axis to its title, with the signal between
SCREEN = 112  # dots per inch
TRUE_TYPE: dict = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse fonts of Type 3
INK = "#222222"
GREY = "#8a8a8a"
PALE = "#ececec"
ALERT = "#b2182b"
# Okabe and Ito's colours for clusters, and Tol's muted ones for other series.
CLUSTERS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b8ad1a", "#555555"]
SERIES = ["#332288", "#cc6677", "#44aa99", "#999933", "#882255", "#88ccee", "#555555"]
# So that series can be told apart in grey.
MARKERS = "osD^vPX"
DASHES = ["-", "--", "-.", ":"]
HATCHES = ["", "////", "....", "xxxx", "\\\\\\\\"]
LEGEND_DENSITY = 17  # characters to the inch

Legend = dict[str, Artist | tuple]  # by label, what is drawn in that style


def use_theme() -> None:
    """Set the seaborn theme that the notebooks use."""
    settings = {
        "font.family": "DejaVu Sans",
        **dict.fromkeys(["font.size", "axes.labelsize", "legend.title_fontsize"], 8),
        **dict.fromkeys(["axes.titlesize", "figure.titlesize"], 8.5),
        **dict.fromkeys(["legend.fontsize", "xtick.labelsize", "ytick.labelsize"], 7.5),
        "legend.frameon": False,
        "lines.markersize": 3.5,
        "hatch.linewidth": 0.5,
        "grid.color": "#e8e8e8",
        "axes.spines.top": False,
        "axes.spines.right": False,
        **TRUE_TYPE,
    }
    sns.set_theme(context="paper", style="whitegrid", palette=SERIES, rc=settings)


class Chart(Figure):
    """A figure that shows itself in Jupyter and keeps the table that it was drawn from."""

    data: pd.DataFrame | None = None

    def savefig(self, *given: Any, **options: Any) -> None:
        with rc_context(TRUE_TYPE):
            super().savefig(*given, **options)

    def render(self, file: io.BytesIO, **options: Any) -> None:
        """As ``savefig``, but laid out only if it has changed: that takes as long as drawing it."""
        engine = self.get_layout_engine()
        if engine and self.stale:
            usual = self.dpi
            self.dpi = 300  # at few dots, letters are rounded to other widths than in print
            engine.execute(self)
            self.dpi = usual
        self.set_layout_engine(None)
        try:
            self.savefig(file, **options)
        finally:
            self.set_layout_engine(engine)
        self.stale = False

    def png(self, dpi: int) -> bytes:
        """With 256 colours, which looks the same and takes a third of the space."""
        raw = io.BytesIO()
        self.render(raw, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
        image = Image.open(raw).convert("RGB")
        # One round of k-means gives each flat area its own colour back. Without it, grey is tinted.
        image = image.quantize(
            colors=256,
            method=Image.Quantize.MAXCOVERAGE,
            kmeans=image.width * image.height,  # it stops once fewer pixels than this change
            dither=Image.Dither.NONE,
        )
        small = io.BytesIO()
        image.save(small, "png")
        return small.getvalue()

    def pdf(self) -> bytes:
        file = io.BytesIO()
        self.render(file, format="pdf", metadata={"CreationDate": None})
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(round(SCREEN * max(1, 4.5 / self.get_figwidth())))


def grid(
    *,
    rows: int,
    columns: int,
    height: float,
    data: pd.DataFrame | None,
    width: float = WIDTH,
    **options: Any,
) -> tuple[Chart, np.ndarray]:
    """A figure and its (rows, columns) axes. The options are those of ``Figure.subplots``."""
    figure = Chart((width, height), layout="constrained")
    figure.data = data
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def canvas(
    columns: int = 1,
    height: float = 3.0,
    data: pd.DataFrame | None = None,
    *,
    rows: int = 1,
    **options: Any,
) -> tuple[Figure, np.ndarray]:
    """An empty figure and its row of axes, or its ``rows`` of them. ``save`` writes ``data`` too.

    The height and any ``width`` are in inches.
    """
    columns = whole_number("columns", columns, least=1)
    figure, axes = grid(rows=rows, columns=columns, height=height, data=data, **options)
    return figure, axes[0] if rows == 1 else axes


def signal_strip(axis: Axes, signal: Signal, cluster: str, labelled: bool = True) -> Legend:
    """Draw a cluster's signal between an axis and its title, on a scale that fits all clusters."""
    top = ScaledTranslation(0, 1, axis.transAxes)  # type: ignore[arg-type]  # it is affine
    inches_up = axis.figure.dpi_scale_trans + top
    across = blended_transform_factory(axis.transAxes, inches_up)
    by_hour = blended_transform_factory(axis.transData, inches_up)
    strip = Rectangle((0, 0.03), 1, 0.2, facecolor=PALE, transform=across, clip_on=False)
    axis.add_artist(strip)
    extremes = np.unique([signal.table.min(axis=None), signal.table.max(axis=None)])
    levels = np.linspace(0.06, 0.2, len(extremes))
    y = np.interp(signal.table[cluster], extremes, levels)
    (line,) = axis.plot(np.arange(len(y)) + 0.5, y, color=INK, linewidth=0.8, transform=by_hour)
    line.set_clip_path(strip)
    for value, level in zip(extremes, levels, strict=True) if labelled else ():
        label = f" {value:.3g}" if abs(value) < 100 else f" {value:,.0f}"
        axis.text(1, level, label, transform=across, va="center", fontsize=SMALLEST)
    axis.set_title(axis.get_title(), pad=STRIP)
    axis.grid(False)
    return {f"{signal.label}, in the grey strip": (strip, line)}


def text(label: object) -> str:
    """A user's name as matplotlib must be given it to print it unchanged."""
    return str(label).replace("$", r"\$")


def name_rows(axis: Axes, index: pd.Index) -> None:
    axis.set_yticks(range(len(index)), [text(name) for name in index])
    axis.set_ylim(max(len(index), 1) - 0.5, -0.7)
    axis.grid(False, axis="y")


def cluster_colours(clusters: Iterable[str]) -> dict[str, str]:
    """By position in the fleet, so that a cluster keeps its colour in every figure."""
    return {name: CLUSTERS[n % len(CLUSTERS)] for n, name in enumerate(clusters)}


def finish(figure: Figure, entries: Legend, title: str = "") -> Figure:
    """Put the title above a figure, and the legend below it."""
    if title:
        figure.suptitle(text(title))
    if not entries:
        return figure
    labels = [text(label) for label in entries]
    rows = ceil(sum(len(label) + 7 for label in labels) / (LEGEND_DENSITY * figure.get_figwidth()))
    drawn = figure.legend(  # type: ignore[call-overload]  # it does take tuples
        list(entries.values()),
        ["."] * len(labels),
        loc="outside lower center",
        ncols=ceil(len(labels) / rows),
        frameon=False,
    )
    for item, label in zip(drawn.get_texts(), labels, strict=True):
        item.set_text(label)  # given directly, a name that starts with "_" would be hidden
    return figure


def steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x and y of hourly values drawn as steps; hour t spans t to t + 1."""
    edges = np.arange(values.shape[-1] + 1)
    return edges.repeat(2)[1:-1], values.repeat(2, axis=-1)


def save(figure: Figure, folder: FilePath, name: str) -> Figure:
    """Write NAME.png, NAME.pdf and the numbers behind them as NAME.csv. Returns the figure."""
    pdf = io.BytesIO()
    png = io.BytesIO()
    if isinstance(figure, Chart):
        png.write(figure.png(200))
        pdf.write(figure.pdf())
    else:
        figure.savefig(png, format="png", dpi=200)
        with rc_context(TRUE_TYPE):
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    files = {f"{name}.png": png.getvalue(), f"{name}.pdf": pdf.getvalue()}
    if isinstance(figure, Chart) and figure.data is not None:
        numbers = figure.data.apply(lambda c: c.round(7) + 0.0 if c.dtype.kind == "f" else c)
        files[f"{name}.csv"] = csv_bytes(numbers, "%.5g")
    write_files(folder, files, Kind("figure"))
    return figure
