"""Solving with only those sample rows, and those p_i, that matter at the optimum.

Leaving rows out relaxes the LP, and a solution that also satisfies the rest is the true optimum.
Each p_i ties all hours of a day together, which makes the LP slow, yet most are 0. Leaving one out
of its rows changes nothing if day i has at most 1 / (beta * N) of the sum of the rows' multipliers,
for that is the one condition that p_i adds to the dual LP. So we add both until none is missing.
"""

import numpy as np
import scipy.sparse as sp

from carbonlib.dro.fast import solvers
from carbonlib.dro.program import Program
from carbonlib.dro.proposition import WorstCaseCVaR

SOME_DAYS = 30  # with fewer, leaving out the p_i gains little
MANY_DAYS = 150  # with fewer, one solve with all rows is faster than two with some
FIRST_SHARE = 0.2  # of the rows, for the rough solve
LATER_SHARE = 0.28  # added after each solve
VIOLATED = 1e-7


def solve_on_demand(program: Program, solver: str, deadline: float) -> str:
    """Solve until no row and no p_i is missing, and return the last status."""
    cvar = program.cvar
    if cvar is None:
        return solvers.run(program.lp(), solver=solver, deadline=deadline)

    N = len(cvar.s)
    beta = program.problem.beta
    rough = N >= MANY_DAYS
    excess = _guessed_excess(cvar)
    rows = _tightest(excess, FIRST_SHARE if rough else 1)
    rank = (-excess.clip(0).sum(axis=1)).argsort().argsort()  # 0 for the day that stands out most
    has_p = rank < (beta * N / 2 if N >= SOME_DAYS and beta <= 0.5 else N)
    while True:
        i, j = rows.nonzero()
        p = sp.diags_array(has_p, dtype=float, format="csr")[i] @ cvar.p
        sample_rows = cvar.left_side(i, j) <= p
        status = solvers.run(program.lp(sample_rows), solver=solver, deadline=deadline, rough=rough)
        if status not in solvers.SOLVED:
            if has_p.all():
                return status
            has_p[:] = True  # the missing ones may be the cause
            continue

        weight = np.bincount(i, sample_rows.dual_value)
        most = weight.sum() / (beta * N)
        residuals = cvar.residuals()
        violated = ~rows & (residuals > VIOLATED)
        if not (rough or violated.any() or (weight[~has_p] > most).any()):
            return status
        excess = residuals + cvar.p.value[:, None]
        closeness = _closeness(excess)
        has_p |= weight > most / 2
        rows |= violated
        rows |= _tightest(excess, LATER_SHARE)
        rows |= closeness > np.quantile(closeness, 1 - LATER_SHARE)
        rough = False


def _guessed_excess(cvar: WorstCaseCVaR) -> np.ndarray:
    """(N, J): of each piece on each day, if each hour's load were spread evenly over its slots."""
    stream = cvar.pieces.stream
    volumes = (cvar.s / np.bincount(stream))[:, stream]
    load = volumes @ cvar.pieces.matrix.T
    return load - np.quantile(load, 0.97, axis=0)


def _closeness(excess: np.ndarray) -> np.ndarray:
    """(N, J): how near each piece comes to its day's worst, or to zero. It is never positive."""
    return excess - np.maximum(excess.max(axis=1, keepdims=True), 0)


def _tightest(excess: np.ndarray, share: float) -> np.ndarray:
    """Each day's three worst pieces, and for each piece the share of the days that come closest."""
    worst_pieces = excess.argsort(axis=1)[:, -3:]
    closest_days = _closeness(excess).argsort(axis=0)[-int(share * len(excess)) :]
    rows = np.zeros(excess.shape, bool)
    np.put_along_axis(rows, worst_pieces, True, axis=1)
    np.put_along_axis(rows, closest_days, True, axis=0)
    return rows
