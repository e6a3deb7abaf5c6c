"""A fleet, its days and its signals, checked and lined up for one horizon."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from carbonlib.core.costs import grid_power, total_rate
from carbonlib.core.model import Problem, capacity, resource_units
from carbonlib.core.program import Solution
from carbonlib.core.sizes import check_problem_size
from carbonlib.core.variables import label_slots
from carbonlib.errors import InputError
from carbonlib.files.fleets import read_fleet
from carbonlib.files.loads import read_loads
from carbonlib.files.signals import SignalSource, read_signal
from carbonlib.files.tables import Source
from carbonlib.files.text import FilePath
from carbonlib.files.times import read_start
from carbonlib.fleet import Fleet
from carbonlib.history import as_samples, check_support, to_days
from carbonlib.notices import notify
from carbonlib.plan import Plan, curve_table
from carbonlib.scoring import cost_parts, volumes_of
from carbonlib.signals import Signal


def check_risk(beta: object, epsilon: object = 0.0) -> None:
    if not (isinstance(beta, Real) and 0 < float(beta) <= 1):
        raise InputError(
            f"beta is {beta}, out of range. Give a share of days above 0 and at most 1, such as 0.2."
        )
    if not (isinstance(epsilon, Real) and 0 <= float(epsilon) < np.inf):
        raise InputError(
            f"epsilon is {epsilon}, out of range. Give a radius of 0 or more, in load units."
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
    return read_signal(signal, fleet), None if price is None else read_signal(price, fleet)


@dataclass(frozen=True, eq=False)
class Inputs:
    fleet: Fleet
    samples: np.ndarray  # (N, K, C)
    signal: Signal
    price: Signal | None
    start: pd.Timestamp | None
    notes: tuple[str, ...] = ()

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
        hourly, (signal, price) = read_loads(loads, fleet), read_signals(fleet, signal, price)
        signals = [signal, price] if price else [signal]
        first = read_start(start) or max((s.start for s in signals if s.start), default=None)
        days = to_days(hourly, first)
        samples = as_samples(days)
        check_problem_size(fleet, *samples.shape[:2])
        check_support(fleet, days)
        hours = fleet.horizon(samples.shape[1])
        notes = (*hourly.attrs["notes"], *(note for s in signals for note in s.notes))
        inputs = cls(
            fleet,
            samples,
            signal.window(hours, first),
            price and price.window(hours, first),
            first,
            notes,
        )
        inputs._point_out()
        return inputs

    def on(self, days: slice | np.ndarray) -> "Inputs":
        return replace(self, samples=self.samples[days])

    def problem(self, beta: float = 0.5, epsilon: float = 0.0) -> Problem:
        price = self.price.table.to_numpy() if self.price else None
        rate = total_rate(self.fleet, self.signal.table.to_numpy(), price)
        return Problem(
            self.fleet, self.samples, rate, capacity(self.fleet, len(rate)), beta, epsilon
        )

    def plan(self, solution: Solution, beta: float, epsilon: float) -> Plan:
        """The solution with labels and costs."""
        fleet, schedule = self.fleet, solution.schedule
        vcc, *others = solution.vcc * resource_units(fleet)[:, None, None]
        mean_volumes = volumes_of(schedule, self.samples.mean(axis=0, keepdims=True))[0]
        costs = cost_parts(fleet, self.signal, self.price, vcc, schedule, mean_volumes)
        custom = {} if solution.custom_cost is None else {"custom": solution.custom_cost}
        return Plan(
            fleet=fleet,
            vcc=curve_table(fleet, vcc),
            resource_vcc={
                r: curve_table(fleet, v) for r, v in zip(fleet.resources, others, strict=True)
            },
            schedule=label_slots(fleet, schedule).assign(fraction=schedule["amount"]),
            costs=pd.Series({**costs, **custom}, dtype=float),
            signal=self.signal,
            price=self.price,
            beta=float(beta),
            epsilon=float(epsilon),
            training_days=len(self.samples),
            solver=solution.solver,
            start=self.start,
        )

    def _point_out(self) -> None:
        """Say where the paper's objective does something that a user may not expect."""
        if negative := (self.problem().rate < 0).sum():
            notify(
                f"The signal is negative in {negative} cluster-hours. There the objective rewards a "
                "higher VCC, up to the capacity, whether or not load fills it. Judge by realised cost."
            )
        power = grid_power(self.fleet)
        if (
            power
            and np.ptp(power[1]) > 1e-9
            and self.signal.unit
            and not self.fleet.weights.per_kwh
        ):
            notify(
                "Clusters differ in kW per load unit, but the objective weighs load, not energy. "
                "To weigh energy, set per_kwh = true under [weights]."
            )
