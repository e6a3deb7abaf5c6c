"""Which rows of a log are jobs: not sacct's steps, nor those listed twice, as appended exports do.

Rows are one job only if they agree in id, submission, size, class, start, end and runtime. A row of
a job that had not finished gives way to a later one of the same job.
"""

from dataclasses import replace

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonlib.text import plain
from carbonops.readers.jobs.columns import JobColumns
from carbonops.readers.layout.choosing import users_column
from carbonops.readers.options import Options
from carbonops.readers.tables import Table
from carbonops.readers.tables.sacct import EXPORT_AGAIN

CUT_OFF = f"was cut off by sacct. {EXPORT_AGAIN}"
TASKS = r"cluster|(\w+ )?(task|array|instance)( id| name| index| number)?|(host|node) ?(name|list)?"
UNFINISHED = r"(?i)running|pending|suspended|completing|configuring|queued|waiting|r|pd"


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
        _refuse_steps(table)
        return table
    ids = table.text(job_id)
    dotted = ids[ids.str.contains(".", regex=False)]
    is_step = dotted.str.replace(r"\..*", "", regex=True).isin(ids)
    if plain(job_id).startswith("jobid") or not table.has_header:
        table.refuse(job_id, ids.str.fullmatch(r"[\d_]+\+"), CUT_OFF)
        like_steps = dotted.str.fullmatch(r"[\d_+]+\.(batch|extern|interactive|\d+)")
        if like_steps.sum() < len(ids):
            is_step |= like_steps
    steps = dotted.index[is_step]
    for column in table.headed("(job )?step ?(id|name)?"):  # which is blank in the job's own row
        in_job = table.cells[column].notna()
        steps = steps.union(ids.index[in_job & ids.isin(ids[~in_job])])
    if steps.empty:
        return table
    return replace(
        table,
        cells=table.cells.drop(steps),
        form=f"{table.form}, less {len(steps):,} job steps",
    )


def _refuse_steps(table: Table) -> None:
    """A step has no partition, user or time limit of its own."""
    own = table.cells[table.headed("partition|user|uid|group|qos|time ?limit ?(raw)?")]
    blank = own.isna().all(axis=1) & own.notna().any(axis=None)
    has_steps = table.provider == "sacct" and blank.any()
    for column in table.headed("job ?name"):
        names = table.cells[column]
        has_steps |= own[names == "batch"].isna().any(axis=None) or (names == "extern").any()
    if has_steps:
        raise InputError(
            f"{table.name} holds job steps, but no JobID to tell them from jobs by. {EXPORT_AGAIN}"
        )
    starts = table.cells[table.headed("start") or table.headed("submit")]
    if table.provider == "sacct" and own.empty and starts.duplicated().mean() > 0.3:
        raise InputError(
            f"{table.name} has no JobID, so job steps may count as jobs. {EXPORT_AGAIN}"
        )


def each_once(
    log: pd.DataFrame, table: Table, job_id: str, columns: JobColumns, options: Options
) -> pd.DataFrame:
    shared = table.cells[job_id].duplicated(keep=False) & table.cells[job_id].notna()
    if not shared.any():
        return log
    table = table.only(shared)
    tasks = [*table.headed(TASKS), users_column(table, "task", options)]
    names = table.cells[list(dict.fromkeys(filter(None, [job_id, *tasks])))]
    rows = names.add_prefix("_").join(log[["submit_time", "size", "class", "runtime"]])
    rows["start"] = _if_known(table, columns.start)
    rows["end"] = _if_known(table, columns.end)
    job = _numbered(rows.drop(columns=["runtime", "start", "end"]))

    outdated = _outdated(table, rows, job, columns)
    run = _numbered(rows[~outdated])
    has_tasks = bool((run.groupby(job).nunique() > 1).any())
    if has_tasks and table.provider != "sacct":
        # Ids are shared here, so equal rows in one block of an id are tasks too.
        lines = run.index.to_series()
        block = ((job[run.index].diff() != 0) | (lines.diff() != 1)).cumsum()
        run = _numbered(pd.DataFrame({"run": run, "nth": run.groupby([run, block]).cumcount()}))
        notify(f"{table.name}: some rows share an id but ran differently, so each is a job.")
    if not (table.provider == "sacct" or users_column(table, "id", options)):
        _refuse_unexplained(table.only(run.index), run, job_id, columns, options)

    again = outdated.index[outdated].union(run.index[run.duplicated(keep="last")])
    if len(again):
        notify(
            f"{table.name}: {len(again)} rows repeat a job that another row has, and count once."
        )
    return log.drop(again)


def _numbered(rows: pd.DataFrame) -> pd.Series:
    """The same number for equal rows."""
    return rows.groupby(list(rows.columns), dropna=False, sort=False).ngroup()


def _if_known(table: Table, column: str | None) -> pd.Series:
    """The times as written; empty for words such as Unknown."""
    if column is None:
        return pd.Series("", table.cells.index)
    text = table.text(column)
    return text.where(text.str.contains(r"\d"), "")


def _outdated(table: Table, rows: pd.DataFrame, job: pd.Series, columns: JobColumns) -> pd.Series:
    """Which rows are of an unfinished job that another row saw later: started, or run for longer."""
    unfinished = (rows["end"] == "") & bool(columns.end)
    for state in table.headed("state|status"):
        unfinished |= table.text(state).str.fullmatch(UNFINISHED)
    if table.provider == "sacct" and not columns.end:  # where an id is one job's alone
        unfinished |= rows["runtime"] < rows["runtime"].groupby(job).transform("max")
    progress = rows["runtime"] + ~unfinished
    started = rows["start"] != ""
    overtaken = progress < progress.groupby([job, rows["start"]]).transform("max")
    started_since = ~started & started.groupby(job).transform("any")
    return unfinished & (overtaken | started_since)


def _refuse_unexplained(
    table: Table, run: pd.Series, job_id: str, columns: JobColumns, options: Options
) -> None:
    """Rows that differ only in a column that we do not know may be tasks, or one job."""
    if run.is_unique:
        return
    explained = [*vars(columns).values(), *table.headed(r"state|status|column 1|index|unnamed.*")]
    for column in table.without(explained).cells:
        differs = table.cells[column].groupby(run).transform("nunique") > 1
        if differs.any():
            line = differs.idxmax()
            raise InputError(
                f"{table.name}, line {line}: job {table.cells.at[line, job_id]} is listed more than "
                f"once, in rows that differ only in column {column!r}. If each is a task, add "
                f"{options.typed('column', f'task={column}')}. If they are one job, add "
                f"{options.flag('column', f'id={job_id}')}."
            )
