"""The text that Slurm's sacct prints: aligned, or with any delimiter and nothing quoted."""

import re

from carbonlib.errors import InputError

# All users' jobs without their steps, each run of a requeued job, and a stated period.
SACCT_EXPORT = (
    "sacct -a -X -D -P --noconvert -S now-60days -E now "
    "-o JobID,Partition,Submit,Start,End,Elapsed,Timelimit,AllocCPUS,AllocTRES,State"
)
EXPORT_AGAIN = f"Give your --timezone, and export the jobs with: {SACCT_EXPORT}"
SEPARATOR = "\x1f"
FREE_TEXT = r"jobname|(admin|system)?comment|submitline|workdir|constraints"
HEADER = r"(?mi)^(?=.*(?:jobid|elapsed))[a-z]+([^\w\n\" ]+)(?:[a-z]+\1)+[a-z]*(?= *$)"


def with_plain_separators(text: str, name: str) -> str | None:
    """The text with ``SEPARATOR`` between its fields. None if it is not as sacct printed it."""
    if rule := re.search(r"(?m)^-+( -+)+ *$", text[:5000]):  # whose dashes mark the columns
        spans = [dashes.span() for dashes in re.finditer("-+", rule[0])]
        lines = ["" if line == rule[0] else line for line in text.split("\n")]
        return "\n".join(SEPARATOR.join(line[start:end] for start, end in spans) for line in lines)
    header = re.search(HEADER, text[:5000])
    if header is None or (header[1] != "|" and f'{header[1]}"' in text):
        return None
    delimiter = header[1]
    fields = header[0].lower().split(delimiter)
    free = [place for place, field in enumerate(fields) if re.fullmatch(FREE_TEXT, field)]
    lines = text.replace(delimiter, SEPARATOR).split("\n")
    for number, line in enumerate(lines if free else []):
        extra = line.count(SEPARATOR) - (len(fields) - 1)
        if extra > 0 and len(free) == 1:  # a job's name holds the delimiter
            cells = line.split(SEPARATOR)
            lines[number] = SEPARATOR.join(cells[: free[0]] + cells[free[0] + extra :])
        elif extra and re.search(r"\w", line) and number > text.count("\n", 0, header.end()):
            raise InputError(
                f"{name}, line {number + 1} has {delimiter!r} or a line break inside a field. "
                f"{EXPORT_AGAIN}"
            )
    return "\n".join(lines)
