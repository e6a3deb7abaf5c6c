"""The text that Slurm's sacct prints: aligned, or with any delimiter and nothing quoted.

A job's name or comment may hold the delimiter or a line break. The fields round it, whose form is
known, show where it ends.
"""

import re

from carbonlib.errors import InputError

# All users' jobs without their steps, each run of a requeued job, and a stated period.
SACCT_EXPORT = (
    "sacct -a -X -D -P --noconvert -S now-60days -E now "
    "-o JobID,Partition,Submit,Start,End,Elapsed,Timelimit,AllocCPUS,AllocTRES,State"
)
EXPORT_AGAIN = f"Give your --timezone, and export the jobs with: {SACCT_EXPORT}"
SEPARATOR = "\x1f"
FREE_TEXT = (
    r"jobname|(admin|system)?comment|submitline|workdir|constraints|extra|nodelist|container"
    r"|std(in|out|err)|wckey"
)
FORMS = {
    r"jobid(raw)?": r"\d[\w.+%,\[\]-]*?",
    r"submit|start|end|eligible": r"\d[\d :./T+-]{6,}|Unknown|None|",
    r"elapsed(raw)?|timelimit(raw)?|cputime(raw)?": r"[\d:.-]*|INVALID|UNLIMITED|Partition_Limit",
    r"(n|alloc|req)(cpus|nodes)": r"[\d.]*[KM]?",
    r"state": r"[A-Z_+]*(?: by \d+)?",
    r"(alloc|req)tres": r"(?:[\w/:.-]+=[\w.]*(?:,[\w/:.-]+=[\w.]*)*)?",
}
MOST_LINES = 200  # of one job


def with_plain_separators(text: str, name: str) -> str | None:
    """One job to a line, with ``SEPARATOR`` between its fields. None for text that needs no help."""
    if rule := re.search(r"(?m)^-+( -+)+ *$", text[:5000]):
        return _unaligned(text, rule[0])
    header = _header_line(text)
    if header is None:
        return None
    if header[0].endswith(" "):  # an editor has padded the lines
        return with_plain_separators(re.sub(r"(?m) +$", "", text), name)
    delimiter = header[1]
    if " " in delimiter and text.count(delimiter) == header[0].count(delimiter):
        return None  # only the header has spaces round its names
    lines = text.split("\n")
    first = lines.index(header[0])
    fields = header[0].lower().split(delimiter)
    irregular = [
        number
        for number in range(first, len(lines))
        if lines[number].count(delimiter) != len(fields) - 1 and lines[number]
    ]
    if delimiter in (",", ";", "\t", "|") and not irregular:
        return None
    mended = _mended(lines, irregular, fields, delimiter, name)
    if delimiter in (",", ";", "\t") and (mended is None or f'{delimiter}"' in text):
        return None  # a spreadsheet has saved it, with quotes where they are needed
    lines = [line.replace(delimiter, SEPARATOR) for line in lines]
    for number, line in (mended or {}).items():
        lines[number] = line
    return "\n".join(lines)


def _unaligned(text: str, rule: str) -> str:
    """The dashes under the header give each column's place."""
    spans = [dashes.span() for dashes in re.finditer("-+", rule)]
    lines = ["" if line == rule else line for line in text.split("\n")]
    return "\n".join(SEPARATOR.join(line[start:end] for start, end in spans) for line in lines)


def _header_line(text: str) -> re.Match[str] | None:
    """A line of sacct's field names. Its first group is the delimiter."""
    for line in re.finditer(r"(?m)^[A-Za-z]+([^\w\n\"]+)(?:[A-Za-z]+\1)+[A-Za-z]* *$", text[:5000]):
        fields = line[0].lower().split(line[1])
        if line[1].strip(" ") and sum(_form(field) is not None for field in fields) >= 3:
            return line
    return None


def _form(field: str) -> str | None:
    return next((form for name, form in FORMS.items() if re.fullmatch(name, field)), None)


def _record(fields: list[str], delimiter: str, free_text: str) -> re.Pattern[str]:
    """The pattern of one job, with a group for each field."""
    between = re.escape(delimiter)
    other = rf"(?:(?!{between})[^\n])*"
    groups = [
        f"({free_text if re.fullmatch(FREE_TEXT, field) else _form(field) or other})"
        for field in fields
    ]
    return re.compile(between.join(groups), re.DOTALL)


def _mended(
    lines: list[str], irregular: list[int], fields: list[str], delimiter: str, name: str
) -> dict[int, str] | None:
    """New text for the irregular lines that are jobs, or parts of one. None if none is."""
    shortest = _record(fields, delimiter, free_text=".*?")
    longest = _record(fields, delimiter, free_text=".*")
    is_free = [bool(re.fullmatch(FREE_TEXT, field)) for field in fields]
    ends_in_text = is_free[-1] or (not fields[-1] and is_free[-2])
    joinable = set(irregular)
    mended: dict[int, str] = {}
    for first in irregular:
        if first in mended:
            continue
        found = _first_record(lines, first, joinable, shortest)
        if found is None:
            if ends_in_text and not re.match(rf"\d[\w.+]*{re.escape(delimiter)}", lines[first]):
                mended[first] = ""  # the rest of the last field of the job above
            continue
        other_way = longest.fullmatch(found[0]) or found
        pairs = zip(is_free, found.groups(), other_way.groups(), strict=True)
        if any(one != other for free, one, other in pairs if not free and one and other):
            raise InputError(
                f"{name}, line {first + 1} has {delimiter!r} inside a field, and nothing shows in "
                f"which. {EXPORT_AGAIN}"
            )
        mended |= dict.fromkeys(range(first, first + found[0].count("\n") + 1), "")
        mended[first] = SEPARATOR.join(found.groups()).replace("\n", " ")
    return mended or None


def _first_record(
    lines: list[str], first: int, joinable: set[int], record: re.Pattern[str]
) -> re.Match[str] | None:
    """The fewest lines from ``first`` on that make up a job."""
    for last in range(first, min(first + MOST_LINES, len(lines))):
        if lines[last] and last not in joinable:
            break
        if found := record.fullmatch("\n".join(lines[first : last + 1])):
            return found
    return None
