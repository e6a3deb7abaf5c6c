"""Figures. Each function returns a matplotlib Figure that keeps its numbers, for ``save``.

They draw the paper's sections VI and VII. Read ``theme`` first: all the others build on it.
"""

from carbonlib.plots.curves import class_stack, loads, ramps
from carbonlib.plots.layers import layers
from carbonlib.plots.schedules import spatial_shares, timing
from carbonlib.plots.tables import bars, boxes, cross_validation, lines, savings
from carbonlib.plots.theme import canvas, save, use_theme
from carbonlib.plots.words import in_words, readable

__all__ = [
    "bars",
    "boxes",
    "canvas",
    "class_stack",
    "cross_validation",
    "in_words",
    "layers",
    "lines",
    "loads",
    "ramps",
    "readable",
    "save",
    "savings",
    "spatial_shares",
    "timing",
    "use_theme",
]
