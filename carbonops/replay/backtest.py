"""Replaying consecutive days under several policies."""

from collections.abc import Iterable, Mapping
from os import PathLike

import numpy as np
import pandas as pd

from carbonlib.day import POLICIES
from carbonlib.day.inputs import note_negligible, read_signals
from carbonlib.dro.calibration import held_out_count
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.solving import DEVIATION, PLANNERS, Solver, chosen_policies
from carbonlib.errors import InputError, check_choice, listing, whole_number
from carbonlib.fleets import read_fleet
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, moment
from carbonlib.processes import Workers
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath
from carbonops.choices import CONTROLLERS, SCENARIO_METHODS
from carbonops.policies.gate import Gate, make_policy
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Policy, PolicyFunction, Settings
from carbonops.replay.demand import Inputs
from carbonops.replay.foresight import Foresight, cut_into_hours
from carbonops.replay.report import BASELINE, report
from carbonops.replay.result import Backtest
from carbonops.replay.running import Replay, run_all
from carbonops.replay.signals import Forecast, Signals
from carbonops.replay.world import World
from carbonops.work import time_limits

Choice = str | PolicyFunction
NEED_HISTORY = (*PLANNERS, "feedback")  # the policies that solve the day-ahead LP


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
    policies: Iterable[str] | Mapping[str, Choice] = POLICIES,
    solver: str = "clarabel",
    time_limit: float | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers = None,
    move_to_signal: bool = False,
    vcc_from: str | None = None,
    extend: Extension | None = None,
    uncertainty: Uncertainty | None = None,
) -> Backtest:
    """Replay consecutive days under each policy, with one scheduler and one ledger for all.

    Args:
        demand: Hourly loads, which are split exactly, or a job log, whose jobs run unbroken.
        signal: What every policy is scored on.
        days: The days to score. Default: all that follow the start.
        history: The most past days that a plan is made from. With 0, the demand is scored from its
            first hour, by policies that make no day-ahead plan.
        start: The first hour scored. Default: ``history`` whole days into the demand.
        replan_every: Hours between plans, from 1 to 24.
        adapt: Move every VCC by a margin that tracks beta, updated after each day.
        hard_cap: Hold work that does not fit under a tracked plan's VCC. By default that is only
            information.
        scenarios, load_forecast: As ``method`` and ``forecast`` of the function ``scenarios``.
        forecast: The signal that plans are made with: ``"actual"``, ``"yesterday"``, a forecast
            like ``signal``, or a function from the time of planning to the forecast issued then.
        price: As for ``plan_day``. Prices are taken to be known a horizon ahead.
        policies: Names, or ``"all"``. The default leaves out those of a ``Controller``:
            ``feedback``, ``feedback_no_vcc`` and ``best_window``. Or ``{label: policy}``, where a
            policy is such a name, or your own function from a ``View`` to ``{job id: cluster}``.
            ``no_shifting`` is always added, as savings are measured from it.
        checkpoint: A folder for the state after each day. The same call resumes from it. What rests
            on a function of yours is always run afresh.
        move_to_signal: Move the demand by whole weeks, so that it begins in the signal's first
            week. ``start`` is then one of the new dates.
        vcc_from: What ``feedback`` plans its VCC on: the ``"mean"`` forecast, or the ``"robust"``
            LP with its ``epsilon``. Default: the mean, unless ``adapt`` is off or there is an
            ``uncertainty``.
        extend, uncertainty: As for ``plan_day``. The first is applied to every day-ahead plan, and
            the second to those of ``robust`` and ``feedback``.

    See ``plan_day`` for the rest.
    """
    check_choice("scenario method", scenarios, SCENARIO_METHODS)
    replan_every = whole_number("replan_every", replan_every, least=1, most=DAY)
    history = whole_number("history", history)
    if days is not None:
        days = whole_number("days", days, least=1)
    if not isinstance(checkpoint, str | PathLike | None):
        raise InputError(f"checkpoint is {checkpoint!r:.40}. Give the path of a folder.")
    choices = _labelled(policies)
    if not history:
        _check_needs_no_history(choices, load_forecast)
    settings = Settings(
        beta=beta,
        epsilon=epsilon,
        adapt=adapt,
        solver=Solver(solver, time_limit=time_limit, extend=extend, uncertainty=uncertainty),
        vcc_from=vcc_from,
        hard_cap=hard_cap,
    )
    fleet = read_fleet(fleet)
    signal, price = read_signals(fleet, signal, price)
    inputs = Inputs(
        fleet,
        demand,
        signal,
        start=start,
        days=days,
        history=history,
        scenarios=scenarios,
        load_forecast=load_forecast,
        move_to_signal=move_to_signal,
    )
    if any(choice in PLANNERS for choice in choices.values()):
        inputs.check_load_forecast()
    if history:
        samples = inputs.first_scenarios()
        uses_radius = ("robust", "feedback") if settings.vcc_from == "robust" else ("robust",)
        if not uncertainty and any(choice in uses_radius for choice in choices.values()):
            note_negligible(samples, settings.beta, settings.epsilon)
        if uncertainty == DEVIATION:
            held_out_count(len(samples), settings.beta)  # refuses too few days
    signals = Signals(
        fleet,
        inputs.clock,
        inputs.demand.hours,
        signal=signal,
        price=price,
        forecast=forecast,
        replan_every=replan_every,
    )

    replays = [_replay(label, one, inputs, signals, settings) for label, one in choices.items()]
    run_all(replays, inputs.demand.hours, signals, checkpoint, workers)

    outcomes = {replay.world.gate.name: replay.outcome(inputs.clock.days) for replay in replays}
    description = _describe(choices, inputs, signals, settings, replan_every)
    return report(outcomes, inputs.demand, inputs.log, signals, description)


