"""All that a controller holds."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from carbonops.policies.gate import Gate
from carbonops.policies.policy import Settings
from carbonops.scheduling.job import Job

OWN_POLICY = "own"  # the name that a user's function is saved under


@dataclass
class State:
    gate: Gate
    settings: Settings
    own_scheduler: bool
    units: dict[str, str] = field(default_factory=lambda: {"signal": "", "price": ""})
    arrived: int = 0  # jobs so far; pieces of aggregate load take their ids from it
    elsewhere: set[Job] = field(default_factory=set)  # queued, and not in our own scheduler

    def jobs_by_id(self) -> dict[Hashable, Job]:
        """The whole jobs that are held, queue or run."""
        memory = self.gate.memory
        if not memory.whole_jobs:
            return {}
        return {job.id: job for job in (*memory.held.values(), *memory.queued, *memory.running)}
