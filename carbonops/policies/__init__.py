"""When a job may start, and on which cluster. A policy only holds jobs and releases them.

    arrivals --> gate --------------> scheduler
                 asks the policy,     starts released
                 which sees a view    jobs when they fit

Read ``view`` and ``policy``, then ``gate``. Our own policies are listed in ``named``: the ``baselines``,
the paper's ``tracking``, and ``feedback``. All that a policy may know is in its ``memory``.
"""
