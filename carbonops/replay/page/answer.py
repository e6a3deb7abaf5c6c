"""What would it save? The numbers of one or more backtests, and the sentences that they support."""

from dataclasses import dataclass
from functools import cached_property
from math import floor, isnan, log10
from typing import TYPE_CHECKING, Any

import pandas as pd

from carbonlib.errors import listing
from carbonops.intervals import FEWEST_DAYS
from carbonops.replay.entrants import BASELINE
from carbonops.replay.ledger import FLEXIBLE, savings
from carbonops.replay.waits import EVERYTHING
from carbonops.replay.wording import FAR_FROM_RECORD, cautions, overloads, saving_in_words

if TYPE_CHECKING:
    from carbonops.replay.result import Backtest

YEAR = 365  # days
NOTHING = 0.0005  # a share that is printed as 0.0%
WORTH_HAVING = 0.01
FLAT = 0.1  # a daily swing of the signal, over its mean, that leaves little to gain
BUSY = 0.7  # a share of the capacity in use that leaves little room in the clean hours
SAVED = {
    "carbon": "emissions",
    "price": "cost at the signal's prices",
    "other": "cost by the signal",
}


@dataclass(frozen=True, eq=False)
class Study:
    setting: str  # empty for a single run
    runs: dict[Any, "Backtest"]
    unfinished: dict[Any, str]
    command: str

    @cached_property
    def table(self) -> pd.DataFrame:
        tables = {value: _numbers(run) for value, run in self.runs.items()}
        return pd.concat(tables, names=[self.setting or "run"])

    @cached_property
    def attainable(self) -> pd.DataFrame:
        rows = self.table.drop(BASELINE, level="policy")
        return rows[~rows["is_bound"] & ~rows["is_overloaded"]]

    @cached_property
    def best(self) -> tuple[Any, str]:
        """The value and policy that save most: of those that can be had, if there are any."""
        tried = [self.attainable, self.table.drop(BASELINE, level="policy"), self.table]
        return next(rows for rows in tried if len(rows))["flexible_saving"].fillna(0).idxmax()

    def name(self, value: Any, policy: str) -> str:
        fleet = self.runs[value].circumstances.fleet
        delays = sorted({one.max_delay for one in fleet.classes.values() if not one.is_firm} or {0})
        hours = f"{delays[0]} to {delays[-1]}" if len(delays) > 1 else delays[0]
        other = "" if self.setting in ("", "max_delay") else f", at {self.setting} = {value}"
        return f"the policy {policy} with a delay of up to {hours} h{other}"


def _numbers(run: "Backtest") -> pd.DataFrame:
    baseline = run.by_day.loc[BASELINE]
    measures = [FLEXIBLE, *run.savings.index.unique("measure")]
    rows = {}
    for policy in run.table.index:
        saved = savings(run.by_day.loc[policy], baseline, measures).rename({FLEXIBLE: "flexible"})
        if "emissions_kg" in baseline:
            tonnes_a_year = abs(baseline["emissions_kg"].mean()) * YEAR / 1000
            saved.loc["tonnes_a_year"] = tonnes_a_year * saved.loc["emissions_kg"]
        rows[policy] = {f"{name}_{end}": value for (name, end), value in saved.stack().items()}
    table = pd.DataFrame(rows).T.rename_axis("policy")
    medians = run.waits["median"][run.waits.index.get_level_values("group") == EVERYTHING]
    has_vcc = table.index.isin(run.vcc.index.unique("policy"))
    overloaded = overloads(run.table).index
    return table.assign(
        added_delay=run.table["added_delay"],
        median_wait=medians.droplevel("group"),
        violating_days=run.table["violating_days"].where(has_vcc),
        is_bound=table.index.isin(run.bounds),
        is_overloaded=table.index.isin(overloaded) | (BASELINE in overloaded),
        caution=pd.Series(cautions(run.table), dtype="str"),
    )


def interval(numbers: pd.Series | pd.DataFrame, measure: str) -> tuple[Any, Any, Any]:
    return numbers[f"{measure}_saving"], numbers[f"{measure}_low"], numbers[f"{measure}_high"]


def tonnes_in_words(row: pd.Series, unit: str = "") -> str:
    """To two digits of the largest of the three numbers, or to the tonne."""
    tonnes, low, high = interval(row, "tonnes_a_year")
    largest = max(abs(number) for number in (tonnes, low, high, 0.001) if not isnan(number))
    form = f"z,.{max(1 - floor(log10(largest)), 0)}f"
    between = "" if isnan(low) else f" ({low:{form}} to {high:{form}})"
    return f"{tonnes:{form}}{unit}{between}"


