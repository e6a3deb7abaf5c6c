"""A fleet, its days and its signals, checked and lined up for one horizon."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.day.plan import PAPERS, Evidence, Plan
from carbonlib.day.tomorrow import Forecaster, tomorrow
from carbonlib.dro.solution import Solution
from carbonlib.errors import InputError, listing, number
from carbonlib.fleets import read_fleet
from carbonlib.model.arrays import capacity
from carbonlib.model.costs import Tariff, slot_costs
from carbonlib.model.days import check_support, cut_days, loads_before
from carbonlib.model.fleet import Fleet
from carbonlib.model.history import History, TrueLoad, Yesterday
from carbonlib.model.labels import (
    as_days,
    as_samples,
    as_schedule,
    curve_tables,
    forecast_table,
    in_load_units,
    slot_table,
)
from carbonlib.model.problem import Carried, Problem, Scales, check_problem_size
from carbonlib.model.signal import DAY, HOUR, Signal, moment
from carbonlib.model.slots import Work, loads_of
from carbonlib.notices import notify
from carbonlib.sources import SignalSource, Source, as_history, as_signal, as_start, check_zones
from carbonlib.text import FilePath


def check_risk(beta: object, epsilon: object = 0.0) -> tuple[float, float]:
    share = number("beta", beta, most=1)
    if not share:
        raise InputError("beta is 0. Give a share of days above 0 and at most 1, such as 0.2.")
    return share, number("epsilon", epsilon)


def read_signals(
    fleet: Fleet, signal: SignalSource, price: SignalSource | None
) -> tuple[Signal, Signal | None]:
    if price is None and fleet.weights.price:
        raise InputError(
            "The fleet gives weights.price, but there are no prices. Add --price (price=)."
        )
    if price is not None and not fleet.weights.price:
        raise InputError(
            "Prices are given, but have no weight. Set price under [weights] in the fleet."
        )
    return as_signal(signal, fleet), None if price is None else as_signal(price, fleet)


def note_counted_hours(
    fleet: Fleet, signals: list[Signal], first: pd.Timestamp | None, used: int
) -> None:
    """Say which clock hour lists without times begin with, and if only ``used`` values count."""
    if first and first.hour and any(not (signal.start or signal.clock) for signal in signals):
        notify(f"A signal has no clock times, so its hours count from {first:%H}:00 UTC.")
    lengths: dict[str, int] = {}  # of each cluster's longest list
    for name, cluster in fleet.clusters.items():
        for values in (cluster.capacity, *cluster.resources.values()):
            if isinstance(values, list):
                lengths[name] = max(len(values), lengths.get(name, 0))
    longer = any(length > used for length in lengths.values())
    if lengths and (first or longer):
        hour = f"{first:%H}:00 UTC, the start" if first else "hour 0"
        rest = f" Only the first {used} are used." if longer else ""
        notify(f"The first hourly capacity of cluster {listing(lengths)} is for {hour}.{rest}")


def _first_hour(
    history: History, signals: list[Signal], after: Plan | None, as_given: bool
) -> pd.Timestamp | None:
    """Where the earlier plan ends; or else the day after the loads, or the signals' if that is later."""
    if after and after.start:
        return after.start + after.hours * HOUR
    covered = max((one.start for one in signals if one.start), default=None)
    if not history.is_dated:
        return covered
    is_hindsight = as_given and covered == history.end - DAY * HOUR and len(history.loads) == DAY
    return covered if covered and (covered >= history.end or is_hindsight) else history.next_day


