"""The accounting of a backtest, from the table of started work alone. It is the same for every policy."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.model import (
    DAY,
    ROUNDING,
    Tariff,
    account,
    capacity,
    excess_by_family,
    excess_over,
    load_of,
    per_class,
    summing,
)
from carbonops.intervals import ratio_of_sums
from carbonops.policies.policy import Promise
from carbonops.work import Runs

SAVINGS = ["cost", "signal_cost", "emissions_kg", "peak"]
FLEXIBLE = "flexible_signal"  # the signal times the energy of the work that may wait or move
# A pattern of the names that the ledger has for itself.
COLUMNS = (
    r"(signal_|price_|peak_|move_|delay_)?cost|emissions_kg|peak(_kw)?|(mean_|added_)?delay|work|load"
    r"|flexible(_signal)?|tonnes_a_year|vcc|submitted|missed|overloaded_plans|day|policy|.*_days"
    r"|.*(violat|vcc_above_load|missed_deadlines|unfinished).*"
)
ON_TIME = 1e-6  # hours after a deadline that are only rounding


@dataclass(frozen=True)
class Outcome:
    """What one policy did with the demand."""

    runs: Runs  # of the warm-up and the run-on too; work that never started has an infinite hour
    day: np.ndarray  # to which each is charged
    promises: list[Promise]  # of the scored days, if it makes any


@dataclass(frozen=True)
class Ledger:
    tariff: Tariff  # from hour 0 until all scored work has ended
    days: int
    last_arrival: int  # the hour from which the replay took no more work
    measures: dict[str, Tariff]  # further signals, which only score

    def load(self, outcome: Outcome) -> np.ndarray:
        """(R, hours, D): the mean load in each hour, whoever submitted it."""
        return load_of(self.tariff.fleet, self._capped(outcome.runs), len(self.tariff.signal))

    def by_day(self, outcome: Outcome) -> pd.DataFrame:
        fleet = self.tariff.fleet
        scored = (outcome.day >= 0) & (outcome.day < self.days)
        runs = self._capped(outcome.runs[scored])
        to_days = summing(outcome.day[scored], self.days)
        volumes = to_days * runs.volume
        work = to_days * (runs.volume * runs.runtime)
        never = np.isinf(outcome.runs.run_hour[scored])
        late = never | (runs.run_hour > runs.deadline(fleet) + ON_TIME)

        hourly = self.load(outcome)
        calendar = np.arange(self.days * DAY).reshape(self.days, DAY)
        load = hourly[0, calendar]
        costs = account(self.tariff, runs, volumes, load, calendar, undone=work @ never)
        columns = {
            "peak": load.max(axis=1).sum(axis=1),
            **_promises_kept(outcome.promises, load),
            "submitted": costs["submitted"],
            "work": work.sum(axis=1),
            "delay": work @ runs.delay,
            "missed": work @ late,
            "unfinished": work @ (never | (late & (runs.run_hour > self.last_arrival))),
        }
        limits = capacity(fleet, hourly.shape[1], daily_from=0)
        for family, excess in excess_by_family(fleet, limits, hourly[None]).items():
            columns[f"{family}_violated"] = excess[0, calendar].any(axis=(1, 2))
        if any(promise.own_limits for promise in outcome.promises):
            columns["limit_violated"] = [_breaks(one, hourly[0]) for one in outcome.promises]
        for name, tariff in self.measures.items():
            other = account(tariff, runs, volumes, load, calendar, undone=work @ never)
            columns[name] = other["signal_cost"]
        is_flexible = ~per_class(fleet, "is_firm")[runs.job_class]
        by_energy = replace(
            self.tariff, fleet=fleet.updated(weights={"signal": 1, "per_kwh": None})
        )
        undone = work @ (never & is_flexible)
        flexible = account(by_energy, runs, volumes * is_flexible, load, calendar, undone=undone)
        columns[FLEXIBLE] = flexible["signal_cost"]
        power = costs.filter(["peak_kw", "emissions_kg"])
        return costs.filter(like="cost").assign(**columns, **power).rename_axis("day")

    def _capped(self, runs: Runs) -> Runs:
        return runs.updated(run_hour=np.minimum(runs.run_hour, len(self.tariff.signal)))


def _promises_kept(promises: list[Promise], load: np.ndarray) -> dict[str, object]:
    """A day is violated if some hour's load lies above the VCC. Without a VCC, none is."""
    if not promises:
        return {"violated": False, "violated_without_margin": False, "overloaded_plans": 0}
    vcc = np.array([promise.vcc for promise in promises])
    planned = np.array([promise.planned for promise in promises])
    return {
        "violated": excess_over(vcc, load).any(axis=(1, 2)),
        "violated_without_margin": excess_over(planned, load).any(axis=(1, 2)),
        "overloaded_plans": [promise.overloaded_plans for promise in promises],
        "vcc": vcc.sum(axis=(1, 2)),
        "load": load.sum(axis=(1, 2)),
    }


def _breaks(promise: Promise, load: np.ndarray) -> bool:
    """Whether the (hours, D) load broke one of the limits that extend laid on that day."""
    for hour, limit in promise.own_limits:
        if hour >= 0:
            since = load[hour:].ravel()[: limit.weights.shape[1]]
            excess = limit.weights[:, : len(since)] @ since - limit.bound
            if (excess > ROUNDING * load.max()).any():
                return True
    return False


def totals(days: pd.DataFrame) -> pd.Series:
    """Sums of costs and emissions, means of peaks, and shares of days or of the work."""
    shares = {
        "violated": "violating_days",
        "violated_without_margin": "violating_days_without_margin",
        **{name: name.replace("_violated", "_days") for name in days.filter(like="_violated")},
    }
    per_work = {"delay": "mean_delay", "missed": "missed_deadlines", "unfinished": "unfinished"}
    total = days.sum().astype(float)
    total[days.columns.intersection([*shares, "peak", "peak_kw"])] /= len(days)
    total[list(per_work)] /= total["work"] or 1
    if "vcc" in total:
        total["vcc"] = total["vcc"] / (total.pop("load") or np.nan) - 1
    return total.rename(shares | per_work | {"vcc": "vcc_above_load"})


def savings(days: pd.DataFrame, reference: pd.DataFrame, measures: Iterable[str]) -> pd.DataFrame:
    """The share saved on each measure, with a 95% interval from the days in pairs."""
    measures = [name for name in measures if name in days]
    saved = ratio_of_sums(reference[measures] - days[measures], reference[measures])
    return saved.rename(columns={"ratio": "saving"}).rename_axis("measure")
