"""Feedback for aggregate load: a small LP over the coming hours, of which the first is carried out.

    x[c, t, d] >= 0          load of class c that starts in hour t on cluster d
    backlog[c, t] + late[c, t] = backlog[c, t - 1] + late[c, t - 1] + arrivals[c, t] - sum_d x[c, t, d]
    0 <= backlog[c, t] <= what has arrived and is not yet due
    load[t, d] <= capacity,   load[t, d] <= VCC + over[t, d],   load[t, d] <= peak[day(t), d]
    minimise  rate . load + peak_cost . peak + move and delay costs + penalties on late and over

A class is first in, first out. Arrivals are the truth up to now and a forecast after it, and the
peak that today has already reached is free to reach again.
"""

import numpy as np

from carbonlib.model.arrays import allowed, per_class, ramp_limits
from carbonlib.model.costs import slot_costs
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Slots, Work, occupancy
from carbonlib.policies.hourly_program import HourlyProgram
from carbonlib.policies.situation import LATE, OVER_RAMP, OVER_VCC, Situation

DISCOUNT = 0.97  # of penalties each hour, so that a rule is broken as late as it can be, if at all
RAMP_RESERVE = 0.2  # the share of later hours' ramps that is kept back for surprises
HASTE = (
    1e-5  # typical hourly costs for each hour of waiting, so that a tie goes to the earlier start
)
NOISE = 1e-7  # of the usual load


def plan_load(
    situation: Situation, waiting: Work, expected: np.ndarray, basis: np.ndarray
) -> tuple[Work, np.ndarray]:
    """The waiting load, oldest first, cut into the slots that the LP gives it. Hours are the situation's.

    ``expected`` has the arrivals to come, (hours from now, C). The last part of a piece is left
    without a slot (cluster -1) if none is found. Each solve starts from the ``basis`` that the one
    before returned.
    """
    fleet, hours = situation.fleet, situation.fleet.horizon(DAY) + 2
    unit = float(max(situation.usual.mean(), waiting.volume.sum() / hours / len(situation.usual)))
    c, d = np.nonzero(allowed(fleet))
    t = np.repeat(np.arange(hours), len(c))
    slots = Slots(t, np.tile(c, hours), t, np.tile(d, hours)).later(situation.now)
    holds = occupancy(fleet, slots, len(situation.rate))
    cost = situation.rate.ravel() @ holds[: situation.rate.size] + slot_costs(fleet, slots).get(
        "move", 0
    )

    lp = HourlyProgram()
    x = lp.variables(cost / situation.typical_rate)
    lp.put(_backlogs(lp, situation, waiting, expected[:hours], unit)[t, slots.job_class], x)
    entries = holds.tocoo()
    resource, hour, cluster = np.unravel_index(entries.row, situation.capacity.shape)
    inside = hour < situation.now + hours
    rows = _loads(lp, situation, hours, unit)[
        resource[inside], hour[inside] - situation.now, cluster[inside]
    ]
    lp.put(rows, x[entries.col[inside]], entries.data[inside])

    optimum, basis = lp.solve(basis)
    volume = optimum[x]
    starts = Work.of(**vars(slots), volume=unit * volume)[volume > NOISE]
    parts = [
        _first_in_first_out(waiting[waiting.job_class == c], starts[starts.job_class == c], unit)
        for c in np.unique(waiting.job_class)
    ]
    return Work.joined(parts), basis


