"""The figures that results draw of themselves."""

import pandas as pd
from matplotlib.figure import Figure

from carbonlib.day.validation import CrossValidation
from carbonlib.plots.tables import lines
from carbonlib.plots.theme import GREY


def cross_validation(result: CrossValidation) -> Figure:
    """Held-out risk and cost against the radius, with the chosen one marked."""
    radii = pd.Index([f"{radius:g}" for radius in result.table.index], name="Radius ε (load units)")
    table = result.table.set_axis(radii)
    risk = 100 * table["violating_days"].rename("Violating days")
    costs = table[["planned_cost", "realised_cost"]].set_axis(
        ["Planned cost", "Realised cost"], axis=1
    )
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
