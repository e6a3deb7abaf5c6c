"""The limits as affine pieces a_j(y) . s - b_j, and the sparse indexing that they need."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.dro.scaling import stream_units
from carbonlib.model.limits import Affine, Limit, last_cells
from carbonlib.model.problem import Problem
from carbonlib.model.slots import summing


class Entries(NamedTuple):
    """The entries a_j[e] that can be other than zero. Their values are ``matrix @ y``."""

    piece: np.ndarray  # j
    stream: np.ndarray  # e
    matrix: sp.csr_array


@dataclass(frozen=True, kw_only=True)
class Pieces:
    """Slot r adds ``matrix[j, r] * y[r]`` to the entry ``stream[r]`` of a_j."""

    matrix: sp.csr_array  # (J, slots)
    stream: np.ndarray  # (slots,): the position in s of the load that each takes a fraction of
    y: cp.Variable
    b: cp.Expression  # (J,)

    @property
    def count(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def entries(self) -> Entries:
        terms = self.matrix.tocoo()
        streams = self.stream.max() + 1
        position = terms.row.astype(np.int64) * streams + self.stream[terms.col]
        positions, entry = np.unique(position, return_inverse=True)
        shape = (len(positions), len(self.stream))
        return Entries(
            piece=positions // streams,
            stream=positions % streams,
            matrix=sp.csr_array((terms.data, (entry, terms.col)), shape),
        )

    def a(self, size: int, copies: int = 1) -> cp.Expression:
        """The vectors a_j, each of this size, laid end to end; and all that so many times."""
        position = self.entries.piece * size + self.entries.stream
        from_y = summing(position, self.count * size) @ self.entries.matrix
        return sp.vstack([from_y] * copies) @ self.y

    def a_dot(self, s: np.ndarray, i: np.ndarray, j: np.ndarray) -> cp.Expression:
        """a_j . s_i, for these pairs of a day and a piece."""
        weights = self.matrix[j]
        day = np.repeat(i, np.diff(weights.indptr))
        weights.data *= s[day, self.stream[weights.indices]]
        return weights @ self.y


class LimitRows:
    """All limits in one stack, ``weights @ load <= bound``. Each row becomes a piece."""

    def __init__(self, problem: Problem, limits: list[Limit], *, may_give_way: bool) -> None:
        limits = [limit for limit in limits if limit.weights.shape[0]]
        self._problem = problem
        self._may_give_way = may_give_way
        self._weights = sp.vstack([limit.weights for limit in limits], format="csr")
        self._bound = cp.hstack([limit.bound for limit in limits])
        self.names = [limit.name for limit in limits for _ in range(limit.weights.shape[0])]
        self.shortfall = cp.Variable(len(self.names), nonneg=True)  # by which each row gives way
        self.cell = last_cells(self._weights)
        self.cluster = self.cell % len(problem.fleet.clusters)
        self.row_unit = np.ones(len(self.names))  # in which a row's excess is counted
        if problem.scales:
            self.row_unit = problem.scales.clusters[self.cluster]

    def clusters_of(self, row: int) -> list[str]:
        """Those whose load the row weighs."""
        names = list(self._problem.fleet.clusters)
        first, end = self._weights.indptr[row : row + 2]
        cells = self._weights.indices[first:end]
        return [names[d] for d in np.unique(cells % len(names))]

    def pieces(self, y: cp.Variable, known_load: Affine) -> Pieces:
        """The load is ``known_load``, plus the part that y makes of the random s."""
        problem = self._problem
        matrix = self._weights @ problem.occupancy
        matrix.eliminate_zeros()
        b = (self._bound - self._weights @ known_load) / problem.unit
        if self._may_give_way:
            b = b + self.shortfall
        if problem.scales:
            slot_unit = stream_units(problem)[problem.stream]
            matrix = (matrix * slot_unit * (1 / self.row_unit)[:, None]).tocsr()
            b = b / self.row_unit
        return Pieces(matrix=matrix, stream=problem.stream, y=y, b=b)


def times_each(matrix: sp.sparray, vectors: cp.Expression) -> cp.Expression:
    """``matrix @ x`` for each of the vectors x, which are laid end to end."""
    count = vectors.size // matrix.shape[1]
    return sp.kron(sp.eye_array(count), matrix, format="csr") @ vectors


def dot_each(rows: np.ndarray, vectors: cp.Expression) -> cp.Expression:
    """``rows[n] . x`` for the n-th of the vectors x, which are laid end to end."""
    count, size = rows.shape
    vector = np.repeat(np.arange(count), size)
    return (summing(vector, count) * rows.ravel()) @ vectors
