"""One first-in, first-out queue for each cluster (paper, section VII)."""

import numpy as np

from carbonlib.core.model import load_of, per_class, usage, work
from carbonlib.fleet import Fleet


class Queues:
    """Placed work waits here from its planned hour ``t`` until it fits under a cap.

    Work starts in order of planned hour, then of ``id``; the first piece that does not fit holds up
    the rest. Two kinds leave the order. Firm work, such as demand response, starts at once and
    takes its room first. A job larger than the whole cap keeps its place but lets others pass.
    With ``divisible``, pieces are aggregate load, and the part of one that fits starts.
    """

    def __init__(self, fleet: Fleet, hours: int, divisible: bool) -> None:
        self.fleet, self.divisible = fleet, divisible
        self.waiting = work(0)
        self.running = np.zeros((1 + len(fleet.resources), hours, len(fleet.clusters)))
        runtime = per_class(fleet, "runtime")
        self._firm = per_class(fleet, "is_firm")
        # (C, R, longest runtime): what a unit of each class holds in each hour after its start
        self._shape = usage(fleet)[:, :, None] * (np.arange(runtime.max()) < runtime[:, None, None])

    def add(self, pieces: np.ndarray) -> None:
        self.waiting = np.concatenate([self.waiting, pieces])

    def withdraw(self, mask: np.ndarray) -> np.ndarray:
        taken, self.waiting = self.waiting[mask], self.waiting[~mask]
        return taken

    def offered(self, hour: int) -> np.ndarray:
        """(R, D): the load in this hour if everything due were to start."""
        due = self.waiting[self.waiting["t"] <= hour]
        due["t"] = 0
        return self.running[:, hour] + load_of(self.fleet, due, 1)[:, 0]

    def committed(self, hour: int, hours: int) -> np.ndarray:
        """(R, hours, D): load from this hour on, of work running or waiting for its planned hour."""
        ahead = self.waiting[self.waiting["t"] >= hour]
        ahead["t"] -= hour
        return self.running[:, hour : hour + hours] + load_of(self.fleet, ahead, hours)

    def too_large(self, pieces: np.ndarray, cap: np.ndarray) -> np.ndarray:
        """Which jobs would not fit under this (R, hours, D) cap even on an empty cluster."""
        return (self._needs(pieces) > self._window(cap)[pieces["d"]]).any(axis=(1, 2)) & (
            not self.divisible
        )

    def step(self, hour: int, cap: np.ndarray) -> np.ndarray:
        """Start what fits under the cap, (R, hours from this one, D), and return it."""
        due = self.withdraw(self.waiting["t"] <= hour)
        firm = self._firm[due["c"]]
        order = np.lexsort((due["id"], due["t"], ~firm, due["d"]))
        due, firm = due[order], firm[order]
        share = firm.astype(float)  # of each piece that starts now
        in_line = firm | ~self.too_large(due, cap)
        room = self._window(cap) - self._window(self.running[:, hour:])
        for d in np.unique(due["d"]):
            line = np.flatnonzero(in_line & (due["d"] == d))
            share[line] = self._admit(self._needs(due[line]), room[d], firm[line].sum())

        started, left = due[share > 0], due[share < 1]
        started["amount"] *= share[share > 0]
        left["amount"] *= 1 - share[share < 1]
        self.add(left)
        started["t"] = 0
        span = self.running[:, hour : hour + self._shape.shape[2]]
        span += load_of(self.fleet, started, span.shape[1])
        started["t"] = hour
        return started

    def _admit(self, needs: np.ndarray, room: np.ndarray, firm: int) -> np.ndarray:
        """The share of each piece in one line that starts. The first ``firm`` start regardless."""
        left = room - (needs.cumsum(axis=0) - needs)
        fits = np.divide(left, needs, out=np.ones_like(needs), where=needs > 0).min(axis=(1, 2))
        share = np.ones(len(needs))
        for blocked in firm + np.flatnonzero(fits[firm:] < 1)[:1]:
            share[blocked:] = 0
            share[blocked] = max(fits[blocked], 0) if self.divisible else 0
        return share

    def _needs(self, pieces: np.ndarray) -> np.ndarray:
        return pieces["amount"][:, None, None] * self._shape[pieces["c"]]

    def _window(self, curve: np.ndarray) -> np.ndarray:
        """(D, R, longest runtime): the curve's first hours; zero beyond its end."""
        span = self._shape.shape[2]
        return np.pad(
            curve[:, :span], [(0, 0), (0, max(span - curve.shape[1], 0)), (0, 0)]
        ).transpose(2, 0, 1)
