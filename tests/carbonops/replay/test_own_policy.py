"""A user's function, as a policy of a backtest and of a Controller."""

import traceback

import numpy as np
import pandas as pd
import pytest
from helpers import days_of, one_cluster, random_days, random_log, random_signal, signal_of
from pytest import approx

import carbonlib as cl

START = pd.Timestamp("2024-01-04", tz="UTC")
HOUR = pd.Timedelta(hours=1)
KINDS = pytest.mark.parametrize("kind", ["log", "loads"])


def run(fleet, policies, kind="log", **settings):
    demand = random_log(fleet, days=6) if kind == "log" else random_days(fleet, days=6, hours=24)
    settings = {"history": 3, "days": 2, "workers": 1} | settings
    return cl.backtest(fleet, demand, random_signal(fleet, hours=24), policies=policies, **settings)


def at_once(view):
    return view.waiting["clusters"].str[0]


def when_clean(view):
    if view.forecast["east"].iloc[0] > 1:
        return {}
    return dict.fromkeys(view.waiting.index, "east")


@KINDS
def test_our_baseline_written_by_a_user_gives_our_baseline(kind):
    table = run(one_cluster(1.5, max_delay=3), {"mine": at_once, "ours": "greedy"}, kind).table
    assert table.index.tolist() == ["mine", "ours", "no_shifting"]
    assert table.loc["mine"].equals(table.loc["no_shifting"])


@KINDS
def test_a_policy_cannot_save_by_running_nothing(fleet, kind):
    result = run(fleet, {"never": lambda view: {}}, kind)
    jobs = result.jobs.loc["never"].query("scored")
    waits = (jobs.start_time - jobs.submit_time) / HOUR
    assert waits.to_numpy() == approx(jobs["class"].map({"local": 1, "anywhere": 2}).to_numpy())
    assert result.table.work["never"] == approx(result.table.work["no_shifting"])
    assert set(jobs.query("`class` == 'anywhere'").cluster) == {"east", "west"}


def test_what_the_view_shows():
    fleet = one_cluster([4] * 12 + [5] * 12, max_delay=2)
    rows = [(-30, 1, 1, 1), (0.25, 3, 1, 8), (0.5, 2, 1, 1), (0.75, 1, 0.5, 6), (24, 1, 1, 1)]
    log = pd.DataFrame(rows, columns=["submit_time", "size", "runtime", "time_limit"])
    log["submit_time"] = START + log["submit_time"] * HOUR
    seen = {}

    def watch(view):
        seen[view.time] = view.waiting, view.forecast, view.load, view.queue, view.capacity
        return dict.fromkeys(view.waiting.query("size > 1").index, "here")

    signal = signal_of(fleet, range(24))
    cl.backtest(fleet, log, signal, start=START, days=1, policies={"watch": watch}, workers=1)
    waiting, forecast, *by_cluster = seen[START + HOUR]
    assert waiting.iloc[0].to_dict() == {
        "class": "batch",
        "size": 1,
        "runtime": 6,
        "submit_time": START + 0.75 * HOUR,
        "deadline": START + 2.75 * HOUR,
        "clusters": ("here",),
    }
    assert forecast.index[0] == START + HOUR and forecast["here"].tolist()[:3] == [1, 2, 3]
    assert [figures["here"] for figures in by_cluster] == [3, 2, 4]
    assert set(pd.date_range(START, periods=24, freq="h")) <= set(seen)


@KINDS
@pytest.mark.slow
def test_the_view_is_read_only(fleet, kind):
    def vandal(view):
        answer = when_clean(view)
        with pytest.raises(AttributeError, match="read-only"):
            view.time = START
        view.fleet.clusters.clear()
        for table in (view.forecast, view.load, view.queue, view.capacity):
            table.iloc[:] = 0
        view.waiting["size"] = 0
        return answer

    table = run(fleet, {"vandal": vandal, "honest": when_clean}, kind).table
    assert table.loc["vandal"].equals(table.loc["honest"])


@pytest.mark.slow
def test_the_view_shows_nothing_of_the_future(fleet):
    log = random_log(fleet, days=6).assign(time_limit=40.0)
    signal = random_signal(fleet, hours=24 * 8)
    now = START + 30 * HOUR
    other_log, other_signal = log.copy(), signal.copy()
    other_log.loc[log.submit_time + log.runtime * HOUR > now, "runtime"] += 3
    other_log.loc[log.submit_time > now, "size"] *= 2
    other_signal.iloc[72 + 31 :] *= 2

    def views(*inputs):
        seen = []

        def watch(view):
            tables = [view.waiting, view.forecast, view.load, view.queue]
            seen.append((view.time, [table.to_numpy().tolist() for table in tables]))
            return when_clean(view)

        policies = {"watch": watch}
        cl.backtest(fleet, *inputs, history=3, forecast="yesterday", policies=policies, workers=1)
        return seen

    first, second = views(log, signal), views(other_log, other_signal)
    count = sum(time <= now for time, _ in first)
    assert first[:count] == second[:count] and first != second


