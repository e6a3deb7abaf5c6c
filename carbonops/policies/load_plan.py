"""Feedback for aggregate load: a small LP over the coming hours, of which the first is carried out.

    x[c, t, d] >= 0          load of class c that starts in hour t on cluster d
    backlog[c, t] + late[c, t] = backlog[c, t - 1] + late[c, t - 1] + arrivals[c, t] - sum_d x[c, t, d]
    0 <= backlog[c, t] <= what has arrived and is not yet due
    load[t, d] <= capacity,   load[t, d] <= VCC + over[t, d],   load[t, d] <= peak[day(t), d]
    minimise  rate . load + peak_cost . peak + move and delay costs + penalties on late and over

A class is first in, first out. Arrivals are the truth up to now and a forecast after it, and the
peak that today has already reached is free to reach again.
"""

from typing import NamedTuple

import numpy as np

from carbonlib.model import DAY, Slots, Work, allowed, occupancy, per_class, ramp_limits, slot_costs
from carbonops.policies.hourly_program import HourlyProgram
from carbonops.policies.situation import LATE, OVER_RAMP, OVER_VCC, Situation

DISCOUNT = 0.97  # of penalties each hour, so that a rule is broken as late as it can be, if at all
RAMP_RESERVE = 0.2  # the share of later hours' ramps that is kept back for surprises
HASTE = 1e-5  # typical hourly costs for an hour of waiting, so that ties go to the earlier start
NOISE = 1e-7  # of the usual load


def plan_load(
    situation: Situation, waiting: Work, expected: np.ndarray, basis: np.ndarray
) -> tuple[Work, np.ndarray]:
    """The waiting load, oldest first, cut into the slots that the LP gives it. Hours are the situation's.

    ``expected`` has the arrivals to come, (hours from now, C). The last part of a piece is left
    without a slot (cluster -1) if none is found. Each solve starts from the ``basis`` that the one
    before returned.
    """
    fleet = situation.fleet
    now = situation.now
    hours = fleet.horizon(DAY) + 2
    unit = float(max(situation.usual.mean(), waiting.volume.sum() / hours / len(situation.usual)))

    # One x for each hour, class and cluster that the class may use.
    c, d = np.nonzero(allowed(fleet))
    t = np.repeat(np.arange(hours), len(c))
    slots = Slots(
        submit_hour=now + t,
        job_class=np.tile(c, hours),
        run_hour=now + t,
        cluster=np.tile(d, hours),
    )
    load_of_x = occupancy(fleet, slots, len(situation.rate))
    signal_cost = situation.rate.ravel() @ load_of_x[: situation.rate.size]
    move_cost = slot_costs(fleet, slots).get("move", 0)
    lp = HourlyProgram()
    x = lp.variables(cost=(signal_cost + move_cost) / situation.typical_rate)

    balances = _add_backlogs(lp, situation, waiting, expected[:hours], unit)
    lp.put(balances[t, slots.job_class], x)

    sums = _add_loads(lp, situation, hours, unit)
    terms = load_of_x.tocoo()
    resource, hour, cluster = np.unravel_index(terms.row, situation.capacity.shape)
    inside = hour < now + hours
    rows = sums[resource[inside], hour[inside] - now, cluster[inside]]
    lp.put(rows, x[terms.col[inside]], weight=terms.data[inside])

    optimum, basis = lp.solve(basis)
    volume = optimum[x]
    starts = Work.of(**vars(slots), volume=unit * volume)[volume > NOISE]
    parts = [
        _first_in_first_out(waiting[waiting.job_class == c], starts[starts.job_class == c], unit)
        for c in np.unique(waiting.job_class)
    ]
    return Work.joined(parts), basis


def _add_backlogs(
    lp: HourlyProgram, situation: Situation, waiting: Work, expected: np.ndarray, unit: float
) -> np.ndarray:
    """(hours, C): the rows that balance each class's arrivals, starts and backlog."""
    fleet = situation.fleet
    hours, classes = expected.shape
    t = np.arange(hours)[:, None]
    delay = per_class(fleet, "max_delay")
    runtime = per_class(fleet, "runtime")

    arrivals = expected / unit
    due = np.zeros((2 * hours, classes))
    due[t + delay, np.arange(classes)] = arrivals
    deadline = np.maximum(waiting.deadline(fleet) - situation.now, 0)
    np.add.at(due, (deadline, waiting.job_class), waiting.volume / unit)
    arrivals[0] += np.bincount(waiting.job_class, waiting.volume / unit, minlength=classes)
    may_wait = np.maximum(arrivals.cumsum(axis=0) - due[:hours].cumsum(axis=0), 0)

    delay_cost = per_class(fleet, "delay_cost") / situation.typical_rate
    waiting_cost = np.tile(delay_cost + HASTE, (hours, 1))
    usual_cost = situation.rate[situation.now :].mean(axis=0) + situation.peak_costs / DAY
    cheapest = np.where(allowed(fleet), usual_cost, np.inf).min(axis=1)
    waiting_cost[-1] += runtime * cheapest / situation.typical_rate  # what is left must still run
    lateness = LATE * runtime * DISCOUNT**t
    lateness[0] *= 100  # work that is late for certain outranks any that may be

    balances = lp.rows(lower=arrivals, upper=arrivals)
    backlog = lp.variables(cost=waiting_cost, upper=may_wait)
    late = lp.variables(cost=waiting_cost + lateness)
    for left in (backlog, late):
        lp.put(balances, left)
        lp.put(balances[1:], left[:-1], weight=-1)
    return balances


