"""Replaying consecutive days under several policies."""

import re
from collections.abc import Mapping

from carbonlib.day.inputs import read_signals
from carbonlib.dro.calibration import held_out_count
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.solving import DEVIATION, PLANNERS
from carbonlib.errors import InputError, check_choice, listing, switch, whole_number
from carbonlib.fleets import read_fleet
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY, Signal
from carbonlib.processes import Workers
from carbonlib.sources import SignalSource, Source, as_signal
from carbonlib.text import FilePath
from carbonops.choices import PAST_ALONE, SCENARIO_METHODS
from carbonops.policies.gate import Gate, make_policy
from carbonops.policies.memory import Memory
from carbonops.policies.policy import Policy
from carbonops.replay.demand import Inputs
from carbonops.replay.description import describe, provenance
from carbonops.replay.entrants import (
    BASELINE,
    BOUND,
    BUILT_IN,
    NEED_HISTORY,
    Entrant,
    Policies,
    read_entrants,
)
from carbonops.replay.feed import Feed, Forecast, Forecasting
from carbonops.replay.foresight import Foresight, cut_into_hours
from carbonops.replay.ledger import COLUMNS
from carbonops.replay.report import report
from carbonops.replay.result import Backtest
from carbonops.replay.running import Replay, run_all
from carbonops.replay.signals import Signals
from carbonops.replay.world import World


