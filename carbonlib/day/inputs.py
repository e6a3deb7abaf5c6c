"""A fleet, its days and its signals, checked and lined up for one horizon."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from carbonlib.day.plan import PAPERS, Plan
from carbonlib.dro.scaling import class_variation
from carbonlib.dro.solution import Solution
from carbonlib.errors import InputError, listing, number
from carbonlib.fleets import read_fleet
from carbonlib.model.arrays import capacity
from carbonlib.model.costs import Tariff, slot_costs
from carbonlib.model.days import check_support, cut_days, loads_before
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_samples, curve_tables, slot_table
from carbonlib.model.problem import Problem, Scales, check_problem_size
from carbonlib.model.signal import Signal
from carbonlib.model.slots import loads_of
from carbonlib.notices import notify
from carbonlib.sources import SignalSource, Source, as_loads, as_signal, as_start
from carbonlib.text import FilePath


def check_risk(beta: object, epsilon: object = 0.0) -> tuple[float, float]:
    share = number("beta", beta, most=1)
    if not share:
        raise InputError("beta is 0. Give a share of days above 0 and at most 1, such as 0.2.")
    return share, number("epsilon", epsilon)


def note_negligible(samples: np.ndarray, beta: float, epsilon: float) -> None:
    """A radius is in load units, so the default means nothing for loads counted in thousands."""
    variation = class_variation(samples).max()
    if 0 < epsilon / beta < 0.01 * variation:
        notify(
            f"epsilon = {epsilon:g} is negligible in your unit: it adds at most {epsilon / beta:.2g} "
            f"to a VCC, and loads vary by {variation:.3g} from day to day. Give a larger one, or "
            "plan with --epsilon auto or --calibrate."
        )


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    fleet: Fleet
    samples: np.ndarray  # (N, K, C)
    signal: Signal
    price: Signal | None
    start: pd.Timestamp | None
    notes: tuple[str, ...] = ()
    scales: Scales | None = None

    @classmethod
    def read(
        cls,
        fleet: Fleet | FilePath,
        loads: Source,
        signal: SignalSource,
        price: SignalSource | None,
        start: object,
    ) -> "Inputs":
        fleet = read_fleet(fleet)
        hourly = as_loads(loads, fleet)
        signal, price = read_signals(fleet, signal, price)
        signals = [signal, price] if price else [signal]
        first = as_start(start) or max((s.start for s in signals if s.start), default=None)
        past = loads_before(hourly, first, chosen=start is not None)
        days = cut_days(past, first)
        samples = as_samples(days)
        check_problem_size(fleet, *samples.shape[:2])
        check_support(fleet, days)
        hours = fleet.horizon(samples.shape[1])
        notes = (*hourly.attrs.get("notes", ()), *(note for s in signals for note in s.notes))
        note_counted_hours(fleet, signals, first, hours)
        signal = signal.known_at(first).window(hours, first)
        price = price and price.known_at(first).window(hours, first)
        return cls(
            fleet=fleet,
            samples=samples,
            signal=signal,
            price=price,
            start=first,
            notes=notes,
        )

    def on(self, days: slice | np.ndarray) -> "Inputs":
        return replace(self, samples=self.samples[days])

    @property
    def tariff(self) -> Tariff:
        return Tariff.of(self.fleet, self.signal, self.price)

    def problem(self, beta: float = 0.5, epsilon: float = 0.0) -> Problem:
        return Problem(
            fleet=self.fleet,
            samples=self.samples,
            rate=self.tariff.rate,
            capacity=capacity(self.fleet, len(self.signal.table)),
            beta=float(beta),
            epsilon=float(epsilon),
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
        charged = np.where(self.tariff.rate < 0, mean_load, curve)  # idle capacity earns nothing
        costs = self.tariff.costs(charged.ravel(), peaks=curve.max(axis=0))
        for name, price in slot_costs(fleet, schedule).items():
            costs[name] = mean_volumes @ price
        custom = {} if solution.custom_cost is None else {"custom": solution.custom_cost}
        vcc, resource_vcc = curve_tables(fleet, solution.vcc)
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
        )
