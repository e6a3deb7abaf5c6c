"""Calling Clarabel and HiGHS with the settings that suit this LP (see docs/performance.md)."""

import multiprocessing
import time
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from carbonlib.dro.fast import worker

SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
ARRAYS = ("P", "c", "A", "b", "lower_bounds", "upper_bounds")
SMALL = 20_000  # coefficients; below this, any setting is fast and the defaults are most accurate
SUPERNODAL = 650_000  # coefficients; above this, faer factorises faster than QDLDL


def run(lp: cp.Problem, solver: str, deadline: float, rough: bool = False) -> str:
    """Solve on one thread, fill in the variables' values, and return cvxpy's status.

    ``deadline`` is on the monotonic clock. A ``rough`` solve may stop at four digits.
    """
    try:
        # cvxpy's default backend is no faster, and holds Ctrl-C up for longer.
        data, chain, inverse = lp.get_problem_data(
            solver.upper(), canon_backend="COO", solver_opts={}
        )
        options = _clarabel(data, rough) if solver == "clarabel" else _highs(data)
        raw = call(solver, data, {**options, "time_limit": max(deadline - time.monotonic(), 1e-3)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # "may be inaccurate": the caller checks for itself
            lp.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ValueError, EOFError, BrokenPipeError):  # the last two: it died
        return cp.SOLVER_ERROR
    return lp.status


def call(solver: str, data: dict[str, Any], options: dict[str, Any]) -> Any:
    dims, function = data["dims"], worker.run_highs if solver == "highs" else worker.run_clarabel
    cones = partial(worker.linear_cones, dims.zero, dims.nonneg)
    if dims.zero + dims.nonneg < len(data["b"]):
        cones = partial(dims_to_solver_cones, dims)
    arrays = {key: data[key] for key in ARRAYS if key in data}
    arrays |= {"cones": cones, "equalities": dims.zero}
    if data["A"].nnz < SMALL or multiprocessing.parent_process():  # a pool kills its own workers
        return function(arrays, options)
    return worker.killable(function, arrays, options)


def _highs(data: dict[str, Any]) -> dict[str, Any]:
    if data["A"].nnz < SMALL:
        return {"solver": "ipx"}
    return {"solver": "ipx", "run_crossover": "off", "simplex_iteration_limit": 0}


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
