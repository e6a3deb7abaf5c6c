"""A backtest's numbers in words, and the cautions that stand beside them."""

from math import isnan

import pandas as pd

RECORDED = "recorded"  # in place of a policy: what really happened, by the log's start times
NO_BASELINE = "baseline is 0"  # in place of a saving, which is a share of it
A_BOUND = "a bound: it sees the future"
FAR_FROM_RECORD = "Caution: the replay is far from the record"
NO_INTERVAL = "too few days"  # in place of an interval
OVERLOADED = 0.01  # the share of unfinished work from which a saving misleads
LATER = 0.001  # the share of work that must be late beyond the baseline's, to be pointed out


def saving_in_words(saving: float, low: float, high: float) -> str:
    if isnan(saving):
        return NO_BASELINE
    interval = NO_INTERVAL if isnan(low) else f"{low:z.1%} to {high:z.1%}"
    return f"{saving:z.1%} ({interval})"


def overloads(table: pd.DataFrame) -> pd.Series:
    """The unfinished share of the work, for the policies that leave so much that savings mislead."""
    return table["unfinished"][table["unfinished"] > OVERLOADED]


def cautions(table: pd.DataFrame) -> dict[str, str]:
    """For each policy whose saving should not be taken alone, a few words to stand beside it."""
    overloaded = overloads(table)
    later = table["missed_deadlines"] - table["missed_deadlines"]["no_shifting"]
    flags = {}
    for policy in table.index:
        if policy in overloaded:
            flags[policy] = f"overloaded: {overloaded[policy]:.1%} of its work waited at the end"
        elif "no_shifting" in overloaded:
            flags[policy] = "against an overloaded baseline"
        elif later[policy] > LATER:
            flags[policy] = f"a further {later[policy]:.1%} of the work started late"
    return flags
