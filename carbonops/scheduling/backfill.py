"""One cluster's scheduler: first come, first served, with EASY backfill, in continuous time.

Jobs start in the order in which they were queued. The first that does not fit gets a reservation:
the earliest time at which it will fit, if running jobs use their whole time limits. A later job
may start at once if it cannot delay that. So no job starves, however wide it is.
"""

from bisect import bisect_left, insort
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from heapq import merge
from itertools import count, repeat
from math import floor, inf
from operator import add, itemgetter, le, sub
from typing import Generic, TypeVar

import numpy as np

from carbonlib.model import DAY

INSTANT = 1e-9  # hours: times that are closer than this are the same
ROUNDING = 1e-9  # of the capacity
DEPTH = 1000  # queued jobs that are tried for backfill; real schedulers have such a bound too

Id = TypeVar("Id")
Amounts = Sequence[float]  # load, then each further resource


@dataclass(slots=True)
class Request(Generic[Id]):
    """All that the scheduler knows of a job."""

    job: Id  # whatever the caller knows it by
    needs: Amounts
    limit: float  # hours


@dataclass(slots=True)
class Bottleneck:
    """The room left at a time when it shrinks. A job that would still run then must fit in it."""

    time: float
    room: Amounts


class Backfill:
    """Times are in hours. ``capacity`` is (R, 24), and repeats each day."""

    def __init__(self, capacity: np.ndarray) -> None:
        hourly = np.nan_to_num(capacity.T, posinf=0)  # no job here needs what has no capacity given
        self.capacity: list[Amounts] = (hourly + ROUNDING * hourly.max(axis=0)).tolist()
        self.varies = any(amounts != self.capacity[0] for amounts in self.capacity)
        self.queue: list[Request] = []
        self._running: dict[Hashable, tuple[float, int, Amounts]] = {}  # limit's end, number, needs
        self._by_end: list[tuple[float, int, Amounts]] = []
        self._earlier_ends = np.zeros(0)  # of the limits of the jobs that it took over, in order
        self._earlier_needs = np.zeros((0, len(capacity)))
        self._started = 0
        self._narrowest = inf  # of all the jobs so far
        self._hour = 0
        self._present = Bottleneck(-inf, self.capacity[0])
        self._drops = self._capacity_drops(0)
        self._reservation: list[Bottleneck] | None = None  # of the first job in the queue
        self._refused = 0  # jobs at the head of the queue that have been tried since room last grew

    def submit(self, request: Request) -> None:
        self.queue.append(request)
        self._narrowest = min(self._narrowest, request.needs[0])

    def start_jobs(self, now: float) -> list[Request]:
        """Start all that may start. Call it when a job is queued or ends, and on every hour."""
        if self.varies and floor(now + INSTANT) != self._hour:
            self._begin_hour(floor(now + INSTANT))
        queue = self.queue
        started = []
        while queue and not self._refused and self._fits(queue[0], now, self._drops):
            started.append(queue.pop(0))
            self.begin(started[-1], now)

        if len(queue) > 1 and self._refused < min(len(queue), DEPTH):
            return started + self._backfill(now)
        self._refused = min(len(queue), DEPTH)
        return started

    def _backfill(self, now: float) -> list[Request]:
        """Start the later jobs that fit, and that leave the first its reservation."""
        queue = self.queue
        if self._reservation is None:
            self._reservation = self._reserve(queue[0], now)
        reservation = self._reservation
        in_time = reservation[0].time - now + INSTANT
        free = self._present.room[0]
        spare = reservation[0].room[0]
        positions = []
        for position in range(max(self._refused, 1), min(len(queue), DEPTH)):
            if free < self._narrowest:
                break
            request = queue[position]
            size = request.needs[0]
            if size > free or (size > spare and request.limit > in_time):
                continue  # this quick look at the load alone rules out most
            if self._fits(request, now, self._drops) and self._fits(request, now, reservation):
                positions.append(position)
                self.begin(request, now)
                free = self._present.room[0]
                spare = reservation[0].room[0]
        started = [queue.pop(position) for position in reversed(positions)]
        self._refused = min(len(queue), DEPTH - len(started))
        return started[::-1]

    def begin(self, request: Request, now: float) -> None:
        """Count a job as running from now."""
        end = now + request.limit
        self._started += 1
        entry = (end, self._started, request.needs)
        self._running[request.job] = entry
        insort(self._by_end, entry)
        for bottleneck in (self._present, *self._drops, *(self._reservation or ())):
            if bottleneck.time < end - INSTANT:
                bottleneck.room = list(map(sub, bottleneck.room, request.needs))

    def take_over(self, ends: np.ndarray, needs: np.ndarray) -> None:
        """Count jobs that run already, before any other begins. ``needs`` is (jobs, R).

        They stay in arrays, as there may be thousands, of which a reservation reads only a few.
        """
        order = ends.argsort(kind="stable")
        self._earlier_ends = ends[order]
        self._earlier_needs = needs[order]
        for bottleneck in (self._present, *self._drops):
            held = needs[bottleneck.time < ends - INSTANT]
            bottleneck.room = np.subtract.reduce(np.vstack([bottleneck.room, held])).tolist()

    def end(self, job: Hashable) -> None:
        """Free a job's room, whatever was left of its time limit."""
        entry = self._running.pop(job)
        del self._by_end[bisect_left(self._by_end, entry)]
        end, _, needs = entry
        for bottleneck in (self._present, *self._drops):
            if bottleneck.time < end - INSTANT:
                bottleneck.room = list(map(add, bottleneck.room, needs))
        self._reservation = None
        self._refused = 0

    def _fits(self, request: Request, now: float, ahead: list[Bottleneck]) -> bool:
        if not all(map(le, request.needs, self._present.room)):
            return False
        end = now + request.limit - INSTANT
        for bottleneck in ahead:
            if bottleneck.time < end and not all(map(le, request.needs, bottleneck.room)):
                return False
        return True

    def _reserve(self, request: Request, now: float) -> list[Bottleneck]:
        """The room that is left beside this job, from the earliest time at which it can start."""
        # Running work only ends and the capacity repeats, so no later day is tighter than the first.
        span = min(request.limit, DAY) if self.varies else 0
        reserved: list[Bottleneck] = []
        for time, room in self._rooms(now):
            if reserved and time > reserved[0].time + max(span - INSTANT, INSTANT):
                break
            if reserved and time <= reserved[-1].time + INSTANT:
                time = reserved.pop().time  # several changes at once: the last has them all
            if all(map(le, request.needs, room)):
                reserved.append(Bottleneck(time, list(map(sub, room, request.needs))))
            else:
                reserved = []
        return reserved

    def _rooms(self, now: float) -> Iterator[tuple[float, Amounts]]:
        """Now, and each time at which the room will change, with the room from then on.

        A job that is past its limit is expected to end at any moment.
        """
        changes: Iterator[tuple[float, int, Amounts]] = iter(self._by_end)
        if len(self._earlier_ends):
            needs = map(np.ndarray.tolist, self._earlier_needs)
            earlier = zip(self._earlier_ends.tolist(), repeat(-1), needs)
            changes = merge(earlier, changes, key=itemgetter(0))
        if self.varies:
            hourly = ((hour, 0, self._step(hour)) for hour in count(self._hour + 1))
            changes = merge(
                changes, hourly, key=lambda change: change[0] - INSTANT * bool(change[1])
            )
        room = self._present.room
        yield now, room
        for time, _, change in changes:
            room = list(map(add, room, change))
            yield max(time, now), room

    def _step(self, hour: int) -> Amounts:
        """By how much the capacity rises at this hour."""
        return list(map(sub, self.capacity[hour % DAY], self.capacity[(hour - 1) % DAY]))

    def _begin_hour(self, hour: int) -> None:
        self._hour = hour
        self._present.room = self._room_at(hour, -inf)
        self._drops = self._capacity_drops(hour)
        self._reservation = None
        self._refused = 0

    def _capacity_drops(self, hour: int) -> list[Bottleneck]:
        ahead = range(hour + 1, hour + DAY + 1)
        return [Bottleneck(t, self._room_at(t, t)) for t in ahead if min(self._step(t)) < 0]

    def _room_at(self, hour: int, time: float) -> Amounts:
        """That hour's capacity, less the jobs whose limits reach beyond the time."""
        earlier = self._earlier_needs[self._earlier_ends >= time + INSTANT].sum(axis=0)
        room = (self.capacity[hour % DAY] - earlier).tolist()
        ended = bisect_left(self._by_end, time + INSTANT, key=itemgetter(0))
        for _, _, needs in self._by_end[ended:]:
            room = list(map(sub, room, needs))
        return room
