"""The benchmark's table in words: each saving beside what it costs. As text, HTML or LaTeX."""

from collections.abc import Iterator
from html import escape

import pandas as pd

from carbonlib import __version__
from carbonlib.writing import inert_html
from carbonops.benchmark.cases import CASES, VERSION
from carbonops.replay.entrants import BASELINE, BOUND
from carbonops.replay.wording import saving_in_words

SAVINGS = {
    "cost saved": ["saving", "low", "high"],
    "carbon saved": ["carbon_saved", "carbon_low", "carbon_high"],
}
OTHERS = {  # each column's heading and format
    "marginal_saved": ("marginal saved", "{:z.1%}"),
    "peak_raised": ("peak", "{:+z.0%}"),
    "added_delay": ("added wait (h)", "{:z.1f}"),
    "missed_deadlines": ("late work", "{:.1%}"),
    "unfinished": ("unfinished", "{:.1%}"),
    "violating_days": ("violating days", "{:.0%}"),
    "vcc_above_load": ("VCC above load", "{:.0%}"),
}


def as_text(table: pd.DataFrame, period: str) -> str:
    blocks = [f"{caption}\n{rows.to_string()}" for caption, rows in _by_case(table, period)]
    return "\n\n".join([_heading(period), *blocks])


def as_html(table: pd.DataFrame, period: str) -> str:
    blocks = [
        f"<p>{escape(caption)}</p>{rows.to_html(border=0)}"
        for caption, rows in _by_case(table, period)
    ]
    return inert_html("".join([f"<p>{escape(_heading(period))}</p>", *blocks]))


def as_latex(table: pd.DataFrame, period: str) -> str:
    """A table across both columns for each case. It needs the packages booktabs and graphicx."""
    blocks = []
    for caption, rows in _by_case(table, period):
        # The braces keep a label that starts with [ or * from joining the end of the row above.
        style = rows.style.format(escape="latex").format_index("{{{}}}", escape="latex")
        tabular = style.format_index(escape="latex", axis=1).to_latex(
            hrules=True, column_format="l" + "r" * rows.shape[1]
        )
        words = f"{caption} {_heading(period)}".replace("%", r"\%").replace("_", " ")
        body = rf"\caption{{{words}}}" + "\n" + rf"\resizebox{{\linewidth}}{{!}}{{{tabular}}}"
        blocks.append("\n".join([r"\begin{table*}", body, r"\end{table*}", ""]))
    return "\n".join(blocks)


def _heading(period: str) -> str:
    return (
        f"The carbonlib benchmark, version {VERSION}, {period} period (carbonlib {__version__}).\n"
        f"Savings and the peak are against {BASELINE}, with 95% intervals. {BOUND} is a bound."
    )


def _by_case(table: pd.DataFrame, period: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for case in table.index.unique("case"):
        rows = table.loc[case].assign(peak_raised=-table.loc[case, "peak_saved"])
        columns = {
            heading: [saving_in_words(*row) for row in rows[names].to_numpy()]
            for heading, names in SAVINGS.items()
        }
        for name, (heading, form) in OTHERS.items():
            if rows[name].notna().any():
                columns[heading] = rows[name].map(form.format, na_action="ignore").fillna("")
        start, days = getattr(CASES[case], period)
        caption = f"{case}: {CASES[case].title}; {days} days from {start}. {_record(rows)}"
        yield caption, pd.DataFrame(columns, rows.index).rename_axis(None)


def _record(rows: pd.DataFrame) -> str:
    replayed, recorded = rows.loc[BASELINE, ["mean_delay", "recorded_delay"]]
    if pd.isna(recorded):
        return "It has no record of waits to check the replay against."
    return f"Work waited {recorded:.1f} h in the record, and {replayed:.1f} h in the replay's baseline."
