"""The worst-case CVaR constraint as linear constraints (paper, Proposition 1).

It says that, for every distribution on the support within Wasserstein distance epsilon of
the samples (moving load costs its 1-norm),

    CVaR_{1 - beta} of max_j (a_j(y) . s - b_j)  <=  0.

It does so through

    lambda * epsilon + mean(p) <= beta * q,
    a_j . s_i + premium_ij - b_j + q <= p_i     for each sample i and piece j,

where the premium is what moving sample i inside the support can add to piece j, beyond lambda per
unit moved. A Form writes it down; ``printed_form`` is the paper's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.dro.sizes import check_size
from carbonlib.model.slots import summing
from carbonlib.model.support import SupportSet


@dataclass(frozen=True)
class Pieces:
    """The affine pieces a_j(y) . s - b_j: slot r adds matrix[j, r] * y[r] to a_j[stream[r]]."""

    matrix: sp.csr_array
    stream: np.ndarray
    y: cp.Variable
    b: cp.Expression

    @property
    def count(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray, sp.csr_array]:
        """The entries (j, e) where a_j can be non-zero, and the matrix that gives them from y."""
        nonzero, width = self.matrix.tocoo(), self.stream.max() + 1
        key = nonzero.row.astype(np.int64) * width + self.stream[nonzero.col]
        keys, entry = np.unique(key, return_inverse=True)
        a = sp.csr_array((nonzero.data, (entry, nonzero.col)), (len(keys), len(self.stream)))
        return keys // width, keys % width, a


Form = Callable[[Pieces, np.ndarray, SupportSet, cp.Variable], tuple[Any, list[cp.Constraint]]]


class WorstCaseCVaR:
    """The constraint: ``constraints``, and ``residual(rows) <= 0`` for the N * J sample rows."""

    def __init__(
        self,
        pieces: Pieces,
        s: np.ndarray,
        support: SupportSet,
        beta: float,
        epsilon: float,
        form: Form,
    ) -> None:
        check_size("coefficients", len(s) * pieces.matrix.nnz)
        q, p, lam = cp.Variable(), cp.Variable(len(s), nonneg=True), cp.Variable(nonneg=True)
        premium, constraints = form(pieces, s, support, lam) if epsilon else (None, [])
        budget = (lam * epsilon if epsilon else 0) + cp.sum(p) / len(s) <= beta * q
        self.pieces, self.s, self.q, self.p, self.premium = pieces, s, q, p, premium
        self.constraints = [*constraints, budget]

    def residual(self, rows: np.ndarray) -> cp.Expression:
        """a_j . s_i + premium_ij - b_j + q - p_i, for the rows marked in an (N, J) mask."""
        i, j = np.nonzero(rows)
        a_dot_s = self.pieces.matrix[j]
        sample = np.repeat(i, np.diff(a_dot_s.indptr))
        a_dot_s.data *= self.s[sample, self.pieces.stream[a_dot_s.indices]]
        premium = 0 if self.premium is None else self.premium[np.flatnonzero(rows)]
        return a_dot_s @ self.pieces.y + premium - self.pieces.b[j] + self.q - self.p[i]

    def residuals(self) -> np.ndarray:
        """(N, J): the value of every row at the solution."""
        every = np.full((len(self.s), self.pieces.count), True)
        return self.residual(every).value.reshape(every.shape)


def printed_form(
    pieces: Pieces, s: np.ndarray, support: SupportSet, lam: cp.Variable
) -> tuple[Any, list[cp.Constraint]]:
    """Proposition 1 as printed, for any support G s <= h:

    premium_ij = eta_ij . (h - G s_i),    |a_j - G' eta_ij| <= lambda,    eta_ij >= 0.
    """
    G, h = support.polytope()
    (days, size), count = s.shape, pieces.count
    check_size("multipliers", days * count * len(h))
    check_size("coefficients", 2 * days * count * G.nnz)
    j, e, entries = pieces.entries
    a = sp.vstack([summing(j * size + e, count * size) @ entries] * days) @ pieces.y

    eta = cp.Variable(days * count * len(h), nonneg=True)
    each = np.repeat(np.arange(days * count), len(h))
    distance = np.repeat(np.maximum(h - s @ G.T, 0), count, axis=0).ravel()
    slope = a - sp.kron(sp.eye_array(days * count), G.T, format="csr") @ eta
    return (summing(each, days * count) * distance) @ eta, [slope <= lam, -slope <= lam]
