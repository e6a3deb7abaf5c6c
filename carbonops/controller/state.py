"""All that a controller holds, and its jobs as the tables that users get."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from math import nan

import numpy as np
import pandas as pd

from carbonops.policies.gate import Gate
from carbonops.policies.memory import Memory
from carbonops.policies.named import OWN, make_policy
from carbonops.policies.policy import Placement, Policy, PolicyFunction, Settings
from carbonops.scheduling.job import Job


@dataclass
class State:
    gate: Gate
    own_scheduler: bool
    arrived: int = 0  # jobs so far; pieces of aggregate load take their ids from it
    jobs: dict[Hashable, Job] = field(default_factory=dict)  # the whole ones in hand, by id
    elsewhere: set[Job] = field(default_factory=set)  # queued, and not in our own scheduler
    assumes_load: bool = False  # that arrivals are aggregate load, only because the past was

    def add(self, jobs: list[Job]) -> None:
        """Pieces of aggregate load are never named to a controller, so they are not listed."""
        if self.gate.memory.whole_jobs:
            self.jobs.update({job.id: job for job in jobs})


def live_policy(choice: str | PolicyFunction, settings: Settings) -> Policy:
    label = choice if isinstance(choice, str) else getattr(choice, "__name__", OWN)
    return make_policy(choice, label, settings)


def job_table(memory: Memory, jobs: list[Job]) -> pd.DataFrame:
    classes = np.array(list(memory.fleet.classes), object)
    clusters = np.array([*memory.fleet.clusters, None], object)
    columns = {
        "job": np.array([job.id if memory.whole_jobs else None for job in jobs], object),
        "class": classes[[job.job_class for job in jobs]],
        "size": np.array([job.size for job in jobs], float),
        "submit_time": memory.times([job.submitted for job in jobs]),
        "cluster": clusters[[job.cluster for job in jobs]],
    }
    return pd.DataFrame(columns, copy=False)


def jobs_in_hand(gate: Gate) -> pd.DataFrame:
    memory = gate.memory
    plans = gate.policy.intentions()
    held = memory.held.values()
    intended = [part for job in held for part in _as_intended(job, plans.get(job.id, []))]
    jobs = [*memory.running.values(), *memory.queued, *intended]
    return job_table(memory, jobs).assign(
        start=memory.times([job.started for job in jobs]),
        deadline=memory.times([job.deadline for job in jobs]),
        running=np.array([job.id in memory.running for job in jobs], bool),
        queued=np.array([job in memory.queued for job in jobs], bool),
    )


def _as_intended(job: Job, placements: list[Placement]) -> list[Job]:
    """A held job in the slot that the policy has in mind, or a piece of load in each of its slots."""
    parts = [
        replace(job, size=size, cluster=cluster, started=hour) for hour, cluster, size in placements
    ]
    rest = job.size - sum(part.size for part in parts)
    if not parts or rest > 1e-9 * job.size:
        parts.append(replace(job, size=rest, cluster=-1, started=nan))
    return parts
