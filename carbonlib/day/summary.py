"""A plan in words, for the terminal and for Jupyter."""

from html import escape

import pandas as pd

from carbonlib.day.record import PlanRecord
from carbonlib.model.signal import moment


def _promise(plan: PlanRecord) -> str:
    if plan.own_uncertainty:
        return "No guarantee is claimed, as the model of uncertainty is yours. Score it on unseen days."
    calibration = plan.calibration
    if calibration is None:
        return (
            f"Not calibrated. A limit is broken on at most {plan.beta:.0%} of days only if the true "
            f"distribution of load lies within epsilon = {plan.epsilon:.3g} of the training days. "
            "Nothing checks that, and the real share is often far higher: score the plan on "
            "unseen days, or calibrate it."
        )
    if calibration.risk is None:
        return (
            "No bound is claimed. Calibration failed because the capacity or a power limit leaves "
            f"no room: more than {calibration.days - calibration.rank} of the {calibration.days} "
            "held-out days exceed it. Add capacity, or raise epsilon or beta."
        )
    return (
        f"Calibrated on {calibration.days} held-out days. If days are exchangeable, the chance that "
        f"a new one exceeds the VCC anywhere is at most {calibration.risk:.1%}, on average over "
        "histories. Drift breaks this. Ramp limits are not covered."
    )


def _facts(plan: PlanRecord) -> dict[str, str]:
    start = f" from {moment(plan.start)}" if plan.start else ""
    parts = " + ".join(f"{name} {cost:.6g}" for name, cost in plan.costs.items())
    model = f"beta = {plan.beta:g}, epsilon = {plan.epsilon:.3g}"
    if plan.own_uncertainty:
        model = "your own model of uncertainty"
    facts = {
        "Horizon": f"{len(plan.vcc)} hours{start}, for work submitted in the first {plan.hours}",
        "Settings": f"{model}, {plan.training_days} training days",
        "Planned cost": f"{plan.cost:.6g} = {parts}",
        "Signal": plan.signal.label if plan.signal.unit else "no unit given",
    }
    if plan.price:
        facts["Price"] = plan.price.label
    kg = plan.emissions_kg
    if kg is not None:
        facts["Emissions"] = f"{kg:,.1f} kg CO2eq with the VCC full, idle power included"
    return {**facts, "Promise": _promise(plan)}


def _clusters(plan: PlanRecord) -> pd.DataFrame:
    table = pd.DataFrame({"mean VCC": plan.vcc.mean(), "peak VCC": plan.vcc.max()})
    if plan.power is not None:
        table["peak kW"] = plan.power.max()
    for name, curve in plan.resource_vcc.items():
        table[f"peak VCC, {name}"] = curve.max()
    table = table.map("{:.4g}".format)
    if plan.signal.kind != "other":
        table["signal from"] = pd.Series(plan.signal.sources)
    return table.rename_axis(index=None, columns="VCC in load units").fillna("")


def as_text(plan: PlanRecord) -> str:
    lines = [f"{name + ':':14}{value}" for name, value in _facts(plan).items()]
    return "\n".join([*lines, "", _clusters(plan).to_string(max_rows=20)])


def as_html(plan: PlanRecord) -> str:
    cell = '<{0} style="text-align:left;vertical-align:top">{1}</{0}>'.format
    facts = [*_facts(plan).items(), *(("Note", note) for note in plan.notes)]
    rows = "".join(f"<tr>{cell('th', k)}{cell('td', escape(v))}</tr>" for k, v in facts)
    return inert_html(f"<table>{rows}</table>{_clusters(plan).to_html(max_rows=20, border=0)}")


def inert_html(html: str) -> str:
    """Escaped HTML that Jupyter will not typeset either, whatever dollar signs it holds."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'
