"""What ``carbonlib score`` prints: a plan beside the day that then came."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, spans
from carbonlib.method import Plan
from carbonlib.model import History, Signal, excess_over, moment
from carbonlib.notices import quietly
from carbonlib.sources import check_zones
from carbonops.readers.clock.utc import ASSUMED

MOST_LINES = 20


def scorecard(plan: Plan, history: History) -> str:
    """Of dated loads, the planned day is scored. Of others, every day."""
    if plan.start and not any(ASSUMED in note for note in plan.notes):
        check_zones(history.loads, Signal(pd.DataFrame({"plan": [0]}, [plan.start])))
    with quietly():  # of the partial days around it
        scores = plan.score_by_day(history)
        loads = {name: plan.load(history, name) for name in [None, *plan.fleet.resources]}
    days = scores.index
    if plan.start and history.is_dated:
        if plan.start not in days:
            raise InputError(
                f"The loads do not cover the planned day, the {plan.hours} hours from "
                f"{moment(plan.start)}. Export them again once it is over."
            )
        days = pd.Index([plan.start])
    scores = scores.loc[days]

    breaches = []
    for day in days:
        prefix = f"day {day}, " if len(days) > 1 else ""
        for resource, load in loads.items():
            breaches += [f"  {prefix}{line}" for line in _breaches(plan, load.loc[day], resource)]
    if len(breaches) > MOST_LINES:
        breaches[MOST_LINES:] = [f"  and {len(breaches) - MOST_LINES} more"]
    return "\n".join(
        [_verdict(plan, scores, has_breaches=bool(breaches)), *breaches, *_costs(plan, scores)]
    )


def _verdict(plan: Plan, scores: pd.DataFrame, has_breaches: bool) -> str:
    broken = scores["violated"].sum()
    when = (
        f"on the day from {moment(plan.start)}" if plan.start == scores.index[0] else "on that day"
    )
    if len(scores) > 1:
        when = f"on {broken or 'all'} of {len(scores)} days"
    if has_breaches:
        return f"The VCC was exceeded {when}:"
    return (
        f"The VCC held, but a ramp limit was broken {when}." if broken else f"The VCC held {when}."
    )


def _breaches(plan: Plan, load: pd.DataFrame, resource: str | None) -> list[str]:
    vcc = plan.vcc if resource is None else plan.resource_vcc[resource]
    lines = []
    for cluster, excess in zip(vcc, excess_over(vcc.to_numpy(), load.to_numpy()).T, strict=True):
        if excess.any():
            hour = excess.argmax()
            lines.append(
                f"cluster {cluster!r}, hours {', '.join(spans(np.flatnonzero(excess)))}: most in hour "
                f"{hour}, with {resource or 'a load'} of {load[cluster][hour]:.4g} under a VCC of "
                f"{vcc[cluster][hour]:.4g}"
            )
    return lines


def _costs(plan: Plan, scores: pd.DataFrame) -> list[str]:
    mean = scores.mean()
    each = " a day" if len(scores) > 1 else ""
    lines = [f"Realised cost: {mean['realised_cost']:,.6g}{each}; planned {plan.cost:,.6g}."]
    if "emissions_kg" in mean:
        lines.append(f"Emissions: {mean['emissions_kg']:,.1f} kg CO2eq{each}, idle power included.")
    return [*lines, f"Mean delay: {mean['mean_delay']:.1f} h."]
