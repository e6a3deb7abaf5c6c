"""Headers, as the words that they consist of."""

import re
from functools import lru_cache

from carbonlib.text import CLOSING_BRACKETS, plain, without_unit

# Where a zone is joined to a word with no change of case.
JOINED_ZONE = (
    r"(?i)(?<=\w)(?=utc\b|gmt\b)|(?<=\butc)(?=\w)|(?<=time|hour)(?=(cet|[ecmp][sdp]t|local)\b)"
)
# Where markets run words together, as in SETTLEMENTPERIOD.
JOINED_WORD = (
    r"(?i)(?:(?<=settlement)|(?<=delivery)|(?<=trading)|(?<=point)|(?<=hour))"
    r"(?=date|period|hour|interval|point|price|ending|beginning)"
)
CHANGE_OF_CASE = r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """``"HourUTC"`` and ``"hour_(utc)"`` as ``"hour utc"``."""
    apart = re.sub(CHANGE_OF_CASE, " ", header)
    apart = re.sub(JOINED_ZONE, " ", apart)
    apart = re.sub(JOINED_WORD, " ", apart)
    return plain(re.sub(r"\W", " ", apart))


def bracketed(header: str) -> str:
    """``"Batch (cores)"`` as ``"cores"``; empty if the header does not end in brackets."""
    found = re.search(CLOSING_BRACKETS, plain(header))
    return found[0].strip(" ()[]【】") if found else ""


@lru_cache(maxsize=16384)
def is_headed(header: str, pattern: str) -> bool:
    """Whether a header, as words or without its unit, is this regular expression."""
    return any(re.fullmatch(pattern, way) for way in (without_unit(header), words(header)))
