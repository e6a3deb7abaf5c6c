"""Kinds of file that we do not read. Each is named, with an export that does work."""

import re
from collections.abc import Sequence
from html import unescape
from itertools import pairwise

from carbonlib.errors import InputError
from carbonlib.text import match

FROM_SLURM = (
    "Export the jobs with: sacct -a -X -P -S 2024-01-01 "
    "-o JobID,Partition,Submit,Start,End,Elapsed,Timelimit,AllocCPUS,AllocTRES,State"
)


def _as_csv(submit: str, size: str, runtime: str) -> str:
    return (
        f"Write a CSV with a row for each job and the columns submit_time (its {submit}), "
        f"size ({size}) and runtime_s ({runtime})."
    )


# Each with a regular expression that its first lines match, and the remedy.
FOREIGN = [
    (
        "a PBS or Torque accounting log",
        r"^\d\d/\d\d/\d{4} \d\d:\d\d:\d\d;[A-Za-z];[^;\n]+;",
        _as_csv("E record's qtime", "Resource_List.ncpus", "resources_used.walltime"),
    ),
    (
        "the output of PBS's qstat -f",
        r'^Job Id: \d|^\s*"pbs_version"\s*:',
        _as_csv("qtime", "Resource_List.ncpus", "resources_used.walltime"),
    ),
    (
        "a Grid Engine accounting file",
        r"^([^:\n]*:){5}\d+:[^:\n]*:-?\d+(:\d{10,16}|:0){3}(:[^:\n]*){20}",
        _as_csv("field 9, submission_time", "field 35, slots", "field 14, ru_wallclock"),
    ),
    (
        "the output of Grid Engine's qacct -j",
        r"^={20,}\nqname ",
        _as_csv("qsub_time", "slots", "ru_wallclock"),
    ),
    (
        "an LSF accounting log",
        r'^"JOB_(FINISH|NEW)" "\d',
        _as_csv("submit_time, in bjobs -o", "slots", "run_time"),
    ),
    (
        "an HTCondor history",
        r'^(ClusterId|QDate|GlobalJobId) = ["\d]',
        _as_csv("QDate", "RequestCpus", "RemoteWallClockTime"),
    ),
    ("Slurm's job completion log, or scontrol's output", r"^JobId=\d+ \w+=", FROM_SLURM),
    (
        "a log of Slurm's daemons",
        r"^\[\d{4}-\d\d-\d\dT[\d:.+-]+\] .*(JobId=|slurm(ctl|db)?d\b|sched:)",
        FROM_SLURM,
    ),
    ("the output of Slurm's squeue", r"^ *JOBID +PARTITION +NAME +USER +ST", FROM_SLURM),
    (
        "Slurm's JSON or YAML",
        r"""\A\s*\{[\s\S]*("jobs"\s*:\s*\[\s*\{[\s\S]*"(job_id|tres|account)"|"[Ss]lurm"\s*:\s*\{)"""
        r"|^(meta|jobs):\s*\n[\s\S]*\b([Ss]lurm|job_id|tres):",
        FROM_SLURM,
    ),
    (
        "JSON from CloudWatch",
        r'(?i)\A\s*\{[\s\S]*"(MetricDataResults|Datapoints)"\s*:\s*\[',
        "Download the graph as CSV instead, or write one with the columns timestamp and value.",
    ),
]
OWN_TIME = r"\d.*\d{2}[ T]\d\d?:\d\d.*|\d{10,}|(?i:hour|timestamp)"  # so that rows are hours
HOUR_LABEL = re.compile(
    r"(?i)(?:he?|hr|hour|hora|ora|stunde|period|sp)?[ _]?(\d\d?)(?:h|:00(?::00)?)?(?: ?- ?[\d:]+)?"
)


def refuse_foreign(text: str, name: str) -> None:
    head = text[:20_000]
    if re.match(r"\s*<(\?xml|!doctype|html|\w+[^>]*>\s*<)", head, re.IGNORECASE):
        said = re.search(r"<(text|message|title)>([^<]{1,300})<", text, re.IGNORECASE)
        quote = f" It says: {unescape(said[2].strip())!r}." if said else ""
        raise InputError(
            f"{name} is XML or HTML, which carbonlib does not read.{quote} Export CSV."
        )
    for kind, mark, remedy in FOREIGN:
        if re.search(mark, head, re.MULTILINE):
            raise InputError(f"{name} is {kind}, which carbonlib does not read. {remedy}")


def refuse_hours_across(rows: Sequence[Sequence[str]], name: str, names: Sequence[str]) -> None:
    """Refuse a header that counts the hours of a day, unless its numbers name things."""
    for line, row in enumerate(rows, 1):
        if any(re.fullmatch(OWN_TIME, cell.strip()) for cell in row[:3]):
            return
        labels = [HOUR_LABEL.fullmatch(cell.strip()) for cell in row if not match(cell, names)]
        hours = [int(label[1]) for label in labels if label]
        counted = sum(later == earlier + 1 for earlier, later in pairwise(hours))
        timed = any(re.search(r"\d:\d\d", cell) for later in rows[line:] for cell in later[:1])
        if counted >= 21 and not timed:
            raise InputError(
                f"{name}, line {line}: the hours run across the columns, which carbonlib does not "
                "read. Turn the table so that each row is one hour: the columns date and hour, "
                "and one for each series."
            )
