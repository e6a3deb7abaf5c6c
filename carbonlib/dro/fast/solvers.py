"""Calling Clarabel and HiGHS with the settings that suit this LP (see docs/performance.md)."""

import multiprocessing
import time
import warnings
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from carbonlib.dro.fast.backends import (
    Options,
    StandardForm,
    linear_cones,
    run_clarabel,
    run_highs,
)
from carbonlib.processes import KilledError, in_processes

SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
SMALL = 20_000  # coefficients; below this, any setting is fast and the defaults are most accurate
SUPERNODAL = 650_000  # coefficients; above this, faer factorises faster than QDLDL
MANY_CONES = 20  # from so many, what speeds up the LP makes Clarabel slower, and may stall it
LONG_ROW = 500  # coefficients
OWN_MULTIPLIER = 4  # a variable in no more rows than this belongs to one block
TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
STALLED = ("InsufficientProgress", "NumericalError")


def run(lp: cp.Problem, solver: str, deadline: float, rough: bool = False) -> str:
    """Solve on one thread, fill in the variables' values, and return cvxpy's status.

    ``deadline`` is on the monotonic clock. A ``rough`` solve may stop at four digits.
    """
    try:
        # cvxpy's default backend is no faster, and holds Ctrl-C up for longer.
        data, chain, inverse = lp.get_problem_data(
            solver.upper(), canon_backend="COO", solver_opts={}
        )
        form = _standard_form(data)
        options = _clarabel_options(form, rough) if solver == "clarabel" else _highs_options(form)
        if solver == "clarabel" and len(data["dims"].soc) >= MANY_CONES:
            options["iterative_refinement_enable"] = True
        elif solver == "clarabel" and form.A.nnz >= SMALL:
            form = replace(form, A=_equalities_last(form.A, form.equalities))
        answer = call(solver, form, options | _time_left(deadline))
        if getattr(answer, "status", None) in STALLED and not lp.is_lp():
            # Steps beyond the sixth digit can spoil a cone's solution, and HiGHS cannot take over.
            options |= dict.fromkeys(TOLERANCES, 1e-6)
            answer = call(solver, form, options | _time_left(deadline))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # "may be inaccurate": the caller checks for itself
            lp.unpack_results(answer, chain, inverse)
    except (cp.SolverError, ValueError, KilledError):
        return cp.SOLVER_ERROR
    return lp.status


def call(solver: str, form: StandardForm, options: Options) -> object:
    """Neither solver heeds Ctrl-C while it factorises, so a long solve has a process of its own."""
    function = run_highs if solver == "highs" else run_clarabel
    if form.A.nnz < SMALL or multiprocessing.parent_process():  # a pool kills its own workers
        return function(form, options)
    (answer,) = in_processes(partial(function, options=options), [form])
    return answer


def _time_left(deadline: float) -> Options:
    return {"time_limit": max(deadline - time.monotonic(), 1e-3)}


def _standard_form(data: dict) -> StandardForm:
    dims = data["dims"]
    if dims.zero + dims.nonneg == len(data["b"]):
        cones = partial(linear_cones, dims.zero, dims.nonneg)
    else:
        cones = partial(dims_to_solver_cones, dims)
    return StandardForm(
        P=data.get("P"),
        c=data["c"],
        A=data["A"],
        b=data["b"],
        equalities=dims.zero,
        cones=cones,
        lower=data.get("lower_bounds"),
        upper=data.get("upper_bounds"),
    )


def _highs_options(form: StandardForm) -> Options:
    if form.A.nnz < SMALL:
        return {"solver": "ipx"}
    return {"solver": "ipx", "run_crossover": "off", "simplex_iteration_limit": 0}


def _clarabel_options(form: StandardForm, rough: bool) -> Options:
    options: Options = {
        "max_threads": 1,
        "direct_solve_method": "faer" if form.A.nnz > SUPERNODAL else "qdldl",
        "reduced_tol_gap_abs": 1e-6,
        "reduced_tol_gap_rel": 1e-6,
        "reduced_tol_feas": 1e-6,
    }
    if form.A.nnz < SMALL:
        return options
    # Without iterative refinement, which takes a quarter of the time, progress stalls near 1e-8.
    options["iterative_refinement_enable"] = False
    options |= dict.fromkeys(TOLERANCES, 1e-4 if rough else 1e-7)
    if rough:
        options["tol_ktratio"] = 1e-4
    return options


def _equalities_last(matrix: sp.csc_array, equalities: int) -> sp.csc_array:
    """The same matrix, with stored zeros that lead Clarabel to a good elimination order.

    The LP is one small block per cluster and hour, tied together by the short rows "fractions sum
    to one". A minimum-degree ordering eliminates short rows first, which merges the blocks and
    fills the factor. Padding each such row with the columns of the blocks that it touches, fill
    that would arise anyway, makes it long, so that it is eliminated after them.
    """
    pattern = sp.csr_array(matrix).astype(bool)
    sums = pattern[:equalities]
    blocks = pattern[equalities:]
    blocks = blocks[np.diff(blocks.indptr) <= LONG_ROW]  # a user's long row would pad everything
    shared_columns = sp.diags_array(np.diff(matrix.indptr) > OWN_MULTIPLIER, dtype=bool)
    touched_rows = sums @ blocks.T
    padding = (touched_rows @ (blocks @ shared_columns)).tocoo()

    given = matrix.tocoo()
    rows = np.concatenate([given.row, padding.row])
    columns = np.concatenate([given.col, padding.col])
    values = np.concatenate([given.data, np.zeros(padding.nnz)])
    return sp.csc_array((values, (rows, columns)), matrix.shape)
