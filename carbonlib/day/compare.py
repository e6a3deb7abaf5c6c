"""A plan beside its baselines, on the same days and by the same accounting."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from carbonlib.day.inputs import Inputs
from carbonlib.day.plan import Plan, days_for
from carbonlib.dro.extension import Extension
from carbonlib.dro.solving import Solver
from carbonlib.dro.uncertainty import Uncertainty
from carbonlib.dro.variants import PLANNERS, chosen_policies, perfect_foresight, variant
from carbonlib.files.tables import Source
from carbonlib.model.choices import POLICIES
from carbonlib.model.labels import as_curves, as_days, as_samples, as_schedule
from carbonlib.model.scores import score_days, summarise
from carbonlib.model.slots import Work, loads_of, summing
from carbonlib.notices import notify
from carbonlib.parallel import Workers, parallel_map
from carbonlib.placing.rules import RULES

OWN = "own_uncertainty"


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
    extend: Extension | None = None,
    uncertainty: Uncertainty | None = None,
) -> Comparison:
    """Score the plan (``robust``), ``perfect_foresight`` and the other ``policies`` on ``days``.

    ``sample_average`` and ``percentile`` are planned on ``history``; ``greedy`` and ``no_shifting``
    need none; ``perfect_foresight`` knows each day. One day flatters every policy that defers work
    into empty hours after midnight: for a saving to believe, use ``backtest``.

    ``extend`` is applied to the plans that are made on ``history``. With an ``uncertainty``, one more
    is made under that model, as the policy ``own_uncertainty``. See ``plan_day`` for both.
    """
    fleet, names = plan.fleet, chosen_policies(policies, POLICIES, "robust", "perfect_foresight")
    unseen, history = days_for(plan, days), days_for(plan, history)
    past = Inputs(fleet, as_samples(history), plan.signal, plan.price, plan.start)
    known = [replace(past, samples=day[None]).problem() for day in as_samples(unseen)]

    solver = Solver(plan.solver, extend=extend, uncertainty=uncertainty)
    solvers = {name: solver.for_planner(name) for name in names[1:] if name in PLANNERS}
    if uncertainty:
        names.insert(1, OWN)
        solvers[OWN] = solver
    problem = past.problem(plan.beta)
    tasks = [partial(own.best_effort, variant(name, problem)) for name, own in solvers.items()]
    tasks += [partial(perfect_foresight, problem, solver) for problem in known]
    solutions = parallel_map(operator.call, tasks, workers, "Solving baselines")
    plans = {"robust": plan}
    for name in solvers:
        made = past.plan(solutions.pop(0), plan.beta, 0)
        plans[name] = replace(made, own_uncertainty=name == OWN)
    schedules = {name: as_schedule(fleet, made.schedule) for name, made in plans.items()}

    def work_of(name: str, number: int) -> Work:
        if name in RULES:
            return RULES[name](known[number])
        return schedules.get(name, solutions[number].schedule).applied(known[number].samples[0])

    labels, scores, loads = unseen.index.unique("day"), {}, {}
    for name in names:
        parts = [work_of(name, number) for number in range(len(known))]
        work, day = Work.joined(parts), np.repeat(range(len(parts)), [len(p) for p in parts])
        volumes = summing(day, len(parts)) * work.volume
        vcc = as_curves(fleet, plans[name].vcc, plans[name].resource_vcc) if name in plans else None
        scores[name] = score_days(past.tariff, work, volumes, vcc).set_axis(labels)
        load = loads_of(fleet, work, volumes, len(plan.vcc))[:, 0]
        loads[name] = as_days(load, plan.vcc.columns, labels)

    room = known[0].capacity[0].ravel() * (1 + 1e-6)
    best, rows = scores["perfect_foresight"]["realised_cost"], {}
    for name, score in scores.items():
        planned = plans[name].cost if name in plans else np.nan
        score.insert(0, "realised_gap", (score["realised_cost"] - best) / best.abs())
        score.insert(0, "planned_gap", (planned - best) / best.abs())
        rows[name] = summarise(score, planned)
    for name in (name for name in names if name in RULES):
        if (loads[name].to_numpy().reshape(len(known), -1) > room).any():
            notify(
                f"{name} overloads a cluster, so it could not be run, and savings against it mislead."
            )
    by_day, load = pd.concat(scores, names=["policy"]), pd.concat(loads, names=["policy"])
    return Comparison(pd.DataFrame(rows).T.rename_axis("policy"), by_day, load, plans)
