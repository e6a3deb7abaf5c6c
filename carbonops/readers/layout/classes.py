"""Which class of the fleet a label stands for, and which column of a job log has those labels."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from itertools import product

import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.fleet import Fleet
from carbonlib.notices import notify
from carbonlib.text import match, plain
from carbonops.readers.layout.choosing import given_column, only_one, undecided, users_column
from carbonops.readers.options import Options
from carbonops.readers.tables import Table

REMEDY = "--class LABEL=CLASS (classes=)"


def class_of(label: str, fleet: Fleet, options: Options) -> str | None:
    """A label that is mapped as it is, then a class's own name, then the first pattern that fits."""
    mapped = {str(written): name for written, name in (options.classes or {}).items()}
    exact = match(label, mapped)
    own = match(label, fleet.classes)
    if exact is None and own:
        return own
    written = exact or next((pattern for pattern in mapped if fits(label, pattern)), None)
    return None if written is None else match(mapped[written], fleet.classes)


def check_classes(labels: Iterable[str], name: str, fleet: Fleet, options: Options) -> None:
    """Refuse a mapping to a class that the fleet lacks, or of a label that the file lacks."""
    labels = list(labels)
    for written, job_class in (options.classes or {}).items():
        if not match(job_class, fleet.classes):
            remedy = suggestion(job_class, fleet.classes)
            raise InputError(f"The fleet has no class {job_class!r}. {remedy}")
        if not (options.borrowed or any(fits(label, str(written)) for label in labels)):
            raise InputError(
                f"{name} has no label {written!r} to map to a class, only {listing(labels)}. Correct "
                f"it, or choose the labels with {options.flag('column', 'class=NAME')}."
            )


def fits(label: str, pattern: str) -> bool:
    wildcards_only = plain(pattern).replace("[", "[[]")
    return bool(match(label, [pattern])) or fnmatchcase(plain(label), wildcards_only)


def read_classes(
    table: Table, fleet: Fleet, options: Options
) -> tuple[pd.Series | str, str | None]:
    """Each job's class, and the column that it is from."""
    chosen = users_column(table, "class", options)
    chosen = chosen or only_one(table, "class", table.headed("(job )?class"), options)
    queues = [given_column(table, "class", options), *table.headed("partition|queue|qos")]
    candidates = [chosen] if chosen else [column for column in dict.fromkeys(queues) if column]
    labels = {column: table.labels(column) for column in candidates}
    if len(fleet.classes) == 1 and not (chosen or options.classes):
        for column, cells in labels.items():
            if cells.nunique() > 1:
                remedy = options.flag("rows", f"{column}=LABEL")
                notify(
                    f"{table.name}: the jobs of every {column}, {listing(cells.unique())}, count as "
                    f"the fleet's one class. To leave some out, add {remedy}."
                )
        return next(iter(fleet.classes)), None
    if not candidates:
        texts = [column for column in table.cells if not table.is_numeric(column)]
        problem = "lacks a column 'class', which a job log needs"
        raise undecided(table, "class", texts, options, problem=problem)

    classes = {}
    merits = {}
    mapped = [str(label) for label in options.classes or {} if label != "*"]
    for column, cells in labels.items():
        meanings = {label: class_of(label, fleet, options) for label in cells.unique()}
        classes[column] = cells.map(meanings)
        is_mapped = any(fits(label, pattern) for label, pattern in product(meanings, mapped))
        merits[column] = (classes[column].count(), is_mapped)
    best = [column for column in candidates if merits[column] == max(merits.values())]

    def agree(one: str, other: str) -> bool:
        return classes[one].equals(classes[other])

    if classes[best[0]].notna().all():
        only_one(table, "class", best, options, agree=agree)
    column = best[0]
    check_classes(labels[column].unique(), table.name, fleet, options)
    unknown = classes[column].isna()
    if unknown.any():
        remedy = suggestion(labels[column][unknown.idxmax()], fleet.classes)
        reason = f"is not a class of the fleet. {remedy} Or map it with {REMEDY}."
        table.refuse(column, unknown, reason)
    return classes[column].astype("str"), column