def _labelled(policies: Iterable[str] | Mapping[str, Choice]) -> dict[str, Choice]:
    built_in = [*CONTROLLERS, *POLICIES]
    if not isinstance(policies, Mapping):
        is_several = isinstance(policies, Iterable) and not isinstance(policies, str)
        listed: list = list(policies) if is_several else [policies]
        if any(map(callable, listed)):
            raise InputError('A function needs a label. Give policies={"mine": function}.')
        return {name: name for name in chosen_policies(listed, built_in, always=[BASELINE])}
    for label, choice in policies.items():
        if not isinstance(label, str):
            raise InputError(f"The label {label!r} of a policy is not text. Convert it.")
        if not callable(choice):
            check_choice("policy", choice, built_in)
        if label in built_in and choice != label:
            raise InputError(f"The label {label!r} is the name of another policy. Choose another.")
    return {**policies, BASELINE: BASELINE}


def _check_needs_no_history(choices: dict[str, Choice], load_forecast: Source | None) -> None:
    needy = [label for label, choice in choices.items() if choice in NEED_HISTORY]
    if needy:
        others = [name for name in (*CONTROLLERS, *POLICIES) if name not in NEED_HISTORY]
        raise InputError(
            f"history is 0, which leaves {listing(needy)} no past days to plan on. Give 1 or more, or "
            f"choose with --policy (policies=) from {listing(others)}."
        )
    if load_forecast is not None:
        raise InputError("history is 0, but a load forecast needs its past errors. Give 1 or more.")


def _replay(
    label: str, choice: Choice, inputs: Inputs, signals: Signals, settings: Settings
) -> Replay:
    demand = inputs.demand
    policy: Policy
    if choice == "perfect_foresight":
        demand = cut_into_hours(demand, inputs.clock.days)
        policy = Foresight(demand, signals, settings.solver)
    else:
        policy = make_policy(choice, settings)
    first = demand.hours.start
    history = inputs.history_until(first, demand)
    memory = Memory(demand.fleet, demand.whole_jobs, first, history, demand.past)
    gate = Gate(label, policy, memory, inputs.clock.hour_zero)
    hooked = settings.solver.has_hooks and choice in NEED_HISTORY
    return Replay(World(gate), demand, resumable=not (callable(choice) or hooked))


def _describe(
    choices: dict[str, Choice],
    inputs: Inputs,
    signals: Signals,
    settings: Settings,
    replan_every: int,
) -> str:
    clock = inputs.clock
    log = inputs.log
    kind = "aggregate load" if log is None else "logged jobs"
    since = f" from {moment(clock.start)}" if clock.start else ""
    cap = "a hard cap" if settings.hard_cap else "information"
    margin = ", with an adaptive margin" if settings.adapt else ""
    lines = [
        f"{clock.days} days of {kind}{since}, after {-inputs.demand.hours.start} h of warm-up.",
        f"Re-planned every {replan_every} h with beta = {settings.beta:g} and epsilon = "
        f"{settings.epsilon:g}; the VCC is {cap}{margin}.",
        f"Planned with {signals.planned_with}; scored on the actual signal. {signals.truth.label}.",
        "Savings are against no shifting, with 95% intervals. Delays are in hours, peaks in load "
        "units, and costs in the signal's unit times load units.",
    ]
    if "feedback" in choices.values():
        source = "a mean forecast" if settings.vcc_from == "mean" else "the robust LP"
        lines.append(f"Feedback plans its VCC on {source}.")
    if settings.solver.uncertainty == DEVIATION:
        lines.append("The mean plus k deviations replaces the paper's model and its epsilon.")
    elif settings.solver.uncertainty:
        lines.append("Your own model of uncertainty replaces the paper's, and guarantees nothing.")
    lines += inputs.notes
    if log is not None:
        shown = _runtimes_shown(log, inputs.demand.work.job)
        lines.append(f"Jobs run unbroken, under EASY backfill. Policies see {shown}.")
    return "\n".join(lines)


def _runtimes_shown(log: pd.DataFrame, rows: np.ndarray) -> str:
    if "time_limit" not in log:
        return "their true runtimes, as the log has no time limits"
    own = (log["time_limit"].iloc[rows] > 0).sum()
    known = time_limits(log).iloc[rows].notna().sum()
    counts = {
        "their time limits": own,
        "the latest time limit in their class": known - own,
        "their class's runtime, for lack of a time limit": len(rows) - known,
    }
    used = {what: count for what, count in counts.items() if count}
    if len(used) <= 1:
        return next(iter(used), "their time limits")
    return "; ".join(f"{what} ({count:,} of {len(rows):,} jobs)" for what, count in used.items())
