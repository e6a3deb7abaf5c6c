"""Feedback for aggregate load: a small LP over the coming hours, of which the first is carried out.

    x[c, t, d] >= 0          load of class c that starts in hour t on cluster d
    backlog[c, t] + late[c, t] = backlog[c, t - 1] + late[c, t - 1] + arrivals[c, t] - sum_d x[c, t, d]
    0 <= backlog[c, t] <= what has arrived and is not yet due
    load[t, d] <= capacity,   load[t, d] <= VCC + over[t, d],   load[t, d] <= peak[day(t), d]
    minimise  rate . load + peak_cost . peak + move and delay costs + penalties on late and over

A class is first in, first out. Arrivals are the truth up to now and a forecast after it, and the
peak that today has already reached is free to reach again.
"""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from carbonlib.errors import SolverError
from carbonlib.model.arrays import allowed, per_class, ramp_limits
from carbonlib.model.costs import slot_costs
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Slots, Work, occupancy
from carbonlib.placing.situation import LATE, OVER_RAMP, OVER_VCC, Situation

DISCOUNT = 0.97  # of penalties each hour, so that a rule is broken as late as it can be, if at all
RAMP_RESERVE = 0.2  # the share of later hours' ramps that is kept back for surprises
NOISE = 1e-7  # of the usual load


class _Program:
    """Columns and rows for HiGHS, added a block at a time. cvxpy would take longer than the solve."""

    def __init__(self) -> None:
        self.columns: list[np.ndarray] = []
        self.bounds: list[np.ndarray] = []
        self.entries: list[np.ndarray] = []

    def variables(self, cost: Any, lower: Any = 0, upper: Any = np.inf) -> np.ndarray:
        return self._add(self.columns, cost, lower, upper)

    def rows(self, lower: Any, upper: Any) -> np.ndarray:
        return self._add(self.bounds, lower, upper)

    def put(self, rows: np.ndarray, variables: np.ndarray, weight: Any = 1) -> None:
        self.entries.append(np.reshape(np.broadcast_arrays(rows, variables, weight), (3, -1)))

    def solve(self) -> np.ndarray:
        (cost, lower, upper), (least, most) = np.hstack(self.columns), np.hstack(self.bounds)
        row, column, weight = np.hstack(self.entries)
        A = sp.csr_array((weight, (row.astype(int), column.astype(int))), (len(most), len(cost)))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # it costs more than it saves
        highs.addCols(len(cost), cost, lower, upper, 0, [], [], [])
        highs.addRows(len(most), least, most, A.nnz, A.indptr, A.indices, A.data)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(
                f"The hourly LP ended with {status.name}. Check the signal and fleet."
            )
        return np.array(highs.getSolution().col_value)

    @staticmethod
    def _add(blocks: list[np.ndarray], *parts: Any) -> np.ndarray:
        block, first = np.array(np.broadcast_arrays(*parts), float), sum(b.shape[1] for b in blocks)
        blocks.append(block.reshape(len(parts), -1))
        return first + np.arange(block[0].size).reshape(block[0].shape)


def plan_load(seen: Situation, waiting: Work) -> Work:
    """The waiting load, oldest first, cut into the slots that the LP gives it. Hours are ``seen``'s.

    The last part of a piece is left without a slot (cluster -1) if none is found.
    """
    fleet, hours = seen.fleet, seen.fleet.horizon(DAY) + 2
    unit = float(max(seen.usual.mean(), waiting.volume.sum() / hours / len(seen.usual)))
    c, d = np.nonzero(allowed(fleet))
    t = np.repeat(np.arange(hours), len(c))
    slots = Slots(t, np.tile(c, hours), t, np.tile(d, hours)).later(seen.now)
    holds = occupancy(fleet, slots, len(seen.rate))
    cost = seen.rate.ravel() @ holds[: seen.rate.size] + slot_costs(fleet, slots).get("move", 0)

    lp = _Program()
    x = lp.variables(cost / seen.typical_rate)
    lp.put(_backlogs(lp, seen, waiting, hours, unit)[t, slots.job_class], x)
    resource, hour, cluster = np.unravel_index(holds.tocoo().row, seen.capacity.shape)
    inside, entries = hour < seen.now + hours, holds.tocoo()
    rows = _loads(lp, seen, hours, unit)[resource[inside], hour[inside] - seen.now, cluster[inside]]
    lp.put(rows, x[entries.col[inside]], entries.data[inside])

    volume = lp.solve()[x]
    starts = Work.of(**vars(slots), volume=unit * volume)[volume > NOISE]
    parts = [
        _first_in_first_out(waiting[waiting.job_class == c], starts[starts.job_class == c], unit)
        for c in np.unique(waiting.job_class)
    ]
    return Work.joined(parts)


