"""Which class of the fleet a label in a file stands for."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.fleet import Fleet
from carbonlib.text import match, plain
from carbonops.readers.options import Options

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
