"""One first-in, first-out queue for each cluster (paper, section VII)."""

import numpy as np

from carbonlib.model.arrays import per_class, usage
from carbonlib.model.fleet import Fleet
from carbonlib.model.slots import Work, load_of


class Queues:
    """Placed jobs wait here from their run hour until they fit under a cap, for their whole runtime.

    Jobs start in order of run hour, then of arrival; the first that does not fit holds up the rest.
    Two kinds leave the order. Firm jobs, such as demand response, go first, and need only fit under
    the capacity. A job larger than the whole cap keeps its place but lets others pass.

    ``cap`` and ``capacity`` are (R, hours, D).
    """

    def __init__(self, fleet: Fleet, jobs: Work, cap: np.ndarray, capacity: np.ndarray) -> None:
        self.fleet = fleet
        self.waiting = jobs
        self._started: list[Work] = []
        self._load: np.ndarray = np.zeros(capacity.shape)  # of those
        self._cap = cap
        self._capacity = capacity
        self._firm = per_class(fleet, "is_firm")
        self._span = int(per_class(fleet, "runtime").max())

    @property
    def started(self) -> Work:
        return Work.joined(self._started)

    def due(self, hour: int) -> Work:
        return self.waiting[self.waiting.run_hour <= hour]

    def offered(self, hour: int) -> np.ndarray:
        """(R, D): the load in this hour if everything due were to start."""
        due = self.due(hour).updated(run_hour=hour)
        return self._load[:, hour] + load_of(self.fleet, due.later(-hour), 1)[:, 0]

    def too_large(self, jobs: Work, hour: int) -> np.ndarray:
        """Which jobs could not start in this hour even on an empty cluster."""
        return np.asarray((self._needs(jobs) > self._limits(jobs, hour)).any(axis=(1, 2)))

    def step(self, hour: int) -> None:
        """Start what fits."""
        jobs = self.waiting
        due = np.flatnonzero(jobs.run_hour <= hour)
        due = due[~self.too_large(jobs[due], hour)]
        held = self._window(self._load[:, hour:], 0)
        starting = np.full(len(jobs), False)
        for cluster in np.unique(jobs.cluster[due]):
            here = due[jobs.cluster[due] == cluster]
            firm = self._firm[jobs.job_class[here]]
            for line in (here[firm], here[~firm]):
                line = line[np.lexsort((jobs.job[line], jobs.run_hour[line]))]
                needs = self._needs(jobs[line])
                total = held[cluster] + needs.cumsum(axis=0)
                blocked = ((total > self._limits(jobs[line], hour)) & (needs > 0)).any(axis=(1, 2))
                count = blocked.argmax() if blocked.any() else len(line)
                starting[line[:count]] = True
                held[cluster] += needs[:count].sum(axis=0)
        started = jobs[starting].updated(run_hour=hour)
        self._load += load_of(self.fleet, started, self._load.shape[1])
        self._started.append(started)
        self.waiting = jobs[~starting]

    def _needs(self, jobs: Work) -> np.ndarray:
        """(jobs, R, hours): what each would hold from its start."""
        runs = np.arange(self._span) < jobs.runtimes(self.fleet)[:, None]
        use = usage(self.fleet)[jobs.job_class]
        return jobs.volume[:, None, None] * use[:, :, None] * runs[:, None]

    def _limits(self, jobs: Work, hour: int) -> np.ndarray:
        """(jobs, R, hours): what each must fit under."""
        firm = self._firm[jobs.job_class, None, None]
        capacity = self._window(self._capacity, hour)[jobs.cluster]
        return np.where(firm, capacity, self._window(self._cap, hour)[jobs.cluster])

    def _window(self, curve: np.ndarray, hour: int) -> np.ndarray:
        """(D, R, hours): the curve from this hour, for the longest runtime; zero beyond its end."""
        window = curve[:, hour : hour + self._span]
        beyond = self._span - window.shape[1]
        return np.pad(window, [(0, 0), (0, beyond), (0, 0)]).transpose(2, 0, 1)
