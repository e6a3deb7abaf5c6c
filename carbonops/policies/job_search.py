"""The search for each job's best start and cluster. Numba compiles these loops, where it is present.

A slot's cost is the signal over the job's runtime, its move and delay costs, the rise in each day's
peak, and penalties for what it adds above the VCC or a ramp limit. The peak is smoothed,

    peak = tau * log(sum_t exp(load[t] / tau)),

so that a job also avoids hours that are only near it.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from carbonlib.model import DAY
from carbonops.policies.situation import OVER_RAMP, OVER_VCC

CAUTION = 1.0  # typical hourly costs, for using room under the VCC that later arrivals may need


class Board(NamedTuple):
    """The hours from today's first, on which jobs are laid. Costs are in typical hourly costs."""

    now: int
    rate: np.ndarray  # (T, D)
    room: np.ndarray  # (R, T, D): shrinks with each job that is laid
    width: np.ndarray  # (R, T, D): the room before any was, which a job's whole size must fit in
    overbooking: np.ndarray  # (R, T, D): further room, for jobs that have no other cluster
    load: np.ndarray  # (T, D): grows with each job
    later: np.ndarray  # (T, D): load that later arrivals will bring
    vcc: np.ndarray  # (T, D)
    peak_weight: np.ndarray  # (T, D): each hour's share of its day's sum of exp(load / tau)
    tau: np.ndarray  # (D,)
    rise: np.ndarray  # (T,): of that weight in each hour of a job, relatively. It is scratch space.
    peak_cost: np.ndarray  # (D,)
    ramp: np.ndarray  # (2, D): the most that load may rise, and fall
    last_load: np.ndarray  # (D,)
    use: np.ndarray  # (C, R)
    wait_cost: np.ndarray  # (C, D): for each hour of waiting, and unit of work
    move_cost: np.ndarray  # (C, D): for each unit of work


class Jobs(NamedTuple):
    job_class: np.ndarray  # (J,)
    size: np.ndarray  # (J,)
    latest: np.ndarray  # (J,): the last hour in which it may be released
    is_small: np.ndarray  # (J,): if so, it waits for no saving
    allowed: np.ndarray  # (J, D)
    # A job may start now, or on a full hour. Where those differ, S is 2.
    shares: np.ndarray  # (S, all jobs' hours): of each that it runs
    first: np.ndarray  # (J,): where its own shares begin
    hours: np.ndarray  # (S, J): how many it has


class Slots(NamedTuple):
    """What the search finds."""

    hour: np.ndarray  # (J,)
    cluster: np.ndarray  # (J,): -1 if there is no room at any time
    at_once: np.ndarray  # (J,): whether there is no room sooner, so that holding it gains nothing


def _lay_jobs(board: Board, jobs: Jobs, found: Slots) -> None:
    """Give each job in turn its best slot, or else the first with room after its deadline."""
    horizon, clusters = board.rate.shape
    for j in range(len(jobs.size)):
        c = jobs.job_class[j]
        size = jobs.size[j]
        first = jobs.first[j]
        from_now = jobs.shares[0, first : first + jobs.hours[0, j]]
        from_hour = jobs.shares[-1, first : first + jobs.hours[-1, j]]
        choices = 0
        for d in range(clusters):
            choices += jobs.allowed[j, d]
        least = np.inf
        for d in range(clusters):
            if not jobs.allowed[j, d]:
                continue
            first_room = True
            for start in range(board.now, horizon - len(from_hour)):
                late = start - jobs.latest[j]
                if late > 0 and not first_room:
                    break
                shares = from_now if start == board.now else from_hour
                has_new_shares = start <= board.now + 1
                if has_new_shares and board.peak_cost[d] > 0:
                    for k in range(len(shares)):
                        board.rise[k] = np.expm1(size * shares[k] / board.tau[d])
                if not _fits(board, c, size, shares, start, d, choices == 1):
                    continue
                cost = _cost(board, c, size, shares, start, d)
                too_steep = (
                    jobs.is_small[j] and _added_ramps(board, size, shares, start, d) > 1e-9 * size
                )
                if late > 0:
                    cost = 1e200 * late
                elif jobs.is_small[j]:
                    cost += 1e150 * too_steep + 1e100 * (start - board.now)
                if cost < least - 1e-9 * size * shares[0]:
                    least = cost
                    found.hour[j] = start
                    found.cluster[j] = d
                    found.at_once[j] = first_room
                first_room = False
                if jobs.is_small[j] and not too_steep:
                    break
        if least < np.inf:
            shares = from_now if found.hour[j] == board.now else from_hour
            _lay(board, c, size, shares, found.hour[j], found.cluster[j])