def backtest(
    fleet: Fleet | FilePath,
    demand: Source,
    signal: SignalSource,
    *,
    days: int | None = None,
    history: int = 28,
    start: object = None,
    beta: float = 0.2,
    epsilon: float | None = None,
    replan_every: int = 24,
    adapt: bool = True,
    hard_cap: bool = False,
    scenarios: str = "recent",
    load_forecast: Source | None = None,
    forecast: Forecast = PAST_ALONE,
    price: SignalSource | None = None,
    price_forecast: str | None = None,
    policies: Policies | None = None,
    solver: str = "clarabel",
    time_limit: float | None = None,
    workers: Workers = None,
    move_to_signal: bool = False,
    vcc_from: str | None = None,
    extend: Extension | None = None,
    uncertainty: Uncertainty | None = None,
    correct_forecast: bool = True,
    score_on: Mapping[str, SignalSource] | None = None,
) -> Backtest:
    """Replay consecutive days under each policy, with one scheduler and one ledger for all.

    Args:
        demand: Hourly loads, which are split exactly, or a job log, whose jobs run unbroken.
        signal: What policies try to save on, and are scored on.
        days: The days to score. Default: all that follow the start.
        history: The most past days that a plan is made from. With 0, the demand is scored from its
            first hour, by policies that make no day-ahead plan.
        start: The first hour scored. Default: ``history`` whole days into the demand.
        epsilon: The radius of ``robust``, on the past days as they are. Without it, that policy
            makes the default plan of ``plan_day``, on a forecast.
        replan_every: Hours between plans, from 1 to 24.
        adapt: Move every VCC by a margin that tracks beta, updated after each day.
        hard_cap: Hold work that does not fit under a tracked plan's VCC. By default that is only
            information.
        scenarios, load_forecast: As ``method`` and ``forecast`` of the function ``scenarios``.
        forecast: The signal that plans are made with: the ``"typical"`` day of the last 14,
            ``"yesterday"``, a forecast like ``signal``, or a function from the time of planning to
            the forecast issued then. ``"actual"`` shows the future, so its savings are bounds.
        correct_forecast: Show policies the present hour's true signal, and move the forecast by
            what is left of the difference. Otherwise they see the forecast untouched.
        score_on: ``{name: signal}``. Each adds a measure of that name, which no policy sees.
        price: As for ``plan_day``.
        price_forecast: One of the three words, for the price. Give ``"actual"`` if prices are
            published a horizon ahead. Default: ``"typical"``, unless ``forecast`` is ``"actual"``.
        policies: Names, or ``"all"``. Default: those that suit the demand, feedback among them.
            One that cannot keep a stated limit is refused. Or ``{label: policy}``, where a
            policy is such a name, or your own function from a ``View`` to ``{job id: cluster}``.
            A function with a member ``vcc``, from a ``View`` to 24 hours by clusters, publishes that
            as each day's VCC. ``{label: {"policy": policy, "epsilon": 0.3}}`` gives one its own
            settings for planning and forecasts. ``no_shifting`` is always added, as the baseline.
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
    history = whole_number("history", history)
    if days is not None:
        days = whole_number("days", days, least=1)
    move_to_signal = switch("move_to_signal", move_to_signal)
    shared = {
        "beta": beta,
        "epsilon": epsilon,
        "adapt": adapt,
        "hard_cap": hard_cap,
        "vcc_from": vcc_from,
        "extend": extend,
        "uncertainty": uncertainty,
        "solver": solver,
        "time_limit": time_limit,
        "replan_every": replan_every,
        "forecast": forecast,
        "price_forecast": price_forecast,
        "correct_forecast": correct_forecast,
    }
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
    entrants = read_entrants(policies, shared, inputs)
    scored_on = _read_measures({} if score_on is None else score_on, inputs)
    if history:
        _check_scenarios(entrants, inputs)
    else:
        _check_needs_no_history(entrants, load_forecast)
    signals = _signals_by_policy(entrants, inputs, signal, price)

    replays = [_replay(label, one, inputs, signals[label]) for label, one in entrants.items()]
    run_all(replays, inputs.demand.hours, inputs.clock.days, workers)

    outcomes = {replay.world.gate.name: replay.outcome(inputs.clock.days) for replay in replays}
    settings = shared | {
        "history": history,
        "scenarios": scenarios,
        "move_to_signal": move_to_signal,
    }
    return report(
        outcomes,
        inputs.demand,
        inputs.log,
        signals[BASELINE],
        scored_on=scored_on,
        bounds=[label for label, one in entrants.items() if one.sees_the_future],
        description=describe(entrants, inputs, signals),
        provenance=provenance(settings, entrants, inputs, signals, scored_on),
    )


def _check_needs_no_history(entrants: dict[str, Entrant], load_forecast: Source | None) -> None:
    needy = [label for label, one in entrants.items() if one.choice in NEED_HISTORY]
    if needy:
        others = [name for name in BUILT_IN if name not in NEED_HISTORY]
        raise InputError(
            f"history is 0, which leaves {listing(needy)} no past days to plan on. Give 1 or more, or "
            f"choose with --policy (policies=) from {listing(others)}."
        )
    if load_forecast is not None:
        raise InputError("history is 0, but a load forecast needs its past errors. Give 1 or more.")


def _check_scenarios(entrants: dict[str, Entrant], inputs: Inputs) -> None:
    if any(one.choice in PLANNERS for one in entrants.values()):
        inputs.check_load_forecast()
    samples = inputs.first_scenarios()
    for one in entrants.values():
        if one.choice in NEED_HISTORY and one.settings.solver.uncertainty == DEVIATION:
            held_out_count(len(samples), one.settings.beta)  # refuses too few days


def _read_measures(score_on: Mapping[str, SignalSource], inputs: Inputs) -> dict[str, Signal]:
    if not isinstance(score_on, Mapping):
        raise InputError('score_on needs a name for each signal. Give {"marginal": signal}.')
    fleet = inputs.demand.fleet
    signals = {}
    for name, source in score_on.items():
        if not (isinstance(name, str) and name) or re.fullmatch(COLUMNS, name):
            raise InputError(
                f"score_on has the name {name!r}. Give text that is not like one of the report's own "
                "columns, such as 'marginal'."
            )
        try:
            signals[name] = as_signal(source, fleet)
            inputs.clock.check_covers(signals[name], range(fleet.horizon(inputs.clock.days * DAY)))
        except InputError as error:
            raise InputError(f"To score on {name!r}: {error}") from None
    return signals


def _signals_by_policy(
    entrants: dict[str, Entrant], inputs: Inputs, signal: Signal, price: Signal | None
) -> dict[str, Signals]:
    """Those that have no forecast of their own share one, so that it is asked for only once."""
    demand = inputs.demand

    def feed(values: Signal, forecasting: Forecasting) -> Feed:
        return Feed(demand.fleet, inputs.clock, demand.hours, values, forecasting)

    def make(entrant: Entrant) -> Signals:
        prices = feed(price, entrant.price_forecasting) if price else None
        return Signals(feed(signal, entrant.forecasting), prices)

    shared = make(entrants[BASELINE])
    return {label: make(one) if one.has_own_forecast else shared for label, one in entrants.items()}


def _replay(label: str, entrant: Entrant, inputs: Inputs, signals: Signals) -> Replay:
    demand = inputs.demand
    policy: Policy
    if entrant.choice == BOUND:
        demand = cut_into_hours(demand, inputs.clock.days)
        policy = Foresight(demand, signals, entrant.settings.solver)
    else:
        policy = make_policy(entrant.choice, entrant.settings)
    first = demand.hours.start
    history = inputs.history_until(first, demand)
    memory = Memory(demand.fleet, demand.whole_jobs, first, history, demand.past)
    gate = Gate(label, policy, memory, inputs.clock.hour_zero)
    return Replay(World(gate), demand, signals.news)
