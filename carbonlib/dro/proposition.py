"""Proposition 1 (paper, equation 19): the worst-case CVaR constraint, made linear.

Take every distribution on the support G s <= h (18) that lies within the Wasserstein distance
epsilon of the N days s_i (16). Under all of them,

    CVaR_{1 - beta} of max_j (a_j . s - b_j)  <=  0

holds if and only if there are q, and p, lambda, eta >= 0, such that for each day i and piece j

    lambda * epsilon + sum_i p_i / N <= beta * q                    the budget
    a_j . s_i - b_j + q + eta_ij . (h - G s_i) <= p_i               the sample rows
    |a_j - G' eta_ij| <= lambda, in every entry                     the slopes

The paper's piece is j = (t, d), with a_j = A_td' y and b_j = v_td. We call eta_ij . (h - G s_i)
the gain: what moving day i inside the support adds to piece j, beyond lambda for each unit moved.
"""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from carbonlib.dro.pieces import Pieces, dot_each, times_each
from carbonlib.dro.scaling import AmbiguitySet
from carbonlib.model.days import SupportSet
from carbonlib.model.problem import check_size


class Gain(NamedTuple):
    value: cp.Expression | None  # for each pair (i, j), day by day; None if it is always zero
    slopes: list[cp.Constraint]


# A way to write the gain and the slopes, given the pieces, the days, the support and lambda.
Form = Callable[[Pieces, np.ndarray, SupportSet, cp.Variable], Gain]


class WorstCaseCVaR:
    """The slopes and the budget are ``constraints``. Sample rows are ``left_side() <= p_i``."""

    def __init__(self, pieces: Pieces, ball: AmbiguitySet, beta: float, form: Form) -> None:
        N = len(ball.s)
        check_size("coefficients", N * pieces.matrix.nnz)
        self.pieces = pieces
        self.s = ball.s
        self.q = q = cp.Variable()
        self.p = p = cp.Variable(N, nonneg=True)
        lam = cp.Variable(nonneg=True)

        if ball.epsilon:
            self.gain = form(pieces, ball.s, ball.support, lam)
            budget = lam * ball.epsilon + cp.sum(p) / N <= beta * q
        else:  # no day can be moved, which leaves the plain CVaR of the days
            self.gain = Gain(value=None, slopes=[])
            budget = cp.sum(p) / N <= beta * q
        self.constraints = [*self.gain.slopes, budget]

    def left_side(self, i: np.ndarray, j: np.ndarray) -> cp.Expression:
        """Of the sample rows of these pairs of a day and a piece."""
        a_dot_s = self.pieces.a_dot(self.s, i, j)
        gain = 0 if self.gain.value is None else self.gain.value[i * self.pieces.count + j]
        return a_dot_s + gain - self.pieces.b[j] + self.q

    def residuals(self) -> np.ndarray:
        """(N, J): each sample row's left side less its right, at the solution."""
        i, j = np.indices((len(self.s), self.pieces.count))
        return self.left_side(i.ravel(), j.ravel()).value.reshape(i.shape) - self.p.value[i]


def printed_form(pieces: Pieces, s: np.ndarray, support: SupportSet, lam: cp.Variable) -> Gain:
    """The gain and the slopes as printed. ``fast.small_form`` needs far fewer multipliers."""
    G, h = support.polytope()
    N = len(s)
    J = pieces.count
    check_size("multipliers", N * J * len(h))
    check_size("coefficients", 2 * N * J * G.nnz)

    # These three are listed pair by pair, for (i, j) = (0, 0), (0, 1) and so on.
    a = pieces.a(size=s.shape[1], copies=N)
    eta = cp.Variable(N * J * len(h), nonneg=True)
    distance = np.maximum(h - s @ G.T, 0).repeat(J, axis=0)  # h - G s_i

    slope = a - times_each(G.T, eta)
    return Gain(value=dot_each(distance, eta), slopes=[slope <= lam, -slope <= lam])
