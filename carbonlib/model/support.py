"""The support set S: the days that could happen at all."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet


@dataclass(frozen=True)
class SupportSet:
    """0 <= s <= upper, sum(s) <= total, and matrix @ s <= bound."""

    upper: np.ndarray
    total: float | None
    matrix: sp.csr_array
    bound: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, hours: int, unit: float = 1.0) -> "SupportSet":
        """The fleet's support over a day of this many hours, in multiples of ``unit``."""
        upper = [np.inf if c.max_load is None else c.max_load for c in fleet.classes.values()]
        size, given = hours * len(upper), fleet.support
        matrix = np.array(given.matrix) if given.matrix else np.zeros((0, size))
        if matrix.shape[1] != size:
            raise InputError(
                f"support.matrix has {matrix.shape[1]} columns, but a day has {hours} hours of "
                f"{len(upper)} classes. Give {size} columns, hour by hour."
            )
        total = None if given.max_total is None else given.max_total / unit
        bound = np.array(given.bound or []) / unit
        return cls(np.tile(upper, hours) / unit, total, sp.csr_array(matrix), bound)

    def in_units_of(self, scale: np.ndarray) -> "SupportSet":
        """The set of s / scale, without the bound on the total. A larger set is only more cautious."""
        return SupportSet(self.upper / scale, None, (self.matrix * scale).tocsr(), self.bound)

    def polytope(self) -> tuple[sp.csr_array, np.ndarray]:
        """The whole set as G s <= h."""
        size = len(self.upper)
        identity, finite = sp.eye_array(size, format="csr"), np.isfinite(self.upper)
        faces = [(-identity, np.zeros(size)), (identity[finite], self.upper[finite])]
        if self.total is not None:
            faces.append((sp.csr_array(np.ones((1, size))), np.array([self.total])))
        rows, bounds = zip(*faces, (self.matrix, self.bound), strict=True)
        return sp.vstack(rows, format="csr"), np.concatenate(bounds)
