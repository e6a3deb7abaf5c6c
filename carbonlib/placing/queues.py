"""One first-in, first-out queue for each cluster (paper, section VII)."""

import numpy as np

from carbonlib.model.arrays import per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.slots import Work, load_of


class Queues:
    """Placed work waits here from its run hour until it fits under a cap.

    Work starts in order of run hour, then of arrival; the first piece that does not fit holds up
    the rest. Two kinds leave the order. Firm work, such as demand response, starts at once and
    takes its room first. A job larger than the whole cap keeps its place but lets others pass.
    With ``divisible``, pieces are aggregate load, and the part of one that fits starts.
    """

    def __init__(self, fleet: Fleet, hours: int, divisible: bool) -> None:
        self.fleet, self.divisible, self.waiting = fleet, divisible, Work.of()
        self.running = np.zeros((1 + len(fleet.resources), hours, len(fleet.clusters)))
        runtime = per_class(fleet, "runtime")
        self._firm = per_class(fleet, "is_firm")
        # (C, R, longest runtime): what a unit of each class holds in each hour after its start
        self._shape = usage(fleet)[:, :, None] * (np.arange(runtime.max()) < runtime[:, None, None])

    def add(self, work: Work) -> None:
        self.waiting = Work.joined([self.waiting, work])

    def withdraw(self, mask: np.ndarray) -> Work:
        taken, self.waiting = self.waiting[mask], self.waiting[~mask]
        return taken

    def offered(self, hour: int) -> np.ndarray:
        """(R, D): the load in this hour if everything due were to start."""
        due = self.waiting[self.waiting.run_hour <= hour].updated(run_hour=0)
        return self.running[:, hour] + load_of(self.fleet, due, 1)[:, 0]

    def committed(self, hour: int, hours: int) -> np.ndarray:
        """(R, hours, D): load from this hour on, of work running or waiting for its run hour."""
        ahead = self.waiting[self.waiting.run_hour >= hour].later(-hour)
        return self.running[:, hour : hour + hours] + load_of(self.fleet, ahead, hours)

    def too_large(self, work: Work, cap: np.ndarray) -> np.ndarray:
        """Which jobs would not fit under this (R, hours, D) cap even on an empty cluster."""
        if self.divisible:
            return np.full(len(work), False)
        return (self._needs(work) > self._window(cap)[work.cluster]).any(axis=(1, 2))

    def step(self, hour: int, cap: np.ndarray) -> Work:
        """Start what fits under the cap, (R, hours from this one, D), and return it."""
        due = self.withdraw(self.waiting.run_hour <= hour)
        due = due[np.lexsort((due.job, due.run_hour, ~self._firm[due.job_class], due.cluster))]
        firm = self._firm[due.job_class]
        share = firm.astype(float)  # of each piece that starts now
        in_line = firm | ~self.too_large(due, cap)
        room = self._window(cap) - self._window(self.running[:, hour:])
        for cluster in np.unique(due.cluster):
            line = np.flatnonzero(in_line & (due.cluster == cluster))
            share[line] = self._admit(self._needs(due[line]), room[cluster], firm[line].sum())

        self.add(due.updated(volume=due.volume * (1 - share))[share < 1])
        started = due.updated(volume=due.volume * share, run_hour=hour)[share > 0]
        span = self.running[:, hour : hour + self._shape.shape[2]]
        span += load_of(self.fleet, started.later(-hour), span.shape[1])
        return started

    def _admit(self, needs: np.ndarray, room: np.ndarray, firm: int) -> np.ndarray:
        """The share of each piece in one line that starts. The first ``firm`` start regardless."""
        left = room - (needs.cumsum(axis=0) - needs)
        fits = np.divide(left, needs, out=np.ones_like(needs), where=needs > 0).min(axis=(1, 2))
        share = np.ones(len(needs))
        if (short := fits[firm:] < 1).any():
            blocked = firm + short.argmax()
            share[blocked:] = 0
            share[blocked] = max(fits[blocked], 0) if self.divisible else 0
        return share

    def _needs(self, work: Work) -> np.ndarray:
        return work.volume[:, None, None] * self._shape[work.job_class]

    def _window(self, curve: np.ndarray) -> np.ndarray:
        """(D, R, longest runtime): the curve's first hours; zero beyond its end."""
        span = self._shape.shape[2]
        beyond = max(span - curve.shape[1], 0)
        return np.pad(curve[:, :span], [(0, 0), (0, beyond), (0, 0)]).transpose(2, 0, 1)
