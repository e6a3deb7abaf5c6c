"""Planning a day (paper, section IV)."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from carbonlib.day.inputs import Inputs, check_risk
from carbonlib.day.plan import Plan
from carbonlib.day.storage import read_plan
from carbonlib.day.tomorrow import Forecaster
from carbonlib.day.validation import Folds, choose_epsilon
from carbonlib.dro.calibration import fewest_days, held_out_count
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.scaling import own_scales
from carbonlib.dro.solution import Solution
from carbonlib.dro.solving import DEVIATION, Solver
from carbonlib.errors import InfeasibleError, InputError, is_word, switch
from carbonlib.model.arrays import has_ramp_limits
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import History, in_room
from carbonlib.model.problem import Problem
from carbonlib.notices import collecting, in_order, notify, quietly
from carbonlib.ownership import note_input
from carbonlib.processes import SchedulerLostError, Workers, parallel_map
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath

HIGHER_RISKS = (0.1, 0.2, 0.3, 0.4, 0.5)  # that are tried, if beta cannot be kept
FULL_MACHINE = (
    "A machine that is often full can promise no VCC below its capacity. The policy feedback_no_vcc "
    "suits it: try that with 'carbonlib backtest'."
)


def plan_day(
    fleet: Fleet | FilePath,
    loads: Source | History,
    signal: SignalSource,
    *,
    beta: float = 0.2,
    epsilon: float | Literal["auto"] | None = None,
    start: object = None,
    after: Plan | FilePath | None = None,
    forecaster: Forecaster | None = None,
    price: SignalSource | None = None,
    calibrate: bool = False,
    folds: Folds = 5,
    solver: str = "clarabel",
    form: str = "small",
    time_limit: float | None = None,
    extend: Extension | None = None,
    uncertainty: Uncertainty | None = None,
    workers: Workers = None,
) -> Plan:
    """Choose the schedule Y and the VCC v that minimise f(v), at the risk level beta.

    With ``epsilon``, this is the paper's program on the days in ``loads``:

        sup over Q within epsilon of those days:  CVaR_{1-beta} of (largest excess) <= 0.

    Without it, this is our extension. Dated hours or a job log are forecast, and the work that they
    leave running is counted; undated days are taken as they are. The VCC is the mean load plus k
    standard deviations, with k calibrated to beta; or the capacity, if there are too few days.

    Args:
        fleet, loads, signal: Files, or what ``read_fleet``, ``read_loads`` or ``read_job_log``, and
            ``read_signal`` return.
        beta: The share of days on which the VCC may be exceeded.
        epsilon: The Wasserstein radius in load units, or ``"auto"`` to cross-validate over ``folds``.
        start: The first hour; UTC unless it names a zone. Default: the day after dated loads, or
            the first hour that all signals cover if that is later.
        after: The plan of the day before, or its folder. The work that it deferred is counted.
        forecaster: A function ``(past, hours)`` in place of ours. It is shown the hourly loads of
            earlier days, and returns those to expect in the 24 ``hours``, by class. It is asked
            about each past day too, and may then return None.
        price: A second signal, weighed against the first by the fleet's ``[weights]``.
        calibrate: Calibrate the paper's VCC too: hold out the last third of the days, and move it
            so that the chance of a violating day is at most beta. If the capacity leaves no room
            for that, this gives a plan without a bound, and not an error.
        solver: ``"clarabel"`` or ``"highs"``. The other is the fallback. Only the first
            takes the cones of our extension.
        form: ``"printed"`` solves Proposition 1 as printed: the same optimum, far more slowly.
        time_limit: Seconds for each solve.
        extend: A function that adds costs, constraints or limits to the ``Model`` it is given.
            Constraints that it returns are added too. They outrank beta: if they leave no room to
            keep it, the plan claims no bound.
        uncertainty: ``"deviation"``, the model of our extension. Or a function ``(days, a, b)``
            whose cvxpy constraints replace the one above, with no guarantee. ``days`` has a row for
            each training day, and limit j holds on a day s if ``a[j] @ s <= b[j]``.
        workers: Processes for cross-validation, or a Dask scheduler's address. Default: all cores.

    Raises:
        InputError, InfeasibleError, SolverError: each with the cause and a remedy.
    """
    beta, radius = check_risk(beta, 0.0 if epsilon is None or is_word(epsilon, "auto") else epsilon)
    calibrate = switch("calibrate", calibrate)
    is_default = epsilon is None and uncertainty is None and not calibrate
    if epsilon is None and uncertainty is None:
        uncertainty = "deviation"
    method = Solver(
        name=solver,
        form=form,
        time_limit=time_limit,
        extend=extend,
        uncertainty=uncertainty,
    )
    if callable(uncertainty) and (calibrate or epsilon == "auto"):
        raise InputError(
            "A plan under your own model of uncertainty has no radius and claims no guarantee. "
            'Leave out calibrate and epsilon="auto".'
        )
    if uncertainty and epsilon == "auto":
        raise InputError('The deviation model has no radius. Leave out epsilon="auto".')
    if not (forecaster is None or callable(forecaster)):
        raise InputError(f"forecaster is {forecaster!r:.40}. Give a function.")
    calibrate = calibrate or uncertainty == DEVIATION
    with collecting() as notes:
        inputs = Inputs.read(
            fleet,
            loads,
            signal,
            price=price,
            start=start,
            forecast_for=beta if epsilon is None else None,
            forecaster=forecaster,
            counts_earlier=epsilon is None or calibrate,
            after=_earlier_plan(after),
        )
        days = len(inputs.samples)
        is_too_short = is_default and days < fewest_days(beta)
        held_out = held_out_count(days, beta) if calibrate and not is_too_short else 0
        if epsilon == "auto":
            inputs = replace(inputs, scales=own_scales(inputs.on(slice(days - held_out)).problem()))
            radius = choose_epsilon(inputs.on(slice(days - held_out)), beta, folds, method, workers)
        elif uncertainty:
            radius = 0.0
        if inputs.waiting is not None and (extend or has_ramp_limits(inputs.fleet)):
            inputs = inputs.with_queue(inputs.waiting)  # which those limits must see
        problem = inputs.problem(beta, radius)
        method = replace(method, calibrate=calibrate)
        solution = _solved(method, problem, insists=is_default and extend is None)
        if is_too_short:
            solution = _promising_nothing(solution, problem, inputs)
    if inputs.waiting is not None:  # they take the room above the VCC, as soon as there is any
        queue = in_room(inputs.waiting, problem.capacity - solution.vcc)
        inputs = inputs.with_queue(queue)
        solution = replace(solution, vcc=solution.vcc + queue)
    plan = inputs.plan(solution, beta, radius, uncertainty)
    return replace(plan, notes=in_order([*inputs.notes, *notes]))


def _earlier_plan(after: Plan | FilePath | None) -> Plan | None:
    if after is None or isinstance(after, Plan):
        return after
    if not isinstance(after, str | PathLike):
        raise InputError(
            f"after is {after!r:.40}. Give a Plan, or the folder that it was saved to."
        )
    note_input(Path(after).expanduser())
    note_input(Path(after, "plan.json").expanduser())
    return read_plan(after)


def _promising_nothing(solution: Solution, problem: Problem, inputs: Inputs) -> Solution:
    """With too few days to rank a new one among, only the capacity is known to hold."""
    lead = inputs.evidence.lead if inputs.evidence else 0
    ahead = f", and {lead} more for a forecast that looks so many ahead" if lead else ""
    notify(
        f"The VCC is the capacity, as the loads are too short to promise less at beta = {problem.beta:g}. "
        f"That takes {fewest_days(problem.beta)} whole days{ahead}. Give more or later loads; or "
        "--epsilon (epsilon=), for the paper's plan on the days as they are."
    )
    limits = np.where(np.isfinite(problem.capacity), problem.capacity, 0)
    return replace(solution, vcc=solution.nearest_allowed(limits))


def _solved(method: Solver, problem: Problem, insists: bool) -> Solution:
    """If the capacity cannot keep beta, say what it can keep: in an error, if the caller insists."""
    try:
        solution = method.solve(problem)
    except InfeasibleError as error:
        if method.uncertainty != DEVIATION:
            raise
        raise InfeasibleError(f"{error}\n{FULL_MACHINE}", error.shortfall) from None
    if solution.calibration is None or solution.calibration.risk is not None:
        return solution

    def keeps(beta: float) -> bool:
        with quietly():
            other = method.attempt(replace(problem, beta=beta))
        return bool(other and other.calibration and other.calibration.risk is not None)

    possible = next((beta for beta in HIGHER_RISKS if beta > problem.beta and keeps(beta)), None)
    remedy = (
        f"A risk of {possible:.0%} can be had: give --beta {possible} (beta=). " if possible else ""
    )
    message = (
        f"No VCC holds on all but {100 * problem.beta:g}% of these days, as too many of them exceed "
        f"the capacity, a power limit or a constraint of yours. {remedy}{FULL_MACHINE}"
    )
    if insists:
        raise InfeasibleError(message)
    notify(message)
    return solution


def sweep(
    name: str, values: Iterable | Mapping, /, *, workers: Workers = None, **settings: object
) -> dict[Hashable, Plan]:
    """Plan once for each value of one argument of ``plan_day``, in parallel.

    ``sweep("beta", [0.1, 0.5], fleet=fleet, loads=loads, signal=signal)`` returns the plans by
    value. Values that cannot be keys, such as fleets, are given as ``{label: value}``.
    """
    labelled = dict(values) if isinstance(values, Mapping) else {value: value for value in values}

    def plan_with(value: object) -> Plan:
        arguments: dict = {**settings, name: value, "workers": 1}
        return plan_day(**arguments)

    try:
        plans = parallel_map(plan_with, labelled.values(), workers, label=f"Sweeping {name}")
    except SchedulerLostError as lost:
        lost.finished = {list(labelled)[position]: plan for position, plan in lost.finished.items()}
        raise
    return dict(zip(labelled, plans, strict=True))
