"""One first-in, first-out queue for each cluster (paper, section VII)."""

import numpy as np

from carbonlib.model.arrays import per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import DAY
from carbonlib.model.slots import Work, load_of


class Queues:
    """Placed work waits here from its run hour until it fits under a cap.

    Work starts in order of run hour, then of arrival; the first piece that does not fit holds up
    the rest. Two kinds leave the order. Firm work, such as demand response, starts at once and
    takes its room first. A job larger than the whole cap keeps its place but lets others pass.
    With ``divisible``, pieces are aggregate load, and the part of one that fits starts.

    A job must fit for its whole runtime. Within the present hour that is the true one, as a cluster
    refills what a short job frees; beyond it, only the estimate is known.
    """

    def __init__(self, fleet: Fleet, divisible: bool) -> None:
        self.fleet, self.divisible = fleet, divisible
        self.waiting, self.running = Work.of(), Work.of()
        self._firm, self._use = per_class(fleet, "is_firm"), usage(fleet)

    def add(self, work: Work) -> None:
        self.waiting = Work.joined([self.waiting, work])

    def withdraw(self, mask: np.ndarray) -> Work:
        taken, self.waiting = self.waiting[mask], self.waiting[~mask]
        return taken

    def finish(self, hour: int) -> Work:
        """The work that has ended before this hour, which is then forgotten."""
        ended = self.running.run_hour + self.running.runtimes(self.fleet) <= hour
        done, self.running = self.running[ended], self.running[~ended]
        return done

    def offered(self, hour: int) -> np.ndarray:
        """(R, D): the load in this hour if everything due were to start."""
        due = self.waiting[self.waiting.run_hour <= hour].updated(run_hour=hour)
        return load_of(self.fleet, Work.joined([self.running, due]).later(-hour), 1)[:, 0]

    def committed(self, hour: int, hours: int) -> np.ndarray:
        """(R, hours, D): expected load from this hour on, of work running or waiting for its hour."""
        work = Work.joined([self.running, self.waiting[self.waiting.run_hour >= hour]])
        return load_of(self.fleet, work.as_expected(hour).later(-hour), hours)

    def too_large(self, work: Work, cap: np.ndarray) -> np.ndarray:
        """Which jobs would not fit under this (R, hours, D) cap even on an empty cluster."""
        if self.divisible:
            return np.full(len(work), False)
        needs = self._needs(work)
        return (needs > _window(cap, needs.shape[2])[work.cluster]).any(axis=(1, 2))

    def step(self, hour: int, cap: np.ndarray) -> Work:
        """Start what fits under the cap, (R, hours from this one, D), and return it."""
        if not len(due := self.withdraw(self.waiting.run_hour <= hour)):
            return due
        due = due[np.lexsort((due.job, due.run_hour, ~self._firm[due.job_class], due.cluster))]
        firm, needs = self._firm[due.job_class], self._needs(due)
        share = firm.astype(float)  # of each piece that starts now
        in_line, span = firm | ~self.too_large(due, cap), needs.shape[2]
        held = load_of(self.fleet, _known(self.running.later(-hour)), span)
        room = _window(cap, span) - _window(held, span)
        for cluster in np.unique(due.cluster):
            line = np.flatnonzero(in_line & (due.cluster == cluster))
            share[line] = self._admit(needs[line], room[cluster], firm[line].sum())

        self.add(due.updated(volume=due.volume * (1 - share))[share < 1])
        started = due.updated(volume=due.volume * share, run_hour=hour)[share > 0]
        self.running = Work.joined([self.running, started])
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
        """(pieces, R, hours): what each would hold from now. Caps repeat daily, so a day is enough."""
        runtime = _known(work.updated(run_hour=0)).runtimes(self.fleet)
        span = min(np.ceil(runtime.max(initial=1)), max(DAY, *per_class(self.fleet, "runtime")))
        shape = np.clip(runtime[:, None] - np.arange(int(span)), 0, 1)
        return work.volume[:, None, None] * (self._use[work.job_class, :, None] * shape[:, None])


def _known(work: Work) -> Work:
    """With the runtimes that are known by the end of hour 0."""
    ended = work.run_hour + work.runtime <= 1
    return work.updated(runtime=np.where(ended, work.runtime, work.as_expected(1).runtime))


def _window(curve: np.ndarray, hours: int) -> np.ndarray:
    """(D, R, hours): the curve's first hours; zero beyond its end."""
    beyond = max(hours - curve.shape[1], 0)
    return np.pad(curve[:, :hours], [(0, 0), (0, beyond), (0, 0)]).transpose(2, 0, 1)
