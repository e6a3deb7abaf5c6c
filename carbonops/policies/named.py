"""Making a policy from its name, or from a user's function."""

from carbonops.policies.baselines import Greedy, NoShifting
from carbonops.policies.feedback import BestWindow, Feedback
from carbonops.policies.policy import OwnPolicy, Policy, PolicyFunction, Rule, Settings
from carbonops.policies.promising import PromisingFeedback
from carbonops.policies.rules import RULES
from carbonops.policies.tracking import Tracking

OWN = "own"  # the name of every policy that a user wrote
KINDS: dict[str, type[Policy]] = {
    "feedback": PromisingFeedback,
    "feedback_no_vcc": Feedback,
    "best_window": BestWindow,
    "robust": Tracking,
    "sample_average": Tracking,
    "percentile": Tracking,
    "greedy": Greedy,
    "no_shifting": NoShifting,
}


def make_policy(choice: str | PolicyFunction, label: str, settings: Settings) -> Policy:
    if callable(choice):
        return OwnPolicy(OWN, label, settings, function=choice)
    if choice in RULES:
        return Rule(choice, label, settings, function=RULES[choice]())
    return KINDS[choice](choice, label, settings)
