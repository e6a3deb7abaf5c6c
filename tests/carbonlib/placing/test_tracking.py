"""The tracking placer and the jobs that it is fed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import jobs_of, random_days, random_problem
from pytest import approx

import carbonlib as cl
from carbonlib.placing import many


def with_fractions(plan, slots):
    """The plan, with class ``anywhere`` in hour 0 sent to these {(run_hour, cluster): fraction}."""
    others = plan.schedule.query("submit_hour != 0 or `class` != 'anywhere'")
    rows = pd.DataFrame(
        [(0, "anywhere", *at, f) for at, f in slots.items()], columns=others.columns
    )
    return replace(plan, schedule=pd.concat([rows, others]))


def random_jobs(plan, seed, count):
    """Skewed streams and heavy-tailed sizes, with ties and zeros."""
    rng = np.random.default_rng(seed)
    volume = rng.pareto(1.5, count) if seed % 2 else rng.integers(0, 3, count).astype(float)
    hour = np.minimum(rng.geometric(0.4, count) - 1, plan.hours - 1)
    return pd.DataFrame(
        {
            "submit_hour": hour,
            "class": rng.choice(list(plan.fleet.classes), count),
            "volume": volume,
        }
    )


def test_the_rule_by_hand(plan):
    placer = cl.Placer(with_fractions(plan, {(0, "east"): 0.2, (1, "west"): 0.5, (2, "east"): 0.3}))
    hours = [placer.place(0, "anywhere", 1)[0] for _ in range(10)]
    assert hours[:4] == [1, 2, 0, 1]  # the largest first, then whichever is furthest behind
    assert np.bincount(hours).tolist() == [2, 5, 3]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_jobs_stay_in_their_windows_and_slots_within_one_job_of_their_share(seed):
    plan = cl.plan_day(*random_problem(seed), beta=0.3, epsilon=0.03)
    placed = cl.Placer(plan).place_all(random_jobs(plan, seed, 3000))
    for (hour, name), jobs in placed.groupby(["submit_hour", "class"]):
        job_class = plan.fleet.classes[name]
        assert jobs.cluster.isin(job_class.clusters).all()
        assert jobs.run_hour.between(hour, hour + job_class.max_delay).all()
        slots = plan.schedule[
            (plan.schedule.submit_hour == hour) & (plan.schedule["class"] == name)
        ]
        for slot in slots.itertuples():
            here = jobs.volume.where(
                (jobs.run_hour == slot.run_hour) & (jobs.cluster == slot.cluster), 0
            )
            ahead = here.cumsum() - slot.fraction * jobs.volume.cumsum()
            assert (ahead <= here.cummax() + 1e-9).all()  # after every job, not only the last


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_batch_and_one_at_a_time_agree_even_when_mixed(fleet, seed, monkeypatch):
    monkeypatch.setattr(many, "WORTH_COMPILING", 10_000)  # the second batch is compiled
    signal = pd.DataFrame({"hour": range(26), "east": 1.0, "west": 1.01})
    plan = cl.plan_day(fleet, random_days(fleet, seed, hours=24), signal, epsilon=0.1)
    jobs, single, mixed = random_jobs(plan, seed, 20_000), cl.Placer(plan), cl.Placer(plan)
    expected = [single.place(*job) for job in jobs.itertuples(index=False)]

    def batch(part):
        return list(
            mixed.place_all(part)[["run_hour", "cluster"]].itertuples(index=False, name=None)
        )

    found = batch(jobs[:9000]) + [
        mixed.place(*job) for job in jobs[9000:9100].itertuples(index=False)
    ]
    assert found + batch(jobs[9100:]) == expected


def test_a_down_cluster_hands_its_share_to_the_other_slots(plan):
    placer = cl.Placer(with_fractions(plan, {(0, "east"): 0.1, (1, "west"): 0.6, (2, "east"): 0.3}))
    jobs = jobs_of(*[(0, "anywhere", 1)] * 40)
    placer.mark_down("west")
    assert placer.place_all(jobs).run_hour.value_counts().to_dict() == {0: 10, 2: 30}
    placer.mark_up("west")
    assert placer.place_all(jobs).run_hour.value_counts().to_dict() == {0: 4, 1: 24, 2: 12}


def test_a_class_planned_only_on_a_down_cluster_moves_to_its_others(plan):
    placer = cl.Placer(with_fractions(plan, {(1, "west"): 1.0}))
    placer.mark_down("west")
    assert placer.place(0, "anywhere", 1) == (1, "east")


def test_a_job_with_nowhere_to_go_is_reported(plan, caplog):
    placer = cl.Placer(plan)
    placer.mark_down("east")
    with pytest.raises(cl.PlacementError, match="class 'local' is down"):
        placer.place(0, "local", 1)
    placed = placer.place_all(jobs_of((0, "local", 1), (0, "anywhere", 1)))
    assert placed.cluster.isna().tolist() == placed.run_hour.isna().tolist() == [True, False]
    assert "1 jobs have nowhere to go" in caplog.text


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ((4, "local", 1), "submit_hour 4"),
        ((-1, "local", 1), "submit_hour -1"),
        ((0.5, "local", 1), "submit_hour 0.5"),
        ((0, "locl", 1), "Did you mean 'local'"),
        ((0, "local", -1), "volume -1"),
        ((0, "local", np.nan), "volume nan"),
    ],
)
def test_bad_jobs_are_refused(plan, job, message):
    with pytest.raises(cl.InputError, match=message):
        cl.Placer(plan).place(*job)
    with pytest.raises(cl.InputError, match=message):
        cl.Placer(plan).place_all(jobs_of((0, "local", 1), job))


def test_no_jobs(plan):
    assert list(cl.Placer(plan).place_all(jobs_of()))[-2:] == ["run_hour", "cluster"]


def test_drawn_jobs_are_positive_and_add_up_to_the_day(fleet):
    day = random_days(fleet).loc[0] * 1e-3
    jobs = cl.draw_jobs(day, per_hour=500, seed=1)
    totals = jobs.groupby(["submit_hour", "class"]).volume
    assert totals.sum().unstack()[list(day)].to_numpy() == approx(day.to_numpy())
    assert (totals.std() / totals.mean()).mean() == approx(0.1, abs=0.01)
    assert jobs.submit_hour.is_monotonic_increasing
    assert cl.draw_jobs(day, spread=2).volume.min() > 0
