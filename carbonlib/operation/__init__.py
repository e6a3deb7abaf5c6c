"""Consecutive days, which the paper leaves as future work (its section VIII).

Read ``backtest``. It hands each policy one day of the ``timeline`` at a time, so that none can look
ahead; the ``ledger`` alone knows the signal that is used for scoring. Hours count from the first
one replayed.
"""
