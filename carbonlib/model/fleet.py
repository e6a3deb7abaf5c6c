"""The fleet: clusters, classes of jobs, and what is known of the load (paper, section III)."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from carbonlib.errors import InputError, suggestion, whole_number

FORMAT_VERSION = 1
LONGEST = 24 * 14  # hours of delay, or of runtime


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Amount = Annotated[float, BeforeValidator(_not_boolean), Field(ge=0)]
Positive = Annotated[Amount, Field(gt=0)]
Hours = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=LONGEST)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        """Match keys whatever their letter case, and name the nearest one to a mistyped key."""
        if not isinstance(given, Mapping):
            return given
        table = {}
        for key, value in given.items():
            field = str(key).strip().lower().replace("-", "_").replace(" ", "_")
            if field not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggestion(field, cls.model_fields)}")
            if field in table:
                raise ValueError(f"the key {field!r} is given twice. Remove one.")
            table[field] = value
        return table


class Power(_Table):
    """The affine power model: a cluster draws ``pue * (idle + slope * load)`` kW from the grid."""

    idle: Amount
    slope: Positive
    pue: Annotated[Amount, Field(ge=1)] = 1.09
    limit: Positive | None = None
    ramp_up: Positive | None = None
    ramp_down: Positive | None = None

    @property
    def max_load(self) -> float:
        """The load at which the power limit is reached."""
        return np.inf if self.limit is None else (self.limit / self.pue - self.idle) / self.slope

    @model_validator(mode="after")
    def _idle_fits(self) -> Self:
        if self.max_load < -1e-12:
            raise ValueError(
                f"limit = {self.limit:g} kW is below the idle draw of {self.pue * self.idle:g} kW "
                "(pue * idle). Raise the limit, or check its unit."
            )
        return self


class Cluster(_Table):
    """``capacity`` is the paper's v-bar and ``peak_cost`` its rho^in.

    ``resources`` gives the capacity of each further resource, such as memory.
    """

    capacity: Amount | list[Amount]
    peak_cost: Amount = 0.0
    power: Power | None = None
    resources: dict[str, Amount | list[Amount]] = {}


class JobClass(_Table):
    """Jobs that may run on ``clusters`` (D_c) and start up to ``max_delay`` (h_c) hours late."""

    clusters: list[str] = Field(min_length=1)
    max_delay: Hours
    max_load: Amount | None = None
    runtime: Annotated[Hours, Field(ge=1)] = 1
    uses: dict[str, Amount] = {}
    home: str | None = None
    move_cost: Amount = 0.0
    delay_cost: Amount = 0.0

    @property
    def is_firm(self) -> bool:
        """One cluster and no delay: demand response, or any other load that cannot wait."""
        return len(self.clusters) == 1 and self.max_delay == 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.clusters)) < len(self.clusters):
            raise ValueError("clusters names a cluster twice. Remove the repeat.")
        if self.home is not None and self.home not in self.clusters:
            remedy = suggestion(self.home, self.clusters)
            raise ValueError(f"home {self.home!r} is not among the class's clusters. {remedy}")
        if self.move_cost and self.home is None:
            raise ValueError("move_cost is paid away from home. Add home = <cluster>.")
        return self


class Support(_Table):
    """What no day exceeds: ``sum(s) <= max_total`` and ``matrix @ s <= bound`` (G s <= h).

    ``s`` lists a day hour by hour, and each hour class by class. ``s >= 0`` always holds.
    """

    max_total: Amount | None = None
    matrix: list[list[float]] | None = None
    bound: list[float] | None = None

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        rows = self.matrix or []
        if len(rows) != len(self.bound or []) or len({len(row) for row in rows}) > 1:
            raise ValueError("matrix needs rows of one length, and bound one value for each row.")
        return self


class Weights(_Table):
    """An hour of load costs ``signal`` times the signal plus ``price`` times the price.

    Both are multiplied by the cluster's kW per load unit, ``pue * slope``, over the mean of the
    clusters that state theirs. So other costs stay in the signal's unit. With ``per_kwh`` true, they
    are multiplied by the kW themselves; with false, by nothing.
    """

    signal: Amount = 1.0
    price: Amount = 0.0
    per_kwh: bool | None = None


class Fleet(_Table):
    """Clusters and job classes, given as the tables of a fleet file.

    >>> fleet = Fleet(
    ...     clusters={"east": {"capacity": 4}},
    ...     classes={"batch": {"clusters": ["east"], "max_delay": 10}},
    ... )
    """

    format_version: int = FORMAT_VERSION
    clusters: dict[str, Cluster] = Field(min_length=1)
    classes: dict[str, JobClass] = Field(min_length=1)
    support: Support = Support()
    weights: Weights = Weights()

    def __init__(self, /, **tables: object) -> None:
        version = tables.get("format_version", FORMAT_VERSION)
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"The fleet has format version {version}. Upgrade carbonlib.")
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    def updated(self, **tables: object) -> "Fleet":
        """A copy with these tables merged in: ``updated(clusters={"east": {"capacity": 5}})``."""
        return Fleet(**_merge(self.model_dump(), tables))

    @property
    def resources(self) -> list[str]:
        """The resources besides load that some class uses."""
        used = (name for c in self.classes.values() for name, use in c.uses.items() if use)
        return list(dict.fromkeys(used))

    def horizon(self, hours: int = 24) -> int:
        """The hours in which the work submitted during ``hours`` can run, which the paper calls T."""
        hours = whole_number("hours", hours)
        return hours + max(c.max_delay + c.runtime - 1 for c in self.classes.values())

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        for name in [*self.clusters, *self.classes]:
            if not name.strip() or name.strip().lower() in ("day", "hour"):
                raise ValueError(f"{name!r} cannot name a cluster or a class. Rename it.")
        for name, job_class in self.classes.items():
            for cluster in job_class.clusters:
                if cluster not in self.clusters:
                    remedy = suggestion(cluster, self.clusters)
                    raise ValueError(f"Class {name!r} names unknown cluster {cluster!r}. {remedy}")
                for resource, use in job_class.uses.items():
                    if use and resource not in self.clusters[cluster].resources:
                        raise ValueError(
                            f"Class {name!r} uses {resource!r}, but cluster {cluster!r} gives no "
                            f"capacity for it. Add it under [clusters.{cluster}.resources]."
                        )
        unpowered = [name for name, cluster in self.clusters.items() if cluster.power is None]
        if self.weights.per_kwh and unpowered:
            raise ValueError(f"weights.per_kwh needs a power model. Add one to {unpowered[0]!r}.")
        return self


def _merge(old: Mapping[str, object], new: Mapping[str, object]) -> dict[str, object]:
    merged = dict(old)
    for key, value in new.items():
        before = old.get(key)
        if isinstance(before, Mapping) and isinstance(value, Mapping):
            value = _merge(before, value)
        merged[key] = value
    return merged


def _explain(error: ValidationError) -> str:
    """One line for each key at fault, in the words of the fleet file."""
    lines: dict[str, str] = {}
    hourly = any("list[" in str(item["loc"]) for item in error.errors())
    for item in error.errors():
        if hourly and item["type"] == "float_type" and isinstance(item["input"], list | np.ndarray):
            continue  # an hourly capacity: the entry at fault has its own item
        key = ".".join(str(part) for part in item["loc"] if "[" not in str(part))
        if item["type"] == "missing":
            reason = "this key is required. Add it."
        elif item["type"] == "value_error":
            reason = str(item["ctx"]["error"])
        else:
            reason = f"{item['msg'].removeprefix('Input ')}, not {item['input']!r:.60}."
        lines.setdefault(key, f"{key}: {reason}" if key else reason)
    return "\n".join(list(lines.values())[:5])
