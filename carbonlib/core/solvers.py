"""Calling Clarabel and HiGHS with the settings that suit this LP (see docs/performance.md)."""

import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

SOLVERS = ("clarabel", "highs")  # the faster first
SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
SMALL = 20_000  # coefficients; below this, any setting is fast and the defaults are most accurate
SUPERNODAL = 650_000  # coefficients; above this, faer factorises faster than QDLDL


def run(lp: cp.Problem, solver: str, deadline: float, rough: bool = False) -> str:
    """Solve on one thread, fill in the variables' values, and return cvxpy's status.

    ``deadline`` is on the monotonic clock. A ``rough`` solve may stop at four digits.
    """
    try:
        data, chain, inverse = lp.get_problem_data(solver.upper(), solver_opts={})
        options = _clarabel(data, rough) if solver == "clarabel" else _highs(data)
        seconds = max(deadline - time.monotonic(), 1e-3)
        raw = chain.solve_via_data(lp, data, solver_opts={**options, "time_limit": seconds})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # "may be inaccurate": the caller checks for itself
            lp.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ValueError):
        return cp.SOLVER_ERROR
    return lp.status


def _highs(data: dict[str, Any]) -> dict[str, Any]:
    if data["A"].nnz < SMALL:
        return {"highs_options": {"solver": "ipx"}}
    # No simplex: for an infeasible LP, cvxpy would spend minutes on a certificate that we never use.
    return {
        "highs_options": {"solver": "ipx", "run_crossover": "off", "simplex_iteration_limit": 0}
    }


def _clarabel(data: dict[str, Any], rough: bool) -> dict[str, Any]:
    accuracy = {f"reduced_tol_{name}": 1e-6 for name in ("gap_abs", "gap_rel", "feas")}
    options = {"max_threads": 1, "direct_solve_method": "qdldl", **accuracy}
    if data["A"].nnz < SMALL:
        return options
    if rough:
        options["tol_ktratio"] = 1e-4
    # Without iterative refinement, which takes a quarter of the time, progress stalls near 1e-8.
    options |= {f"tol_{name}": 1e-4 if rough else 1e-7 for name in ("gap_abs", "gap_rel", "feas")}
    if data["A"].nnz > SUPERNODAL:
        options["direct_solve_method"] = "faer"
    data["A"] = _equalities_last(data["A"], data["dims"].zero)
    return {**options, "iterative_refinement_enable": False}


def _equalities_last(matrix: sp.csc_array, equalities: int) -> sp.csc_array:
    """The same matrix, with stored zeros that lead Clarabel to a good elimination order.

    The LP is one small block per cluster and hour, tied together by the short rows "fractions sum
    to one". A minimum-degree ordering eliminates short rows first, which merges the blocks and
    fills the factor. Padding each such row with the columns of the blocks that it touches, fill
    that would arise anyway, makes it long, so that it is eliminated after them.
    """
    pattern = sp.csr_array(matrix).astype(bool)
    top, rest = pattern[:equalities], pattern[equalities:]
    rest = rest[np.diff(rest.indptr) <= 500]  # a user's long row would pad everything
    shared = sp.diags_array(np.diff(matrix.indptr) > 4, dtype=bool)  # not one row's own multipliers
    padding, given = ((top @ rest.T) @ (rest @ shared)).tocoo(), matrix.tocoo()
    where = (np.r_[given.row, padding.row], np.r_[given.col, padding.col])
    return sp.csc_array((np.r_[given.data, np.zeros(padding.nnz)], where), matrix.shape)
