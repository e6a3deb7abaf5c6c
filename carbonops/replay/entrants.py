"""The policies of a backtest, each with its label and its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from carbonlib.day import POLICIES
from carbonlib.dro.hooks import adds_limits
from carbonlib.dro.solving import PLANNERS, Solver, chosen_policies
from carbonlib.errors import InputError, check_choice, is_word, listing, switch, whole_number
from carbonlib.model.arrays import has_ramp_limits
from carbonlib.model.fleet import Fleet
from carbonlib.model.problem import is_small_enough
from carbonlib.model.signal import DAY
from carbonops.choices import CONTROLLERS, FORECASTS, PAST_ALONE
from carbonops.policies.policy import PolicyFunction, Settings
from carbonops.replay.demand import Inputs
from carbonops.replay.feed import Forecasting

Choice = str | PolicyFunction
Policies = Iterable[str] | Mapping[str, Choice | Mapping[str, Any]]

BASELINE = "no_shifting"
BOUND = "perfect_foresight"
FORECAST_SETTINGS = {"forecast", "price_forecast", "correct_forecast", "replan_every"}
BUILT_IN = (*CONTROLLERS, *POLICIES)
NEED_HISTORY = (*PLANNERS, "feedback")  # the policies that solve the day-ahead LP


@dataclass(frozen=True)
class Entrant:
    choice: Choice
    settings: Settings
    forecasting: Forecasting
    price_forecasting: Forecasting
    own: dict[str, Any]  # the arguments of ``backtest`` that it has for itself

    @property
    def sees_the_future(self) -> bool:
        looks_ahead = self.choice not in (BASELINE, "greedy")
        return self.choice == BOUND or (looks_ahead and self.forecasting.is_named("actual"))

    @property
    def has_own_forecast(self) -> bool:
        return bool(self.own.keys() & FORECAST_SETTINGS)

    def ignored_limit(self, fleet: Fleet) -> str:
        """A limit that was stated, and that this policy would not keep; empty if there is none."""
        if self.choice in (*PLANNERS, BASELINE):
            return ""
        if adds_limits(self.settings.solver.extend, fleet):
            return "the limits that extend adds"
        if self.settings.hard_cap and (self.choice == "feedback" or hasattr(self.choice, "vcc")):
            return "a hard cap"
        return "the ramp limits" if self.choice == "greedy" and has_ramp_limits(fleet) else ""


def read_entrants(
    policies: Policies | None, shared: dict[str, Any], inputs: Inputs
) -> dict[str, Entrant]:
    """By label, with the baseline among them. ``shared`` has the settings that each may change."""
    fleet = inputs.demand.fleet
    baseline = _entrant(BASELINE, shared, own={})
    if policies is None:
        policies = _recommended(baseline, inputs)
    if not isinstance(policies, Mapping):
        is_several = isinstance(policies, Iterable) and not isinstance(policies, str)
        listed: list = list(policies) if is_several else [policies]
        if any(map(callable, listed)):
            raise InputError('A function needs a label. Give policies={"mine": function}.')
        policies = {
            name: name
            for name in chosen_policies(listed, BUILT_IN, always=[BASELINE])
            if name in listed or not replace(baseline, choice=name).ignored_limit(fleet)
        }
    entrants = {label: _labelled(label, given, shared) for label, given in policies.items()}
    for label, entrant in entrants.items():
        if limit := entrant.ignored_limit(fleet):
            raise InputError(
                f"The policy {label!r} cannot keep {limit}. Leave out one or the other, or choose from "
                f"{listing(PLANNERS)}, which can."
            )
    return entrants | {BASELINE: baseline}


def _recommended(baseline: Entrant, inputs: Inputs) -> list[str]:
    """Feedback, what else may suit this demand, and the bound. Each keeps the stated limits."""
    demand = inputs.demand
    fleet = demand.fleet
    settings = baseline.settings
    solver = settings.solver
    asks_for_a_plan = (
        settings.hard_cap or solver.extend or solver.uncertainty or settings.epsilon is not None
    )
    suits = {
        "feedback": inputs.history > 0,
        "feedback_no_vcc": True,
        "robust": inputs.history > 0 and (asks_for_a_plan or not demand.whole_jobs),
        "greedy": any(len(one.clusters) > 1 for one in fleet.classes.values()),
        BOUND: is_small_enough(fleet, days=1, hours=len(demand.hours)),
    }
    suitable = [name for name in suits if suits[name]]
    return [name for name in suitable if not replace(baseline, choice=name).ignored_limit(fleet)]


def _labelled(label: object, given: Choice | Mapping[str, Any], shared: dict[str, Any]) -> Entrant:
    if not isinstance(label, str):
        raise InputError(f"The label {label!r} of a policy is not text. Convert it.")
    own: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"policy": given}
    if "policy" not in own:
        raise InputError(f'{label!r} has settings, but no policy. Add one, as "policy": "robust".')
    choice = own.pop("policy")
    if not callable(choice):
        check_choice("policy", choice, BUILT_IN)
    if label in BUILT_IN and choice != label:
        raise InputError(f"The label {label!r} is the name of another policy. Choose another.")
    for name in own:
        check_choice("setting for one policy", name, shared)
    try:
        return _entrant(choice, shared, own)
    except InputError as error:
        raise InputError(f"For the policy {label!r}: {error}") from None


def _entrant(choice: Choice, shared: dict[str, Any], own: dict[str, Any]) -> Entrant:
    given = shared | own
    if is_word(given["epsilon"], "auto"):
        raise InputError(
            "A backtest cannot choose epsilon, as that would cross-validate every day's plan. Leave "
            "it out, or give a number: that of plan_day(epsilon='auto') on earlier days, or the best of "
            "several, as in "
            'policies={"wide": {"policy": "robust", "epsilon": 0.3}, "narrow": "robust"}.'
        )
    solver = Solver(
        given["solver"],
        time_limit=given["time_limit"],
        extend=given["extend"],
        uncertainty=given["uncertainty"],
    )
    settings = Settings(
        beta=given["beta"],
        epsilon=given["epsilon"],
        adapt=given["adapt"],
        solver=solver,
        vcc_from=given["vcc_from"],
        hard_cap=given["hard_cap"],
    )
    forecasting = Forecasting(
        source=given["forecast"],
        every=whole_number("replan_every", given["replan_every"], least=1, most=DAY),
        corrected=switch("correct_forecast", given["correct_forecast"]),
    )
    of_prices = given["price_forecast"] or (
        "actual" if forecasting.is_named("actual") else PAST_ALONE
    )
    check_choice("price forecast", of_prices, FORECASTS)
    return Entrant(choice, settings, forecasting, replace(forecasting, source=of_prices), own)
