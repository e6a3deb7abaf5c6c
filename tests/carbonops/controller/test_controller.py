"""The Controller, as a scheduler would use it."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import (
    days_of,
    one_cluster,
    random_days,
    random_log,
    random_signal,
    signal_of,
    two_clusters,
)
from pytest import approx

import carbonlib as cl
from carbonops.choices import CONTROLLERS

START, HOUR = pd.Timestamp("2024-01-04", tz="UTC"), pd.Timedelta(hours=1)
MODES = pytest.mark.parametrize("whole", [False, True], ids=["load", "jobs"])


def jobs(*rows):
    return pd.DataFrame(list(rows), columns=["job", "class", "size", "runtime"])


def first_start(fleet, signal, whole, runtime=1, **news):
    """The hour and cluster at which one unit of the first class starts."""
    controller = cl.Controller(fleet, start=START, policy="best_window", whole_jobs=whole)
    arrivals = jobs(("j", next(iter(fleet.classes)), 1, runtime))
    for hour in range(9):
        told = controller.step(
            START + hour * HOUR, arrivals, signal=signal_of(fleet, signal), **news
        )
        if len(told):
            return hour, *told["cluster"]
        arrivals, signal, news = None, signal[1:], {}
    raise AssertionError("it never started")


@MODES
@pytest.mark.parametrize(
    ("job_class", "east", "expected"),
    [
        ({}, {}, (2, "west")),
        ({"max_delay": 1}, {}, (1, "east")),
        ({"runtime": 2}, {}, (1, "east")),
        ({"home": "east", "move_cost": 1.5}, {}, (1, "east")),
        ({"delay_cost": 3.5}, {}, (0, "east")),
        ({"max_delay": 1}, {"capacity": [9, 0] * 12}, (0, "east")),
        ({"max_delay": 1}, {"power": {"idle": 1, "slope": 1, "pue": 1, "limit": 1}}, (0, "west")),
        ({"max_delay": 1, "uses": {"gpu": 1}}, {"resources": {"gpu": 0}}, (0, "west")),
    ],
)
@pytest.mark.slow
def test_what_a_fleet_file_says_moves_the_start(job_class, east, expected, whole):
    clusters = {
        "east": {"capacity": 9, "resources": {"gpu": 9}},
        "west": {"capacity": 9, "resources": {"gpu": 9}},
    }
    classes = {"c": {"clusters": list(clusters), "max_delay": 2, **job_class}}
    fleet = cl.Fleet(clusters=clusters, classes=classes).updated(clusters={"east": east})
    signal = [[5, 6], [2, 7], [3, 1]] + [[9, 9]] * 30
    assert first_start(fleet, signal, whole, job_class.get("runtime", 1)) == expected


@MODES
def test_a_price_is_weighed_in(whole):
    fleet = one_cluster(max_delay=1).updated(weights={"price": 1})
    assert first_start(fleet, [1, 2, 2], whole, price=signal_of(fleet, [5, 0])) == (1, "here")


@MODES
def test_a_peak_that_is_paid_for_is_free_to_reach_again(whole):
    fleet = two_clusters(capacity=99, peak_cost=10).updated(
        classes={"anywhere": {"max_delay": 0}, "local": {"max_delay": 0}}
    )
    controller = cl.Controller(
        fleet,
        days_of(fleet, np.zeros((2, 24, 2))),
        start=START,
        policy="feedback_no_vcc",
        whole_jobs=whole,
    )
    controller.step(START, jobs(("a", "local", 9, 1)), signal=signal_of(fleet, [[1.1, 1]]))
    told = controller.step(
        START + 20 * HOUR, jobs(("b", "anywhere", 1, 1)), finished={"a": 1} if whole else ()
    )
    assert told["cluster"].tolist() == ["east"]  # although west is cleaner


@MODES
def test_demand_response_takes_its_room_at_once(whole):
    fleet = one_cluster(capacity=2, max_delay=1).updated(
        classes={"response": {"clusters": ["here"], "max_delay": 0}}
    )
    controller = cl.Controller(fleet, start=START, policy="best_window", whole_jobs=whole)
    arrivals = jobs(("a", "batch", 2, 1), ("b", "response", 2, 1))
    assert controller.step(START, arrivals, signal=signal_of(fleet, [1, 9]))["class"].tolist() == [
        "response"
    ]


@MODES
def test_a_cluster_that_is_down_takes_nothing_and_loses_nothing(fleet, whole):
    controller = cl.Controller(fleet, start=START, policy="best_window", whole_jobs=whole)
    controller.mark_down("east")
    arrivals = jobs(("a", "local", 1, 1), ("b", "anywhere", 1, 1))
    told = controller.step(START, arrivals, signal=signal_of(fleet, [[1, 2], [3, 4], [5, 6]]))
    assert told["cluster"].tolist() == ["west"] and controller.step(START + 5 * HOUR).empty
    controller.mark_up("east")
    assert controller.step(START + 5 * HOUR)[["class", "size"]].to_numpy().tolist() == [
        ["local", 1]
    ]


def random_fleet(seed):
    rng, names = np.random.default_rng(seed), ["x", "y", "z"]
    clusters = {
        name: {
            "capacity": rng.uniform(0.4, 1.5, 24).tolist() if seed % 2 else rng.uniform(0.6, 1.5),
            "peak_cost": rng.uniform(0, 5),
            "resources": {"gpu": rng.uniform(1, 3)},
        }
        for name in names
    }
    classes = {
        f"c{n}": {
            "clusters": names[n:],
            "max_delay": int(rng.integers(1, 6)),
            "runtime": int(rng.integers(1, 3)),
            "uses": {"gpu": n},
        }
        for n in range(3)
    }
    return cl.Fleet(clusters=clusters, classes=classes)


def operate(controller, log, hours, whole, between=lambda controller: controller):
    """Everything started, with its hour and runtime; and each hour's waiting work and VCC."""
    fleet, started, waiting, curves = controller.fleet, [], [], []
    log = log.assign(job=log.index, hour=(log.submit_time - START) // HOUR)
    signal, ends = random_signal(fleet, hours=hours), {}
    for hour in range(hours):
        finished = {job: log.runtime[job] for job, end in ends.items() if hour - 1 < end <= hour}
        told = controller.step(
            START + hour * HOUR,
            log[log.hour == hour],
            finished=finished,
            signal=signal[hour:][:1].reset_index(drop=True).rename_axis("hour"),
        )
        runtime = (
            log.runtime[told.job].to_numpy()
            if whole
            else [fleet.classes[c].runtime for c in told["class"]]
        )
        started.append(told.assign(hour=hour, runtime=runtime))
        if whole:
            ends |= dict(zip(told.job, hour + runtime, strict=True))
        waiting.append(controller.jobs.query("not running"))
        curves.append(None if controller.vcc is None else controller.vcc.iloc[hour % 24])
        controller = between(controller)
    return pd.concat(started, ignore_index=True), waiting, curves


def held(fleet, started, cluster, hours):
    """(hours, 2): load and GPUs, by a sum of our own."""
    here = started[started.cluster == cluster]
    hour = np.arange(hours)[:, None]
    share = np.clip((here.hour + here.runtime).to_numpy(float) - hour, 0, 1) * (
        here.hour.to_numpy() <= hour
    )
    uses = np.array([[1, fleet.classes[c].uses["gpu"]] for c in here["class"]]).reshape(-1, 2)
    return share * here["size"].to_numpy(float) @ uses


@MODES
@pytest.mark.parametrize("policy", CONTROLLERS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_nothing_is_lost_or_overloaded_or_late_while_there_is_room(seed, policy, whole):
    fleet, hours = random_fleet(seed), 40
    log = random_log(fleet, seed, days=5, per_hour=6 if whole else 8)
    past = log[log.submit_time < START]
    controller = cl.Controller(
        fleet,
        past if whole else cl.read_loads(past, fleet),
        start=START,
        policy=policy,
        whole_jobs=whole,
    )
    started, waiting, _ = operate(controller, log, hours, whole)
    arrived = log[log.submit_time.between(START, START + hours * HOUR, "left")]
    assert started["size"].sum() + waiting[-1]["size"].sum() == approx(arrived["size"].sum())
    assert not whole or sorted([*started.job, *waiting[-1].job]) == list(arrived.index)
    assert all(
        at in fleet.classes[c].clusters
        for c, at in zip(started["class"], started.cluster, strict=True)
    )

    limits = {
        name: np.column_stack([np.resize(c.capacity, 99), np.full(99, c.resources["gpu"])])
        for name, c in fleet.clusters.items()
    }
    assert all((held(fleet, started, name, 99) <= limits[name] + 1e-6).all() for name in limits)
    late = [
        (hour, row)
        for hour, rows in enumerate(waiting)
        for _, row in rows.iterrows()
        if row.deadline <= START + hour * HOUR
    ]
    assert late  # the fleet is tight enough for this to mean something
    if whole:  # a late job has been released, and then the scheduler may keep room for another
        assert all(row.queued for _, row in late if row["size"] <= 0.4)  # others may never fit
        return
    for hour, row in late[:: len(late) // 60 + 1]:
        one = {"hour": hour, "class": row["class"], "size": 1e-4}
        one["runtime"] = fleet.classes[row["class"]].runtime
        for name in fleet.classes[row["class"]].clusters:
            more = pd.concat(
                [started[started.hour <= hour], pd.DataFrame([one | {"cluster": name}])]
            )
            assert (held(fleet, more, name, 99) > limits[name]).any(), (hour, row)


@MODES
def test_it_stays_under_the_vcc_until_a_deadline_forces_it_over(whole):
    fleet = one_cluster(capacity=99, max_delay=3, delay_cost=1)
    controller = cl.Controller(
        fleet, days_of(fleet, np.ones((3, 24))), start=START, epsilon=0, whole_jobs=whole
    )
    arrivals, loads, finished = jobs(*((n, "batch", 0.5, 1) for n in range(20))), [], ()
    for hour in range(4):
        signal = signal_of(fleet, [1 + hour])
        told = controller.step(START + hour * HOUR, arrivals, finished=finished, signal=signal)
        arrivals, finished = None, told["job"].dropna().tolist()
        loads.append(told["size"].sum())
    vcc = controller.vcc["here"]
    assert vcc.index[0] == START and vcc[:4].tolist() == approx([1] * 4, abs=1e-4)
    assert loads == approx([1, 1, 1, 7], abs=0.5 if whole else 1e-4) and max(loads[:3]) <= 1 + 1e-4


@pytest.mark.parametrize("policy", CONTROLLERS)
@pytest.mark.slow
def test_ramp_limits_hold(policy):
    fleet = one_cluster(max_delay=6).updated(
        clusters={"here": {"power": {"idle": 0, "slope": 2, "ramp_up": 1, "ramp_down": 1}}}
    )
    loads, signal = random_days(fleet, days=6, hours=24), signal_of(fleet, [1] * 3 + [5] * 3)
    times = pd.date_range("2024-01-01", periods=6 * 24 * 4, freq="15min")
    log = pd.DataFrame({"submit_time": times, "size": 0.1, "runtime": 2})
    for demand in (loads, log):
        result = cl.backtest(
            fleet,
            demand,
            pd.concat([signal] * 4, ignore_index=True).rename_axis("hour"),
            history=3,
            policies=policy,
            workers=1,
        )
        assert result.table.loc[policy, ["ramp_days", "missed_deadlines"]].tolist() == [0, 0]
        assert result.savings.saving[policy, "cost"] > 0.05


@MODES
@pytest.mark.parametrize("policy", ["feedback", "best_window"])
@pytest.mark.slow
def test_a_run_that_is_stopped_and_reopened_decides_the_same(policy, whole, tmp_path):
    def reopened(controller):
        controller.save(tmp_path / "state.json")
        return cl.read_controller(tmp_path / "state.json")

    fleet, runs = random_fleet(1), []
    log = random_log(fleet, days=6)
    for between in (lambda controller: controller, reopened):
        controller = cl.Controller(
            fleet, log[log.submit_time < START], start=START, policy=policy, whole_jobs=whole
        )
        runs.append(operate(controller, log, 50, whole, between))
    assert runs[0][0].equals(runs[1][0]) and len(runs[0][0]) > 50
    assert policy != "feedback" or np.array_equal(runs[0][2], runs[1][2])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "damaged"),
        (lambda text: text.replace('"jobs":[]', '"other":[]'), "'jobs' is missing"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 5}), "version 5. Upgrade"),
    ],
)
def test_a_damaged_state_is_refused(fleet, tmp_path, damage, message):
    cl.Controller(fleet, start=START).save(file := tmp_path / "state.json")
    file.write_text(damage(file.read_text()))
    with pytest.raises(cl.InputError, match=message):
        cl.read_controller(file)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"time": START - HOUR}, "already"),
        ({"arrivals": jobs(("a", "local", 1, 1))}, "'a' has arrived before"),
        ({"arrivals": jobs(("b", "locl", 1, 1))}, "Did you mean 'local'"),
        ({"arrivals": jobs(("b", "local", -1, 1))}, "has the size -1"),
        ({"arrivals": jobs(("b", "local", 1, "long"))}, "has the runtime long"),
        ({"arrivals": {"local": 1}}, "must be a DataFrame"),
        ({"finished": ["z"]}, "No job 'z'"),
        ({"finished": {"a": -1}}, "0 or more"),
        ({"started": {"a": "north"}}, "Unknown cluster"),
        ({"price": pd.DataFrame({"hour": [0], "east": 1, "west": 1})}, "no weight"),
    ],
)
def test_a_refused_step_changes_nothing(fleet, tmp_path, call, message):
    controller = cl.Controller(fleet, start=START, policy="best_window")
    with pytest.raises(cl.InputError, match="Nothing is known of the signal"):
        controller.step(START)
    controller.step(START, jobs(("a", "local", 1, 1)), signal=random_signal(fleet))
    controller.save(tmp_path / "before")
    with pytest.raises(cl.InputError, match=message):
        controller.step(**{"time": START + HOUR} | call)
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_jobs_that_are_withdrawn_or_begin_by_themselves():
    fleet = one_cluster(max_delay=5)
    controller = cl.Controller(fleet, start=START, policy="best_window")
    controller.step(
        START,
        jobs(("a", "batch", 1, 1), ("b", "batch", 1, 1)),
        signal=signal_of(fleet, [9] * 5 + [1]),
    )
    assert controller.jobs.start.tolist() == [START + 5 * HOUR] * 2
    assert controller.step(START + HOUR, finished=["a"], started={"b": "here"}).empty
    assert controller.jobs[["job", "running"]].to_numpy().tolist() == [["b", True]]


