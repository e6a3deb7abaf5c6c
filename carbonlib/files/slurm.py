"""What Slurm's sacct adds to an ordinary table of jobs: steps, and lists of resources."""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.cells import Table, words
from carbonlib.files.options import Options

CUT_OFF = "was cut off by sacct. Export with --parsable2."


def with_resources(table: Table, options: Options) -> Table:
    """The table with the columns ``cpu`` and ``gpu`` from its AllocTRES, where it has one."""
    if not (columns := table.headed("alloc ?tres") or table.headed("req ?tres")):
        return table
    codes, distinct = pd.factorize(table.cells[columns[0]].astype("str").fillna(""))
    counts = pd.DataFrame([_counts(text) for text in distinct], columns=["cpu", "gpu"])
    counts = counts.iloc[codes].set_axis(table.cells.index)
    if options.column(replace(table, cells=counts), "size") or not table.headed(r".*cpus"):
        table.refuse(
            columns[0], pd.Series(distinct.str.endswith("+")[codes], counts.index), CUT_OFF
        )
    new = [name for name in counts if name not in table.cells and counts[name].any()]
    return replace(table, cells=table.cells.join(counts[new]))


def _counts(resources: str) -> tuple[int, int]:
    """GPUs are listed by type, and usually in total too."""
    pairs = (item.partition("=") for item in resources.lower().replace(" ", "").split(","))
    counts = {name: int(count) for name, _, count in pairs if count.isdigit()}
    by_type = sum(count for name, count in counts.items() if name.startswith("gres/gpu:"))
    return counts.get("cpu", 0), counts.get("gres/gpu", by_type)


def without_steps(table: Table, number: str | None) -> Table:
    """Steps, such as 700.batch and 700.0, run inside their job's allocation."""
    if number is None:
        for column in table.headed("job ?name"):
            if table.cells[column].isin(["extern"]).any() or _blank_batch(table, column):
                raise InputError(
                    f"{table.name} holds job steps, but no JobID to tell them from jobs by. Export "
                    "it with sacct --allocations, or with the field JobID."
                )
        return table
    ids = table.cells[number].astype("str")
    steps = ids.str.contains(".", regex=False) & ids.str.replace(r"\..*", "", regex=True).isin(ids)
    if words(number).replace(" ", "").startswith("jobid") and "_" not in number:
        table.refuse(number, ids.str.fullmatch(r"[\d_]+\+"), CUT_OFF)
        orphans = ids.str.fullmatch(r"[\d_+]+\.(batch|extern|interactive|\d+)")
        steps |= orphans & (not orphans.all())
    if not steps.any():
        return table
    return replace(
        table, cells=table.cells[~steps], layout=f"{table.layout}, less {steps.sum():,} job steps"
    )


def _blank_batch(table: Table, name: str) -> bool:
    """A step has no partition, user or time limit of its own."""
    batch = table.cells[table.cells[name] == "batch"]
    return bool(batch[table.headed("partition|user|time ?limit")].isna().any(axis=None))
