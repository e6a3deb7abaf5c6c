"""Replaying consecutive days under several policies."""

from collections.abc import Mapping

from carbonlib import read_fleet
from carbonlib.method import Extension, Uncertainty, Workers
from carbonlib.model import Fleet
from carbonlib.sources import SignalSource, Source
from carbonlib.text import FilePath
from carbonops.choices import PAST_ALONE
from carbonops.policies.gate import Gate
from carbonops.policies.policy import Settings
from carbonops.replay.entrants import Entrant, Policies, read_entrants
from carbonops.replay.forecasts import Forecasting, ForecastSource
from carbonops.replay.foresight import Foresight
from carbonops.replay.inputs import Inputs
from carbonops.replay.report import report
from carbonops.replay.result import Backtest
from carbonops.replay.running import Replay, run_all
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
    forecast: ForecastSource = PAST_ALONE,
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
    settings = Settings(
        beta=beta,
        epsilon=epsilon,
        adapt=adapt,
        hard_cap=hard_cap,
        vcc_from=vcc_from,
        extend=extend,
        uncertainty=uncertainty,
        solver=solver,
        time_limit=time_limit,
    )
    forecasting = Forecasting(
        replan_every=replan_every,
        forecast=forecast,
        price_forecast=price_forecast,
        correct_forecast=correct_forecast,
    )
    inputs = Inputs(
        read_fleet(fleet),
        demand,
        signal,
        price=price,
        score_on={} if score_on is None else score_on,
        start=start,
        days=days,
        history=history,
        scenarios=scenarios,
        load_forecast=load_forecast,
        move_to_signal=move_to_signal,
    )
    entrants = read_entrants(policies, settings, forecasting, inputs)
    replays = {label: _replay(entrant, inputs) for label, entrant in entrants.items()}
    run_all(list(replays.values()), inputs.demand.hours, inputs.clock.days, workers)
    outcomes = {label: replay.outcome(inputs.clock.days) for label, replay in replays.items()}
    return report(outcomes, entrants, inputs)


def _replay(entrant: Entrant, inputs: Inputs) -> Replay:
    demand = inputs.demand
    if isinstance(entrant.policy, Foresight):
        demand = entrant.policy.foresee(inputs)
    memory = inputs.memory_at(demand.hours.start, demand)
    return Replay(World(Gate(entrant.policy, memory)), demand, entrant.signals.news)
