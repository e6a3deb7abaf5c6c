"""What the Controller is told of jobs that end, or that wait in someone else's queue."""

import pandas as pd
import pytest
from helpers import one_cluster, signal_of, two_clusters

import carbonlib as cl

START = pd.Timestamp("2024-01-04", tz="UTC")
HOUR = pd.Timedelta(hours=1)


def jobs(*rows):
    return pd.DataFrame(list(rows), columns=["job", "class", "size", "runtime"])


def begin(*rows, fleet=None, **settings):
    fleet = fleet or one_cluster(100, max_delay=6)
    controller = cl.Controller(fleet, start=START, policy="feedback_no_vcc", **settings)
    signal = signal_of(fleet, [range(1, 1 + len(fleet.clusters))] * 24)
    return controller, controller.step(START, jobs(*rows), signal=signal)


def states(controller):
    table = controller.jobs.set_index("job")
    return table.apply(
        lambda j: "running" if j.running else "queued" if j.queued else "held", axis=1
    ).to_dict()


@pytest.fixture
def three():
    return begin(*[(job, "batch", 10, 5) for job in range(3)])[0]


@pytest.mark.parametrize(
    "finished",
    [
        [2],
        {2: 0.5},
        pd.Series([2]),
        pd.Index([2]),
        pd.Series([2]).to_numpy(),
        pd.Series([2], [0], name="job"),
        iter([2]),
    ],
)
def test_finished_jobs_are_named_by_ids_or_by_hours(three, finished):
    three.step(START + HOUR, finished=finished)
    assert list(states(three)) == [0, 1]


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"finished": 1}, r"list of job ids, such as \[7\]"),
        ({"finished": None}, "list of job ids"),
        ({"finished": pd.Series([1], [2])}, "either could be the ids"),
        ({"finished": pd.Series({2: 1.0})}, r"\.to_dict\(\) if it holds hours by id"),
        ({"finished": pd.Series([1, 1], name="runtime")}, "either could be the ids"),
        ({"finished": {0: 3600}}, "cannot have run for 3600 hours"),
        ({"finished": {0: 3}}, "released 1 hours ago"),
        ({"started": [0]}, r"Give \{job id: cluster\}"),
        ({"queued": 1}, "list of job ids"),
        ({"queued": [9]}, "No job '9'"),
        ({"queued": [0], "finished": [0]}, "has finished"),
    ],
)
def test_what_cannot_be_is_refused(three, told, message):
    with pytest.raises(cl.InputError, match=message):
        three.step(START + HOUR, **told)
    assert list(states(three).values()) == ["running"] * 3


def test_a_job_may_finish_and_be_requeued_in_one_step(three):
    told = three.step(START + HOUR, jobs((0, "batch", 20, 1)), finished=[0])
    assert told[["job", "size"]].to_numpy().tolist() == [[0, 20]]
    assert three.jobs["size"].sum() == 40


def test_our_scheduler_keeps_to_the_capacity_at_every_instant():
    controller, told = begin(*[(job, "batch", 100, 1 / 12) for job in range(12)])
    assert len(told) == 1
    assert len(controller.step(START + HOUR / 12, finished=told["job"])) == 1


def test_without_our_scheduler_every_released_job_is_returned():
    controller, told = begin(
        *[(job, "batch", 100, 1 / 12) for job in range(12)], own_scheduler=False
    )
    assert len(told) == 12 and controller.jobs.running.all()


def test_a_job_that_fits_nowhere_is_named_and_blocks_nobody(caplog):
    controller, told = begin(("huge", "batch", 1000, 1), ("small", "batch", 1, 1))
    assert told["job"].tolist() == ["small"] and "'huge' can never fit" in caplog.text
    assert controller.step(START + 9 * HOUR).empty


