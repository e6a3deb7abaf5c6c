"""A new family of limits needs no change to the reformulation."""

import re
import textwrap

import numpy as np
import pytest
from helpers import ROOT, random_days, random_signal
from pytest import approx

import carbonlib as cl
from carbonlib.model import limits

FLEET = cl.Fleet(
    clusters={name: {"capacity": 9, "resources": {"memory": 30}} for name in ("east", "west")},
    classes={"batch": {"clusters": ["east", "west"], "max_delay": 1, "uses": {"memory": 2}}},
)
INPUTS = FLEET, random_days(FLEET), random_signal(FLEET)


@pytest.fixture
def plan_with_feeder(monkeypatch):
    """Under the manual's own example."""
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    names = dict(vars(limits))
    exec(textwrap.dedent(re.search(r"(?s)```py\n(.*?) *```", page)[1]), names)
    monkeypatch.setattr(limits, "FAMILIES", [*limits.FAMILIES, names["feeder"]])

    def plan(feeder):
        monkeypatch.setattr(cl.Fleet, "feeder", feeder, raising=False)
        return cl.plan_day(*INPUTS, beta=0.01, epsilon=0)

    return plan


def test_the_manuals_limit_binds(plan_with_feeder):
    def highest_total(plan):
        return plan.load(INPUTS[1]).sum(axis=1).max()

    feeder = 0.8 * highest_total(plan_with_feeder(None))
    assert highest_total(plan_with_feeder(feeder)) == approx(feeder, rel=1e-5)


def test_a_shortfall_names_every_cluster_of_its_limit(plan_with_feeder):
    with pytest.raises(cl.InfeasibleError, match=r"'east \+ west', feeder") as raised:
        plan_with_feeder(0.01)
    assert set(raised.value.shortfall["cluster"]) == {"east + west"}


def test_a_loose_limit_on_a_further_resource_leaves_its_curve_alone(monkeypatch):
    def all_memory(problem, vcc):
        total = sum(limits._load_in(problem, cells) for cells in limits._cells(problem)[1].T)
        yield limits.Limit("all memory", total, np.full(problem.hours, 100.0))

    before = cl.plan_day(*INPUTS).resource_vcc["memory"]
    monkeypatch.setattr(limits, "FAMILIES", [*limits.FAMILIES, all_memory])
    after = cl.plan_day(*INPUTS).resource_vcc["memory"]
    assert after.to_numpy() == approx(before.to_numpy(), abs=1e-3)
