"""The policies of a backtest, each with its label and its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from carbonlib.day import POLICIES
from carbonlib.dro.solving import PLANNERS, Solver, chosen_policies
from carbonlib.errors import InputError, check_choice, is_word, whole_number
from carbonlib.model.signal import DAY
from carbonops.choices import CONTROLLERS
from carbonops.policies.policy import PolicyFunction, Settings
from carbonops.replay.signals import Forecasting

Choice = str | PolicyFunction
Policies = Iterable[str] | Mapping[str, Choice | Mapping[str, Any]]

BASELINE = "no_shifting"
BUILT_IN = (*CONTROLLERS, *POLICIES)
NEED_HISTORY = (*PLANNERS, "feedback")  # the policies that solve the day-ahead LP


@dataclass(frozen=True)
class Entrant:
    choice: Choice
    settings: Settings
    forecasting: Forecasting
    own: dict[str, Any]  # the arguments of ``backtest`` that it has for itself

    @property
    def uses_radius(self) -> bool:
        plans_robustly = self.choice == "feedback" and self.settings.vcc_from == "robust"
        return (self.choice == "robust" or plans_robustly) and not self.settings.solver.uncertainty

    @property
    def has_own_forecast(self) -> bool:
        return bool(self.own.keys() & {"forecast", "correct_forecast", "replan_every"})

    @property
    def rests_on_function(self) -> bool:
        hooked = self.settings.solver.has_hooks and self.choice in NEED_HISTORY
        return callable(self.choice) or hooked


def read_entrants(policies: Policies, shared: dict[str, Any]) -> dict[str, Entrant]:
    """By label, with the baseline among them. ``shared`` has the settings that each may change."""
    baseline = _entrant(BASELINE, shared, own={})
    if not isinstance(policies, Mapping):
        is_several = isinstance(policies, Iterable) and not isinstance(policies, str)
        listed: list = list(policies) if is_several else [policies]
        if any(map(callable, listed)):
            raise InputError('A function needs a label. Give policies={"mine": function}.')
        policies = {name: name for name in chosen_policies(listed, BUILT_IN, always=[BASELINE])}
    entrants = {label: _labelled(label, given, shared) for label, given in policies.items()}
    return entrants | {BASELINE: baseline}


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
            "A backtest cannot choose epsilon, as that would cross-validate every day's plan. Give a "
            "number: that of plan_day(epsilon='auto') on earlier days, or the best of several, as in "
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
        corrected=bool(given["correct_forecast"]),
    )
    return Entrant(choice, settings, forecasting, own)
