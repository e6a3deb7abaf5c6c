"""Real-time placement (paper, section V): from arriving work to work that runs.

Read ``tracking``, which is the paper's rule, then ``queues``. ``rules`` has the one-day baselines
that need no plan, and ``many`` is the rule again, compiled for speed.
"""
