"""The support set S: the days that could happen at all (paper, equation 18)."""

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
        size = hours * len(upper)
        given = fleet.support
        matrix = np.array(given.matrix) if given.matrix else np.zeros((0, size))
        if matrix.shape[1] != size:
            raise InputError(
                f"support.matrix has {matrix.shape[1]} columns, but a day has {hours} hours of "
                f"{len(upper)} classes. Give {size} columns, hour by hour."
            )
        return cls(
            upper=np.tile(upper, hours) / unit,
            total=None if given.max_total is None else given.max_total / unit,
            matrix=sp.csr_array(matrix),
            bound=np.array(given.bound or []) / unit,
        )

    def in_units_of(self, scale: np.ndarray) -> "SupportSet":
        """The set of s / scale, without the bound on the total. A larger set is only more cautious."""
        return SupportSet(
            upper=self.upper / scale,
            total=None,
            matrix=(self.matrix * scale).tocsr(),
            bound=self.bound,
        )

    def polytope(self) -> tuple[sp.csr_array, np.ndarray]:
        """The whole set as G s <= h."""
        size = len(self.upper)
        identity = sp.eye_array(size, format="csr")
        is_bounded = np.isfinite(self.upper)
        G = [-identity, identity[is_bounded]]
        h = [np.zeros(size), self.upper[is_bounded]]
        if self.total is not None:
            G.append(sp.csr_array(np.ones((1, size))))
            h.append(np.array([self.total]))
        return sp.vstack([*G, self.matrix], format="csr"), np.concatenate([*h, self.bound])
