"""The problem setting (paper, section III): the fleet, its load, its limits and its costs.

Read ``fleet``, ``slots``, ``limits`` and ``costs``; ``problem`` gathers them for the planner, and
``scores`` judges what ran. Array shapes use the paper's letters: N days, K submission hours,
C classes, T horizon hours, D clusters. R counts the resources, of which load itself is the first.
"""
