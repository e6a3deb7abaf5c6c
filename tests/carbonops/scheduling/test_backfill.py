"""The scheduler, on schedules worked by hand and on seeded ones."""

import heapq
import math

import numpy as np
import pytest
from pytest import approx

from carbonops.scheduling.backfill import Backfill, Request


def starts(capacity, *jobs):
    """Jobs are (submission, needs, limit, runtime). Capacity is by resource, and may be hourly."""
    limits = np.array([np.resize(hourly, 24) for hourly in capacity], float)
    scheduler = Backfill(limits)
    arriving = sorted(range(len(jobs)), key=lambda job: jobs[job][0])
    ends = []
    started = {}
    now = 0
    while len(started) < len(jobs):
        assert now < 5000, "some job starves"
        while ends and ends[0][0] <= now + 1e-9:
            scheduler.end(heapq.heappop(ends)[1])
        while arriving and jobs[arriving[0]][0] <= now:
            job = arriving.pop(0)
            scheduler.submit(Request(job, np.ravel(jobs[job][1]).tolist(), jobs[job][2]))
        for request in scheduler.start_jobs(now):
            started[request.job] = now
            heapq.heappush(ends, (now + jobs[request.job][3], request.job))
        events = [math.floor(now) + 1, *(jobs[job][0] for job in arriving[:1])]
        now = min([*events, *(end for end, _ in ends[:1])])
    return [started[job] for job in range(len(jobs))]


def test_jobs_start_in_order_when_there_is_room():
    assert starts([10], (0, 6, 2, 2), (0.5, 6, 1, 1), (0.75, 6, 1, 1)) == [0, 2, 3]


def test_a_later_job_passes_only_if_it_cannot_delay_the_first():
    running = (0, 6, 4, 4)
    first = (0, 8, 1, 1)
    assert starts([10], running, first, (1, 4, 3, 3)) == [0, 4, 1]  # it ends in time
    assert starts([10], running, first, (1, 4, 3.5, 1)) == [
        0,
        4,
        5,
    ]  # its limit says that it may not
    assert starts([10], running, first, (1, 2, 9, 9)) == [0, 4, 1]  # it fits beside the first


def test_room_beside_the_reservation_is_given_out_once():
    assert starts([10], (0, 6, 4, 4), (0, 8, 1, 1), (1, 2, 9, 9), (1, 2, 9, 9)) == [0, 4, 1, 5]


def test_a_job_frees_its_room_when_it_truly_ends():
    assert starts([10], (0, 10, 8, 0.25), (0, 10, 1, 1)) == [0, 0.25]


def test_a_job_that_outruns_its_limit_keeps_its_room():
    assert starts([10], (0, 6, 1, 3), (0, 6, 1, 1), (2, 6, 0.1, 0.1)) == [0, 3, 4]


def test_a_further_resource_binds_and_is_reserved():
    jobs = [(0, [1, 3], 2, 2), (0, [1, 4], 1, 1), (0, [1, 1], 5, 5), (0, [1, 0], 5, 5)]
    assert starts([10, 4], *jobs) == [0, 2, 3, 0]


def test_no_job_starts_that_a_drop_in_capacity_would_catch():
    capacity = [[10] * 4 + [5] * 2 + [10] * 18]
    assert starts(capacity, (1, 8, 4, 1), (1, 8, 3, 3), (1, 2, 30, 30)) == [6, 1, 1]


def random_jobs(seed, count=300):
    rng = np.random.default_rng(seed)
    runtime = np.minimum(rng.lognormal(0, 1.3, count), 12)
    limit = np.minimum(runtime * rng.uniform(1, 4, count), 14)
    width = rng.choice([1, 2, 5, 20, 64], count, p=[0.4, 0.3, 0.15, 0.1, 0.05])
    needs = np.column_stack([width, rng.integers(0, 9, count)])
    return list(zip(np.sort(rng.uniform(0, 120, count)), needs, limit, runtime, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_capacity_holds_at_every_instant_and_nothing_starts_early(seed):
    capacity = np.array([[64] * 24, [40] * 24])
    if seed % 2:
        capacity[:, 8:16] = [[30], [25]]
    jobs = random_jobs(seed)
    submit, needs, _, runtime = map(np.array, zip(*jobs, strict=True))
    start = np.array(starts(capacity, *jobs))
    assert (start >= submit).all() and (start > submit).mean() > 0.3
    for time in np.r_[start, np.arange(start.max() + 24)] + 1e-7:
        running = (start <= time) & (time < start + runtime)
        assert (needs[running].sum(axis=0) <= capacity[:, int(time) % 24]).all()


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_a_plain_statement_of_the_rule(seed):
    jobs = [(submit, needs[0], *times) for submit, needs, *times in random_jobs(seed)]
    submit, size, limit, runtime = map(np.array, zip(*jobs, strict=True))
    start = np.full(len(jobs), np.inf)
    now = 0
    while np.isinf(start).any():
        reserved_at = None
        for job in np.flatnonzero(np.isinf(start) & (submit <= now)):
            running = (start <= now) & (start + runtime > now)
            ends = (start + limit)[running]

            def free(time, ends=ends, running=running):
                return 64 - size[running][ends > time].sum()

            if size[job] > free(now) and reserved_at is None:
                first = job
                reserved_at = min(end for end in ends if free(end) >= size[job])
            elif size[job] <= free(now) and (
                reserved_at is None
                or now + limit[job] <= reserved_at
                or size[job] + size[first] <= free(reserved_at)
            ):
                start[job] = now
        events = np.r_[submit, start + runtime]
        now = events[events > now].min()
    assert starts([64], *jobs) == approx(start)
