"""Which rows of a log are jobs: not sacct's steps, nor those listed twice, as appended exports do.

Rows are one job only if they agree in id, submission, size, class, start, end and runtime. A row of
a job that had not finished gives way to a later one of the same job.
"""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonops.readers.layout.record import Layout
from carbonops.readers.tables import Table
from carbonops.readers.tables.sacct import EXPORT_AGAIN

CUT_OFF = f"was cut off by sacct. {EXPORT_AGAIN}"
TASKS = r"cluster|(\w+ )?(task|array|instance)( id| name| index| number)?|(host|node) ?(name|list)?"
UNFINISHED = r"(?i)running|pending|expediting|suspended|completing|configuring|queued|waiting|r|pd"


def with_resources(table: Table, told: Layout) -> Table:
    """The table with the columns ``cpu`` and ``gpu`` from its AllocTRES, where it has one."""
    columns = table.headed("alloc ?tres") or table.headed("req ?tres")
    if not columns:
        return table
    text = table.labels(columns[0])
    if told.columns.get("size") in ("cpu", "gpu") or not table.headed(r".*cpus"):
        table.refuse(columns[0], text.str.endswith("+"), CUT_OFF)
    codes, distinct = pd.factorize(text)
    counts = pd.DataFrame(map(_counts, distinct)).iloc[codes].set_axis(text.index)
    new = [name for name in counts if name not in table.cells and counts[name].any()]
    return replace(table, cells=table.cells.join(counts[new]), provider="sacct")


def _counts(resources: str) -> dict[str, int]:
    """GPUs are listed by type, and usually in total too."""
    items = (item.partition("=") for item in resources.lower().replace(" ", "").split(","))
    counts = {name: int(count) for name, _, count in items if count.isdigit()}
    by_type = sum(count for name, count in counts.items() if name.startswith("gres/gpu:"))
    return {"cpu": counts.get("cpu", 0), "gpu": counts.get("gres/gpu", by_type)}


def only_jobs(table: Table, layout: Layout) -> Table:
    """Less steps, such as 700.batch and 700.0, which run inside their job's allocation; and less
    the jobs whose runtime sacct calls INVALID, as after a change of clock.
    """
    is_other = pd.Series(False, table.cells.index)
    if "id" in layout.columns:
        ids = table.labels(layout.columns["id"])
        table.refuse(layout.columns["id"], ids.str.fullmatch(r"[\d_]+\+"), CUT_OFF)
        is_step = ids.str.fullmatch(r"[\d_+]+\.(batch|extern|interactive|\d+)")
        is_other |= is_step & ~is_step.all()
        for column in table.headed("(job )?step ?(id|name)?"):  # blank in the job's own row
            is_other |= table.cells[column].notna() & ids.isin(ids[table.cells[column].isna()])
    elif table.provider == "sacct":
        own = table.cells[table.headed("partition|user|uid|group|qos|time ?limit ?(raw)?")]
        are_alike = table.cells[layout.columns["time"]].duplicated().mean() > 0.3
        if own.isna().all(axis=1).any() if own.count().any() else are_alike:
            raise InputError(f"{table.name} has no JobID to tell job steps by. {EXPORT_AGAIN}")
    if "runtime" in layout.columns:
        is_other |= table.text(layout.columns["runtime"]).str.upper() == "INVALID"
    if is_other.all():
        raise InputError(f"{table.name} has no job with a runtime. Export it again.")
    less = f", less {is_other.sum():,} steps and invalid jobs" if is_other.any() else ""
    return replace(table.only(~is_other), form=table.form + less)


def each_once(log: pd.DataFrame, table: Table, layout: Layout) -> pd.DataFrame:
    columns = layout.columns
    ids = table.cells.get(columns.get("id"), pd.Series())
    if ids.dropna().is_unique:
        return log
    table = table.only(ids.duplicated(keep=False) & ids.notna())
    names = dict.fromkeys([columns["id"], *table.headed(TASKS), columns.get("task", columns["id"])])
    rows = table.cells[list(names)].add_prefix("_").join(log[["submit_time", "size", "class"]])
    job = _numbered(rows)
    rows["runtime"] = log["runtime"]
    for role in ("start", "end"):  # as written; empty for words such as Unknown
        text = table.labels(columns[role]) if role in columns else pd.Series("", rows.index)
        rows[role] = text.where(text.str.contains(r"\d"), "")

    outdated = _outdated(table, rows, job, has_ends="end" in columns)
    run = _numbered(rows[~outdated])
    if table.provider != "sacct" and (run.groupby(job).nunique() > 1).any():
        # Ids are shared here, so equal rows in one block of an id are tasks too.
        block = ((job[run.index].diff() != 0) | (run.index.to_series().diff() != 1)).cumsum()
        run = _numbered(pd.DataFrame({"run": run, "nth": run.groupby([run, block]).cumcount()}))
    if not (table.provider == "sacct" or "task" in columns):
        _refuse_unexplained(table.only(run.index), run, layout)
    again = outdated.index[outdated].union(run.index[run.duplicated(keep="last")])
    if len(again):
        notify(
            f"{table.name}: {len(again)} rows repeat a job that another row has, and count once."
        )
    return log.drop(again)


def _numbered(rows: pd.DataFrame) -> pd.Series:
    """The same number for equal rows."""
    return rows.groupby(list(rows.columns), dropna=False, sort=False).ngroup()


def _outdated(table: Table, rows: pd.DataFrame, job: pd.Series, has_ends: bool) -> pd.Series:
    """Which rows are of an unfinished job that another row saw later: started, or run for longer."""
    unfinished = (rows["end"] == "") & has_ends
    for state in table.headed("state|status"):
        unfinished |= table.text(state).str.fullmatch(UNFINISHED)
    if table.provider == "sacct" and not has_ends:  # where an id is one job's alone
        unfinished |= rows["runtime"] < rows["runtime"].groupby(job).transform("max")
    progress = rows["runtime"] + ~unfinished
    started = rows["start"] != ""
    overtaken = progress < progress.groupby([job, rows["start"]]).transform("max")
    started_since = ~started & started.groupby(job).transform("any")
    return unfinished & (overtaken | started_since)


def _refuse_unexplained(table: Table, run: pd.Series, layout: Layout) -> None:
    """Rows that differ only in a column that we do not know may be tasks, or one job."""
    job_id = layout.columns["id"]
    explained = [*layout.columns.values(), *table.headed(r"state|status|column 1|index|unnamed.*")]
    for column in table.without(explained).cells:
        table.refuse(
            job_id,
            table.cells[column].groupby(run).transform("nunique") > 1,
            f"is listed more than once, in rows that differ only in column {column!r}. If each is a "
            f"task, add {layout.typed('columns', f'task={column}')}. If they are one job, add "
            f"{layout.flag('columns', f'id={job_id}')}.",
        )
