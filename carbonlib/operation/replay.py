"""Replaying consecutive days under several policies."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pandas as pd

from carbonlib.calibration import AdaptiveMargin
from carbonlib.core.model import DAY, Problem
from carbonlib.core.policies import PLANNERS, POLICIES, chosen_policies
from carbonlib.core.sizes import check_problem_size
from carbonlib.core.solving import Solver
from carbonlib.errors import InputError, check_choice
from carbonlib.files.fleets import read_fleet
from carbonlib.files.loads import read_demand, read_loads
from carbonlib.files.signals import SignalSource
from carbonlib.files.tables import Source
from carbonlib.files.text import FilePath
from carbonlib.files.times import read_start
from carbonlib.fleet import Fleet
from carbonlib.history import METHODS, align, as_days, check_support
from carbonlib.inputs import check_risk, read_signals
from carbonlib.notices import progress
from carbonlib.operation.checkpoints import Checkpoints
from carbonlib.operation.operators import Foresight, Greedy, NoShifting, Operator, Receding, Trace
from carbonlib.operation.result import Backtest, report
from carbonlib.operation.timeline import (
    Clock,
    Day,
    Forecast,
    Sampling,
    Timeline,
    expected_signal,
)
from carbonlib.parallel import Workers, pool
from carbonlib.signals import moment


def backtest(
    fleet: Fleet | FilePath,
    demand: Source,
    signal: SignalSource,
    *,
    days: int | None = None,
    history: int = 28,
    start: object = None,
    beta: float = 0.2,
    epsilon: float = 0.008,
    replan_every: int = 24,
    adapt: bool = True,
    hard_cap: bool = False,
    scenarios: str = "recent",
    load_forecast: Source | None = None,
    forecast: Forecast = "actual",
    price: SignalSource | None = None,
    policies: Iterable[str] = POLICIES,
    solver: str = "clarabel",
    time_limit: float | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers = None,
) -> Backtest:
    """Replay consecutive days under the receding-horizon planner (``robust``) and the baselines.

    Args:
        demand: Hourly loads, which are split exactly, or a job log, whose jobs are placed whole.
        signal: What every policy is scored on.
        days: The days to replay. Default: all that follow the start.
        history: The most past days that a plan is made from.
        start: The first hour replayed. Default: ``history`` whole days into the demand.
        replan_every: Hours between plans, from 1 to 24.
        adapt: Move the VCC by a margin that tracks beta, updated after each day.
        hard_cap: Enforce the VCC with queues. By default it is information, and only capacity is.
        scenarios, load_forecast: As ``method`` and ``forecast`` of the function ``scenarios``.
        forecast: The signal that plans are made with: ``"actual"``, ``"yesterday"``, a forecast
            like ``signal``, or a function from the time of planning to the forecast issued then.
        price: As for ``plan_day``. Prices are taken to be known a horizon ahead.
        policies: Those to run. ``no_shifting`` is always added, as savings are measured from it.
        checkpoint: A folder for the state after each day. The same call resumes from it.

    See ``plan_day`` for the rest.
    """
    check_risk(beta, epsilon)
    check_choice("scenario method", scenarios, METHODS)
    names = chosen_policies(policies, "no_shifting")
    if replan_every not in range(1, DAY + 1) or history < 1:
        raise InputError(
            f"replan_every is {replan_every} and history {history}. Give 1 to 24 hours, and 1 day or more."
        )
    fleet, method = read_fleet(fleet), Solver(solver, time_limit=time_limit)
    (signal, price), (loads, log) = read_signals(fleet, signal, price), read_demand(demand, fleet)

    clock = Clock.set(loads, signal, history, days, read_start(start))
    check_problem_size(fleet, min(history, len(loads) // DAY), DAY)
    if "perfect_foresight" in names:
        _check_foresight(fleet, clock.days)
    _check_inside_support(fleet, loads, clock)
    replans = range(0, clock.days * DAY, replan_every)
    expected, planned_with = expected_signal(forecast, signal, fleet, clock, replans)
    point = (
        None
        if load_forecast is None
        else align(read_loads(load_forecast, fleet), loads, len(loads) + DAY)
    )
    timeline = Timeline.build(
        fleet, clock, loads, log, signal, price, expected, Sampling(history, scenarios, point)
    )

    def operator(name: str) -> Operator:
        common = (fleet, len(timeline.signal), log is None)
        if name in PLANNERS:
            adaptive = AdaptiveMargin(beta) if adapt and name == "robust" else None
            return Receding(
                *common, partial(_formulate, name, beta, epsilon), method, hard_cap, adaptive
            )
        if name == "perfect_foresight":
            return Foresight(timeline.hindsight(), method)
        return Greedy(*common) if name == "greedy" else NoShifting(*common)

    settings = (names, beta, epsilon, adapt, hard_cap, solver, log is None, fleet.model_dump_json())
    saved = (
        None if checkpoint is None else Checkpoints(checkpoint, (_fingerprint(timeline), settings))
    )
    operators, traces = _run(timeline, [operator(name) for name in names], saved, workers)
    description = (
        f"{clock.days} days of {'aggregate load' if log is None else 'logged jobs'}"
        f"{f' from {moment(clock.start)}' if clock.start else ''}, re-planned every {replan_every} h "
        f"with beta = {beta:g} and epsilon = {epsilon:g}; the VCC is "
        f"{'a hard cap' if hard_cap else 'information'}{', with an adaptive margin' * adapt}.\n"
        f"Planned with {planned_with}; scored on the actual signal. {signal.label}.\n"
        "Savings are against no shifting, with 95% intervals."
    )
    return report(
        timeline,
        dict(zip(names, operators, strict=True)),
        traces,
        signal.kind == "carbon",
        description,
    )


def _formulate(policy: str, beta: float, epsilon: float, outlook: Problem) -> Problem:
    return PLANNERS[policy](replace(outlook, beta=beta, epsilon=epsilon))


def _check_foresight(fleet: Fleet, days: int) -> None:
    try:
        check_problem_size(fleet, 1, days * DAY)
    except InputError as error:
        raise InputError(
            f"For perfect_foresight, which can be left out of the policies: {error}"
        ) from None


def _check_inside_support(fleet: Fleet, loads: pd.DataFrame, clock: Clock) -> None:
    used = loads.iloc[clock.first % DAY : clock.first + clock.days * DAY]
    labels = used.index[::DAY].get_level_values(0)
    check_support(
        fleet, as_days(used.to_numpy().reshape(len(labels), DAY, -1), loads.columns, labels)
    )


def _fingerprint(timeline: Timeline) -> dict:
    return {**vars(timeline), "fleet": None, "clock": str(vars(timeline.clock))}


def _advance(day: Day, operator: Operator) -> tuple[Operator, Trace]:
    return operator, operator.run(day)


def _run(
    timeline: Timeline, operators: list[Operator], saved: Checkpoints | None, workers: Workers
) -> tuple[list[Operator], list[list[Trace]]]:
    """Day by day, the policies side by side. The state returns after each, so no worker holds any."""
    resumed, traces = saved.load() if saved else (None, [])
    operators = resumed or operators
    days = timeline.clock.days + (len(timeline.signal) > timeline.clock.days * DAY)
    with pool(workers) as run:
        for number in progress(
            "Replaying days", iterable=range(len(traces), days), initial=len(traces), total=days
        ):
            results = list(run(partial(_advance, timeline.day(number)), operators))
            operators = [operator for operator, _ in results]
            traces.append([trace for _, trace in results])
            if saved:
                saved.save(operators, traces)
    return operators, traces
