"""The Standard Workload Format: eighteen numbers for each job, of which -1 is unknown."""

import io
import re

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.notices import notify
from carbonops.readers.tables.cells import Table

FIRST_JOB = re.compile(r"(?:[ \t]*(?:;.*)?\n)*[ \t]*(?:-?[\d.]+[ \t]+){17}-?[\d.]+[ \t]*(?:\n|$)")
FIELDS = [
    *["job id", "submit", "wait", "runtime (s)", "processors", "cpu time", "memory"],
    *["processors asked", "time limit (s)", "memory asked", "status"],
    *["user", "group", "program", "queue", "partition", "after job", "think time"],
]
PARTIAL_RUNS = [2, 3, 4]  # values of the status
UNDATED = pd.Timestamp("2001-01-01", tz="UTC")  # where a log without dates is taken to begin


def read_workload(text: str, name: str) -> Table | None:
    """None if the text is anything else."""
    if not FIRST_JOB.match(text[:200_000]):
        return None
    try:
        jobs = pd.read_csv(io.StringIO(text), sep=r"\s+", comment=";", names=FIELDS, dtype=float)
    except ValueError as error:
        raise InputError(f"{name} is a damaged workload file: {error}. Fetch it again.") from None
    lines = [n for n, line in enumerate(text.split("\n"), 1) if line.split(";")[0].strip()]
    jobs.index = pd.Index(lines)
    short = jobs.isna().any(axis=1)
    if short.any():
        raise InputError(f"{name}, line {short.idxmax()} has fewer than 18 fields. Complete it.")
    jobs = jobs.mask(jobs < 0)

    submitted = _origin(text, name) + jobs["submit"]
    jobs["submit"] = pd.to_datetime(submitted, unit="s", utc=True)
    jobs["start"] = pd.to_datetime(submitted + jobs["wait"], unit="s", utc=True)
    jobs["processors"] = jobs["processors"].fillna(jobs["processors asked"])
    is_part = jobs["status"].isin(PARTIAL_RUNS)
    is_part &= jobs["job id"].isin(jobs["job id"][~is_part])  # of a job that is also listed whole
    unknown = jobs[["submit", "runtime (s)", "processors"]].isna().any(axis=1) & ~is_part
    if unknown.any():
        notify(f"{name}: left out {unknown.sum()} jobs of unknown submission, runtime or size.")
    amounts = jobs[["job id", "submit", "start", "runtime (s)", "processors", "time limit (s)"]]
    labels = jobs[["user", "group", "queue", "partition"]].round().astype("Int64").astype("str")
    labels["log_row"] = range(len(jobs))  # before any are left out
    return Table(amounts.join(labels)[~(unknown | is_part)], name, form="Standard Workload Format")


def _origin(text: str, name: str) -> int:
    if start := re.search(r"(?i); *UnixStartTime: *(\d+)", text):
        return int(start[1])
    notify(f"{name} has no UnixStartTime, so it is taken to begin on {UNDATED:%Y-%m-%d}.")
    return int(UNDATED.timestamp())
