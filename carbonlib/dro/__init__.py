"""Distributionally robust scheduling (paper, section IV): from a Problem to a Solution.

Two files hold the paper: ``program`` states the problem, and ``proposition`` is Proposition 1.

The rest can be left unread. ``scaling``, ``pieces``, ``terms`` and ``hooks`` prepare the terms of
those two. ``solving`` and ``solution`` get the answer and check it, and nothing in ``fast`` changes
an optimum. ``calibration`` goes beyond the paper.
"""

SOLVERS = ("clarabel", "highs")  # the faster first
