"""Proposition 1 with few multipliers, for the supports that fleets have (see docs/method.md)."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.dro.proposition import Pieces, printed_form
from carbonlib.dro.sizes import check_size
from carbonlib.model.slots import summing
from carbonlib.model.support import SupportSet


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
    if len(support.bound):  # any other polytope needs them all
        return printed_form(pieces, s, support, lam)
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
    return sum(terms) if terms else None, constraints


def _can_fall(entries: sp.csr_array, capped: np.ndarray) -> np.ndarray:
    """Which entries of a can lie below -lambda, given that the capped ones are at most lambda.

    A capped entry without negative terms bounds each of its y by a multiple of lambda. That
    usually bounds the negative terms of the other entries too, and their ``down`` is then zero.
    """
    negative = -entries.minimum(0)
    bounding = entries[capped & (negative.sum(axis=1) == 0)]
    largest = bounding.max(axis=0).toarray().ravel() if bounding.shape[0] else 0
    return negative @ (np.ones(entries.shape[1]) / np.maximum(largest, 1e-30)) > 1 + 1e-9
