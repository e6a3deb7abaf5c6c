"""All that a controller accepts can be saved, and holds no longer than it should."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import random_days, random_log, random_signal, two_clusters

import carbonlib as cl

FLEET = two_clusters()
START = pd.Timestamp("2024-01-04", tz="UTC")
HOUR = pd.Timedelta(hours=1)
SIGNAL = random_signal(FLEET, hours=24)


def holding(view):
    return {}


def jobs(*ids):
    return pd.DataFrame({"job": pd.Series(ids, dtype=object), "class": "anywhere", "size": 1})


def reopened(controller, folder, policy=None):
    controller.save(folder / "state.json")
    return cl.read_controller(folder / "state.json", policy if callable(policy) else None)


@pytest.mark.parametrize("rooms", [[{"east": 0}, None], [None, {"east": 0}]])
def test_room_holds_for_its_step_only(rooms):
    fleet = FLEET.updated(classes={"anywhere": {"max_delay": 0}})
    controller = cl.Controller(fleet, start=START, policy=holding, whole_jobs=False)
    for day, room in enumerate(rooms):
        told = controller.step(START + 24 * day * HOUR, {"anywhere": 2}, signal=SIGNAL, room=room)
        expected = {"west": 2} if room else {"east": 1, "west": 1}
        assert told.groupby("cluster")["size"].sum().to_dict() == expected


def operate(policy, own_scheduler, between):
    """Thirty hours, in which every argument of ``step`` and every other method is used by chance."""
    rng = np.random.default_rng(0)
    fleet = FLEET.updated(weights={"price": 1})
    past = random_log(fleet, days=3, per_hour=1)
    controller = cl.Controller(fleet, past, start=START, policy=policy, own_scheduler=own_scheduler)
    seen = []
    for step in range(60):
        now = START + step * HOUR / 2
        in_hand = controller.jobs
        running = in_hand.job[in_hand.running].tolist()
        waiting = in_hand.job[~in_hand.running].tolist()
        arrivals = jobs(step, f"job {step}").assign(
            size=rng.uniform(0.3, 1.5, 2),
            runtime=rng.uniform(0.5, 4, 2),
            submit_time=now - HOUR / 4,
            clusters=[None, ["east"] if rng.random() < 0.3 else None],
        )
        told = controller.step(
            now,
            arrivals,
            finished=dict.fromkeys(running[:2], 0.4) if step % 2 else running[:2],
            signal=random_signal(fleet, seed=step, hours=6),
            price=random_signal(fleet, seed=99 + step, hours=3),
            started=dict.fromkeys(waiting[: rng.random() < 0.3], "east"),
            queued=running[2:3] if rng.random() < 0.4 else [],
            room={"east": rng.uniform(0, 4, 3)} if rng.random() < 0.5 else None,
        )
        controller = between(controller)
        in_hand = controller.jobs
        if step % 7 == 0:
            controller.take_back(in_hand.job[in_hand.queued][:1])
        if step % 20 in (10, 13):
            (controller.mark_down if step % 20 == 10 else controller.mark_up)("west")
        seen.append([told.to_csv(), in_hand.to_csv(), str(controller.vcc)])
    return seen


@pytest.mark.parametrize("own_scheduler", [True, False])
@pytest.mark.parametrize("policy", ["feedback", holding])
@pytest.mark.slow
def test_a_reopened_controller_decides_the_same_whatever_it_is_told(
    policy, own_scheduler, tmp_path
):
    unbroken = operate(policy, own_scheduler, lambda controller: controller)
    stopped = operate(policy, own_scheduler, lambda one: reopened(one, tmp_path, policy))
    assert stopped == unbroken


@pytest.mark.parametrize(
    "job", [1, 1.0, True, np.int64(1), np.uint8(1), np.float32(1), Decimal(1), np.str_("a"), -3.0]
)
def test_an_id_of_any_type_lasts_to_the_end(job, tmp_path):
    controller = cl.Controller(FLEET, start=START, policy=holding)
    controller.step(START, jobs(job), signal=SIGNAL)
    controller = reopened(controller, tmp_path, holding)
    assert controller.jobs.job.tolist() == [job]
    controller.step(START, started={job: "east"})
    controller.step(START, queued=[job])
    controller.take_back([job])
    controller.step(START + HOUR, finished=[job])
    assert controller.jobs.empty


@pytest.mark.parametrize("arrivals", [jobs(1.5), jobs(None), jobs(np.nan), jobs((1, 2)), 7])
def test_other_arrivals_are_refused_by_name(arrivals):
    with pytest.raises(cl.InputError, match="arrivals"):
        cl.Controller(FLEET, start=START).step(START, arrivals, signal=SIGNAL)


@pytest.mark.parametrize("time_limit", [np.inf, np.float32("inf"), np.int64(60), Fraction(60)])
def test_any_settings_that_are_accepted_can_be_saved(time_limit, tmp_path):
    past = random_days(FLEET, days=3, hours=24)
    controller = cl.Controller(FLEET, past, start=START, history=2.0, time_limit=time_limit)
    controller.step(START, signal=SIGNAL)
    assert reopened(controller, tmp_path).vcc.equals(controller.vcc)


@pytest.mark.parametrize("history", [0, 1.5, "2", None])
def test_any_other_history_is_refused_by_name(history):
    with pytest.raises(cl.InputError, match="^history is"):
        cl.Controller(FLEET, start=START, history=history)


def test_jobs_after_a_past_of_load_are_split_only_if_that_is_asked_for():
    def step(**settings):
        controller = cl.Controller(
            FLEET, random_days(FLEET, days=3, hours=24), start=START, **settings
        )
        controller.step(START, jobs("a"), signal=SIGNAL)
        return set(controller.jobs["job"])

    assert step(whole_jobs=True) == {"a"} and "a" not in step(whole_jobs=False)
    with pytest.raises(cl.InputError, match="whole_jobs=True"):
        step()