def test_jobs_that_wait_elsewhere_take_no_room(tmp_path):
    controller, _ = begin(("a", "batch", 50, 99), ("b", "batch", 50, 99))
    assert controller.step(START + HOUR, jobs(("small", "batch", 1, 1))).empty
    assert controller.step(START + 2 * HOUR, queued=["a", "b"])["job"].tolist() == ["small"]
    controller.save(tmp_path / "state.json")
    controller = cl.read_controller(tmp_path / "state.json")
    assert controller.step(START + 3 * HOUR, queued=["a"]).empty
    assert states(controller) == {"small": "running", "a": "queued", "b": "queued"}

    controller.step(START + 5 * HOUR, started={"a": "here"}, finished={"b": 1, "small": 1})
    assert controller.jobs[["job", "start"]].to_numpy().tolist() == [["a", START + 5 * HOUR]]


def test_a_job_that_is_taken_back_can_go_elsewhere():
    controller, told = begin(("a", "anywhere", 1, 1), fleet=two_clusters(peak_cost=0))
    assert told["cluster"].tolist() == ["east"]
    with pytest.raises(cl.InputError, match="is not queued"):
        controller.take_back(["a"])
    controller.step(START + HOUR, queued=["a"])
    controller.take_back(["a"])
    assert states(controller) == {"a": "held"}
    controller.mark_down("east")
    assert controller.step(START + HOUR)["cluster"].tolist() == ["west"]


def test_our_own_queue_leaves_a_cluster_that_goes_down():
    fleet = two_clusters(peak_cost=0).updated(clusters={"west": {"capacity": 6}})
    controller, _ = begin(*[(job, "anywhere", 6, 9 + job) for job in range(3)], fleet=fleet)
    (queued_on,) = controller.jobs.query("queued").cluster
    other = controller.jobs.query("running and cluster != @queued_on")
    controller.mark_down(queued_on)
    told = controller.step(START + HOUR, finished=other["job"])
    assert told["cluster"].tolist() == other["cluster"].tolist()


def test_a_job_goes_only_to_the_clusters_that_it_lists_even_after_a_restart(tmp_path):
    fleet = two_clusters(peak_cost=0)
    controller = cl.Controller(fleet, start=START, policy="feedback_no_vcc", own_scheduler=False)
    arrivals = jobs(("a", "anywhere", 1, 1), ("b", "anywhere", 1, 1))
    arrivals["clusters"] = [["west"], None]
    assert controller.step(START, arrivals, signal=signal_of(fleet, [[8, 9]] + [[1, 2]] * 23)).empty
    controller.save(tmp_path / "c.json")
    told = cl.read_controller(tmp_path / "c.json").step(START + HOUR)
    assert told.set_index("job")["cluster"].to_dict() == {"a": "west", "b": "east"}


@pytest.mark.parametrize(("room", "cluster"), [(None, "east"), ({"east": 0.5}, "west")])
def test_a_job_avoids_a_cluster_that_other_work_fills(room, cluster):
    fleet = two_clusters(peak_cost=0)
    controller = cl.Controller(fleet, start=START, policy="feedback_no_vcc", own_scheduler=False)
    signal = signal_of(fleet, [[1, 2]] * 24)
    told = controller.step(START, jobs(("a", "anywhere", 1, 1)), signal=signal, room=room)
    assert told["cluster"].tolist() == [cluster]
    with pytest.raises(cl.InputError, match="The room of 'east' is -1"):
        controller.step(START, room={"east": -1})


def test_a_cluster_that_is_down_at_midnight_keeps_its_share_of_the_vcc():
    fleet = two_clusters()
    past = pd.DataFrame(1.0, pd.date_range(end=START - HOUR, periods=72, freq="h"), fleet.classes)
    promises = []
    for is_down in (False, True):
        controller = cl.Controller(fleet, past, start=START)
        if is_down:
            controller.mark_down("east")
        controller.step(START, signal=signal_of(fleet, [[1, 2]] * 24))
        promises.append(controller.vcc)
    assert promises[1].equals(promises[0]) and promises[1]["east"].min() > 0