def _backlogs(lp: _Program, seen: Situation, waiting: Work, hours: int, unit: float) -> np.ndarray:
    """(hours, C): the rows that balance each class's arrivals, starts and backlog."""
    fleet, t = seen.fleet, np.arange(hours)[:, None]
    delay, classes = per_class(fleet, "max_delay"), np.arange(len(fleet.classes))
    arrivals, due = (
        seen.expected[seen.now : seen.now + hours] / unit,
        np.zeros((2 * hours, len(delay))),
    )
    due[t + delay, classes] = arrivals
    deadline = np.maximum(waiting.submit_hour + delay[waiting.job_class] - seen.now, 0)
    np.add.at(due, (deadline, waiting.job_class), waiting.volume / unit)
    arrivals[0] += np.bincount(waiting.job_class, waiting.volume / unit, len(delay))
    may_wait = np.maximum(arrivals.cumsum(axis=0) - due[:hours].cumsum(axis=0), 0)

    runtime = per_class(fleet, "runtime")
    waiting_cost = np.tile(per_class(fleet, "delay_cost"), (hours, 1)) / seen.typical_rate
    usual_cost = seen.rate[seen.now :].mean(axis=0) + seen.peak_costs / DAY
    cheapest = np.where(allowed(fleet), usual_cost, np.inf).min(axis=1)
    waiting_cost[-1] += runtime * cheapest / seen.typical_rate  # what is left must still run
    lateness = LATE * runtime * DISCOUNT**t
    lateness[0] *= 100  # work that is late for certain outranks any that may be
    rows = lp.rows(arrivals, arrivals)
    for left in (lp.variables(waiting_cost, 0, may_wait), lp.variables(waiting_cost + lateness)):
        lp.put(rows, left)
        lp.put(rows[1:], left[:-1], -1)
    return rows


def _loads(lp: _Program, seen: Situation, hours: int, unit: float) -> np.ndarray:
    """(R, hours, D): the rows that sum new load, with the limits and costs on that sum."""
    ahead, discount = slice(seen.now, seen.now + hours), DISCOUNT ** np.arange(hours)[:, None]
    held = seen.held[0, ahead] / unit
    room = np.maximum(seen.capacity - seen.held, 0)[:, ahead] / unit
    promised = np.clip(seen.vcc[ahead] / unit - held, 0, room[0])
    new = [lp.variables(0, 0, promised), lp.variables(OVER_VCC * discount, 0, room[0] - promised)]
    sums = lp.rows(0, np.concatenate([np.zeros_like(room[:1]), room[1:]]))

    day = np.arange(ahead.start, ahead.stop) // DAY
    share = np.bincount(day) / DAY  # a day that is only touched counts in part
    share[0], paid = 1, np.zeros((len(share), len(seen.usual)))
    paid[0] = seen.held[0, : seen.now + 1].max(axis=0) / unit
    peak = lp.variables(share[:, None] * seen.peak_costs / seen.typical_rate, paid)
    charged = seen.peak_costs > 0
    below_peak = lp.rows(-np.inf, -held[:, charged])
    lp.put(below_peak, peak[day][:, charged], -1)
    for part in new:
        lp.put(sums[0], part, -1)
        lp.put(below_peak, part[:, charged])

    if (limited := np.isfinite(ramps := ramp_limits(seen.fleet)).any(axis=0)).any():
        up, down = (
            ramps[:, None, limited] / unit * np.r_[1, [1 - RAMP_RESERVE] * (hours - 1)][:, None]
        )
        change = np.diff(held, axis=0, prepend=[seen.last_load / unit])[:, limited]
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
