"""A saved controller, format 4. Changing anything here needs a new version, and a migration.

Hours count from ``start``, and days begin at multiples of 24. Curves are nested lists, with null
where a value is unknown. R, C and D stand for the fleet's resources, classes and clusters.
"""

from typing import Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, StrictInt, StrictStr, field_validator

FORMAT_VERSION = 4

Curves = list[list[float | None]]

JobState = Literal["held", "queued", "queued elsewhere", "running"]


class _Record(BaseModel):
    """It can be made from any object that has attributes of the same names."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, from_attributes=True)

    @field_validator("*", mode="before")
    @classmethod
    def _as_lists(cls, value: object) -> object:
        if not isinstance(value, np.ndarray):
            return value
        return np.where(np.isnan(value), None, value).tolist()  # type: ignore[call-overload]


class SavedSettings(_Record):
    policy: Literal["feedback", "feedback_no_vcc", "best_window", "own"]
    whole_jobs: bool
    own_scheduler: bool
    beta: float
    epsilon: float | None  # formats 2 and 3 always have one
    adapt: bool
    vcc_from: Literal["mean", "robust"]
    solver: str
    time_limit: float | None


class SavedJob(_Record):
    id: StrictStr | StrictInt
    job_class: str
    size: float
    estimate: float
    submitted: float
    state: JobState
    clusters: list[str] | None = None  # where it can run; by default, wherever it fits
    cluster: str | None = None
    released: float | None = None
    started: float | None = None
    intended: list[tuple[int, str, float]] = []  # hour, cluster and size


class SavedHistory(_Record):
    first_hour: int
    demand: list[list[list[float]]]  # (hours, C, hours after arrival)
    days: int
    method: Literal["recent", "weekday"]
    forecast: Curves | None  # (hours, C)


class SavedRuntimes(_Record):
    used: list[float]
    weight: float
    jobs: float


class SavedSignal(_Record):
    unit: str
    values: Curves  # (hours from a day before now, D)
    surprise: list[float]
    fresh_hours: int


class SavedLoad(_Record):
    usual: list[float]
    settled: list[list[list[float]]]  # (R, hours from today's first, D)
    before_today: list[float | None]


class SavedPromise(_Record):
    vcc: Curves  # (24, D)
    planned: Curves


class SavedController(_Record):
    format_version: Literal[2, 3, 4]
    start: AwareDatetime
    now: float
    fleet: str  # JSON as text, since the order of its names matters
    settings: SavedSettings
    down: list[str]
    jobs: list[SavedJob]  # those of each state in their order
    arrived: int
    history: SavedHistory
    runtimes: SavedRuntimes | None = None
    work_by_request: list[float] | None = None  # of ended jobs; formats 2 and 3 have none
    signal: SavedSignal
    price: SavedSignal
    observed: Curves | None = None  # (14 days and this hour, D) of the signal; format 2 has none
    load: SavedLoad
    behind_share: list[tuple[str, str, float]] = []  # class, cluster and work
    promise: SavedPromise | None
    promise_factor: float | None
    basis: list[bool]  # of the last hourly LP
