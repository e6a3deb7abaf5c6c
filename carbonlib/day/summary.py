"""What a plan says of itself, and above all what it claims."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from carbonlib.model.signal import moment
from carbonlib.writing import inert_html, plain_number

if TYPE_CHECKING:
    from carbonlib.day.plan import Plan


def as_text(plan: "Plan") -> str:
    lines = [f"{name + ':':14}{value}" for name, value in _facts(plan).items()]
    return "\n".join([*lines, "", _clusters(plan).to_string(max_rows=20)])


def as_html(plan: "Plan") -> str:
    cell = '<{0} style="text-align:left;vertical-align:top">{1}</{0}>'.format
    facts = [*_facts(plan).items(), *(("Note", note) for note in plan.notes)]
    rows = "".join(f"<tr>{cell('th', k)}{cell('td', escape(v))}</tr>" for k, v in facts)
    return inert_html(f"<table>{rows}</table>{_clusters(plan).to_html(max_rows=20, border=0)}")


def _promise(plan: "Plan") -> str:
    if plan.own_uncertainty:
        return "No guarantee is claimed, as the model of uncertainty is yours. Score it on unseen days."
    calibration = plan.calibration
    if calibration is None and plan.uncertainty == "deviation":
        return (
            f"None but the capacity: there are too few days to keep beta = {plan.beta:g} under a lower "
            "VCC. The schedule can be used. Give more days for a VCC and a cost that mean something."
        )
    if calibration is None:
        return (
            f"Not calibrated. A limit is broken on at most {plan.beta:.0%} of days only if the true "
            f"distribution of load lies within epsilon = {plan.epsilon:.3g} of the training days. "
            "Nothing checks that, and the real share is often far higher: score the plan on "
            "unseen days, or leave out epsilon."
        )
    if calibration.risk is None:
        return (
            f"No bound is claimed. Calibration on {calibration.days} held-out days failed, because the "
            "capacity, a power limit or a constraint of yours leaves no room. Add room, or raise beta."
        )
    uncovered = "Ramp limits are not covered, nor any that you added."
    if plan.evidence:
        whole = ", run as whole jobs" if plan.evidence.history == "jobs" else ""
        return (
            f"The VCC is meant to be exceeded on at most {calibration.risk:.1%} of days. It covers "
            f"enough of the forecast's errors on {plan.training_days + calibration.days} past days"
            f"{whole}, of which the last {calibration.days} were held out. That is a bound only if "
            f"this day's error is like theirs: check it with 'carbonlib score'. {uncovered}"
        )
    return (
        f"Calibrated on {calibration.days} held-out days. If days are exchangeable, the chance that "
        f"a new one exceeds the VCC anywhere is at most {calibration.risk:.1%}, on average over "
        f"histories. Drift breaks this. {uncovered}"
    )


def _days(plan: "Plan") -> str:
    source = "As given, with no forecast"
    if plan.evidence:
        ahead = "a day" if plan.evidence.lead == 1 else f"{plan.evidence.lead} days"
        source = f"A forecast made {ahead} ahead, plus each past day's error"
    if plan.carried is None or not plan.carried.any(axis=None):
        return f"{source}; the clusters start empty"
    return f"{source}; earlier work holds up to {plan.carried.sum(axis=1).max():.4g}"


def _facts(plan: "Plan") -> dict[str, str]:
    start = f" from {moment(plan.start)}" if plan.start else ""
    parts = " + ".join(f"{name} {plain_number(cost, 6)}" for name, cost in plan.costs.items())
    model = f"beta = {plan.beta:g}, epsilon = {plan.epsilon:.3g}"
    if plan.own_uncertainty:
        model = "your own model of uncertainty"
    elif plan.uncertainty == "deviation":
        k = "k" if plan.k is None else f"k = {plan.k:.3g}"
        model = f"beta = {plan.beta:g}, the mean plus {k} deviations (not the paper's model)"
    facts = {
        "Horizon": f"{len(plan.vcc)} hours{start}, for work submitted in the first {plan.hours}",
        "Settings": f"{model}, {plan.training_days} training days",
        "Scenarios": _days(plan),
        "Planned cost": f"{plain_number(plan.cost, 6)} = {parts}",
        "Signal": plan.signal.label if plan.signal.unit else "no unit given",
    }
    if plan.price:
        facts["Price"] = plan.price.label
    kg = plan.emissions_kg
    if kg is not None:
        facts["Emissions"] = f"{kg:,.1f} kg CO2eq with the VCC full, idle power included"
    return {**facts, "Promise": _promise(plan)}


def _clusters(plan: "Plan") -> pd.DataFrame:
    table = pd.DataFrame({"mean VCC": plan.vcc.mean(), "peak VCC": plan.vcc.max()})
    if plan.power is not None:
        table["peak kW"] = plan.power.max()
    for name, curve in plan.resource_vcc.items():
        table[f"peak VCC, {name}"] = curve.max()
    table = table.map(plain_number)
    if plan.signal.kind != "other":
        table["signal from"] = pd.Series(plan.signal.sources)
    return table.rename_axis(index=None, columns="VCC in load units").fillna("")
