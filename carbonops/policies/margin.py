"""The adaptive margin, which keeps the share of violating days near beta while the load drifts.

    VCC[t, d] = planned[t, d] + (phi - 1) * usual[d]

The usual load is the fleet's planned mean, split as work would be without shifting. The factor phi
moves after each day,

    phi <- phi * exp(STEP * (violated - beta)),

so that over n days the share of violating days is beta + log(phi_n / phi_0) / (STEP * n).
"""

from dataclasses import dataclass
from math import exp

import numpy as np

from carbonlib.model import DAY, excess_over, home_shares, per_class
from carbonops.policies.memory import Memory

STEP = 0.1
LEAST_FACTOR = 0.5  # so that idle weeks do not leave a debt that takes weeks of violations to repay
MOST_FACTOR = 20.0


@dataclass
class Margin:
    beta: float
    factor: float | None = None  # it starts at 1 plus the relative deviation of the daily load

    def learn(self, vcc: np.ndarray, load: np.ndarray) -> None:
        """From a day's VCC and its load, each (24, D)."""
        if self.factor is not None:
            violated = bool(excess_over(vcc, load).any())
            factor = self.factor * exp(STEP * (violated - self.beta))
            self.factor = min(max(factor, LEAST_FACTOR), MOST_FACTOR)

    def reserve(self, memory: Memory, scenarios: np.ndarray, curve: np.ndarray) -> np.ndarray:
        """(R, 1, D): (phi - 1) * usual, for the (R, T, D) curve that was planned on these days."""
        work = scenarios.sum(axis=1) * per_class(memory.fleet, "runtime")  # (N, C)
        if not work.any():
            return np.zeros_like(curve[:, :1])
        if self.factor is None:
            daily = work.sum(axis=1)
            self.factor = float(1 + daily.std() / daily.mean())
        unshifted = work.sum(axis=0) @ home_shares(memory.fleet, memory.full_capacity.mean(axis=1))
        planned_mean = curve[:, :DAY].mean(axis=1, keepdims=True).sum(axis=2, keepdims=True)
        usual = planned_mean * unshifted / unshifted.sum()
        return (self.factor - 1) * usual
