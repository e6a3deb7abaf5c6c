"""One day, with labels: the public face of the paper's sections IV to VII.

Read ``planning``, which makes a ``plan``. Then ``placer``, ``simulation``, ``compare`` and
``validation`` each put a plan to one use.
"""

POLICIES = ("robust", "sample_average", "percentile", "greedy", "no_shifting", "perfect_foresight")
SIMPLE_RULES = ("cleanest", "lowest_window", "carbon_time", "threshold")  # run only if named
