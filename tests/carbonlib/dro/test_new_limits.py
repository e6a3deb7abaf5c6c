"""A new family of limits needs no change to the reformulation."""

import re
import textwrap

import numpy as np
import pytest
from helpers import ROOT, days_of, random_days, random_signal, signal_of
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


@pytest.mark.parametrize(("feeder", "broken"), [(2.9, True), (3.0, False)])
def test_every_scorer_reports_it(plan_with_feeder, monkeypatch, feeder, broken):
    """A steady load of 3 that cannot wait, under VCCs that it keeps."""
    fleet = FLEET.updated(classes={"batch": {"max_delay": 0}})
    days = days_of(fleet, np.full((3, 24), 3.0))
    signal = signal_of(fleet, np.tile([1, 2], (24, 1)))
    plan_with_feeder(None)
    plan = cl.plan_day(fleet, days, signal)
    monkeypatch.setattr(cl.Fleet, "feeder", feeder)

    score = plan.score(days)
    assert score["violating_days"] == broken and score["max_excess"] == approx(3 - feeder)
    summary = cl.simulate(plan, cl.draw_jobs(days.loc[0], per_hour=5)).summary
    assert summary["feeder_violations"] == 24 * broken and summary["violations"] == 0
    result = cl.backtest(fleet, days, signal, history=1, policies=["greedy"], workers=1)
    assert (result.table["feeder_days"] == broken).all() and "feeder_days" in str(result)


def test_a_shortfall_names_every_cluster_of_its_limit(plan_with_feeder):
    with pytest.raises(cl.InfeasibleError, match=r"'east \+ west', feeder") as raised:
        plan_with_feeder(0.01)
    assert set(raised.value.shortfall["cluster"]) == {"east + west"}


def test_a_loose_limit_on_a_further_resource_leaves_its_curve_alone(monkeypatch):
    def all_memory(horizon):
        total = sum(horizon.load_in(cells) for cells in horizon.cells[1].T)
        yield limits.Limit("all memory", total, np.full(total.shape[0], 100.0))

    before = cl.plan_day(*INPUTS).resource_vcc["memory"]
    monkeypatch.setattr(limits, "FAMILIES", [*limits.FAMILIES, all_memory])
    after = cl.plan_day(*INPUTS).resource_vcc["memory"]
    assert after.to_numpy() == approx(before.to_numpy(), abs=1e-3)
