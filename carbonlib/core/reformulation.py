"""The worst-case CVaR constraint as linear constraints (paper, Proposition 1).

Both forms say that, for every distribution on the support within Wasserstein distance epsilon of
the samples (moving load costs its 1-norm),

    CVaR_{1 - beta} of max_j (a_j(y) . s - b_j)  <=  0.

They do so through

    lambda * epsilon + mean(p) <= beta * q,
    a_j . s_i + premium_ij - b_j + q <= p_i     for each sample i and piece j,

and differ in how they write the premium: what moving sample i inside the support can add to piece
j, beyond lambda per unit moved. docs/method.md has the derivation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.core.model import summing
from carbonlib.core.sizes import check_size
from carbonlib.core.support import SupportSet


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
        premium, constraints = form(pieces, s, support, lam) if epsilon else (0, [])
        budget = (lam * epsilon if epsilon else 0) + cp.sum(p) / len(s) <= beta * q
        self.pieces, self.s, self.q, self.p, self.premium = pieces, s, q, p, premium
        self.constraints = [*constraints, budget]

    def residual(self, rows: np.ndarray) -> cp.Expression:
        """a_j . s_i + premium_ij - b_j + q - p_i, for the rows marked in an (N, J) mask."""
        i, j = np.nonzero(rows)
        a_dot_s = self.pieces.matrix[j]
        a_dot_s.data *= self.s[
            np.repeat(i, np.diff(a_dot_s.indptr)), self.pieces.stream[a_dot_s.indices]
        ]
        premium = (
            self.premium[np.flatnonzero(rows)] if isinstance(self.premium, cp.Expression) else 0
        )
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


def small_form(
    pieces: Pieces, s: np.ndarray, support: SupportSet, lam: cp.Variable
) -> tuple[Any, list[cp.Constraint]]:
    """The same constraint for 0 <= s <= u and sum(s) <= B, with few multipliers:

    premium_ij = up_j . (u - s_i) + down_j . s_i + mu_j * (B - sum(s_i)),
    up_j >= a_j - mu_j - lambda,    down_j >= mu_j - a_j - lambda,    up, down, mu >= 0.

    up is 0 where u is infinite, and mu is 0 without B. The weights are never negative, so the
    smallest multipliers are best for every sample and one copy serves them all. Only with both u
    and B does the best mu depend on the sample; then each sample has its own copy.
    """
    j, e, entries = pieces.entries
    days, count, u, total = len(s), pieces.count, support.upper[e], support.total
    bounded = np.isfinite(u)
    copies = days if total is not None and bounded.any() else 1
    if copies > 1:
        check_size("multipliers", 2 * copies * len(j))
    terms: list[cp.Expression] = []

    def multiplier(piece: np.ndarray, weight: np.ndarray) -> cp.Variable:
        """A multiplier of each given piece; weight[i] is sample i's distance to its face."""
        variable = cp.Variable(copies * len(piece), nonneg=True)
        i = np.arange(days)[:, None]
        rows, columns = i * count + piece, i % copies * len(piece) + np.arange(len(piece))
        values = (np.maximum(weight, 0).ravel(), (rows.ravel(), columns.ravel()))
        terms.append(sp.csr_array(values, (days * count, variable.size)) @ variable)
        return variable

    constraints = []
    slope = sp.vstack([entries] * copies) @ pieces.y  # a_j - mu_j
    if total is not None:
        every, day_sum = np.arange(count), s.sum(axis=1, keepdims=True)
        mu = multiplier(every, np.tile(total - day_sum, count))
        slope = slope - mu[(np.arange(copies)[:, None] * count + j).ravel()]
        # Wherever a_j is zero, down_j is mu_j - lambda: one variable covers all those entries.
        rest = multiplier(every, day_sum - s[:, e] @ summing(j, count).T)
        constraints.append(rest >= mu - lam)

    def where(mask: np.ndarray) -> cp.Expression:
        return slope[np.flatnonzero(np.tile(mask, copies))]

    falls = np.full(len(j), True) if total is not None else _can_fall(entries, ~bounded)
    if not bounded.all():
        constraints.append(where(~bounded) <= lam)
    if bounded.any():
        up = multiplier(j[bounded], (u - s[:, e])[:, bounded])
        constraints.append(up >= where(bounded) - lam)
    if falls.any():
        down = multiplier(j[falls], s[:, e[falls]])
        constraints.append(down >= -where(falls) - lam)
    return sum(terms), constraints


def _can_fall(entries: sp.csr_array, capped: np.ndarray) -> np.ndarray:
    """Which entries of a can lie below -lambda, given that the capped ones are at most lambda.

    A capped entry without negative terms bounds each of its y by a multiple of lambda. That
    usually bounds the negative terms of the other entries too, and their ``down`` is then zero.
    """
    negative = -entries.minimum(0)
    bounding = entries[capped & (negative.sum(axis=1) == 0)]
    largest = bounding.max(axis=0).toarray().ravel() if bounding.shape[0] else 0
    return negative @ (np.ones(entries.shape[1]) / np.maximum(largest, 1e-30)) > 1 + 1e-9


FORMS: dict[str, Form] = {"small": small_form, "printed": printed_form}
