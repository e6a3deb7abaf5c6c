"""Solving one Program, and checking what the solver leaves in it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

from carbonlib.dro import SOLVERS
from carbonlib.dro.fast.on_demand import solve_on_demand
from carbonlib.dro.fast.solvers import SOLVED, run
from carbonlib.dro.program import Program
from carbonlib.errors import SolverError
from carbonlib.model.limits import Limit
from carbonlib.model.scores import Calibration
from carbonlib.model.slots import Schedule, Work
from carbonlib.notices import notify, progress, ticking

NOISE = 1e-6  # a smaller fraction is the solver's rounding, not a decision
TOLERANCE = 2e-5  # largest violation accepted, relative to the highest VCC
DOUBTFUL = (cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED)


@dataclass(frozen=True, kw_only=True)
class Solution:
    program: Program
    schedule: Schedule  # the positive fractions of Y
    vcc: np.ndarray  # (R, T, D), in load units
    requeued: Work  # when each carried queue starts; ``job`` is its position among them
    shortfall: pd.DataFrame  # the limits that gave way; empty unless the LP allowed that
    custom_cost: float | None  # of what a user added
    solver: str
    own_limits: list[Limit]  # that a user added, with their bounds as numbers
    nearest_allowed: Callable[[np.ndarray], np.ndarray]  # a VCC, moved as extend's constraints ask
    calibration: Calibration | None = None


def optimum(
    program: Program, *, solver: str, time_limit: float | None, may_stall: bool
) -> Solution | None:
    """None if it is infeasible; or if it may stall and does, as at the edge of feasibility.

    The named solver goes first, and the other is the fallback.
    """
    deadline = time.monotonic() + float(time_limit or np.inf)
    failures: list[str] = []
    able = SOLVERS if program.lp().is_lp() else ("clarabel",)  # HiGHS takes no cones
    names = sorted(able, key=lambda name: name != solver)
    for name in names:
        bar = progress(f"Solving with {name}", bar_format="{desc}: {elapsed}")
        with bar, ticking(bar.update):
            status = solve_on_demand(program, solver=name, deadline=deadline)
        if status == cp.INFEASIBLE or (status in DOUBTFUL and name == names[-1]):
            return None
        if status in SOLVED:
            _remove_noise(program.y, group=program.problem.stream)
            _remove_noise(program.carried.fraction, group=program.carried.slots.job)
            error = _largest_violation(program)
            if error <= TOLERANCE:
                if failures:
                    notify(f"{failures[0]}, so {name} solved the problem.")
                return _solution(program, solver=name)
            status = f"a solution that misses a constraint by {error:.1e}"
        if time.monotonic() >= deadline:
            raise SolverError(
                f"No optimum was found within the time limit of {time_limit} s. "
                "Raise the limit, or plan on fewer days."
            )
        failures.append(f"{name} ended with {status}")
    if may_stall:
        return None
    raise SolverError(
        f"{'; '.join(failures)}. Look for loads, capacities or costs that lie many orders of "
        "magnitude apart, or an added cost that has no minimum."
    )


def _remove_noise(fractions: cp.Variable | None, group: np.ndarray) -> None:
    """Drop the tiny fractions, and make the rest of each group sum to one again."""
    if fractions is not None:
        kept = np.where(fractions.value > NOISE, fractions.value, 0)
        sums = np.maximum(np.bincount(group, kept), NOISE)
        fractions.value = kept / sums[group]


def _largest_violation(program: Program) -> float:
    """Of any constraint, relative to the highest VCC."""
    in_load_units = set(map(id, [*program.added.constraints, *program.own_model]))
    violations = []
    for constraint in program.constraints:
        unit = max(1.0, program.problem.unit) if id(constraint) in in_load_units else 1
        violations.append(np.max(constraint.violation()) / unit)
    if program.cvar:
        violations.append(program.cvar.residuals().max())
    return float(np.max(violations) / max(1.0, program.v.value.max()))


def _solution(program: Program, solver: str) -> Solution:
    schedule = Schedule.of(**vars(program.problem.slots), fraction=program.y.value)
    return Solution(
        program=program,
        schedule=schedule[schedule.fraction > 0],
        vcc=_curves(program),
        requeued=program.carried.started(),
        shortfall=_shortfall(program),
        custom_cost=own_cost(program),
        solver=solver,
        own_limits=[
            replace(one, bound=(cp.Constant(0) + one.bound).value) for one in program.added.limits
        ],
        nearest_allowed=partial(_nearest_allowed, program, program.raised_vcc.value),
    )


def schedule_stays(program: Program) -> cp.Constraint:
    return cp.abs(program.y - program.y.value) <= 10 * NOISE


def _nearest_allowed(program: Program, solved: np.ndarray, vcc: np.ndarray) -> np.ndarray:
    """Each hour lies between what is asked for and what was ``solved``, which is allowed."""
    if not program.added.constraints:
        return vcc
    v = program.raised_vcc
    wanted = vcc[0].ravel()
    constraints = [
        *program.added.constraints,
        schedule_stays(program),
        v >= np.minimum(wanted, solved) - NOISE * program.problem.unit,
        v <= np.maximum(wanted, solved) + NOISE * program.problem.unit,
    ]
    change = cp.Minimize(cp.norm1(v - wanted) / program.problem.unit)
    status = run(cp.Problem(change, constraints), "clarabel", deadline=np.inf)
    curve = v.value if status in SOLVED else solved
    return np.concatenate([curve.reshape(vcc[:1].shape).clip(0), vcc[1:]])


def own_cost(program: Program) -> float | None:
    costs = [cost.value for cost in program.added.costs]
    return float(np.sum(costs)) if costs else None


def _curves(program: Program) -> np.ndarray:
    """The VCC of load; and of each further resource, the lowest that keeps its rows true."""
    problem = program.problem
    load_cells = program.v.size
    vcc = np.where(np.isfinite(problem.capacity), problem.capacity, 0).ravel()
    vcc[:load_cells] = problem.unit * program.v.value
    if problem.fleet.resources and program.cvar:
        slack = -program.cvar.residuals().max(axis=0) * program.limits.row_unit
        cell = program.limits.cell
        is_further = (cell >= load_cells) & np.isin(program.limits.names, problem.fleet.resources)
        vcc[cell[is_further]] -= problem.unit * slack[is_further]
    return np.clip(vcc.reshape(problem.capacity.shape), 0, problem.capacity)


def _shortfall(program: Program) -> pd.DataFrame:
    problem = program.problem
    shortfall = program.limits.shortfall.value
    if shortfall is None:
        return pd.DataFrame()
    limits = program.limits
    rows = np.flatnonzero(shortfall > NOISE)
    _, hour, _ = np.unravel_index(limits.cell[rows], problem.capacity.shape)
    columns = {
        "limit": pd.array([limits.names[row] for row in rows], "str"),
        "cluster": pd.array([" + ".join(limits.clusters_of(row)) for row in rows.tolist()], "str"),
        "hour": hour,
        "shortfall": problem.unit * shortfall[rows],
    }
    return pd.DataFrame(columns)
