"""Distributionally robust scheduling (paper, section IV): from a Problem to a Solution.

Two files hold the paper: ``program`` states the problem, and ``proposition`` is Proposition 1.

The rest can be left unread. ``scaling``, ``pieces``, ``terms`` and ``hooks`` prepare the terms of
those two. ``solution`` solves one program and checks the answer, and nothing in ``fast`` changes an
optimum. Above that, ``calibration`` solves several to set a margin, and ``solving`` chooses between
the methods. ``calibration`` and ``deviation`` go beyond the paper.
"""

SOLVERS = ("clarabel", "highs")  # the faster first
