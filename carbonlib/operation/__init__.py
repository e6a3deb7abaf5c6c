"""Operation over consecutive days: a timeline, operators that act on it, and a ledger of results.

Hours count from the first one replayed. An operator is handed one day at a time and never sees the
timeline, so it cannot look ahead; the ledger alone knows the signal that is used for scoring.
"""
