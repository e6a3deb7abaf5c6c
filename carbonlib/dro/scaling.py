"""The units in which the LP sees the days.

All load is counted in multiples of ``problem.unit``. With ``problem.scales``, each class and cluster
is also counted in its own variation from day to day, so that each has a margin in proportion.
"""

from dataclasses import dataclass

import numpy as np

from carbonlib.model.arrays import allowed, capacity_shares, per_class
from carbonlib.model.days import SupportSet
from carbonlib.model.problem import Problem, Scales

ALIKE = 4  # variations within this factor of one another need no scaling


@dataclass(frozen=True, kw_only=True)
class AmbiguitySet:
    """B^epsilon (equation 16): the distributions on the support within epsilon of the days s."""

    s: np.ndarray  # (N, K * C)
    epsilon: float
    support: SupportSet


def ambiguity_set(problem: Problem) -> AmbiguitySet:
    s = problem.s / problem.unit
    support = SupportSet.of(problem.fleet, hours=problem.samples.shape[1], unit=problem.unit)
    if problem.scales:
        units = stream_units(problem)
        s = s / units
        support = support.in_units_of(units)
    return AmbiguitySet(s=s, epsilon=problem.epsilon / problem.unit, support=support)


def stream_units(problem: Problem) -> np.ndarray:
    """(K * C,): the scale of each entry of s, for a problem that has scales."""
    assert problem.scales
    return np.tile(problem.scales.classes, problem.samples.shape[1])


def class_variation(samples: np.ndarray) -> np.ndarray:
    """(C,): the deviation of an hour's load between days."""
    return samples.std(axis=0).mean(axis=0)


def own_scales(problem: Problem) -> Scales | None:
    """Each class's and cluster's variation as a share of the largest; None if they are all alike.

    A cluster's is that of the classes that may use it, split by capacity. A class that has never
    varied is taken to vary by 1% of its load, or as the least of the others if it has none.
    """
    fleet = problem.fleet
    samples = problem.samples
    classes = np.maximum(class_variation(samples), 0.01 * samples.mean(axis=(0, 1)))
    if not classes.any():
        return None
    classes = _least_for_zero(classes)
    shares = capacity_shares(fleet, problem.capacity.mean(axis=1), allowed(fleet))
    held = (classes * per_class(fleet, "runtime"))[:, None] * shares
    clusters = _least_for_zero(np.linalg.norm(held, axis=0))
    if all(sizes.max() <= ALIKE * sizes.min() for sizes in (classes, clusters)):
        return None
    return Scales(
        classes=classes / classes.max(), clusters=np.maximum(clusters / clusters.max(), 1e-6)
    )


def _least_for_zero(sizes: np.ndarray) -> np.ndarray:
    return np.maximum(sizes, sizes[sizes > 0].min())
