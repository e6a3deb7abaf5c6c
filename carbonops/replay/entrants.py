"""The policies of a backtest, each with what it is told of the signal to come."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from carbonlib.errors import InputError, check_choice, listing
from carbonlib.method import PLANNERS, chosen_policies, held_out_count
from carbonlib.model import is_small_enough
from carbonops.policies.named import KINDS, make_policy
from carbonops.policies.policy import Policy, PolicyFunction, Settings
from carbonops.policies.rules import RULES
from carbonops.replay.forecasts import Forecasting
from carbonops.replay.foresight import Foresight
from carbonops.replay.inputs import Inputs
from carbonops.replay.signals import Signals

Choice = str | PolicyFunction
Policies = Iterable[str] | Mapping[str, Choice | Mapping[str, Any]]

BASELINE = "no_shifting"
BOUND = "perfect_foresight"
BUILT_IN = (*KINDS, BOUND)


@dataclass(frozen=True)
class Entrant:
    policy: Policy
    signals: Signals  # those with no forecast of their own share one, so that it is asked only once
    choice: Choice
    own: dict[str, Any]  # the arguments of ``backtest`` that it has for itself

    @property
    def sees_the_future(self) -> bool:
        is_shown = self.policy.reads_forecast and self.signals.forecasting.is_perfect
        return is_shown or self.policy.name == BOUND


def read_entrants(
    policies: Policies | None, settings: Settings, forecasting: Forecasting, inputs: Inputs
) -> dict[str, Entrant]:
    """By label, with the baseline among them."""
    if not isinstance(policies, Mapping):
        policies = {name: name for name in _names(policies, settings, inputs)}
    signals = Signals(inputs, forecasting)
    entrants = {
        label: _entrant(label, given, settings, signals) for label, given in policies.items()
    }
    _check_history([entrant.policy for entrant in entrants.values()], inputs)
    return entrants | {BASELINE: _entrant(BASELINE, BASELINE, settings, signals)}


def _names(given: Iterable[str] | None, settings: Settings, inputs: Inputs) -> list[str]:
    """In the usual order. One that was not named is left out if it cannot keep a stated limit."""
    named: list = [] if given is None else [given]
    if isinstance(given, Iterable) and not isinstance(given, str):
        named = list(given)
    if any(map(callable, named)):
        raise InputError('A function needs a label. Give policies={"mine": function}.')
    wanted = _recommended(settings, inputs) if given is None else named
    return [
        name
        for name in chosen_policies(wanted, BUILT_IN, always=[BASELINE], on_request=RULES)
        if name in named or not _policy(name, name, settings).ignored_limit(inputs.demand.fleet)
    ]


def _recommended(settings: Settings, inputs: Inputs) -> list[str]:
    """Feedback, what else may suit this demand, and the bound."""
    demand = inputs.demand
    has_hooks = settings.extend or settings.uncertainty
    asks_for_a_plan = has_hooks or settings.hard_cap or settings.epsilon is not None
    suits = {
        "feedback": inputs.history > 0,
        "feedback_no_vcc": True,
        "robust": inputs.history > 0 and (asks_for_a_plan or not demand.whole_jobs),
        "greedy": any(len(one.clusters) > 1 for one in demand.fleet.classes.values()),
        BOUND: is_small_enough(demand.fleet, days=1, hours=len(demand.hours)),
    }
    return [name for name in suits if suits[name]]


def _entrant(
    label: object, given: Choice | Mapping[str, Any], settings: Settings, signals: Signals
) -> Entrant:
    if not isinstance(label, str):
        raise InputError(f"The label {label!r} of a policy is not text. Convert it.")
    own: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"policy": given}
    if "policy" not in own:
        raise InputError(f'{label!r} has settings, but no policy. Add one, as "policy": "robust".')
    choice = own.pop("policy")
    if not callable(choice):
        check_choice("policy", choice, [*BUILT_IN, *RULES])
    if label in BUILT_IN and choice != label:
        raise InputError(f"The label {label!r} is the name of another policy. Choose another.")
    forecasting = signals.forecasting
    for name in own:
        check_choice("setting for one policy", name, vars(settings) | vars(forecasting))
    try:
        policy = _policy(choice, label, replace(settings, **_fields_of(settings, own)))
        changes = _fields_of(forecasting, own)
        if changes:
            signals = Signals(signals.inputs, replace(forecasting, **changes))
    except InputError as error:
        raise InputError(f"For the policy {label!r}: {error}") from None
    limit = policy.ignored_limit(signals.inputs.demand.fleet)
    if limit:
        raise InputError(
            f"The policy {label!r} cannot keep {limit}. Leave out one or the other, or choose from "
            f"{listing(PLANNERS)}, which can."
        )
    return Entrant(policy, signals, choice, own)


def _fields_of(record: Settings | Forecasting, own: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in own.items() if name in vars(record)}


def _policy(choice: Choice, label: str, settings: Settings) -> Policy:
    if choice == BOUND:
        return Foresight(BOUND, label, settings)
    return make_policy(choice, label, settings)


def _check_history(policies: list[Policy], inputs: Inputs) -> None:
    """Refuse past days that will not do for these policies."""
    planning = [policy for policy in policies if policy.plans_days]
    if planning and not inputs.history:
        others = [name for name in KINDS if not KINDS[name].plans_days]
        raise InputError(
            f"history is 0, which leaves {listing(policy.label for policy in planning)} no past days "
            f"to plan on. Give 1 or more, or choose with --policy (policies=) from "
            f"{listing([*others, BOUND])}."
        )
    if any(policy.name in PLANNERS for policy in planning):
        inputs.check_load_forecast()
    days = len(inputs.first_scenarios()) if inputs.history else 0
    for policy in planning:
        if policy.settings.uncertainty == "deviation":
            held_out_count(days, policy.settings.beta)  # refuses too few days
