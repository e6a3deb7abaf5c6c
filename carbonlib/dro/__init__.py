"""Distributionally robust scheduling (paper, section IV): from a Problem to a Solution.

Two files hold the paper: ``program`` states the problem, and ``proposition`` is Proposition 1.

The rest can be left unread. ``scaling``, ``pieces``, ``costs`` and ``carried`` prepare the terms of
those two. ``solving`` and ``solution`` get the answer and check it, and nothing in ``fast`` changes
an optimum. ``variants`` makes the baselines from the same LP, and ``margin`` calibrates its VCC.
"""

SOLVERS = ("clarabel", "highs")  # the faster first
