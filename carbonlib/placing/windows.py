"""Feedback for whole jobs: each takes the start and the cluster with the least added cost.

That cost is the signal over the job's runtime, its move and delay costs, the rise in each day's
peak, and penalties for what it adds above the VCC or a ramp limit. The peak is smoothed,

    peak = tau * log(sum_t exp(load[t] / tau)),

so that a job also avoids hours that are only near it, and the load includes what later arrivals
will bring. Every waiting job is placed afresh each time, and only those placed now start.
"""

from collections import namedtuple
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import softmax

from carbonlib.model.arrays import allowed, per_class, ramp_limits, usage
from carbonlib.model.costs import away_from_home
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Work
from carbonlib.placing.situation import LATE, OVER_RAMP, OVER_VCC, Situation

SMOOTHING = 0.06  # tau, as a share of a cluster's usual load
PHASE_IN = 18.0  # hours until later arrivals bring most of a cluster's usual load
CAUTION = 1.0  # typical hourly costs, for using room under the VCC that later arrivals may need
RESERVATIONS = 50  # late jobs that do not fit yet, for which room is kept

Jobs = namedtuple("Jobs", "job_class size runtime latest per_hour per_move hour cluster")
Clusters = namedtuple(
    "Clusters", "allowed away use rate room load later vcc weight tau rho ramp last"
)


def plan_jobs(seen: Situation, waiting: Work) -> Work:
    """The waiting jobs, each in its slot or else on cluster -1. Hours are those of ``seen``."""
    fleet, job_class, hours = seen.fleet, waiting.job_class, len(seen.rate)
    lead = np.maximum(np.arange(hours) - seen.now, 0)[:, None]
    later = seen.minds_peaks * seen.usual * (1 - np.exp(-lead / PHASE_IN))
    usual = np.maximum(seen.usual, seen.usual.mean() / 10)
    tau = np.maximum(SMOOTHING * usual, waiting.volume.max() / 200 or 1)  # keeps exp within range
    days = ((seen.held[0] + later) / tau).reshape(-1, DAY, len(tau))
    typical = seen.typical_rate
    clusters = Clusters(
        allowed(fleet),
        away_from_home(fleet),
        usage(fleet),
        seen.rate / typical,
        seen.capacity * (1 + 1e-9) - seen.held,
        seen.held[0].copy(),
        later,
        seen.vcc,
        softmax(days, axis=1).reshape(hours, -1),
        tau,
        seen.peak_costs / typical,
        ramp_limits(fleet),
        seen.last_load,
    )
    left = waiting.submit_hour + per_class(fleet, "max_delay")[job_class] - seen.now
    work = waiting.volume * waiting.estimate / per_class(fleet, "runtime")[job_class]
    jobs = Jobs(
        job_class,
        waiting.volume,
        waiting.estimate,
        np.maximum(left, 0),
        work * per_class(fleet, "delay_cost")[job_class] / typical,
        work * per_class(fleet, "move_cost")[job_class] / typical,
        np.zeros(len(waiting), int),
        np.full(len(waiting), -1),
    )
    due, others = np.flatnonzero(left <= 0), np.flatnonzero(left > 0)
    place = _compiled()
    place(due[np.argsort(left[due], kind="stable")], seen.now, jobs, clusters)
    blocked = due[jobs.cluster[due] < 0][:RESERVATIONS]
    jobs.latest[blocked], jobs.per_hour[blocked] = hours - seen.now - 1, LATE * work[blocked]
    place(blocked, seen.now, jobs, clusters)
    place(others[np.argsort(left[others], kind="stable")], seen.now, jobs, clusters)
    return waiting.updated(run_hour=jobs.hour, cluster=jobs.cluster)


def _place(order: np.ndarray, now: int, jobs: Any, at: Any) -> None:
    """Give each job in turn its best slot, and add it to the load that the next ones see."""
    hours, clusters = at.rate.shape
    for j in order:
        c, size, least = jobs.job_class[j], jobs.size[j], np.inf
        for d in range(clusters):
            for wait in range(jobs.latest[j] + 1 if at.allowed[c, d] else 0):
                start, end = now + wait, min(now + wait + jobs.runtime[j], hours)
                cost = jobs.per_hour[j] * wait + jobs.per_move[j] * at.away[c, d]
                cost += _added_cost(at, c, size, start, end, d, OVER_VCC / 2 if wait else OVER_VCC)
                if min(at.ramp[0, d], at.ramp[1, d]) < np.inf:
                    cost += OVER_RAMP * _added_ramps(at, size, start, end, d, now)
                if cost < least - 1e-9 * size:
                    least, jobs.hour[j], jobs.cluster[j] = cost, start, d
        if least < np.inf:
            start = jobs.hour[j]
            _commit(at, c, size, start, min(start + jobs.runtime[j], hours), jobs.cluster[j])


def _added_cost(
    at: Any, c: int, size: float, start: int, end: float, d: int, penalty: float
) -> float:
    """Infinite if the job does not fit. An excess put off may never come, so its penalty is less."""
    cost, growth, last = 0.0, 0.0, int(np.ceil(end)) - 1
    whole = np.expm1(size * min(end - start, 1) / at.tau[d])
    for t in range(start, last + 1):
        added = size * min(end - t, 1)
        for r in range(at.use.shape[1]):
            if at.use[c, r] > 0 and added * at.use[c, r] > at.room[r, t, d]:
                return np.inf
        over = at.load[t, d] + added - at.vcc[t, d]
        cost += added * at.rate[t, d] + penalty * min(max(over, 0), added)
        cost += CAUTION * min(max(over + at.later[t, d], 0), added)
        growth += at.weight[t, d] * (np.expm1(added / at.tau[d]) if start < t == last else whole)
        if t == last or t % DAY == DAY - 1:
            cost, growth = cost + at.rho[d] * at.tau[d] * np.log1p(growth), 0.0
    return cost


def _added_ramps(at: Any, size: float, start: int, end: float, d: int, now: int) -> float:
    """By how much more the steps of load exceed their limits; negative if the job smooths them."""
    total = 0.0
    for t in range(start, min(int(np.ceil(end)) + 1, len(at.load))):
        step = at.load[t, d] - (at.last[d] if t == now else at.load[t - 1, d])
        change = size * (min(max(end - t, 0), 1) - (min(end - t + 1, 1) if t > start else 0))
        if change and not np.isnan(step):
            total += max(step + change - at.ramp[0, d], -step - change - at.ramp[1, d], 0)
            total -= max(step - at.ramp[0, d], -step - at.ramp[1, d], 0)
    return total


def _commit(at: Any, c: int, size: float, start: int, end: float, d: int) -> None:
    last = int(np.ceil(end)) - 1
    for t in range(start, last + 1):
        added = size * min(end - t, 1)
        at.load[t, d] += added
        at.weight[t, d] *= np.exp(added / at.tau[d])
        for r in range(at.use.shape[1]):
            at.room[r, t, d] -= added * at.use[c, r]
    for first in range(start - start % DAY, last + 1, DAY):
        total = at.weight[first : first + DAY, d].sum()
        for t in range(first, first + DAY):
            at.weight[t, d] /= total


@cache
def _compiled() -> Callable[..., None]:
    try:
        from numba import njit
        from numba.extending import register_jitable
    except ImportError:  # Numba follows new versions of Python by some months
        return _place
    for helper in (_added_cost, _added_ramps, _commit):
        register_jitable(inline="never", _nrt=False)(helper)
    return njit(_place)
