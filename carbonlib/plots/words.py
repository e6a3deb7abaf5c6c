"""The library's names, as a figure or a table shows them to a reader."""

from typing import TypeVar

import pandas as pd

Table = TypeVar("Table", pd.Series, pd.DataFrame)

POLICY_WORDS = {
    "feedback": "Feedback under a VCC",
    "feedback_no_vcc": "Feedback without a VCC",
    "best_window": "Best window for each job",
    "robust": "Robust plan",
    "deviation": "Mean plus k deviations",
    "own_uncertainty": "Your own model",
    "sample_average": "Sample average",
    "percentile": "97th percentile",
    "greedy": "Greedy",
    "cleanest": "Cleanest cluster",
    "lowest_window": "Lowest window",
    "carbon_time": "Carbon-Time",
    "threshold": "Threshold",
    "no_shifting": "No shifting",
    "perfect_foresight": "Perfect foresight",
}
HEADINGS = {
    "submit_hour": "Submission hour",
    "run_hour": "Execution hour",
    "class": "Class",
    "cluster": "Cluster",
    "fraction": "Fraction",
    "signal": "Cost of the signal",
    "peak": "Cost of the peaks",
    "planned_cost": "Planned cost",
    "realised_cost": "Realised cost",
    "signal_cost": "Realised cost of the signal",
    "peak_cost": "Realised cost of the peaks",
    "violating_days": "Violating days (%)",
    "violating_cluster_hours": "Violating cluster-hours (%)",
    "max_excess": "Largest excess (load units)",
    "mean_delay": "Mean delay (h)",
    "peak_kw": "Peak power (kW)",
    "emissions_kg": "Emissions (kg CO2eq)",
}


def in_words(name: str) -> str:
    """A policy's name as a figure shows it. Other names are returned as they are."""
    return POLICY_WORDS.get(name, name)


def readable(table: Table) -> Table:
    """A plan's scores, costs or schedule, with headings in words and shares in per cent."""
    if isinstance(table, pd.Series):
        return readable(table.to_frame().T).iloc[0].rename(None)
    named = table.rename(columns=HEADINGS)
    shares = named.columns.intersection([words for words in HEADINGS.values() if "%" in words])
    return named.assign(**100 * named[shares])
