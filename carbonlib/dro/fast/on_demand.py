"""Adding sample rows on demand. With many days, few of the N * J rows matter at the optimum.

Leaving rows out relaxes the LP, so a solution that also satisfies the rest is the true optimum.
"""

import numpy as np

from carbonlib.dro.fast import solvers
from carbonlib.dro.program import Program
from carbonlib.dro.proposition import WorstCaseCVaR

MANY_DAYS = 150  # with fewer, one solve of the whole LP is faster than two of its parts
FIRST_SHARE = 0.2  # of the rows, for the rough solve
LATER_SHARE = 0.28  # added after each solve
VIOLATED = 1e-7


def solve_on_demand(program: Program, solver: str, deadline: float) -> str:
    """Solve until no row is violated, and return the last status."""
    cvar = program.cvar
    if cvar is None or len(cvar.s) < MANY_DAYS:
        return solvers.run(program.lp(), solver=solver, deadline=deadline)

    rows = _first_rows(cvar)
    rough = True
    while True:
        status = solvers.run(program.lp(rows), solver=solver, deadline=deadline, rough=rough)
        if status not in solvers.SOLVED:
            return status
        residuals = cvar.residual_values()
        violated = ~rows & (residuals > VIOLATED)
        if not (rough or violated.any()):
            return status
        excess = residuals + cvar.p.value[:, None]
        closeness = _closeness(excess)
        rows |= violated
        rows |= _tightest(excess, closeness, LATER_SHARE)
        rows |= closeness > np.quantile(closeness, 1 - LATER_SHARE)
        rough = False


def _first_rows(cvar: WorstCaseCVaR) -> np.ndarray:
    """Those that would be tightest if each hour's load were spread evenly over its slots."""
    stream = cvar.pieces.stream
    volumes = (cvar.s / np.bincount(stream))[:, stream]
    load = volumes @ cvar.pieces.matrix.T
    excess = load - np.quantile(load, 0.97, axis=0)
    return _tightest(excess, _closeness(excess), FIRST_SHARE)


def _closeness(excess: np.ndarray) -> np.ndarray:
    """(N, J): how near each piece comes to its day's worst, or to zero. It is never positive."""
    return excess - np.maximum(excess.max(axis=1, keepdims=True), 0)


def _tightest(excess: np.ndarray, closeness: np.ndarray, share: float) -> np.ndarray:
    """Each day's three worst pieces, and for each piece the share of the days that come closest."""
    worst_pieces = excess.argsort(axis=1)[:, -3:]
    closest_days = closeness.argsort(axis=0)[-int(share * len(excess)) :]
    rows = np.zeros(excess.shape, bool)
    np.put_along_axis(rows, worst_pieces, True, axis=1)
    np.put_along_axis(rows, closest_days, True, axis=0)
    return rows
