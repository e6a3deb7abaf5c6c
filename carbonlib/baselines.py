"""A plan beside its baselines, on the same days and by the same accounting."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from carbonlib.core import policies
from carbonlib.core.model import Problem, allowed_slots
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


def compare(plan: Plan, history: Source, days: Source, *, workers: Workers = None) -> Comparison:
    """Score the plan (``robust``) and five baselines on ``days``.

    ``sample_average`` and ``percentile`` are planned on ``history``; ``greedy`` and ``no_shifting``
    need none; ``perfect_foresight`` knows each day. One day flatters every policy that defers work
    into empty hours after midnight: for a saving to believe, use ``backtest``.
    """
    fleet, unseen = plan.fleet, plan._days(days)
    past = Inputs(fleet, as_samples(plan._days(history)), plan.signal, plan.price, plan.start)
    future = Inputs(fleet, as_samples(unseen), plan.signal, plan.price, plan.start)
    solver, problem = Solver(plan.solver), past.problem(plan.beta)
    known = [future.on(slice(i, i + 1)).problem() for i in range(len(future.samples))]

    planners = {
        "sample_average": policies.sample_average(problem),
        "percentile": policies.percentile(problem),
    }
    tasks = [partial(solver.best_effort, p) for p in planners.values()]
    tasks += [partial(policies.perfect_foresight, p, solver) for p in known]
    solutions = parallel_map(lambda task: task(), tasks, workers, "Solving baselines")
    plans = {"robust": plan} | {
        name: past.plan(s, plan.beta, 0) for name, s in zip(planners, solutions, strict=False)
    }

    at_once = np.concatenate([policies.no_shifting(fleet, k) for k in range(plan.hours)])
    schedules = {name: [p._slots] * len(known) for name, p in plans.items()} | {
        "greedy": [_greedy_day(p) for p in known],
        "no_shifting": [at_once] * len(known),
        "perfect_foresight": [solution.schedule for solution in solutions[len(planners) :]],
    }
    slots, labels, scores, loads = allowed_slots(fleet, plan.hours), day_labels(unseen), {}, {}
    for name, daily in schedules.items():
        volumes = np.array(
            [_volumes(slots, *pair) for pair in zip(daily, future.samples, strict=True)]
        )
        vcc = plans[name]._curves if name in plans else None
        scores[name] = score_days(fleet, plan.signal, plan.price, slots, volumes, vcc).set_axis(
            labels
        )
        loads[name] = as_days(
            loads_of(fleet, slots, volumes, len(plan.vcc))[:, 0], plan.vcc.columns, labels
        )

    best, planned = (
        scores["perfect_foresight"]["realised_cost"],
        {name: p.cost for name, p in plans.items()},
    )
    for name, score in scores.items():
        score.insert(0, "realised_gap", (score["realised_cost"] - best) / best.abs())
        score.insert(0, "planned_gap", (planned.get(name, np.nan) - best) / best.abs())
    table = pd.DataFrame(
        {name: summarise(s, planned.get(name, np.nan)) for name, s in scores.items()}
    )
    by_day, load = pd.concat(scores, names=["policy"]), pd.concat(loads, names=["policy"])
    return Comparison(table.T.rename_axis("policy"), by_day, load, plans)


def _greedy_day(problem: Problem) -> np.ndarray:
    room, (day,) = problem.capacity.copy(), problem.samples
    hours = [
        policies.greedy(problem.fleet, k, s, problem.rate[k], room[:, k:])
        for k, s in enumerate(day)
    ]
    return np.concatenate(hours)


def _volumes(slots: np.ndarray, schedule: np.ndarray, day: np.ndarray) -> np.ndarray:
    """What the schedule puts in each of the allowed slots, which are sorted by k, c, t and d."""
    shape = [slots[field].max() + 1 for field in "kctd"]
    every, used = (
        np.ravel_multi_index([rows[f] for f in "kctd"], shape) for rows in (slots, schedule)
    )
    volume = schedule["amount"] * day[schedule["k"], schedule["c"]]
    return np.bincount(every.searchsorted(used), volume, len(slots))
