"""Distributionally robust scheduling (paper, section IV): from a Problem to a Solution.

Read ``proposition``, which is Proposition 1, then ``program``, the LP round it. ``solving`` checks
the answer, ``variants`` makes the baselines from the same LP, and ``margin`` calibrates its VCC.
Nothing in ``fast`` changes an optimum, so it can be left unread.
"""
