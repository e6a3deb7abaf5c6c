"""Durations as Slurm writes them."""

import math
import re

WITH_DAYS = re.compile(r"(?P<days>\d+)-(?P<hours>\d+)(:(?P<minutes>\d+)(:(?P<seconds>\d+))?)?")
WITHOUT_DAYS = re.compile(r"((?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d+)")
SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def slurm_hours(text: str) -> float:
    """Of [D-]HH:MM:SS, D-HH, D-HH:MM or MM:SS. NaN for anything else, such as UNLIMITED."""
    found = WITH_DAYS.fullmatch(text) or WITHOUT_DAYS.fullmatch(text)
    if not found:
        return math.nan
    parts = found.groupdict(default="0")
    return sum(float(count) * SECONDS[unit] for unit, count in parts.items()) / SECONDS["hours"]
