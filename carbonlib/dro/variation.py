"""How much classes and clusters vary from day to day, so that each is padded in proportion."""

import numpy as np

from carbonlib.model.arrays import allowed, capacity_shares, per_class
from carbonlib.model.problem import Problem, Scales

ALIKE = 4  # variations within this factor of one another need no scaling


def class_variation(samples: np.ndarray) -> np.ndarray:
    """(C,): the deviation of an hour's load between days."""
    return samples.std(axis=0).mean(axis=0)


def own_scales(problem: Problem) -> Scales | None:
    """Each class's and cluster's variation as a share of the largest; None if they are all alike.

    A cluster's is that of the classes that may use it, split by capacity. A class that has never
    varied is taken to vary by 1% of its load, or as the least of the others if it has none.
    """
    fleet, samples = problem.fleet, problem.samples
    classes = np.maximum(class_variation(samples), 0.01 * samples.mean(axis=(0, 1)))
    if not classes.any():
        return None
    classes = _least_for_zero(classes)
    shares = capacity_shares(fleet, problem.capacity.mean(axis=1), allowed(fleet))
    held = (classes * per_class(fleet, "runtime"))[:, None] * shares
    clusters = _least_for_zero(np.linalg.norm(held, axis=0))
    if all(sizes.max() <= ALIKE * sizes.min() for sizes in (classes, clusters)):
        return None
    return Scales(classes / classes.max(), np.maximum(clusters / clusters.max(), 1e-6))


def _least_for_zero(sizes: np.ndarray) -> np.ndarray:
    return np.maximum(sizes, sizes[sizes > 0].min())
