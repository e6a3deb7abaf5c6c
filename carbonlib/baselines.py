"""A plan beside its baselines, on the same days and by the same accounting."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from carbonlib.core.model import Problem, allowed_slots
from carbonlib.core.policies import (
    PLANNERS,
    POLICIES,
    chosen_policies,
    greedy,
    no_shifting,
    perfect_foresight,
)
from carbonlib.core.solving import Solver
from carbonlib.files.tables import Source
from carbonlib.history import as_days, as_samples, day_labels
from carbonlib.inputs import Inputs
from carbonlib.parallel import Workers, parallel_map
from carbonlib.plan import Plan
from carbonlib.scoring import loads_of, score_days, summarise


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of ``compare``.

    Attributes:
        table: Each policy's ``Plan.score``, and its mean cost above perfect foresight as a share:
            ``planned_gap`` for f(v) and ``realised_gap`` for f(load).
        by_day: The same for each policy and day.
        load: The load, by policy, day and hour.
        plans: The policies that have a VCC, as plans.
    """

    table: pd.DataFrame
    by_day: pd.DataFrame
    load: pd.DataFrame
    plans: dict[str, Plan]


def compare(
    plan: Plan,
    history: Source,
    days: Source,
    *,
    policies: Iterable[str] = POLICIES,
    workers: Workers = None,
) -> Comparison:
    """Score the plan (``robust``), ``perfect_foresight`` and the other ``policies`` on ``days``.

    ``sample_average`` and ``percentile`` are planned on ``history``; ``greedy`` and ``no_shifting``
    need none; ``perfect_foresight`` knows each day. One day flatters every policy that defers work
    into empty hours after midnight: for a saving to believe, use ``backtest``.
    """
    names, unseen = chosen_policies(policies, "robust", "perfect_foresight"), plan._days(days)
    past = Inputs(plan.fleet, as_samples(plan._days(history)), plan.signal, plan.price, plan.start)
    future = replace(past, samples=as_samples(unseen))
    known = [future.on(slice(i, i + 1)).problem() for i in range(len(future.samples))]

    solver, planners = Solver(plan.solver), [name for name in names[1:] if name in PLANNERS]
    tasks = [
        partial(solver.best_effort, PLANNERS[name](past.problem(plan.beta))) for name in planners
    ]
    tasks += [partial(perfect_foresight, problem, solver) for problem in known]
    solutions = parallel_map(operator.call, tasks, workers, "Solving baselines")
    plans = {"robust": plan} | {
        name: past.plan(solutions.pop(0), plan.beta, 0) for name in planners
    }

    def schedule(name: str, day: int) -> np.ndarray:
        if name == "greedy":
            return _greedy_day(known[day])
        if name == "no_shifting":
            return np.concatenate([no_shifting(plan.fleet, hour) for hour in range(plan.hours)])
        return plans[name]._slots if name in plans else solutions[day].schedule

    slots, labels, scores, loads = allowed_slots(plan.fleet, plan.hours), day_labels(unseen), {}, {}
    for name in names:
        volumes = np.array(
            [_volumes(slots, schedule(name, i), s) for i, s in enumerate(future.samples)]
        )
        vcc = plans[name]._curves if name in plans else None
        scores[name] = score_days(
            plan.fleet, plan.signal, plan.price, slots, volumes, vcc
        ).set_axis(labels)
        load = loads_of(plan.fleet, slots, volumes, len(plan.vcc))[:, 0]
        loads[name] = as_days(load, plan.vcc.columns, labels)

    best, rows = scores["perfect_foresight"]["realised_cost"], {}
    for name, score in scores.items():
        planned = plans[name].cost if name in plans else np.nan
        score.insert(0, "realised_gap", (score["realised_cost"] - best) / best.abs())
        score.insert(0, "planned_gap", (planned - best) / best.abs())
        rows[name] = summarise(score, planned)
    by_day, load = pd.concat(scores, names=["policy"]), pd.concat(loads, names=["policy"])
    return Comparison(pd.DataFrame(rows).T.rename_axis("policy"), by_day, load, plans)


def _greedy_day(problem: Problem) -> np.ndarray:
    room, (day,) = problem.capacity.copy(), problem.samples
    hours = [greedy(problem.fleet, k, s, problem.rate[k], room[:, k:]) for k, s in enumerate(day)]
    return np.concatenate(hours)


def _volumes(slots: np.ndarray, schedule: np.ndarray, day: np.ndarray) -> np.ndarray:
    """What the schedule puts in each of the allowed slots, which are sorted by k, c, t and d."""
    shape = [slots[field].max() + 1 for field in "kctd"]
    every, used = (
        np.ravel_multi_index([rows[f] for f in "kctd"], shape) for rows in (slots, schedule)
    )
    volume = schedule["amount"] * day[schedule["k"], schedule["c"]]
    return np.bincount(every.searchsorted(used), volume, len(slots))
