"""What was done to each job, so that others' changes are noticed and ours can be undone."""

from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ValidationError

import carbonlib as cl
from carbonlib.ownership import Kind, is_stored
from carbonlib.writing import set_aside, write_files
from carbonops.slurm import log
from carbonops.slurm.machine import Hold, Job

FORMAT_VERSION = 1
RECORDS = Kind(recognises=lambda file, content: is_stored(content, "jobs"))


class Terms(NamedTuple):
    """The three things about a pending job that the hand-off may change."""

    partitions: str
    start: int  # the earliest; 0 if it may start now
    hold: Hold

    @classmethod
    def of(cls, job: Job) -> Self:
        return cls(job.partitions, job.start, job.hold)

    def at(self, now: int) -> Self:
        """A start that has passed is none."""
        return self if self.start > now else self._replace(start=0)


class Record(BaseModel):
    """A job is ``deferred``, then ``released``. Once it is ``left``, it is never taken on again."""

    stage: Literal["deferred", "released", "left"]
    job_class: str
    submitted: int
    deadline: int
    released: int = 0
    throttle: int = 0  # the most tasks of its array that may run at once; 0 for any number
    owners: Terms  # as its owner gave them, less the hold that only opted in
    seen: Terms  # as Slurm last showed them
    wanted: Terms  # saved before Slurm is told, so that a killed run's change is known as ours

    def is_settled(self, now: int) -> bool:
        return self.seen.at(now) == self.wanted.at(now)

    def give_back(self) -> None:
        self.stage = "left"
        self.wanted = self.owners

    def observe(self, job: Job, now: int) -> list[str]:
        """Take note of a pending job's terms. Returns those that someone else has changed."""
        current = Terms.of(job).at(now)
        ours = [self.seen.at(now), self.wanted.at(now)]
        theirs = {
            name: value
            for name, value in current._asdict().items()
            if all(value != getattr(terms, name) for terms in ours)
        }
        self.seen = current
        self.owners = self.owners._replace(**theirs)
        if theirs:
            self.wanted = self.owners
        return list(theirs)


class Records(BaseModel):
    format_version: int = FORMAT_VERSION
    jobs: dict[str, Record] = {}

    @classmethod
    def read(cls, file: Path) -> Self:
        """A damaged file must not keep jobs held, so it counts as empty."""
        try:
            saved = file.read_bytes()
            version = _Version.model_validate_json(saved).format_version
            if version > FORMAT_VERSION:
                raise cl.InputError(f"{file} is from a later version of carbonlib. Upgrade it.")
            return cls.model_validate_json(saved)
        except FileNotFoundError:
            return cls()
        except ValidationError:
            log.error("%s is damaged. Waiting jobs are taken on afresh, as they stand.", file)
            return cls()

    def save(self, file: Path) -> None:
        """Whatever else has that name is moved aside, so that no job stays held for it."""
        if RECORDS.objection(file):
            set_aside(file)
        write_files(file.parent, {file.name: self.model_dump_json().encode()}, RECORDS)


class _Version(BaseModel):
    format_version: int
