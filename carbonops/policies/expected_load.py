"""The load to expect of work that runs, queues or is planned. Curves are (R, T, D), from today."""

import numpy as np

from carbonops.policies.memory import Memory, as_runs
from carbonops.work import Runs


def expected_load(memory: Memory, runs: Runs) -> np.ndarray:
    """Of work that has started, or will, and has not ended."""
    resources, hours, clusters = memory.settled.shape
    if not len(runs):
        return np.zeros_like(memory.settled)
    times = memory.today + np.arange(hours + 1)
    elapsed = np.maximum(times - runs.run_hour[:, None], 0)
    age = np.maximum(memory.now - runs.run_hour, 0)
    shares = np.diff(memory.runtimes.hours_run(elapsed, age, runs.estimate))
    needs = np.zeros((resources, len(runs), clusters))
    needs[:, np.arange(len(runs)), runs.cluster] = memory.use[runs.job_class].T * runs.volume
    return shares.T @ needs


def started_load(memory: Memory) -> np.ndarray:
    """The load that has run, and that running work is expected to hold."""
    return memory.settled_load() + expected_load(memory, as_runs(memory.running))


def committed_load(memory: Memory) -> np.ndarray:
    """The same with the queues, as if they started now and spilt over into the room of later hours."""
    started = started_load(memory)
    if not memory.queued:
        return started
    start = memory.now if memory.whole_jobs else memory.hour
    offered = expected_load(memory, as_runs(memory.queued).updated(run_hour=start))
    room = np.clip(memory.capacity() - started, 0, offered.sum())
    surplus = (offered - room).cumsum(axis=1)
    backlog = surplus - np.minimum(np.minimum.accumulate(surplus, axis=1), 0)
    return started + offered - np.diff(backlog, axis=1, prepend=0)


def load_last_hour(memory: Memory, load: np.ndarray) -> np.ndarray:
    """(D,): what such a curve has in the hour before now. NaN if that is not known."""
    passed = memory.hour - memory.today
    return load[0, passed - 1] if passed else memory.last_load
