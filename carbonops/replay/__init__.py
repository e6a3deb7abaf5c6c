"""Consecutive days, which the paper leaves as future work (its section VIII).

    demand --> policy --> scheduler --> ledger

Read ``backtest``. It reads the shared ``inputs``, and each policy with its forecast (``entrants``).
For each it runs a ``world``, which alone knows true runtimes, and hands it one day of the ``demand``
and the ``signals`` at a time, so that no policy can look ahead. The ``ledger`` then scores the table
of started jobs. Hour 0 is the first that is scored. A ``study`` repeats this for several values of a
setting, and the ``page`` says what came out.
"""
