"""Policies by name."""

from carbonlib.dro.solving import PLANNERS
from carbonops.policies.baselines import Greedy, NoShifting
from carbonops.policies.feedback import Feedback
from carbonops.policies.policy import OwnPolicy, Policy, PolicyFunction, Settings
from carbonops.policies.promising import Promiser
from carbonops.policies.tracking import Tracking


def make_policy(choice: str | PolicyFunction, settings: Settings) -> Policy:
    """From a user's function, or the name of one of ours that needs no foresight."""
    if callable(choice):
        return OwnPolicy(choice)
    if choice in PLANNERS:
        return Tracking(choice, settings)
    return {
        "feedback": Feedback(Promiser(settings)),
        "feedback_no_vcc": Feedback(promiser=None),
        "best_window": Feedback(promiser=None, looks_ahead=False),
        "greedy": Greedy(),
        "no_shifting": NoShifting(),
    }[choice]
