"""Job logs that have no separators: the Standard Workload Format, and sacct's aligned columns."""

import io
import re

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.cells import Table
from carbonlib.notices import notify

SWF_ROW = re.compile(r"(?:[ \t]*(?:;.*)?\n)*[ \t]*(?:-?[\d.]+[ \t]+){17}-?[\d.]+[ \t]*(?:\n|$)")
SWF_FIELDS = {
    1: "job id",
    2: "submit",
    3: "start",  # the file has the wait
    4: "runtime (s)",
    5: "processors",
    9: "time limit (s)",
}
SWF_LABELS = {12: "user", 13: "group", 15: "queue", 16: "partition"}
UNDATED = pd.Timestamp("2001-01-01")


def standard_workload(text: str, name: str) -> Table | None:
    """Eighteen numbers a job, of which -1 is unknown. None if the text is anything else."""
    if not SWF_ROW.match(text[:200_000]):
        return None
    try:
        fields = pd.read_csv(
            io.StringIO(text), sep=r"\s+", comment=";", names=range(1, 19), dtype=float
        )
    except ValueError as error:
        raise InputError(f"{name} is a damaged workload file: {error}. Fetch it again.") from None
    lines = [n for n, line in enumerate(text.split("\n"), 1) if line.split(";")[0].strip()]
    fields.index = pd.Index(lines)
    if (short := fields.isna().any(axis=1)).any():
        raise InputError(f"{name}, line {short.idxmax()} has fewer than 18 fields. Complete it.")
    fields = fields.mask(fields < 0)
    if start := re.search(r"(?i); *UnixStartTime: *(\d+)", text):
        origin = int(start[1])
    else:
        notify(f"{name} has no UnixStartTime, so it is taken to begin on {UNDATED:%Y-%m-%d}.")
        origin = int(UNDATED.timestamp())
    fields[3] = pd.to_datetime(origin + fields[2] + fields[3], unit="s", utc=True)
    fields[2] = pd.to_datetime(origin + fields[2], unit="s", utc=True)
    fields[5] = fields[5].fillna(fields[8])  # the processors that it asked for
    part = fields[11].isin([2, 3, 4]) & fields[1].isin(fields[1][~fields[11].isin([2, 3, 4])])
    if (unknown := fields[[2, 4, 5]].isna().any(axis=1) & ~part).any():
        notify(f"{name}: left out {unknown.sum()} jobs of unknown submission, runtime or size.")
    labels = fields[list(SWF_LABELS)].round().astype("Int64").astype("str")
    cells = fields[list(SWF_FIELDS)].join(labels).rename(columns=SWF_FIELDS | SWF_LABELS)
    return Table(cells[~(unknown | part)], name, layout="Standard Workload Format")


def unaligned(text: str) -> str:
    """Columns that are underlined with dashes, as columns between bars. Other text is unchanged."""
    if not (rule := re.search(r"(?m)^-+( -+)+ *$", text[:5000])):
        return text
    spans = [dashes.span() for dashes in re.finditer("-+", rule[0])]
    lines = ("" if line == rule[0] else line for line in text.split("\n"))
    return "\n".join("|".join(line[a:b].replace("|", " ") for a, b in spans) for line in lines)
