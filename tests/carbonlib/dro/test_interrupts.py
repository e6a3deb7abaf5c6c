"""A real Ctrl-C stops a large solve. How soon is measured in the benchmarks."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import alive, case, started, until

import carbonlib as cl
from carbonlib.dro.fast import solvers
from carbonlib.processes import in_processes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT to send")

SESSION = """
import sys
import carbonlib as cl
from carbonlib import examples

def problem(sites):
    fleet, signal = examples.fleet(sites=sites), examples.sinusoids(sites=sites)
    return dict(fleet=fleet, loads=examples.scenarios(sites=sites)[0], signal=signal)

try:
    {call}
except KeyboardInterrupt:
    print("stopped", flush=True)
    input()
    print(round(cl.plan_day(**problem(1)).cost))
"""


@pytest.fixture(autouse=True)
def interruptible():
    """In a background job SIGINT is ignored, and the processes started here would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def once_busy(parent, megabytes):
    """The descendants, as soon as one holds a large problem."""

    def children():
        return alive(parent.children(recursive=True))

    until(lambda: any(child.memory_info().rss > megabytes * 1e6 for child in children()))
    return children()


@pytest.mark.parametrize(
    ("call", "megabytes"),
    [
        ("cl.plan_day(**problem(10), epsilon=0.008, solver='clarabel')", 150),
        ("cl.plan_day(**problem(10), epsilon=0.008, solver='highs')", 150),
        ("cl.sweep('beta', [0.1, 0.2], **problem(10), epsilon=0.008, workers=2)", 400),
    ],
)
@pytest.mark.slow
def test_an_interrupted_session_has_no_solver_left_and_can_plan_again(call, megabytes):
    command, pipe = [sys.executable, "-c", SESSION.format(call=call)], subprocess.PIPE
    with started(command, stdin=pipe, stdout=pipe, text=True) as session:
        solving = once_busy(session, megabytes)
        session.send_signal(signal.SIGINT)
        assert session.stdout.readline() == "stopped\n"
        assert alive(solving) == []
        assert int(session.communicate("\n")[0]) > 0


@pytest.mark.slow
def test_interrupted_figures_leave_no_kernel_and_no_file(tmp_path):
    command = [sys.executable, "-m", "carbonlib", "figures", "5", "12", "--out", tmp_path / "out"]
    with started(command, stderr=subprocess.PIPE, text=True) as run:
        working = once_busy(run, 250)
        run.send_signal(signal.SIGINT)
        assert run.communicate()[1].endswith("Interrupted.\n") and run.returncode == 130
    assert alive(working) == [] and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_solvers_process_ends_with_a_parent_that_is_killed():
    script = SESSION.format(call="cl.plan_day(**problem(10), epsilon=0.008, solver='highs')")
    with started([sys.executable, "-c", script]) as session:
        solving = once_busy(session, 150)
        session.kill()
        until(lambda: not alive(solving))  # while nobody has collected the parent's exit status


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.slow
def test_a_solver_that_dies_hands_over_to_the_other(solver, monkeypatch):
    def dying(call, forms):
        if solver in call.func.__name__:
            return in_processes(os._exit, [1])
        return in_processes(call, forms)

    monkeypatch.setattr(solvers, "SMALL", 0)
    monkeypatch.setattr(solvers, "in_processes", dying)
    plan = cl.plan_day(*case("robust"), beta=0.25, epsilon=0.02, solver=solver)
    assert plan.solver != solver and plan.cost == pytest.approx(13.7464225, rel=1e-5)
