"""What Slurm's sacct adds to an ordinary table of jobs: steps, and lists of resources."""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.text import plain
from carbonops.readers.layout.choosing import users_column
from carbonops.readers.options import Options
from carbonops.readers.tables import Table

CUT_OFF = "was cut off by sacct. Export with --parsable2."


def with_resources(table: Table, options: Options) -> Table:
    """The table with the columns ``cpu`` and ``gpu`` from its AllocTRES, where it has one."""
    columns = table.headed("alloc ?tres") or table.headed("req ?tres")
    if not columns:
        return table
    text = table.text(columns[0]).fillna("")
    codes, distinct = pd.factorize(text)
    counts = pd.DataFrame([_counts(resources) for resources in distinct], columns=["cpu", "gpu"])
    counts = counts.iloc[codes].set_axis(table.cells.index)
    is_size = users_column(replace(table, cells=counts), "size", options)
    if is_size or not table.headed(r".*cpus"):
        table.refuse(columns[0], text.str.endswith("+"), CUT_OFF)
    new = [name for name in counts if name not in table.cells and counts[name].any()]
    return replace(table, cells=table.cells.join(counts[new]), provider="sacct")


def _counts(resources: str) -> dict[str, int]:
    """GPUs are listed by type, and usually in total too."""
    counts = {}
    for item in resources.lower().replace(" ", "").split(","):
        name, _, count = item.partition("=")
        if count.isdigit():
            counts[name] = int(count)
    by_type = sum(count for name, count in counts.items() if name.startswith("gres/gpu:"))
    return {"cpu": counts.get("cpu", 0), "gpu": counts.get("gres/gpu", by_type)}


def without_steps(table: Table, job_id: str | None) -> Table:
    """Steps, such as 700.batch and 700.0, run inside their job's allocation."""
    if job_id is None:
        if any(_names_steps(table, column) for column in table.headed("job ?name")):
            raise InputError(
                f"{table.name} holds job steps, but no JobID to tell them from jobs by. Export "
                "it with sacct --allocations, or with the field JobID."
            )
        return table
    ids = table.text(job_id)
    dotted = ids[ids.str.contains(".", regex=False)]
    is_step = dotted.str.replace(r"\..*", "", regex=True).isin(ids)
    if plain(job_id).startswith("jobid") or not table.has_header:
        table.refuse(job_id, ids.str.fullmatch(r"[\d_]+\+"), CUT_OFF)
        like_steps = dotted.str.fullmatch(r"[\d_+]+\.(batch|extern|interactive|\d+)")
        if like_steps.sum() < len(ids):
            is_step |= like_steps
    if not is_step.any():
        return table
    return replace(
        table,
        cells=table.cells.drop(dotted.index[is_step]),
        form=f"{table.form}, less {is_step.sum():,} job steps",
    )


def _names_steps(table: Table, column: str) -> bool:
    """A step has no partition, user or time limit of its own."""
    batch = table.cells[table.cells[column] == "batch"]
    is_blank = batch[table.headed("partition|user|time ?limit")].isna().any(axis=None)
    return bool(is_blank or (table.cells[column] == "extern").any())
