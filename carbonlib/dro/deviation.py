"""Beyond the paper: each limit holds k standard deviations above its mean.

With mu and Sigma the mean and covariance of the training days, (17b) becomes the second-order cones

    a_j . mu + k * sqrt(a_j' Sigma a_j) <= b_j        for each piece j.

For one piece, that is its worst-case CVaR_{1 - beta} over all distributions with these two moments,
at k = sqrt((1 - beta) / beta) (El Ghaoui, Oks and Oustry, 2003). For all pieces together we only
choose the schedule with it, at a generous k. Then ``calibration`` sets the k of

    VCC_td = mean of L_td + k * deviation of L_td

on held-out days (as Hong, Huang and Lam, 2021). Its bound holds whatever mu and Sigma were.

Few days show chance covariances between classes, which a schedule would lean on. So those entries
of Sigma are shrunk by the share delta that is estimated to be noise (Ledoit and Wolf, 2004).
"""

from statistics import NormalDist

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from carbonlib.dro.pieces import Pieces
from carbonlib.model.problem import Problem
from carbonlib.model.slots import Schedule, summing


def generous_k(problem: Problem) -> float:
    """At least 3; and enough, if loads were normal, for all cluster-hours at once to keep beta."""
    return max(-NormalDist().inv_cdf(min(problem.beta / problem.rate.size, 0.5)), 3.0)


def within_deviations(problem: Problem, pieces: Pieces, k: np.ndarray) -> list[cp.Constraint]:
    """The cones, each with its k. sqrt(a_j' Sigma a_j) is written |R_j a_j|, where R_j' R_j = Sigma."""
    j, e, a_from_y = pieces.entries
    N, _, C = problem.samples.shape
    s = problem.s / problem.unit
    mu = s.mean(axis=0)
    X = (s - mu) / np.sqrt(max(N - 1, 1))  # X' X is the sample covariance
    delta = noise_share(problem.samples)

    def root(streams: np.ndarray) -> np.ndarray:
        """R_j, for the entries of s that piece j weighs."""
        job_class = streams % C
        apart = [np.sqrt(delta) * X[:, streams] * (job_class == c) for c in np.unique(job_class)]
        together = np.sqrt(1 - delta) * X[:, streams]
        return np.asarray(np.linalg.qr(np.vstack([together, *apart]), mode="r"))

    ends = np.bincount(j, minlength=pieces.count).cumsum()
    R = [root(streams) for streams in np.split(e, ends[:-1])]
    R_a_from_y = sp.block_diag(R, format="csr") @ a_from_y
    a_mu = (summing(j, pieces.count) * mu[e]) @ a_from_y @ pieces.y

    def norms(size: int) -> cp.Expression | np.ndarray:
        """|R_j a_j| of all the pieces with so many rows in R_j, which cvxpy takes at once."""
        if not size:
            return np.zeros(np.sum(sizes == 0))
        R_a = R_a_from_y[sizes.repeat(sizes) == size] @ pieces.y
        return cp.norm(R_a.reshape((-1, size), order="C"), axis=1)

    sizes = np.array([len(R_j) for R_j in R])
    by_size = sizes.argsort(kind="stable")
    sigma = cp.hstack([norms(size) for size in np.unique(sizes)])
    return [a_mu[by_size] + cp.multiply(k[by_size], sigma) <= pieces.b[by_size]]


def noise_share(samples: np.ndarray) -> float:
    """delta: the covariances between classes have this ratio of sampling variance to square."""
    x = samples - samples.mean(axis=0)
    gram = np.einsum("nkc,mkc->cnm", x, x)  # of each class's days
    between = gram.sum(axis=0) ** 2 - (gram**2).sum(axis=0)
    square = between.mean()
    variance = (between.diagonal().mean() - square) / len(x)
    return float(np.clip(variance / square, 0, 1)) if square > 0 else 1.0


def moments(
    problem: Problem, schedule: Schedule, load: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(R, T, D) each: the mean and the deviation of the days' (N, R, T, D) load under a schedule.

    The deviation is never 0. It is averaged with one that goes as the root of the mean and has the
    same sum over the hours, as an hour that was calm by chance would set k for all.
    """
    total = np.zeros((len(problem.samples), *problem.capacity.shape))
    apart = np.zeros(problem.capacity.shape)  # the variance if classes were independent
    for c in np.unique(schedule.job_class):
        of_class = problem.loads(schedule[schedule.job_class == c])
        total += of_class
        apart += of_class.var(axis=0)
    chance = noise_share(problem.samples) * (total.var(axis=0) - apart)
    N = len(load)
    sigma = np.sqrt(np.maximum(load.var(axis=0) - chance, 0) * N / max(N - 1, 1))

    mean = load.mean(axis=0)
    root = np.sqrt(np.abs(mean)) + 1e-300
    pooled = root / root.sum(axis=1, keepdims=True) * sigma.sum(axis=1, keepdims=True)
    least = 1e-3 * sigma.mean(axis=1, keepdims=True) + 1e-6 * problem.unit
    return mean, np.maximum((sigma + pooled) / 2, least)
