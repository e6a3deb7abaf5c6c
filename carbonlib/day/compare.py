"""A plan beside its baselines, on the same days and by the same accounting."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from carbonlib.day import POLICIES
from carbonlib.day.inputs import Inputs
from carbonlib.day.plan import Plan, days_for
from carbonlib.dro.hooks import Extension, Uncertainty
from carbonlib.dro.solving import PLANNERS, Solver, chosen_policies, perfect_foresight, variant
from carbonlib.model.costs import Tariff
from carbonlib.model.labels import as_curves, as_days, as_samples, as_schedule
from carbonlib.model.scores import score_days, summarise
from carbonlib.model.slots import Work, loads_of, summing
from carbonlib.notices import notify
from carbonlib.placing.rules import RULES
from carbonlib.processes import Workers, parallel_map
from carbonlib.sources import Source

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
    names = chosen_policies(policies, POLICIES, always=["robust", "perfect_foresight"])
    unseen = days_for(plan, days)
    past = Inputs(
        fleet=plan.fleet,
        samples=as_samples(days_for(plan, history)),
        signal=plan.signal,
        price=plan.price,
        start=plan.start,
    )
    known_days = [replace(past, samples=day[None]).problem() for day in as_samples(unseen)]

    solver = Solver(name=plan.solver, extend=extend, uncertainty=uncertainty)
    solvers = {name: solver.for_planner(name) for name in names[1:] if name in PLANNERS}
    if uncertainty:
        names.insert(1, OWN)
        solvers[OWN] = solver
    problem = past.problem(plan.beta)
    tasks = [partial(own.best_effort, variant(name, problem)) for name, own in solvers.items()]
    tasks += [partial(perfect_foresight, day, solver) for day in known_days]
    solutions = parallel_map(operator.call, tasks, workers, label="Solving baselines")
    foreseen = solutions[len(solvers) :]

    plans = {"robust": plan}
    for name, solution in zip(solvers, solutions, strict=False):
        baseline = past.plan(solution, beta=plan.beta, epsilon=0)
        plans[name] = replace(baseline, own_uncertainty=name == OWN)

    outcomes = {}
    for name in names:
        if name in RULES:
            work = [RULES[name](day) for day in known_days]
        elif name in plans:
            schedule = as_schedule(plan.fleet, plans[name].schedule)
            work = [schedule.applied(day.samples[0]) for day in known_days]
        else:
            pairs = zip(foreseen, known_days, strict=True)
            work = [solution.schedule.applied(day.samples[0]) for solution, day in pairs]
        outcomes[name] = _outcome(past.tariff, work, plans.get(name), unseen.index.unique("day"))
        if name in RULES:
            _note_overload(name, outcomes[name].load, capacity=known_days[0].capacity[0])
    return _comparison(outcomes, plans)


class Outcome(NamedTuple):
    """One policy on all the days."""

    scores: pd.DataFrame
    load: pd.DataFrame


def _outcome(tariff: Tariff, work_by_day: list[Work], plan: Plan | None, days: pd.Index) -> Outcome:
    fleet = tariff.fleet
    work = Work.joined(work_by_day)
    day = np.repeat(range(len(days)), [len(part) for part in work_by_day])
    volumes = summing(day, len(days)) * work.volume
    vcc = as_curves(fleet, plan.vcc, plan.resource_vcc) if plan else None
    load = loads_of(fleet, work, volumes, hours=len(tariff.signal))[:, 0]
    return Outcome(
        scores=score_days(tariff, work, volumes, vcc).set_axis(days),
        load=as_days(load, pd.Index(list(fleet.clusters), name="cluster"), days),
    )


def _note_overload(name: str, load: pd.DataFrame, capacity: np.ndarray) -> None:
    if (as_samples(load) > capacity * (1 + 1e-6)).any():
        notify(
            f"{name} overloads a cluster, so it could not be run, and savings against it mislead."
        )


def _comparison(outcomes: dict[str, Outcome], plans: dict[str, Plan]) -> Comparison:
    best = outcomes["perfect_foresight"].scores["realised_cost"]
    by_day = {}
    rows = {}
    for name, outcome in outcomes.items():
        planned = plans[name].cost if name in plans else np.nan
        scores = outcome.scores.copy()
        scores.insert(0, "realised_gap", (scores["realised_cost"] - best) / best.abs())
        scores.insert(0, "planned_gap", (planned - best) / best.abs())
        by_day[name] = scores
        rows[name] = summarise(scores, planned)
    loads = {name: outcome.load for name, outcome in outcomes.items()}
    return Comparison(
        table=pd.DataFrame(rows).T.rename_axis("policy"),
        by_day=pd.concat(by_day, names=["policy"]),
        load=pd.concat(loads, names=["policy"]),
        plans=plans,
    )
