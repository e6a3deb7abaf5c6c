"""Replaying consecutive days under several policies."""

from collections.abc import Iterable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from carbonlib.day.inputs import check_risk, note_counted_hours, note_negligible, read_signals
from carbonlib.dro.sizes import check_problem_size
from carbonlib.dro.solving import Solver
from carbonlib.dro.variants import PLANNERS, chosen_policies
from carbonlib.errors import InputError, check_choice
from carbonlib.files.fleets import read_fleet
from carbonlib.files.loads import read_demand, read_loads
from carbonlib.files.signals import SignalSource
from carbonlib.files.tables import Source
from carbonlib.files.text import FilePath
from carbonlib.files.times import read_start
from carbonlib.model.arrays import capacity
from carbonlib.model.choices import CONTROLLERS, POLICIES, SCENARIO_METHODS
from carbonlib.model.days import align, check_support, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.jobs import as_work
from carbonlib.model.labels import as_days
from carbonlib.model.signal import DAY, HOUR, moment
from carbonlib.model.slots import arrivals
from carbonlib.notices import progress, quietly
from carbonlib.operation.checkpoints import Checkpoints
from carbonlib.operation.controller import Controller
from carbonlib.operation.driving import Driver
from carbonlib.operation.history import History
from carbonlib.operation.receding import Foresight, Planning, Receding
from carbonlib.operation.result import Backtest, report
from carbonlib.operation.timeline import Clock, Forecast, Timeline, expected_signal
from carbonlib.parallel import Workers, pool
from carbonlib.placing.dispatch import Dispatcher, Period, Trace
from carbonlib.placing.rules import RULES

