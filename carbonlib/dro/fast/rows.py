"""Adding sample rows on demand. With many days, few of the N * J rows matter at the optimum.

Leaving rows out relaxes the LP, so a solution that also satisfies the rest is the true optimum.
"""

from collections.abc import Callable

import numpy as np

from carbonlib.dro.fast.solvers import SOLVED
from carbonlib.dro.program import Program

MANY_DAYS = 150  # with fewer, one solve of the whole LP is faster than two of its parts
FIRST_SHARE, LATER_SHARE = 0.2, 0.28
VIOLATED = 1e-7


def solve_on_demand(program: Program, run: Callable[..., str]) -> str:
    """Solve with ``run(lp, rough=...)`` until no row is violated, and return the last status."""
    cvar = program.cvar
    if cvar is None or len(cvar.s) < MANY_DAYS:
        return run(program.lp())

    stream = cvar.pieces.stream
    volumes = (cvar.s / np.bincount(stream))[:, stream]  # under an even schedule
    even = volumes @ cvar.pieces.matrix.T
    rows = _tightest(even - np.quantile(even, 0.97, axis=0), FIRST_SHARE, overall=False)
    rough = True
    while (status := run(program.lp(rows), rough=rough)) in SOLVED:
        residuals = cvar.residuals()
        violated = ~rows & (residuals > VIOLATED)
        if not (rough or violated.any()):
            break
        rows |= violated | _tightest(residuals + cvar.p.value[:, None], LATER_SHARE, overall=True)
        rough = False
    return status


def _tightest(excess: np.ndarray, share: float, overall: bool) -> np.ndarray:
    """Each day's three worst pieces, and for each piece the days that come closest to their worst."""
    closeness = excess - np.maximum(excess.max(axis=1, keepdims=True), 0)
    rows = np.zeros(excess.shape, bool)
    np.put_along_axis(rows, excess.argsort(axis=1)[:, -3:], True, axis=1)
    np.put_along_axis(rows, closeness.argsort(axis=0)[-int(share * len(rows)) :], True, axis=0)
    return rows | (closeness > np.quantile(closeness, 1 - share)) if overall else rows