def _backlogs(
    lp: HourlyProgram, situation: Situation, waiting: Work, expected: np.ndarray, unit: float
) -> np.ndarray:
    """(hours, C): the rows that balance each class's arrivals, starts and backlog."""
    fleet = situation.fleet
    hours = len(expected)
    t = np.arange(hours)[:, None]
    delay, classes = per_class(fleet, "max_delay"), np.arange(len(fleet.classes))
    arrivals = expected / unit
    due = np.zeros((2 * hours, len(delay)))
    due[t + delay, classes] = arrivals
    deadline = np.maximum(waiting.submit_hour + delay[waiting.job_class] - situation.now, 0)
    np.add.at(due, (deadline, waiting.job_class), waiting.volume / unit)
    arrivals[0] += np.bincount(waiting.job_class, waiting.volume / unit, len(delay))
    may_wait = np.maximum(arrivals.cumsum(axis=0) - due[:hours].cumsum(axis=0), 0)

    runtime = per_class(fleet, "runtime")
    waiting_cost = (
        np.tile(per_class(fleet, "delay_cost"), (hours, 1)) / situation.typical_rate + HASTE
    )
    usual_cost = situation.rate[situation.now :].mean(axis=0) + situation.peak_costs / DAY
    cheapest = np.where(allowed(fleet), usual_cost, np.inf).min(axis=1)
    waiting_cost[-1] += runtime * cheapest / situation.typical_rate  # what is left must still run
    lateness = LATE * runtime * DISCOUNT**t
    lateness[0] *= 100  # work that is late for certain outranks any that may be
    rows = lp.rows(arrivals, arrivals)
    for left in (lp.variables(waiting_cost, 0, may_wait), lp.variables(waiting_cost + lateness)):
        lp.put(rows, left)
        lp.put(rows[1:], left[:-1], -1)
    return rows


def _loads(lp: HourlyProgram, situation: Situation, hours: int, unit: float) -> np.ndarray:
    """(R, hours, D): the rows that sum new load, with the limits and costs on that sum."""
    ahead, discount = (
        slice(situation.now, situation.now + hours),
        DISCOUNT ** np.arange(hours)[:, None],
    )
    held = situation.committed[0, ahead] / unit
    room = np.maximum(situation.capacity - situation.committed, 0)[:, ahead] / unit
    promised = np.clip(situation.vcc[ahead] / unit - held, 0, room[0])
    new = [lp.variables(0, 0, promised), lp.variables(OVER_VCC * discount, 0, room[0] - promised)]
    sums = lp.rows(0, np.concatenate([np.zeros_like(room[:1]), room[1:]]))

    day = np.arange(ahead.start, ahead.stop) // DAY
    share = (
        np.bincount(day, minlength=hours // DAY + 2) / DAY
    )  # a day that is only touched counts in part
    share[0], paid = 1, np.zeros((len(share), len(situation.usual)))
    paid[0] = situation.committed[0, : situation.now + 1].max(axis=0) / unit
    peak = lp.variables(share[:, None] * situation.peak_costs / situation.typical_rate, paid)
    charged = situation.peak_costs > 0
    below_peak = lp.rows(-np.inf, -held[:, charged])
    lp.put(below_peak, peak[day][:, charged], -1)
    for part in new:
        lp.put(sums[0], part, -1)
        lp.put(below_peak, part[:, charged])

    if (limited := np.isfinite(ramps := ramp_limits(situation.fleet)).any(axis=0)).any():
        up, down = (
            ramps[:, None, limited] / unit * np.r_[1, [1 - RAMP_RESERVE] * (hours - 1)][:, None]
        )
        change = np.diff(held, axis=0, prepend=[situation.last_load / unit])[:, limited]
        free = np.isnan(change)
        steps = lp.rows(
            np.where(free, -np.inf, -down - change), np.where(free, np.inf, up - change)
        )
        for part, sign in zip(new, (1, -1), strict=True):
            lp.put(steps, part[:, limited])
            lp.put(steps[1:], part[:-1, limited], -1)
            lp.put(steps, lp.variables(OVER_RAMP * discount * np.ones(steps.shape)), sign)
    return sums


def _first_in_first_out(pieces: Work, starts: Work, unit: float) -> Work:
    """Lay one class's pieces and starts end to end, and cut each where the other ends."""
    arrived, started = pieces.volume.cumsum(), starts.volume.cumsum()
    nearest = arrived[np.abs(started[:, None] - arrived).argmin(axis=1)]
    started = np.where(np.abs(started - nearest) < 10 * NOISE * unit, nearest, started)  # no crumbs
    cuts = np.union1d(arrived, started[started < arrived[-1]])
    slot = started.searchsorted(cuts)
    return pieces[arrived.searchsorted(cuts)].updated(
        volume=np.diff(cuts, prepend=0),
        run_hour=np.append(starts.run_hour, 0)[slot],
        cluster=np.append(starts.cluster, -1)[slot],
    )
