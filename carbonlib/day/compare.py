"""A plan beside its baselines, on the same days and by the same accounting."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.day import POLICIES, SIMPLE_RULES
from carbonlib.day.inputs import Inputs
from carbonlib.day.plan import Plan, carried_by, curves_of, days_for
from carbonlib.dro.calibration import held_out_count
from carbonlib.dro.hooks import Extension, Uncertainty, adds_limits
from carbonlib.dro.solving import (
    DEVIATION,
    PLANNERS,
    Solver,
    chosen_policies,
    perfect_foresight,
    variant,
)
from carbonlib.errors import InputError
from carbonlib.model.arrays import capacity, has_ramp_limits
from carbonlib.model.costs import Tariff
from carbonlib.model.labels import as_days, as_samples, as_schedule
from carbonlib.model.problem import Problem
from carbonlib.model.scores import excess_over, score_days, summarise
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
    policies: Iterable[str] = "all",
    workers: Workers = None,
    extend: Extension | None = None,
    uncertainty: Uncertainty | None = None,
) -> Comparison:
    """Score the plan (``robust``), ``perfect_foresight`` and the other ``policies`` on ``days``.

    ``sample_average`` and ``percentile`` are planned on ``history``; ``greedy`` and ``no_shifting``
    need none; ``perfect_foresight`` knows each day. One day flatters every policy that defers work
    into empty hours after midnight: for a saving to believe, use ``backtest``. The benchmark's
    ``cleanest``, ``lowest_window``, ``carbon_time`` and ``threshold`` run if they are named.

    ``extend`` is applied to the plans that are made on ``history``. With an ``uncertainty``, one more
    is made under that model, as the policy ``deviation`` or ``own_uncertainty``.
    See ``plan_day`` for both. ``greedy`` is left out where there are limits that it cannot keep.
    """
    listed = [policies] if isinstance(policies, str) else list(policies)
    always = ["robust", "perfect_foresight"]
    names = chosen_policies(listed, POLICIES, always=always, on_request=SIMPLE_RULES)
    solver = Solver(name=plan.solver, extend=extend, uncertainty=uncertainty)
    heedless = [name for name in ("greedy", *SIMPLE_RULES) if name in names]
    if heedless and (has_ramp_limits(plan.fleet) or adds_limits(extend, plan.fleet, plan.hours)):
        if heedless[-1] in listed:
            raise InputError(
                f"The policy {heedless[-1]!r} keeps neither ramp limits nor those of extend. Leave "
                "it out."
            )
        names.remove("greedy")
    unseen = days_for(plan, days)
    past = Inputs(
        fleet=plan.fleet,
        samples=as_samples(days_for(plan, history)),
        signal=plan.signal,
        price=plan.price,
        start=plan.start,
        carried=None if plan.carried is None else carried_by(plan),
    )
    planners = {OWN if callable(uncertainty) else DEVIATION: solver} if uncertainty else {}
    if uncertainty == DEVIATION:
        held_out_count(len(past.samples), plan.beta)  # refuses too few days
    baselines = [name for name in names if name in PLANNERS and name != "robust"]
    planners |= dict.fromkeys(baselines, replace(solver, uncertainty=None))

    def plan_of(name: str) -> Plan:
        solution = planners[name].best_effort(variant(name, past.problem(plan.beta)))
        return past.plan(solution, plan.beta, 0, planners[name].uncertainty)

    def foreseen(day: Problem) -> Work:
        return perfect_foresight(day, solver).schedule.applied(day.samples[0])

    made = parallel_map(plan_of, planners, workers, label="Solving baselines")
    plans = {"robust": plan, **dict(zip(planners, made, strict=True))}

    # Each policy's work, day by day.
    known_days = [replace(past, samples=day[None]).problem() for day in as_samples(unseen)]
    work = {}
    for name, own in plans.items():
        schedule = as_schedule(plan.fleet, own.schedule)
        work[name] = [schedule.applied(day) for day in as_samples(unseen)]
    work |= {name: list(map(RULES[name], known_days)) for name in names if name in RULES}
    work["perfect_foresight"] = parallel_map(foreseen, known_days, workers, label="Foreseeing")
    return _comparison(past.tariff, work, plans, days=unseen.index.unique("day"))


def _comparison(
    tariff: Tariff, work_by_day: dict[str, list[Work]], plans: dict[str, Plan], days: pd.Index
) -> Comparison:
    fleet = tariff.fleet
    hours = len(tariff.signal)
    carried = carried_by(plans["robust"])
    scores = {}
    loads = {}
    for name, parts in work_by_day.items():
        work = Work.joined(parts)
        day = np.repeat(range(len(days)), [len(part) for part in parts])
        volumes = summing(day, len(days)) * work.volume
        vcc = curves_of(plans[name]) if name in plans else None
        scores[name] = score_days(tariff, work, volumes, vcc, carried).set_axis(days)
        load = loads_of(fleet, work, volumes, hours)[:, 0] + carried[0]
        loads[name] = as_days(load, pd.Index(list(fleet.clusters), name="cluster"), days)
        if name in RULES and excess_over(capacity(fleet, hours)[0], load).any():
            notify(
                f"{name} overloads a cluster, so it could not be run, and savings against it mislead."
            )

    best = scores["perfect_foresight"]["realised_cost"]
    rows = {}
    for name, own in scores.items():
        planned = plans[name].cost if name in plans else np.nan
        own.insert(0, "realised_gap", (own["realised_cost"] - best) / best.abs())
        own.insert(0, "planned_gap", (planned - best) / best.abs())
        rows[name] = {"planned_cost": planned, **summarise(own)}
    return Comparison(
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy"),
        by_day=pd.concat(scores, names=["policy"]),
        load=pd.concat(loads, names=["policy"]),
        plans=plans,
    )
