"""Proposition 1 with few multipliers, for the supports that fleets have (see docs/method.md).

For the support 0 <= s <= u and sum(s) <= B, the multipliers of its faces are down, up and nu:

    gain_ij = up_j . (u - s_i) + down_j . s_i + nu_j * (B - sum(s_i)),
    up_j >= a_j - nu_j - lambda,    down_j >= nu_j - a_j - lambda,    up, down, nu >= 0.

up is 0 where u is infinite, and nu is 0 without B. The weights are never negative, so the smallest
multipliers are best for every day, and one copy serves them all. Only with both u and B does the
best nu depend on the day; then each day has its own copy.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.dro.pieces import Pieces
from carbonlib.dro.proposition import Gain, printed_form
from carbonlib.model.days import SupportSet
from carbonlib.model.problem import check_size
from carbonlib.model.slots import summing


def small_form(pieces: Pieces, s: np.ndarray, support: SupportSet, lam: cp.Variable) -> Gain:
    if len(support.bound):  # any other polytope needs all the multipliers
        return printed_form(pieces, s, support, lam)

    # Everything below is listed by the entries a_j[e] that can be other than zero.
    j, e, a_from_y = pieces.entries
    u = support.upper[e]
    B = support.total
    is_bounded = np.isfinite(u)
    copies = len(s) if B is not None and is_bounded.any() else 1
    if copies > 1:
        check_size("multipliers", 2 * copies * len(j))
    multipliers = Multipliers(pieces.count, copies)
    constraints = []

    slope = sp.vstack([a_from_y] * copies) @ pieces.y  # a_j - nu_j
    if B is None:
        needs_down = _can_fall(a_from_y, is_capped=~is_bounded)
    else:
        needs_down = np.full(len(j), True)
        every_piece = np.arange(pieces.count)
        day_sum = s.sum(axis=1, keepdims=True)
        nu = multipliers.add(every_piece, distance=np.tile(B - day_sum, pieces.count))
        nu_of_entry = np.arange(copies)[:, None] * pieces.count + j
        slope = slope - nu[nu_of_entry.ravel()]

        # Wherever a_j is zero, down_j is nu_j - lambda: one variable covers all those entries.
        unlisted_load = day_sum - s[:, e] @ summing(j, pieces.count).T
        down_of_rest = multipliers.add(every_piece, distance=unlisted_load)
        constraints.append(down_of_rest >= nu - lam)

    def slope_where(mask: np.ndarray) -> cp.Expression:
        return slope[np.flatnonzero(np.tile(mask, copies))]

    if not is_bounded.all():
        constraints.append(slope_where(~is_bounded) <= lam)
    if is_bounded.any():
        up = multipliers.add(j[is_bounded], distance=(u - s[:, e])[:, is_bounded])
        constraints.append(up >= slope_where(is_bounded) - lam)
    if needs_down.any():
        down = multipliers.add(j[needs_down], distance=s[:, e[needs_down]])
        constraints.append(down >= -slope_where(needs_down) - lam)
    gain = sum(multipliers.gains) if multipliers.gains else None
    return Gain(value=gain, slopes=constraints)


class Multipliers:
    """Makes multipliers, and lists the gains that they cost."""

    def __init__(self, pieces: int, copies: int) -> None:
        self._pieces = pieces
        self._copies = copies
        self.gains: list[cp.Expression] = []

    def add(self, piece: np.ndarray, distance: np.ndarray) -> cp.Variable:
        """One for each listed piece. ``distance[i, n]`` is day i's from the face of the n-th."""
        variable = cp.Variable(self._copies * len(piece), nonneg=True)
        i = np.arange(len(distance))[:, None]
        rows = i * self._pieces + piece
        columns = i % self._copies * len(piece) + np.arange(len(piece))
        weights = sp.csr_array(
            (np.maximum(distance, 0).ravel(), (rows.ravel(), columns.ravel())),
            shape=(len(distance) * self._pieces, variable.size),
        )
        self.gains.append(weights @ variable)
        return variable


def _can_fall(a_from_y: sp.csr_array, is_capped: np.ndarray) -> np.ndarray:
    """Which entries of a can lie below -lambda, given that the capped ones are at most lambda.

    A capped entry without negative terms bounds each of its y by a multiple of lambda. That
    usually bounds the negative terms of the other entries too, and their ``down`` is then zero.
    """
    negative_terms = -a_from_y.minimum(0)
    bounding = a_from_y[is_capped & (negative_terms.sum(axis=1) == 0)]
    largest_weight = bounding.max(axis=0).toarray().ravel() if bounding.shape[0] else 0
    highest_y = np.ones(a_from_y.shape[1]) / np.maximum(largest_weight, 1e-30)  # in lambdas
    return negative_terms @ highest_y > 1 + 1e-9
