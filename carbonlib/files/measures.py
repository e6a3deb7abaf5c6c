"""What the numbers in a signal's table measure, and what their publisher says of them."""

import re
from dataclasses import replace

from carbonlib.files.cells import Table
from carbonlib.files.options import Options
from carbonlib.files.text import plain
from carbonlib.files.units import is_signal
from carbonlib.notices import notify

PROVIDERS = {  # by a header that is theirs alone
    r"carbon intensity.*\b(life ?cycle|lca|direct)\b": "Electricity Maps",
    r"^(actual|forecast) carbon intensity": "NESO",
    r"^mtu\b": "ENTSO-E",
    r"^point time$": "WattTime",
}
MEASURES = {  # the default of each pair first
    "life-cycle": r"\b(life ?cycle|lca)\b",
    "direct": r"\bdirect\b",
    "actual": r"\bactual\b",
    "forecast": r"\bforecast\b",
    "day-ahead price": r"\bday ahead\b",
    "intraday price": r"\bintraday\b",
    "marginal": r"\b(marginal|moer)\b",
}
CAVEATS = {
    ("NESO", "forecast"): "NESO revises its forecasts up to and after the hour, so a saved past "
    "one is better than what was known a day ahead. Savings planned with it are flattered",
    (
        "Carbon Aware SDK",
        "",
    ): "the Carbon Aware SDK's values are marginal or average, as its source "
    "was set up, and the file does not say which. Use one kind for all clusters",
}


def with_provider(table: Table) -> Table:
    for pattern, provider in PROVIDERS.items():
        if not table.provider and any(re.search(pattern, plain(c)) for c in table.cells):
            return replace(table, provider=provider, layout=f"{provider} {table.layout}")
    return table


def measure_of(text: str) -> str:
    return " ".join(name for name, said in MEASURES.items() if re.search(said, plain(text)))


def preferred(table: Table, columns: list[str], options: Options) -> tuple[Table, list[str], str]:
    """Of columns that are measures of one thing, the one preferred; and its measure, in words.

    Where actual values are missing, the forecast stands in for them.
    """
    measures = {measure_of(column): column for column in columns}
    if len(columns) < 2 or len(measures) < len(columns) or "" in measures:
        return table, columns, measure_of(columns[0]) if columns else ""
    ranks = [*options.prefer, *MEASURES]
    chosen = min(measures, key=lambda m: min(n for n, name in enumerate(ranks) if name in m))
    column = measures[chosen]
    if chosen == "actual" and "forecast" in measures:
        filled = table.cells[column].fillna(table.cells[measures["forecast"]])
        if standing_in := filled.count() - table.cells[column].count():
            chosen = f"actual, or forecast for the {standing_in} readings without one"
        table = replace(table, cells=table.cells.assign(**{column: filled}))
    return table, [column], chosen


def main_auction(table: Table, options: Options) -> Table:
    """Some markets have a second auction each day. The first is the coupled one that sets the price."""
    for column in table.headed("sequence"):
        later = table.labels(column).str.contains(r"\b[2-9]$")
        if later.any() and not later.all() and any(map(is_signal, table.cells)):
            remedy = options.flag("rows", f"{column}={table.cells[column][later].iloc[0]}")
            notify(f"{table.name}: read the first auction sequence. For another, add {remedy}.")
            table = replace(table, cells=table.cells[~later])
    return table


def point_out(table: Table, measure: str) -> None:
    """Pass on what makes the numbers less than measurements."""
    for (provider, kind), caveat in CAVEATS.items():
        if provider == table.provider and kind in measure:
            notify(f"{table.name}: {caveat}.")
    remarks = [table.labels(c) for c in table.headed(".*(estimation method|disclaimer)")]
    if any(cells.str.contains("sandbox", case=False).any() for cells in remarks):
        notify(
            f"{table.name} is SANDBOX data: synthetic numbers that describe no real grid. Nothing "
            "computed from it is a real saving. Request it with a production token."
        )
    for column in table.headed("(data |is )?estimated|imputed data used"):
        if share := table.labels(column).str.lower().isin(["true", "1", "1.0", "yes"]).mean():
            notify(f"{table.name}: {share:.1%} of the readings are estimated, not measured.")