def test_aggregate_load_may_be_split(fleet):
    def thirds(view):
        pieces = view.waiting.query("`class` == 'anywhere'")["size"]
        return {job: {"east": size / 3, "west": 2 * size / 3} for job, size in pieces.items()}

    jobs = run(fleet, {"thirds": thirds}, "loads").jobs.loc["thirds"].query("`class` == 'anywhere'")
    sizes = jobs.groupby("cluster")["size"].sum()
    assert sizes["west"] == approx(2 * sizes["east"])


@pytest.mark.parametrize(
    ("policy", "kind", "message"),
    [
        (lambda view: {"nobody": "east"}, "log", "job 'nobody', which is not in view.waiting"),
        (lambda view: dict.fromkeys(view.waiting.index, "west"), "log", "only run on 'east'"),
        (lambda view: dict.fromkeys(view.waiting.index, "north"), "loads", "to 'north'"),
        (lambda view: dict.fromkeys(view.waiting.index, 0), "log", "to 0"),
        (lambda view: dict.fromkeys(view.waiting.index, {"east": 0.1}), "log", "runs whole"),
        (lambda view: dict.fromkeys(view.waiting.index, {"east": 9}), "loads", "add up to at most"),
        (lambda view: dict.fromkeys(view.waiting.index, {"east": np.nan}), "loads", "0 or more"),
        (lambda view: None, "log", "returned None"),
    ],
)
def test_a_bad_answer_names_the_policy_and_the_hour(fleet, policy, kind, message):
    with pytest.raises(
        cl.InputError, match=rf"At 20.* UTC \(hour -\d+\), the policy 'mine'.*{message}"
    ):
        run(fleet, {"mine": policy}, kind)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_an_exception_keeps_the_users_traceback(fleet, workers):
    def divides_by_zero(view):
        return {} if view.time < START + 5 * HOUR else 1 / 0

    message = r"2024-01-04 05:00 UTC \(hour 5\), the policy 'mine' raised ZeroDivisionError"
    with pytest.raises(cl.CarbonlibError, match=message) as caught:
        run(fleet, {"mine": divides_by_zero}, workers=workers)
    assert "in divides_by_zero" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ([at_once], "needs a label"),
        (at_once, "needs a label"),
        ({"no_shifting": at_once}, "name of another policy"),
        ({"mine": "gredy"}, "Did you mean 'greedy'"),
        ({3: at_once}, "not text"),
    ],
)
def test_bad_labels(fleet, policies, message):
    with pytest.raises(cl.InputError, match=message):
        run(fleet, policies)


@pytest.mark.slow
def test_our_policies_may_be_relabelled(fleet):
    named = run(fleet, ["robust", "perfect_foresight"])
    labelled = run(fleet, {"paper": "robust", "bound": "perfect_foresight"})
    assert labelled.table.cost["paper"] == named.table.cost["robust"]
    assert labelled.table.cost["bound"] == named.table.cost["perfect_foresight"]
    assert labelled.jobs.index.unique("policy").tolist() == ["paper", "no_shifting"]


@pytest.mark.slow
def test_a_function_from_a_notebook_works_with_several_workers(fleet):
    notebook = {"__name__": "__main__", "calls": []}
    source = (
        "def rule(view):\n calls.append(1)\n return view.waiting.clusters.str[-1][: len(calls) % 5]"
    )
    tables = []
    for workers in (2, 1):
        exec(source, notebook)
        tables.append(run(fleet, {"rule": notebook["rule"]}, workers=workers).table)
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("whole", [True, False])
def test_the_same_function_drives_a_controller(fleet, whole, tmp_path):
    controller = cl.Controller(fleet, start=START, policy=when_clean, whole_jobs=whole)
    signal = signal_of(fleet, [[2, 2], [0.5, 2], [2, 2], [2, 2], [2, 2]])
    arrival = pd.DataFrame({"job": ["a"], "class": "anywhere", "size": 1})
    assert controller.step(START, arrival, signal=signal).empty
    controller.save(tmp_path / "state.json")
    with pytest.raises(cl.InputError, match="Give it again"):
        cl.read_controller(tmp_path / "state.json")
    controller = cl.read_controller(tmp_path / "state.json", policy=when_clean)
    assert controller.step(START + HOUR)["cluster"].tolist() == ["east"]
    assert controller.step(START + 2 * HOUR, arrival.assign(job="b")).empty
    assert controller.step(START + 4 * HOUR)["size"].sum() == approx(1)  # its deadline


def test_a_function_that_fails_leaves_a_controller_as_it_was(fleet, tmp_path):
    def fragile(view):
        return {} if view.waiting.empty else {"nobody": "east"}

    controller = cl.Controller(
        fleet, days_of(fleet, np.ones((1, 24, 2))), start=START, policy=fragile
    )
    controller.step(START, signal=random_signal(fleet))
    controller.save(tmp_path / "before")
    with pytest.raises(cl.InputError, match="the policy 'fragile'"):
        controller.step(START + 30 * HOUR, {"local": 1})
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()