def _fits(
    board: Board, c: int, size: float, shares: np.ndarray, start: int, d: int, overbooks: bool
) -> bool:
    for r in range(board.use.shape[1]):
        need = size * board.use[c, r]
        if need == 0:
            continue
        if need > board.width[r, start, d] + overbooks * board.overbooking[r, start, d]:
            return False
        for k in range(len(shares)):
            t = start + k
            if need * shares[k] > board.room[r, t, d] + overbooks * board.overbooking[r, t, d]:
                return False
    return True


def _cost(board: Board, c: int, size: float, shares: np.ndarray, start: int, d: int) -> float:
    wait = start - board.now
    per_work = board.move_cost[c, d] + wait * board.wait_cost[c, d]
    penalty = OVER_VCC / 2 if wait else OVER_VCC  # an excess that is put off may never come
    cost = 0.0
    growth = 0.0
    for k in range(len(shares)):
        t = start + k
        added = size * shares[k]
        over = board.load[t, d] + added - board.vcc[t, d]
        cost += added * (board.rate[t, d] + per_work)
        cost += penalty * min(max(over, 0.0), added)
        cost += CAUTION * min(max(over + board.later[t, d], 0.0), added)
        if board.peak_cost[d] > 0:
            growth += board.peak_weight[t, d] * board.rise[k]
            if k == len(shares) - 1 or t % DAY == DAY - 1:
                cost += board.peak_cost[d] * board.tau[d] * np.log1p(growth)
                growth = 0.0
    if board.ramp[0, d] < np.inf or board.ramp[1, d] < np.inf:
        cost += OVER_RAMP * _added_ramps(board, size, shares, start, d)
    return cost


def _added_ramps(board: Board, size: float, shares: np.ndarray, start: int, d: int) -> float:
    """By how much more the steps of load exceed their limits; negative if the job smooths them."""
    up = board.ramp[0, d]
    down = board.ramp[1, d]
    total = 0.0
    share_before = 0.0
    for k in range(len(shares) + 1):
        t = start + k
        share = shares[k] if k < len(shares) else 0.0
        step = board.load[t, d] - (board.last_load[d] if t == board.now else board.load[t - 1, d])
        new_step = step + size * (share - share_before)
        share_before = share
        if not np.isnan(step):
            total += max(new_step - up, 0.0) + max(-new_step - down, 0.0)
            total -= max(step - up, 0.0) + max(-step - down, 0.0)
    return total


def _lay(board: Board, c: int, size: float, shares: np.ndarray, start: int, d: int) -> None:
    for k in range(len(shares)):
        added = size * shares[k]
        board.load[start + k, d] += added
        board.peak_weight[start + k, d] *= np.exp(added / board.tau[d])
        for r in range(board.use.shape[1]):
            board.room[r, start + k, d] -= added * board.use[c, r]
    for midnight in range(start - start % DAY, start + len(shares), DAY):
        total = 0.0
        for t in range(midnight, midnight + DAY):
            total += board.peak_weight[t, d]
        for t in range(midnight, midnight + DAY):
            board.peak_weight[t, d] /= total


@cache
def compiled_search() -> Callable[[Board, Jobs, Slots], None]:
    try:
        from numba import njit
        from numba.extending import register_jitable
    except ImportError:  # Numba follows new versions of Python by some months
        return _lay_jobs
    for helper in (_fits, _cost, _added_ramps, _lay):
        register_jitable(forceinline=True, _nrt=False)(helper)
    return njit(_lay_jobs, _nrt=False)
