"""Which jobs are too small to be worth holding, learnt from the jobs seen so far.

A job's *request* is its size times its time limit. The jobs that request least, and together make
at most ``SHARE`` of the work, are small. Holding them could add only about that share to a saving.
"""

import numpy as np

from carbonops.policies.runtimes import FADING

SHARE = 0.03
EDGES = 2.0 ** (np.arange(-80, 160) / 4)  # between the bins of requests, in load units times hours


class SmallJobs:
    def __init__(self) -> None:
        self.work: np.ndarray = np.zeros(len(EDGES) + 1)  # of the jobs that have ended, by request

    def learn(self, size: np.ndarray, limit: np.ndarray, runtime: np.ndarray) -> None:
        self.work = self.work + _by_request(size, limit, runtime)

    def fade(self) -> None:
        self.work = self.work * FADING

    def cut(self, size: np.ndarray, limit: np.ndarray, runtime: np.ndarray) -> float:
        """The request up to which a job is small. The jobs in hand count too, by expected runtime."""
        so_far = (self.work + _by_request(size, limit, runtime)).cumsum()
        small_bins = np.count_nonzero(so_far < SHARE * so_far[-1])
        return float(EDGES[small_bins - 1]) if small_bins else 0.0


def _by_request(size: np.ndarray, limit: np.ndarray, runtime: np.ndarray) -> np.ndarray:
    return np.bincount(EDGES.searchsorted(size * limit), size * runtime, len(EDGES) + 1)