def _yesterday(plan: Plan, fleet: Fleet, start: pd.Timestamp | None, hours: int) -> Yesterday:
    for part in ("clusters", "classes", "resources"):
        if set(getattr(plan.fleet, part)) != set(getattr(fleet, part)):
            raise InputError(
                f"The earlier plan has other {part} than the fleet. Leave out --after."
            )
    elapsed = (start - plan.start) // HOUR if start and plan.start else plan.hours
    if not 0 < elapsed <= plan.hours:
        raise InputError(
            f"The earlier plan takes the work of {plan.hours} hours from {moment(plan.start)}, so it "
            f"does not lead up to {moment(start)}. Give the plan of the day before as --after (after=)."
        )
    schedule = as_schedule(fleet, plan.schedule).later(-elapsed)
    carried = None
    if plan.carried is not None:
        left = in_load_units(fleet, plan.carried, plan.resource_carried)[:, elapsed:][:, :hours]
        carried = np.pad(left, [(0, 0), (0, hours - left.shape[1]), (0, 0)])
    return Yesterday(schedule[schedule.submit_hour < 0], carried)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    fleet: Fleet
    samples: np.ndarray  # (N, K, C)
    signal: Signal
    price: Signal | None
    start: pd.Timestamp | None
    notes: tuple[str, ...] = ()
    scales: Scales | None = None
    carried: np.ndarray | None = None  # (R, T, D): the load of earlier work, if that is counted
    true_load: TrueLoad | None = None
    waiting: np.ndarray | None = None  # (R, T, D): that of jobs in a queue, if they began at once
    forecast: np.ndarray | None = None  # (K, C)
    evidence: Evidence | None = None  # of a forecast

    @classmethod
    def read(
        cls,
        fleet: Fleet | FilePath,
        loads: Source | History,
        signal: SignalSource,
        *,
        price: SignalSource | None,
        start: object,
        forecast_for: float | None = None,
        forecaster: Forecaster | None = None,
        counts_earlier: bool = False,
        after: Plan | None = None,
    ) -> "Inputs":
        """By default as the paper has them: the days as given, and clusters that start empty.

        With a beta as ``forecast_for``, dated loads are forecast. With ``counts_earlier``, the
        work that they leave is counted, and so it is ``after`` a plan.
        """
        fleet = read_fleet(fleet)
        history = as_history(loads, fleet)
        signal, price = read_signals(fleet, signal, price)
        check_zones(history.loads, signal, price)
        signals = [signal, price] if price else [signal]
        notes = (
            *history.loads.attrs.get("notes", ()),
            *(note for s in signals for note in s.notes),
        )
        first = as_start(start) or _first_hour(history, signals, after, as_given=not forecast_for)

        forecast = evidence = None
        if forecast_for and first and history.is_dated:
            history = history.before(first)
            ahead = tomorrow(history, first, forecast_for, forecaster)
            days = as_days(ahead.scenarios, list(fleet.classes), ahead.days)
            check_support(fleet, as_days(history.days(ahead.days), days.columns, ahead.days))
            forecast = ahead.forecast
            evidence = Evidence(history=history.kind, lead=ahead.lead, after=after is not None)
        elif forecaster:
            raise InputError("A forecaster needs dated loads, and no epsilon. Leave it out.")
        else:
            days = cut_days(loads_before(history.loads, first), first)
            check_support(fleet, days)
        samples = as_samples(days)
        check_problem_size(fleet, *samples.shape[:2])
        hours = fleet.horizon(samples.shape[1])
        note_counted_hours(fleet, signals, first, hours)

        inherited = {}
        if after or (counts_earlier and history.is_dated):
            if not history.is_dated:
                history = History(fleet, days)
            elif first and not evidence:  # the days as given hold a log's long jobs as hourly load
                history = History(fleet, history.loads).before(first)
            yesterday = _yesterday(after, fleet, first, hours) if after else None
            inherited = vars(history.inherited(first, days.index.unique("day"), hours, yesterday))
        return cls(
            fleet=fleet,
            samples=samples,
            signal=signal.known_at(first).window(hours, first),
            price=price and price.known_at(first).window(hours, first),
            start=first,
            notes=notes,
            forecast=forecast,
            evidence=evidence,
            **inherited,
        )

    def with_queue(self, load: np.ndarray) -> "Inputs":
        """With the waiting jobs counted as this (R, T, D) load."""
        assert self.evidence
        evidence = replace(self.evidence, queue=load.tolist())
        return replace(self, carried=self.carried + load, waiting=None, evidence=evidence)

    def on(self, days: slice | np.ndarray) -> "Inputs":
        return replace(self, samples=self.samples[days], true_load=None)

    @property
    def tariff(self) -> Tariff:
        return Tariff.of(self.fleet, self.signal, self.price)

    def problem(self, beta: float = 0.5, epsilon: float = 0.0) -> Problem:
        carried = None if self.carried is None else Carried(self.carried, Work.of(), last_load=None)
        return Problem(
            fleet=self.fleet,
            samples=self.samples,
            rate=self.tariff.rate,
            capacity=capacity(self.fleet, len(self.signal.table)),
            beta=float(beta),
            epsilon=float(epsilon),
            carried=carried,
            true_load=self.true_load,
            scales=self.scales,
        )

    def plan(
        self, solution: Solution, beta: float, epsilon: float, uncertainty: object = None
    ) -> Plan:
        """The solution with labels and costs."""
        fleet = self.fleet
        schedule = solution.schedule
        held_out = solution.calibration.days if solution.calibration else 0
        training_days = len(self.samples) - held_out
        mean_volumes = schedule.volumes(self.samples[:training_days].mean(axis=0))
        curve = solution.vcc[0]
        mean_load = loads_of(fleet, schedule, mean_volumes[None], len(curve))[0, 0]
        mean_load += 0 if self.carried is None else self.carried[0]
        charged = np.where(self.tariff.rate < 0, mean_load, curve)  # idle capacity earns nothing
        costs = self.tariff.costs(charged.ravel(), peaks=curve.max(axis=0))
        for name, price in slot_costs(fleet, schedule).items():
            costs[name] = mean_volumes @ price
        custom = {} if solution.custom_cost is None else {"custom": solution.custom_cost}
        vcc, resource_vcc = curve_tables(fleet, solution.vcc)
        carried, resource_carried = (
            (None, {}) if self.carried is None else curve_tables(fleet, self.carried)
        )
        return Plan(
            fleet=fleet,
            vcc=vcc,
            resource_vcc=resource_vcc,
            schedule=slot_table(fleet, schedule).assign(fraction=schedule.fraction),
            costs=pd.Series({**costs, **custom}, dtype=float),
            signal=self.signal,
            price=self.price,
            beta=float(beta),
            epsilon=float(epsilon),
            training_days=training_days,
            solver=solution.solver,
            start=self.start,
            calibration=solution.calibration,
            uncertainty="own" if callable(uncertainty) else str(uncertainty or PAPERS),
            carried=carried,
            resource_carried=resource_carried,
            forecast=None if self.forecast is None else forecast_table(fleet, self.forecast),
            evidence=self.evidence,
        )
