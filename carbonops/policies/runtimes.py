"""How much of its time limit a job can be expected to use, learnt from the jobs that have ended.

With r the ratio of a job's runtime to its limit, the one thing kept is

    G(u) = mean of min(r, u),

weighted by size times limit. So a job is expected to run limit * G(x / limit) of its first x hours,
and the slope of G is the chance that it still runs. If limits are exact, G(u) = min(u, 1).
"""

import numpy as np

RATIOS = np.array([0, *2.0 ** np.arange(-10, -2), *np.arange(2, 9) / 8])  # where G is kept
LONGEST = 72.0  # hours: a longer limit weighs no more, as some logs have limits of years
PRIOR = 3.0  # jobs that are taken to have used their whole limit, before any has ended
FADING = 0.98  # of what was learnt, each day


class Runtimes:
    def __init__(self) -> None:
        self.used: np.ndarray = np.zeros(len(RATIOS))  # sums of min(r, u)
        self.weight = 0.0
        self.jobs = 0.0

    def learn(self, size: np.ndarray, limit: np.ndarray, runtime: np.ndarray) -> None:
        weights = size * np.minimum(limit, LONGEST)
        self.used = self.used + weights @ np.minimum((runtime / limit)[:, None], RATIOS)
        self.weight += float(weights.sum())
        self.jobs += len(weights)

    def fade(self) -> None:
        self.used = self.used * FADING
        self.weight *= FADING
        self.jobs *= FADING

    @property
    def curve(self) -> np.ndarray:
        """G at the RATIOS."""
        if not self.weight:
            return RATIOS
        return (self.jobs * self.used / self.weight + PRIOR * RATIOS) / (self.jobs + PRIOR)

    @property
    def spread(self) -> float:
        """The deviation of r, up to the limit, over its mean. It is 0 if limits foretell runtimes."""
        gains = np.diff(self.curve)
        mean = gains.sum()
        mean_square = gains @ (RATIOS[1:] + RATIOS[:-1])
        return float(np.sqrt(max(mean_square - mean**2, 0)) / mean)

    def hours_run(
        self, elapsed: np.ndarray, counts: np.ndarray | int, age: np.ndarray, limit: np.ndarray
    ) -> np.ndarray:
        """The hours that jobs are expected to have run, once so many have ``elapsed``.

        Each job has its ``counts`` of those in a row, and has run for ``age`` hours already. One that
        has outlived its ``limit`` gets half as long again.
        """
        curve = self.curve
        step = np.minimum(RATIOS.searchsorted(age / limit, "right"), len(RATIOS) - 1) - 1
        still_runs = (np.diff(curve) / np.diff(RATIOS))[step].repeat(counts)
        so_far = np.interp(age / limit, RATIOS, curve).repeat(counts)
        is_overdue = (age >= limit).repeat(counts)
        age = age.repeat(counts)
        limit = limit.repeat(counts)
        by_then = np.interp(elapsed / limit, RATIOS, curve)
        to_come = limit * np.maximum(by_then - so_far, 0) / still_runs
        grace = np.maximum(age[is_overdue] / 2, 1)
        to_come[is_overdue] = np.clip(elapsed[is_overdue] - age[is_overdue], 0, grace)
        return np.minimum(elapsed, age) + to_come
