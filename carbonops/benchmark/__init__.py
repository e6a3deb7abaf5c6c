"""A fixed set of replays, on which any policy can be set beside ours and the simple rules.

Read ``cases``, then ``running``. The ``references`` are not run again: their results are stored.
"""