def answer(study: Study) -> list[str]:
    """The answer in a sentence, and then those without which it would mislead."""
    value, policy = study.best
    row = study.table.loc[value, policy]
    run = study.runs[value]
    saving, low, _ = interval(row, "flexible")
    if policy == BASELINE:
        sentences = ["No policy that shifts work was run, so there is no saving to report."]
    elif row["is_overloaded"]:
        sentences = [
            "No saving can be told here, because the machine is overloaded.",
            "Over 1% of the work still waited at the end. Check the capacity, and the jobs' sizes.",
        ]
    elif not saving > NOTHING or low <= 0:
        sentences = _nothing(study, row, run)
    else:
        sentences = _something(study, row, run)
    return sentences + [f"{study.setting} = {key}: {why}" for key, why in study.unfinished.items()]


def _something(study: Study, row: pd.Series, run: "Backtest") -> list[str]:
    facts = run.circumstances
    share = saving_in_words(*interval(row, "flexible"))
    saved = f"{share} of the flexible work's {SAVED[facts.signal_kind]}"
    has_tonnes = "tonnes_a_year_saving" in row
    if has_tonnes:
        tonnes = tonnes_in_words(row, unit=" tonnes of CO2 a year")
        saved = f"{tonnes}, or {saved}"
    verb = "would save at most" if row["is_bound"] else "would save"
    sentences = [f"Under {study.name(*study.best)}, shifting {verb} {saved}."]
    if row["is_bound"]:
        sentences.append("That is a bound, as every policy here was shown the future.")
    if has_tonnes:
        whole = saving_in_words(*interval(row, "emissions_kg"))
        sentences.append(f"Of the whole machine's emissions, idle power included, that is {whole}.")
        if facts.days < YEAR:
            sentences.append(f"The year is scaled from {facts.span}; other seasons may differ.")
    else:
        sentences += _what_tonnes_need(row, run)
    sentences.append(f"It adds {row['added_delay']:z.1f} h to the mean wait of work.")
    if isinstance(row["caution"], str):
        sentences.append(f"Caution: {row['caution']}.")
    if FAR_FROM_RECORD in run.facts["The record"]:
        sentences.append(f"{FAR_FROM_RECORD} of the log, as is said below.")
    if row["cost_saving"] < -NOTHING:
        sentences.append(f"The total cost, with all else, rises by {-row['cost_saving']:.1%}.")
    if len(study.attainable) > 1:
        sentences.append(
            f"This is the best of {len(study.attainable)} tried, which flatters it. All are shown."
        )
    return sentences


def _what_tonnes_need(row: pd.Series, run: "Backtest") -> list[str]:
    fleet = run.circumstances.fleet
    sentences = []
    if any(one.is_firm for one in fleet.classes.values()):
        whole = saving_in_words(*interval(row, "signal_cost"))
        sentences.append(f"Of all work, with that which cannot shift, it is {whole}.")
    needs = []
    unpowered = [name for name, cluster in fleet.clusters.items() if not cluster.power]
    if unpowered:
        needs.append(f"give {listing(unpowered)} a power table, with idle and slope in kW")
    if run.circumstances.signal_kind != "carbon":
        needs.append("give a carbon intensity with its unit, such as --unit g/kWh")
    return [*sentences, f"For tonnes, and for the share with idle power, {'; and '.join(needs)}."]


def _nothing(study: Study, row: pd.Series, run: "Backtest") -> list[str]:
    """Each reason is something that was measured."""
    facts = run.circumstances
    if all(one.is_firm for one in facts.fleet.classes.values()):
        return ["Nothing can be saved here, because no class of work may wait or move."]
    doubt = " that these days can tell from chance" if row["flexible_saving"] > NOTHING else ""
    saved = saving_in_words(*interval(row, "flexible"))
    sentences = [
        f"Nothing can be saved here{doubt}.",
        f"The best, {study.name(*study.best)}, saves {saved}.",
    ]
    if facts.swing < FLAT:
        sentences.append(f"The signal varies by only {facts.swing:.0%} of its mean within a day.")
    if facts.utilisation > BUSY:
        sentences.append(f"The machine is {facts.utilisation:.0%} busy, with little room to fill.")
    bound = study.table["flexible_saving"][study.table["is_bound"]].max()
    if bound > WORTH_HAVING:
        sentences.append(f"The {bound:.1%} that the bound saves takes a knowledge of the future.")
    elif not isnan(bound):
        sentences.append(f"Even with the future known, only {bound:z.1%} is saved.")
    if facts.days < FEWEST_DAYS:
        sentences.append(f"It rests on only {facts.span}.")
    return sentences