class NewLoad(NamedTuple):
    """What x adds to the load that is already ``held``, in two parts. Each is (hours, D)."""

    under_vcc: np.ndarray  # variables
    over_vcc: np.ndarray  # variables
    held: np.ndarray  # numbers


def _add_loads(lp: HourlyProgram, situation: Situation, hours: int, unit: float) -> np.ndarray:
    """(R, hours, D): the rows that sum new load, with the limits and costs on that sum."""
    ahead = slice(situation.now, situation.now + hours)
    held = situation.committed[0, ahead] / unit
    room = np.maximum(situation.capacity - situation.committed, 0)[:, ahead] / unit
    promised = np.clip(situation.vcc[ahead] / unit - held, 0, room[0])
    new = NewLoad(
        under_vcc=lp.variables(cost=0, upper=promised),
        over_vcc=lp.variables(cost=OVER_VCC * _discounts(hours), upper=room[0] - promised),
        held=held,
    )

    # The sum of load equals its two parts. That of a further resource need only fit its room.
    sums = lp.rows(lower=0, upper=np.concatenate([np.zeros_like(room[:1]), room[1:]]))
    lp.put(sums[0], new.under_vcc, weight=-1)
    lp.put(sums[0], new.over_vcc, weight=-1)
    _add_peaks(lp, situation, new, unit)
    _add_ramps(lp, situation, new, unit)
    return sums


def _add_peaks(lp: HourlyProgram, situation: Situation, new: NewLoad, unit: float) -> None:
    """Today's peak counts in full, and a later day's by the share of that day that is planned."""
    hours, clusters = new.held.shape
    day = (situation.now + np.arange(hours)) // DAY
    share = np.bincount(day, minlength=hours // DAY + 2) / DAY
    share[0] = 1
    reached = np.zeros((len(share), clusters))
    reached[0] = situation.committed[0, : situation.now + 1].max(axis=0) / unit
    cost = share[:, None] * situation.peak_costs / situation.typical_rate
    peak = lp.variables(cost=cost, lower=reached)

    is_charged = situation.peak_costs > 0
    below_peak = lp.rows(lower=-np.inf, upper=-new.held[:, is_charged])
    lp.put(below_peak, peak[day][:, is_charged], weight=-1)
    lp.put(below_peak, new.under_vcc[:, is_charged])
    lp.put(below_peak, new.over_vcc[:, is_charged])


def _add_ramps(lp: HourlyProgram, situation: Situation, new: NewLoad, unit: float) -> None:
    """Each step of the load keeps within its ramp limits, or pays for the excess."""
    limits = ramp_limits(situation.fleet)
    is_limited = np.isfinite(limits).any(axis=0)
    if not is_limited.any():
        return
    hours = len(new.held)
    usable = np.full((hours, 1), 1 - RAMP_RESERVE)
    usable[0] = 1
    up, down = limits[:, None, is_limited] / unit * usable
    held_step = np.diff(new.held, axis=0, prepend=[situation.last_load / unit])[:, is_limited]
    is_unknown = np.isnan(held_step)  # the first step of all has no hour before it
    steps = lp.rows(
        lower=np.where(is_unknown, -np.inf, -down - held_step),
        upper=np.where(is_unknown, np.inf, up - held_step),
    )
    for part in (new.under_vcc, new.over_vcc):
        lp.put(steps, part[:, is_limited])
        lp.put(steps[1:], part[:-1, is_limited], weight=-1)
    for direction in (1, -1):
        excess = lp.variables(cost=OVER_RAMP * _discounts(hours) * np.ones(steps.shape))
        lp.put(steps, excess, weight=direction)


def _discounts(hours: int) -> np.ndarray:
    return DISCOUNT ** np.arange(hours)[:, None]


def _first_in_first_out(pieces: Work, starts: Work, unit: float) -> Work:
    """Lay one class's pieces and starts end to end, and cut each where the other ends."""
    arrived = pieces.volume.cumsum()
    started = starts.volume.cumsum()
    nearest = arrived[np.abs(started[:, None] - arrived).argmin(axis=1)]
    started = np.where(np.abs(started - nearest) < 10 * NOISE * unit, nearest, started)  # no crumbs
    cuts = np.union1d(arrived, started[started < arrived[-1]])
    slot = started.searchsorted(cuts)
    return pieces[arrived.searchsorted(cuts)].updated(
        volume=np.diff(cuts, prepend=0),
        run_hour=np.append(starts.run_hour, 0)[slot],
        cluster=np.append(starts.cluster, -1)[slot],
    )
