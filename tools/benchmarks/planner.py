"""One solve of the paper's set-up, at any size and by any route."""

import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import carbonlib as cl
from carbonlib import examples
from carbonlib.day.inputs import Inputs
from carbonlib.dro.fast import on_demand, solvers
from carbonlib.model.problem import Problem

BETA = 0.2
EPSILON = 0.008
BASELINE = "whole small LP, HiGHS"
ROUTES = {
    BASELINE: {"solver": "highs"},
    "planner, Clarabel": {"solver": "clarabel"},
    "planner, HiGHS": {"solver": "highs"},
    "printed LP, HiGHS": {"solver": "highs", "form": "printed"},
}


def measure(route: str, days: int, clusters: int, repeats: int) -> dict[str, Any]:
    """The run of median time. Call it in a fresh process: it patches, and reads the peak memory."""
    sites = clusters // 2
    fleet = examples.fleet(sites=sites)
    signal = examples.sinusoids(sites=sites)
    loads = examples.scenarios(train=days, sites=sites)[0]
    cl.plan_day(
        examples.fleet(), examples.scenarios(train=10)[0], examples.sinusoids(), epsilon=0
    )  # imports
    if route == BASELINE:
        on_demand.SOME_DAYS = on_demand.MANY_DAYS = sys.maxsize
    solve = solvers.call
    inside = []

    def timed(*arguments: Any, **options: Any) -> Any:
        began = time.perf_counter()
        result = solve(*arguments, **options)
        inside.append(time.perf_counter() - began)
        return result

    solvers.call = timed
    runs = []
    for _ in range(repeats):
        inside.clear()
        began = time.perf_counter()
        if route in ROUTES:
            options: dict[str, Any] = ROUTES[route]
            plan = cl.plan_day(fleet, loads, signal, beta=BETA, epsilon=EPSILON, **options)
            assert plan.solver == options["solver"], "the fallback ran"
            cost = plan.cost
        else:
            cost = with_rsome(
                Inputs.read(fleet, loads, signal, price=None, start=None).problem(BETA, EPSILON)
            )
        seconds = time.perf_counter() - began
        runs.append(
            {"seconds": seconds, "outside_solver": seconds - sum(inside) if inside else np.nan}
        )
    median = sorted(runs, key=lambda run: run["seconds"])[repeats // 2]
    return {**median, "megabytes": peak_memory(), "cost": cost}


def peak_memory() -> float:
    """MB of this process and the solver's, on Linux. getrusage would count the parent's peak."""
    children = [
        p for f in Path("/proc/self/task").glob("*/children") for p in f.read_text().split()
    ]
    files = [Path("/proc", process, "status") for process in ["self", *children]]
    peaks = [re.findall(r"VmHWM:\s*(\d+)", file.read_text()) for file in files if file.exists()]
    return sum(int(peak[0]) for peak in peaks) / 1e3 or np.nan


def with_rsome(problem: Problem) -> float:
    """The robust problem as RSOME's own ambiguity set, with none of our reformulation."""
    from rsome import E, dro, norm

    model = dro.Model(len(problem.s))
    days, size = problem.s.shape
    s = model.rvar(size)
    distance = model.rvar()
    ambiguity = model.ambiguity()
    for i in range(days):
        ambiguity[i].suppset(s >= 0, norm(s - problem.s[i], 1) <= distance)
    ambiguity.exptset(E(distance) <= problem.epsilon)
    ambiguity.probset(model.p == 1 / days)

    hours, clusters = problem.rate.shape
    y = model.dvar(len(problem.slots))
    v = model.dvar(hours * clusters)
    peak = model.dvar(clusters)
    q = model.dvar()
    tail = model.dvar()
    tail.adapt(distance)
    for i in range(days):
        tail.adapt(i)
    rho = np.array([cluster.peak_cost for cluster in problem.fleet.clusters.values()])
    model.minsup(problem.rate.ravel() @ v + rho @ peak, ambiguity)
    model.st(tail >= 0, E(tail) <= problem.beta * q, y >= 0, v >= 0, v <= problem.capacity.ravel())
    model.st(y[np.flatnonzero(problem.stream == e)].sum() == 1 for e in range(size))
    for cell in range(hours * clusters):
        slots = problem.occupancy[[cell]].indices
        model.st(
            tail >= y[slots] @ s[problem.stream[slots]] - v[cell] + q,
            v[cell] <= peak[cell % clusters],
        )
    model.solve(display=False)
    return float(model.get())
