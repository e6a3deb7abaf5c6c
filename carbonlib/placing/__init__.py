"""Real-time placement (paper, section V): from arriving work to work that runs.

Read ``tracking``, which is the paper's rule, then ``queues``. ``dispatch`` is the hourly loop that
joins them, for one day or for many, and ``rules`` has the policies that need no plan.
"""
