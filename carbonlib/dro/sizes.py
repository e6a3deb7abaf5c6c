"""The largest problems accepted. Each is checked before the memory for it is taken."""

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet

_SMALLER = "Use fewer days, merge classes, shorten max_delay, or plan unconnected clusters apart."
LARGEST = {
    "schedule entries": (2_000_000, _SMALLER),
    "coefficients": (30_000_000, _SMALLER),
    "multipliers": (
        500_000,
        "They come from the printed form, a support matrix, or max_load together with max_total. "
        "Use fewer days, or the small form with only one of max_load and max_total.",
    ),
}


def check_size(what: str, size: int) -> None:
    most, remedy = LARGEST[what]
    if size > most:
        raise InputError(
            f"The problem is too large: it has {size:,} {what}, and the limit is {most:,}. {remedy}"
        )


def check_problem_size(fleet: Fleet, days: int, hours: int) -> None:
    """Refuse early, from the fleet alone, what would fail the later checks."""
    slots = 0
    coefficients = 0  # for one day
    for job_class in fleet.classes.values():
        own_slots = hours * (job_class.max_delay + 1) * len(job_class.clusters)
        slots += own_slots
        coefficients += own_slots * job_class.runtime * (1 + len(job_class.uses))
    check_size("schedule entries", slots)
    check_size("coefficients", days * coefficients)
