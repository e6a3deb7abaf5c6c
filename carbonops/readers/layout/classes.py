"""Which class of the fleet a label stands for."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model import Fleet
from carbonlib.text import match, plain
from carbonops.readers.layout.record import Layout

REMEDY = "--class LABEL=CLASS (classes=)"


def class_of(label: str, fleet: Fleet, layout: Layout, beside: Collection[str] = ()) -> str | None:
    """A mapped label or a class's own name, exactly and then nearly; else a pattern that fits.

    A name that another label ``beside`` this one spells exactly belongs to that label alone.
    """
    meanings = {name: name for name in fleet.classes} | layout.classes
    if label in meanings:
        return match(meanings[label], fleet.classes)
    near = [match(label, layout.classes), match(label, fleet.classes)]
    patterns = [pattern for pattern in layout.classes if "*" in pattern or "?" in pattern]
    found = [name for name in near if name is not None and name not in beside]
    found += [pattern for pattern in patterns if fnmatchcase(label, pattern.replace("[", "[[]"))]
    found += [pattern for pattern in patterns if _fits(label, pattern)]
    return match(meanings[found[0]], fleet.classes) if found else None


def unmapped(labels: Collection[str], layout: Layout) -> list[str]:
    """What the user mapped to a class, but is not among the labels."""
    return [given for given in layout.classes if not any(_fits(label, given) for label in labels)]


def check_classes(labels: Collection[str], name: str, fleet: Fleet, layout: Layout) -> None:
    """Refuse a mapping to a class that the fleet lacks, or of a label that the file lacks."""
    for job_class in layout.classes.values():
        if not match(job_class, fleet.classes):
            remedy = suggestion(job_class, fleet.classes)
            raise InputError(f"The fleet has no class {job_class!r}. {remedy}")
    missing = unmapped(labels, layout)
    if missing and not layout.borrowed:
        raise InputError(
            f"{name} has no label {missing[0]!r} to map to a class, only {listing(labels)}. Correct "
            f"it, or choose the labels with {layout.flag('columns', 'class=NAME')}."
        )


def _fits(label: str, pattern: str) -> bool:
    wildcards_only = plain(pattern).replace("[", "[[]")
    return bool(match(label, [pattern])) or fnmatchcase(plain(label), wildcards_only)