def test_a_surprise_in_the_signal_is_expected_to_fade():
    fleet = two_clusters(peak_cost=0).updated(classes={"anywhere": {"max_delay": 0}})
    yesterday = pd.DataFrame(
        {"east": 1.0, "west": 2.0}, pd.date_range(end=START, periods=25, freq="h")
    )
    yesterday.loc[START, "east"] = 4  # and 1 + 3 * 0.9 ** t from then on
    controller = cl.Controller(fleet, start=START, policy="best_window")
    told = controller.step(
        START, jobs(("short", "anywhere", 1, 12), ("long", "anywhere", 1, 48)), signal=yesterday
    )
    assert told["cluster"].tolist() == ["west", "east"]


@pytest.mark.slow
def test_feedback_beats_tracking_and_greedy_on_bursts():
    fleet = two_clusters(capacity=40, peak_cost=4).updated(
        classes={name: {"max_delay": 8} for name in ("local", "anywhere")}
    )
    loads = days_of(fleet, np.random.default_rng(0).pareto(3, (14, 24, 2)))
    signal = signal_of(fleet, 1 + 0.5 * np.sin(np.arange(24)[:, None] / 24 * 2 * np.pi + [0, 1]))
    table = cl.backtest(fleet, loads, signal, history=7, policies="all", workers=1).table
    cost = table.cost
    assert (
        cost["perfect_foresight"]
        < cost["feedback_no_vcc"]
        <= cost["feedback"]
        < cost[["robust", "greedy", "best_window"]].min()
    )
    assert table.vcc_above_load.dropna().index.tolist() == [
        "feedback",
        "robust",
        "sample_average",
        "percentile",
    ]


@pytest.mark.parametrize("given", ["log", "loads"])
@MODES
def test_either_kind_of_past_gives_a_vcc_for_all_of_its_work(given, whole):
    fleet, times = one_cluster(capacity=99), pd.date_range(end=START - HOUR, periods=72, freq="h")
    log = pd.DataFrame({"submit_time": times, "class": "batch", "size": 1, "runtime": 3})
    past = log if given == "log" else cl.read_loads(log, fleet)
    controller = cl.Controller(fleet, past, start=START, whole_jobs=whole, epsilon=0)
    controller.step(START, signal=signal_of(fleet, [1]))
    assert controller.planned_vcc["here"][2:].to_numpy() == approx(3, abs=0.02)
