"""Queues under the VCC, and the baselines."""

import pytest
from helpers import (
    days_of,
    jobs_of,
    one_cluster,
    random_days,
    random_problem,
    random_signal,
    signal_of,
    two_clusters,
)
from pytest import approx

import carbonlib as cl


@pytest.fixture
def flat():
    """A VCC of 2 in each of three hours, and nothing after. Work is planned to run at once."""
    fleet = one_cluster(max_delay=1, delay_cost=9)
    return cl.plan_day(fleet, days_of(fleet, [[2, 2, 2]]), signal_of(fleet, [1] * 4), epsilon=0)


def test_as_information_violations_are_counted_and_nothing_waits(flat):
    run = cl.simulate(flat, jobs_of((0, "batch", 1.5), (0, "batch", 1), (1, "batch", 2)))
    assert run.load["here"].tolist() == [2.5, 2, 0, 0]
    assert run.summary[["violations", "max_excess", "longest_queue"]].tolist() == approx(
        [1, 0.5, 0], abs=1e-5
    )


def test_a_hard_cap_queues_first_in_first_out(flat):
    jobs = jobs_of(
        (0, "batch", 1.5), (0, "batch", 1), (0, "batch", 0.25), (0, "batch", 1), (1, "batch", 1.5)
    )
    run = cl.simulate(flat, jobs, hard_cap=True)
    assert run.jobs.start_hour.fillna(-1).tolist() == [
        0,
        1,
        1,
        2,
        -1,
    ]  # 0.25 would fit, but waits its turn
    assert run.jobs.missed_deadline.tolist() == [False, False, False, True, True]
    assert run.queue["here"].tolist() == [3, 2, 1, 1]
    assert run.summary[["run", "still_queued", "max_delay"]].tolist() == [3.75, 1.5, 2]


def test_a_job_larger_than_the_cap_is_reported_and_blocks_nobody(flat, caplog):
    run = cl.simulate(flat, jobs_of((0, "batch", 5), (0, "batch", 1)), hard_cap=True)
    assert run.jobs.status.tolist() == ["too_large", "run"]
    assert run.summary.still_queued == 5 and "larger than their cluster's cap" in caplog.text


def test_demand_response_takes_its_capacity_at_once(flat):
    days = days_of(flat.fleet, [[2, 2, 2]])
    fleet, days = cl.add_demand_response(flat.fleet, days, "here", 1, probability=0)
    plan = cl.plan_day(fleet, days, flat.signal, epsilon=0)
    run = cl.simulate(
        plan, jobs_of((0, "batch", 1), (0, "batch", 1), (0, "demand_response", 1)), hard_cap=True
    )
    assert run.jobs.start_hour.tolist() == [0, 1, 0]


def test_demand_response_scenarios(fleet):
    days = random_days(fleet, days=2000)
    changed, likely = cl.add_demand_response(fleet, days, "west", 0.5, [0, 0.3, 1, 0])
    assert likely.demand_response.groupby("hour").mean().tolist() == approx(
        [0, 0.15, 0.5, 0], abs=0.02
    )
    assert changed.classes["demand_response"].max_load == 0.5
    assert (cl.add_demand_response(fleet, days, "west", 0.5)[1].demand_response == 0.5).all()


@pytest.mark.parametrize("seed", range(10))
def test_work_is_conserved_and_the_cap_holds(seed):
    fleet, days, signal = random_problem(seed)
    fleet = fleet.updated(
        classes={name: {"max_delay": c.max_delay + 1} for name, c in fleet.classes.items()}
    )
    plan = cl.plan_day(fleet, days, signal, epsilon=0.008)
    jobs = cl.draw_jobs(1.4 * days.loc[0], per_hour=7, spread=0.8, seed=seed)
    run = cl.simulate(plan, jobs, hard_cap=True, down=["x"] if seed == 3 else [])
    ran = run.jobs[run.jobs.status == "run"]
    assert run.summary.still_queued > 0
    assert run.summary.run + run.summary.still_queued == approx(jobs.volume.sum())
    assert run.load.sum().sum() == approx(
        sum(v * fleet.classes[c].runtime for c, v in zip(ran["class"], ran.volume, strict=True))
    )
    assert (run.load <= plan.vcc + 1e-3).all().all()
    for name, vcc in plan.resource_vcc.items():
        assert (run.resource_load[name] <= vcc + 1e-3).all().all()


def test_many_small_jobs_give_the_planned_load(plan):
    day = random_days(plan.fleet, 5).loc[[0]]
    run = cl.simulate(plan, cl.draw_jobs(day, per_hour=2000))
    assert run.load.to_numpy() == approx(plan.load(day).to_numpy(), abs=0.005)


def test_baselines_by_hand():
    fleet = two_clusters(capacity=3, peak_cost=0)
    history, day = days_of(fleet, [[[1, 1]], [[2, 2]]]), days_of(fleet, [[[2, 2]]])
    signal = signal_of(fleet, [[2, 3], [1, 5], [9, 0.5]])
    result = cl.compare(cl.plan_day(fleet, history, signal), history, day, workers=1)
    cost = result.table.realised_cost
    assert cost["no_shifting"] == approx(3 * 2 + 1 * 3)
    assert result.load.loc["greedy"].iloc[0].tolist() == [3, 1]  # east fills up, the rest goes west
    assert cost["perfect_foresight"] == approx(2 * 1 + 2 * 0.5)
    # 1.97 of each class; half of `anywhere` stays on each cluster, and only its hour may change
    assert result.plans["percentile"].cost == approx(1.97 * (1.5 * 1 + 0.5 * 0.5))
    assert result.plans["sample_average"].cost == approx(3)
    assert result.table.realised_gap["no_shifting"] == approx(2, rel=1e-5)


def test_greedy_waits_when_every_cluster_is_full():
    fleet = one_cluster(2, max_delay=1)
    days = days_of(fleet, [[3]])
    result = cl.compare(cl.plan_day(fleet, days, signal_of(fleet, [5, 1])), days, days, workers=1)
    assert result.load.loc["greedy", "here"].tolist() == [2, 1]
    assert result.table.violating_days[["greedy", "no_shifting"]].tolist() == [0, 1]


@pytest.mark.parametrize("shift", [0, -1])
def test_no_policy_beats_perfect_foresight(fleet, shift):
    history, unseen = random_days(fleet), random_days(fleet, 1, days=3)
    plan = cl.plan_day(fleet, history, random_signal(fleet) + shift)
    result = cl.compare(plan, history, unseen, workers=1)
    assert result.by_day.realised_gap.min() > -1e-6
    assert result.table.loc["robust", "realised_cost"] == approx(plan.score(unseen).realised_cost)
    assert result.load.groupby("policy").sum().sum(axis=1).to_numpy() == approx(unseen.sum().sum())
