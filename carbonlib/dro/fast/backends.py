"""Clarabel and HiGHS themselves. Their results have the members that cvxpy reads.

This module leaves cvxpy out, so that a child process can import it in a fraction of a second.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING

import clarabel
import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    import highspy

Options = dict[str, str | float]
Bounds = tuple[np.ndarray, np.ndarray]  # the lower and the upper


@dataclass(frozen=True, kw_only=True)
class StandardForm:
    """Minimise x'Px / 2 + c'x, with b - A x in the cones. In an LP, that is A x = b or A x <= b."""

    P: sp.csc_array | None
    c: np.ndarray
    A: sp.csc_array
    b: np.ndarray
    equalities: int  # the first rows
    cones: Callable[[], list[object]]  # Clarabel's cones cannot be sent to another process
    lower: np.ndarray | None  # bounds on x, for HiGHS
    upper: np.ndarray | None


def linear_cones(equalities: int, inequalities: int) -> list[object]:
    return [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]


def run_clarabel(form: StandardForm, options: Options) -> object:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for name, value in options.items():
        setattr(settings, name, value)
    size = len(form.c)
    P = sp.triu(sp.csc_array((size, size)) if form.P is None else form.P, format="csc")
    solver = clarabel.DefaultSolver(P, form.c, form.A, form.b, form.cones(), settings)
    found = solver.solve()
    return SimpleNamespace(
        status=str(found.status),
        x=found.x,
        z=found.z,
        obj_val=found.obj_val,
        solve_time=found.solve_time,
        iterations=found.iterations,
    )


def load_into_highs(
    c: np.ndarray, A: sp.csr_array, columns: Bounds, rows: Bounds, options: Options
) -> "highspy.Highs":
    """Minimise c'x, with x within the bounds of the columns, and A x within those of the rows."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(c), *columns)
    highs.changeColsCost(len(c), np.arange(len(c), dtype=np.int32), c)
    highs.addRows(A.shape[0], *rows, A.nnz, A.indptr, A.indices, A.data)
    return highs


def run_highs(form: StandardForm, options: Options) -> object:
    size = len(form.c)
    rows = len(form.b)
    lower = np.full(size, -np.inf) if form.lower is None else form.lower
    upper = np.full(size, np.inf) if form.upper is None else form.upper
    least = np.where(np.arange(rows) < form.equalities, form.b, -np.inf)
    highs = load_into_highs(form.c, form.A.tocsr(), (lower, upper), (least, form.b), options)
    highs.run()

    found = highs.getSolution()
    info = highs.getInfo()
    members = {name: getattr(info, name) for name in dir(info) if not name.startswith("_")}
    return {
        "model_status": highs.getModelStatus().name,
        "solution": SimpleNamespace(col_value=found.col_value, row_dual=found.row_dual),
        "info": SimpleNamespace(**members),
        "run_time": highs.getRunTime(),
        "dual_ray": (None, None, np.zeros(rows)),  # we never use the certificate
    }
