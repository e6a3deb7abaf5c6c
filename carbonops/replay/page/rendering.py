"""The page as HTML. Its template escapes all text."""

from base64 import b64encode
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from carbonlib.writing import csv_bytes, inert_html
from carbonops.replay.entrants import BASELINE
from carbonops.replay.ledger import SAVINGS
from carbonops.replay.page.answer import Study, answer, interval, tonnes_in_words
from carbonops.replay.waits import QUANTILES
from carbonops.replay.wording import A_BOUND, RECORDED, saving_in_words

TRUST = ["The record", "Days", "Forecast", "Signal", "Flexibility", "Runtimes", "Plans", "Notes"]
MOST_GROUPS = 14  # of jobs, so that the page can be printed
OTHERS = {  # each column's heading and format
    "peak_raised": ("Daily peak", "{:+z.0%}"),
    "added_delay": ("Added wait (h)", "{:z.1f}"),
    "median_wait": ("Median wait (h)", "{:z.1f}"),
    "violating_days": ("Days above the VCC", "{:.0%}"),
}


def page_files(study: Study) -> dict[str, bytes]:
    return {
        "report.html": _rendered(study, is_file=True).encode(),
        "report.csv": csv_bytes(study.table),
    }


def page_in_notebook(study: Study) -> str:
    return inert_html(_rendered(study, is_file=False))


def _rendered(study: Study, is_file: bool) -> str:
    from carbonops.replay.page.figure import saving_against_waiting

    value, policy = study.best
    run = study.runs[value]
    waits = _waits(run.waits, policy)
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template("page.html").render(
        is_file=is_file,
        answer=answer(study),
        figure=b64encode(saving_against_waiting(study)).decode(),
        setting=study.setting,
        runs=_runs(study),
        chosen=study.name(value, policy),
        whole_jobs=run.circumstances.whole_jobs,
        waits=waits[:MOST_GROUPS],
        more_groups=max(len(waits) - MOST_GROUPS, 0),
        facts={topic: run.facts[topic] for topic in TRUST if run.facts[topic]},
        command=study.command,
        provenance=run.provenance,
    )


def _runs(study: Study) -> pd.DataFrame:
    """A row of text for each run. A measure that only repeats an earlier one is left out."""
    table = study.table.drop(BASELINE, level="policy")
    first = next(iter(study.runs.values()))
    headings = {
        "flexible": "Saved on flexible work",
        "signal_cost": "On all work",
        "emissions_kg": "With idle power",
        "cost": "On the total cost",
        **{
            name: f"By {name}"
            for name in first.savings.index.unique("measure")
            if name not in SAVINGS
        },
    }
    rows = [row for _, row in table.iterrows()]
    columns: dict[str, list[str]] = {}
    if "tonnes_a_year_saving" in table:
        columns["Tonnes a year"] = [tonnes_in_words(row) for row in rows]
    for measure, heading in headings.items():
        if f"{measure}_saving" in table:
            words = [saving_in_words(*interval(row, measure)) for row in rows]
            if words not in columns.values() or measure not in SAVINGS:
                columns[heading] = words
    table = table.assign(peak_raised=-table["peak_saving"])
    for name, (heading, form) in OTHERS.items():
        if table[name].notna().any():
            columns[heading] = [form.format(cell) if pd.notna(cell) else "" for cell in table[name]]
    cautions = table["caution"].mask(table["is_bound"], A_BOUND).fillna("")
    return pd.DataFrame(columns, table.index).assign(Caution=cautions)


def _waits(waits: pd.DataFrame, policy: str) -> pd.DataFrame:
    """By group: its share, and then the hours today and under this policy, as text."""
    headings = {
        policy: f"With {policy}",
        BASELINE: "Today, as replayed",
        RECORDED: "Today, by the log",
    }
    known = [name for name in reversed(headings) if name in waits.index]
    if not known:
        return pd.DataFrame()
    hours = pd.concat({headings[name]: waits.loc[name, list(QUANTILES)] for name in known}, axis=1)
    words = hours.map(
        lambda wait: "never" if np.isinf(wait) else f"{wait:z,.1f}", na_action="ignore"
    )
    shares = waits.loc[BASELINE, "share"].map("{:.0%}".format)
    return words.reindex(shares.index).fillna("").set_index(shares, append=True)
