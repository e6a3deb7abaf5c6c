"""Planning a day (paper, section IV)."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

from carbonlib.day.inputs import Inputs, check_risk, note_negligible
from carbonlib.day.plan import Plan
from carbonlib.day.validation import Folds, choose_epsilon
from carbonlib.dro.calibration import held_out_count
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.scaling import own_scales
from carbonlib.dro.solving import DEVIATION, Solver
from carbonlib.errors import InputError, is_word, switch
from carbonlib.model.fleet import Fleet
from carbonlib.notices import collecting, in_order
from carbonlib.processes import Workers, parallel_map
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath


def plan_day(
    fleet: Fleet | FilePath,
    loads: Source,
    signal: SignalSource,
    *,
    beta: float = 0.2,
    epsilon: float | Literal["auto"] = 0.008,
    start: object = None,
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
    """Choose the schedule Y and the VCC v that minimise f(v), subject to

        sup over Q within epsilon of the days in ``loads``:  CVaR_{1-beta} of (largest excess) <= 0.

    Args:
        fleet, loads, signal: Files, or what ``read_fleet``, ``read_loads`` and ``read_signal`` return.
        beta: The share of worst days whose mean excess must not be positive.
        epsilon: The Wasserstein radius in load units, or ``"auto"`` to cross-validate over ``folds``.
        start: The first hour; UTC unless it names a zone. Default: the first that all signals cover.
        price: A second signal, weighed against the first by the fleet's ``[weights]``.
        calibrate: Hold out the last third of the days, and move the VCC so that the chance of a
            violating day is at most beta.
        solver: ``"clarabel"`` or ``"highs"``. The other is the fallback.
        form: ``"printed"`` solves Proposition 1 as printed: the same optimum, far more slowly.
        time_limit: Seconds for each solve.
        extend: A function that adds costs, constraints or limits to the ``Model`` it is given.
            Constraints that it returns are added too.
        uncertainty: ``"deviation"``, our extension: a VCC of the mean load plus k standard
            deviations, with k calibrated to beta. Or a function ``(days, a, b)`` whose cvxpy
            constraints replace the one above, with no guarantee. ``days`` has a row for each
            training day, and limit j holds on a day s if ``a[j] @ s <= b[j]``.
        workers: Processes for cross-validation, or a Dask scheduler's address. Default: all cores.

    Raises:
        InputError, InfeasibleError, SolverError: each with the cause and a remedy.
    """
    beta, radius = check_risk(beta, 0.0 if is_word(epsilon, "auto") else epsilon)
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
    calibrate = switch("calibrate", calibrate) or uncertainty == DEVIATION
    with collecting() as notes:
        inputs = Inputs.read(fleet, loads, signal, price, start)
        days = len(inputs.samples)
        training = inputs.on(slice(days - held_out_count(days, beta))) if calibrate else inputs
        if epsilon == "auto":
            training = replace(training, scales=own_scales(training.problem()))
            radius = choose_epsilon(training, beta, folds, method, workers)
        elif uncertainty:
            radius = 0.0
        elif not calibrate:  # which makes up for a radius that is too small
            note_negligible(training.samples, beta, radius)
        problem = replace(training.problem(beta, radius), samples=inputs.samples)
        solution = replace(method, calibrate=calibrate).solve(problem)
    plan = inputs.plan(solution, beta, radius, uncertainty)
    return replace(plan, notes=in_order([*inputs.notes, *notes]))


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

    plans = parallel_map(plan_with, labelled.values(), workers, label=f"Sweeping {name}")
    return dict(zip(labelled, plans, strict=True))
