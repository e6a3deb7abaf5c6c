"""A checkpoint is reused for the same call, and changes the result of no other."""

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster, random_days, random_log, random_signal, signal_of, two_clusters

import carbonlib as cl
from carbonops.replay.world import World

FLEET = two_clusters(capacity=3).updated(weights={"price": 1})
HOURS = 24 * 7


def assert_same(one, other):
    assert repr(one) == repr(other)
    for name in ["by_day", "load", "vcc", "jobs"]:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def reordered(part):
    tables = FLEET.model_dump()
    return cl.Fleet(**tables | {part: dict(reversed(tables[part].items()))})


def demand(whole_jobs, seed):
    if whole_jobs:
        return random_log(FLEET, seed, days=3, per_hour=1)
    return random_days(FLEET, seed, days=3, hours=24)


def call(whole_jobs):
    return {
        "fleet": FLEET,
        "demand": demand(whole_jobs, seed=0),
        "signal": random_signal(FLEET, hours=HOURS),
        "price": random_signal(FLEET, seed=1, hours=HOURS),
        "history": 1,
        "days": 1,
        "policies": {"one": "robust", "other": "greedy"},
        "workers": 1,
    }


CHANGES = {
    "order of policies": {"policies": {"other": "greedy", "one": "robust"}},
    "labels swapped": {"policies": {"one": "greedy", "other": "robust"}},
    "order of clusters": {"fleet": reordered("clusters")},
    "order of classes": {"fleet": reordered("classes")},
    "capacity": {"fleet": FLEET.updated(clusters={"west": {"capacity": 1}})},
    "signal": {"signal": random_signal(FLEET, seed=2, hours=HOURS)},
    "price": {"price": random_signal(FLEET, seed=3, hours=HOURS)},
    "forecast": {"forecast": "yesterday"},
    "issued forecast": {"forecast": lambda time: random_signal(FLEET, seed=4, hours=30)},
    "days": {"days": 2},
    "history": {"history": 2},
    "start": {"start": "2024-01-02 05:00"},
    "beta": {"beta": 0.02},
    "epsilon": {"epsilon": 0.1},
    "replan_every": {"replan_every": 12},
    "adapt": {"adapt": False},
    "hard_cap": {"hard_cap": True},
    "solver": {"solver": "highs"},
    "extend": {"extend": lambda model: model.add_constraint(model.vcc[:, 1] <= 1)},
    "load_forecast": {"load_forecast": None},  # of the same kind as the demand
    "demand": {"demand": None},
}


@pytest.fixture(scope="module", params=[False, True], ids=["load", "jobs"])
def earlier(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoint")
    return request.param, folder, cl.backtest(**call(request.param), checkpoint=folder)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.slow
def test_with_one_input_changed_it_equals_a_fresh_run(earlier, change):
    whole_jobs, folder, _ = earlier
    other = demand(whole_jobs, seed=5)
    changed = {name: other if new is None else new for name, new in CHANGES[change].items()}
    arguments = call(whole_jobs) | changed
    assert_same(cl.backtest(**arguments, checkpoint=folder), cl.backtest(**arguments))


def test_the_same_call_replays_no_day_again(earlier, monkeypatch):
    whole_jobs, folder, first = earlier
    monkeypatch.delattr(World, "run")
    assert_same(cl.backtest(**call(whole_jobs), checkpoint=folder), first)


def test_foresight_sees_a_signal_that_has_grown_under_a_long_job(tmp_path):
    fleet = one_cluster(max_delay=6)
    times = pd.to_datetime(["2024-01-01 00:00", "2024-01-02 01:00", "2024-01-02 23:00"], utc=True)
    log = pd.DataFrame({"submit_time": times, "class": "batch", "size": 1, "runtime": [1, 150, 1]})
    signal = signal_of(fleet, np.random.default_rng(0).uniform(1, 9, 24 * 10))
    settings = {"history": 1, "policies": "perfect_foresight", "workers": 1}
    settings["extend"] = lambda model: None  # which cannot be pickled
    cl.backtest(fleet, log, signal[:140], checkpoint=tmp_path, **settings)
    resumed = cl.backtest(fleet, log, signal, checkpoint=tmp_path, **settings)
    assert_same(resumed, cl.backtest(fleet, log, signal, **settings))