Policy = Dispatcher | Driver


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
        demand: Hourly loads, which are split exactly, or a job log, whose jobs run unbroken.
        signal: What every policy is scored on.
        days: The days to replay. Default: all that follow the start.
        history: The most past days that a plan is made from.
        start: The first hour replayed. Default: ``history`` whole days into the demand.
        replan_every: Hours between plans, from 1 to 24.
        adapt: Move every VCC by a margin that tracks beta, updated after each day.
        hard_cap: Enforce the VCC with queues. By default it is information, and only capacity is.
        scenarios, load_forecast: As ``method`` and ``forecast`` of the function ``scenarios``.
        forecast: The signal that plans are made with: ``"actual"``, ``"yesterday"``, a forecast
            like ``signal``, or a function from the time of planning to the forecast issued then.
        price: As for ``plan_day``. Prices are taken to be known a horizon ahead.
        policies: Those to run, or ``"all"``. The default leaves out those of a ``Controller``:
            ``feedback``, ``feedback_no_vcc`` and ``best_window``. ``no_shifting`` is always added,
            as savings are measured from it.
        checkpoint: A folder for the state after each day. The same call resumes from it.

    See ``plan_day`` for the rest.
    """
    check_risk(beta, epsilon)
    check_choice("scenario method", scenarios, SCENARIO_METHODS)
    names = chosen_policies(policies, [*CONTROLLERS, *POLICIES], "no_shifting")
    if replan_every not in range(1, DAY + 1) or history < 1:
        raise InputError(
            f"replan_every is {replan_every} and history {history}. Give 1 to 24 hours, and 1 day or more."
        )
    fleet, method = read_fleet(fleet), Solver(solver, time_limit=time_limit)
    (signal, price), (loads, log) = read_signals(fleet, signal, price), read_demand(demand, fleet)

    loads = on_the_clock(loads)
    clock = Clock.set(loads, signal, history, days, read_start(start))
    note_counted_hours(fleet, [], clock.start, DAY)
    check_problem_size(fleet, min(history, len(loads) // DAY), DAY)
    if "perfect_foresight" in names:
        _check_foresight(fleet, clock.days)
    _check_inside_support(fleet, loads, clock)
    replans = range(0, clock.days * DAY, replan_every)
    expected, planned_with = expected_signal(forecast, signal, fleet, clock, replans)
    point = None
    if load_forecast is not None:
        point = align(on_the_clock(read_loads(load_forecast, fleet)), loads, len(loads) + DAY)
    work, whole = (
        arrivals(loads.to_numpy()) if log is None else as_work(log, fleet)[0],
        log is not None,
    )
    repeats = isinstance(forecast, str) and forecast == "yesterday"
    timeline = Timeline.build(fleet, clock, work, signal, price, expected, repeats)
    past = History.of(fleet, timeline.past, -clock.first, whole, history, scenarios, point)
    note_negligible(past.scenarios(fleet, 0), beta, epsilon)
    limits = capacity(fleet, timeline.hours + fleet.horizon(DAY) + DAY, daily_from=0)

    def dispatcher(name: str) -> Policy:
        if name in CONTROLLERS:
            first, known, ahead = _as_told(clock, loads, log, point)
            how: dict[str, Any] = {
                "beta": beta,
                "epsilon": epsilon,
                "adapt": adapt,
                "solver": solver,
                "time_limit": time_limit,
            }
            how |= {"history": history, "scenarios": scenarios, "load_forecast": ahead}
            with quietly():
                return Driver(
                    Controller(fleet, known, start=first, policy=name, **how), limits, whole
                )
        if name in PLANNERS:
            planning = Planning(name, beta, epsilon, method, hard_cap, adapt)
            return Receding(fleet, limits, not whole, planning, deepcopy(past))
        if name in RULES:
            return RULES[name](fleet, limits, not whole)
        return Foresight(*timeline.hindsight(), limits, method)

    settings = (names, beta, epsilon, adapt, hard_cap, solver, whole, fleet.model_dump_json())
    key = _fingerprint(timeline), past, settings
    saved = None if checkpoint is None else Checkpoints(checkpoint, key)
    dispatchers, traces = _run(timeline, [dispatcher(name) for name in names], saved, workers)
    description = (
        f"{clock.days} days of {'aggregate load' if log is None else 'logged jobs'}"
        f"{f' from {moment(clock.start)}' if clock.start else ''}, re-planned every {replan_every} h "
        f"with beta = {beta:g} and epsilon = {epsilon:g}; the VCC is "
        f"{'a hard cap' if hard_cap else 'information'}{', with an adaptive margin' if adapt else ''}.\n"
        f"Planned with {planned_with}; scored on the actual signal. {signal.label}.\n"
        "Savings are against no shifting, with 95% intervals."
    )
    if log is not None:
        seen = (
            "time limits" if "time_limit" in log else "true runtimes, as the log has no time limits"
        )
        description += f"\nJobs run unbroken. Policies see their {seen}."
    return report(timeline, dict(zip(names, dispatchers, strict=True)), traces, description)


def _as_told(
    clock: Clock, loads: pd.DataFrame, log: pd.DataFrame | None, point: np.ndarray | None
) -> tuple[pd.Timestamp, pd.DataFrame, pd.DataFrame | None]:
    """The start, the past and the load forecast, as a user would give them to a Controller."""
    start = clock.start or pd.Timestamp("2001-01-01", tz="UTC")  # any date will do
    hours = pd.date_range(start - clock.first * HOUR, periods=len(loads) + DAY, freq="h")
    forecast = None if point is None else pd.DataFrame(point, hours, loads.columns).dropna()
    if log is None:
        return start, loads.iloc[: clock.first].set_axis(hours[: clock.first]), forecast
    idle = log.iloc[:1].assign(submit_time=start - HOUR, size=0.0)  # it was watched until then
    past = pd.concat([log[log["submit_time"] < start], idle])
    past.attrs = log.attrs
    return start, past, forecast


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
    samples = used.to_numpy().reshape(len(labels), DAY, -1)
    check_support(fleet, as_days(samples, loads.columns, labels))


def _fingerprint(timeline: Timeline) -> dict:
    tariff = {**vars(timeline.tariff), "fleet": None}
    return {**vars(timeline), "fleet": None, "clock": str(vars(timeline.clock)), "tariff": tariff}


def _advance(day: Period, policy: Policy) -> tuple[Policy, Trace]:
    return policy, policy.run(day)


def _run(
    timeline: Timeline, policies: list[Policy], saved: Checkpoints | None, workers: Workers
) -> tuple[list[Policy], list[list[Trace]]]:
    """Day by day, the policies side by side. The state returns after each, so no worker holds any."""
    resumed, traces = saved.load() if saved else (None, [])
    policies, done = resumed or policies, len(traces)
    days = timeline.clock.days + (timeline.hours > timeline.clock.days * DAY)
    with pool(workers) as run:
        for day in progress("Replaying days", iterable=range(done, days), initial=done, total=days):
            results = list(run(partial(_advance, timeline.day(day)), policies))
            policies = [policy for policy, _ in results]
            traces.append([trace for _, trace in results])
            if saved:
                saved.save(policies, traces)
    return policies, traces
