"""A fixed set of replays, on which any policy can be set beside ours and the published rules.

Read ``cases``, then ``running``. The ``references`` are not run again: their results are in
``references.csv``. The three ``rules`` use the public ``View`` alone, and are there to be copied.
"""
