"""The configuration file."""

import tomllib
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ConfigDict, PositiveFloat, PositiveInt, ValidationError

import carbonlib as cl
from carbonops.slurm import log

SECONDS_IN_A_DAY = 86400


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Cluster(Section):
    partition: str
    qos: str | None = None  # a QOS to cap at the VCC, for jobs whose owners choose it
    file: Path | None = None  # the signal: a file,
    neso: int | None = None  # NESO's number for a region,
    zone: str | None = None  # or a zone of Electricity Maps
    server: str | None = None  # a base address in place of the provider's own


class Mark(Section):
    """How a job opts in to a class: by this QOS, or by this word in its comment."""

    qos: str | None = None
    comment: str | None = None


class Config(Section):
    fleet: Path
    state: Path
    clusters: dict[str, Cluster]
    classes: dict[str, Mark]
    token_file: Path | None = None
    history: int = 28
    beta: float = 0.2
    epsilon: float | None = None
    vcc_from: str | None = None
    stale_hours: PositiveFloat = 6  # without a usable reply from a provider
    stuck_hours: PositiveFloat = 2  # for which a released job may wait past its deadline
    keep_days: PositiveInt = 30  # of hourly replies; of older ones, each day's first is kept
    uncapped_qos: str = "normal"  # the site's ordinary QOS, which must never be capped
    seconds_per_hour: PositiveFloat = 3600  # these two compress time, for tests
    origin: int = 0

    def clock(self, seconds: float) -> pd.Timestamp:
        """The controller's time at one of Slurm's."""
        passed = (seconds - self.origin) * 3600 / self.seconds_per_hour
        return pd.Timestamp(round(passed) + self._midnight, unit="s", tz="UTC")

    def seconds(self, moment: pd.Timestamp) -> int:
        """Slurm's time at one of the controller's."""
        passed = moment.timestamp() - self._midnight
        return round(self.origin + passed * self.seconds_per_hour / 3600)

    def class_of(self, qos: str, comment: str) -> str | None:
        for name, mark in self.classes.items():
            if qos == mark.qos or mark.comment in comment.split():
                return name
        return None

    def cluster_of(self, partition: str) -> str | None:
        return next(
            (name for name, one in self.clusters.items() if one.partition == partition), None
        )

    def read_fleet(self) -> cl.Fleet:
        fleet = cl.read_fleet(self.fleet)
        if set(fleet.clusters) != set(self.clusters) or set(fleet.classes) != set(self.classes):
            raise cl.InputError(
                "The configuration must list just the clusters and classes of the fleet."
            )
        return fleet

    @property
    def capped(self) -> list[str]:
        return [cluster.qos for cluster in self.clusters.values() if cluster.qos]

    @property
    def _midnight(self) -> int:
        return self.origin - self.origin % SECONDS_IN_A_DAY


def read_config(file: Path) -> Config:
    """Paths in it are relative to the file."""
    try:
        config = Config(**tomllib.loads(file.read_text(encoding="utf-8-sig")))
    except (ValidationError, tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise cl.InputError(f"{file}: {error}") from None
    for section in (config, *config.clusters.values()):
        for key, value in section:
            if isinstance(value, Path):
                setattr(section, key, file.parent / value)
    for name, cluster in config.clusters.items():
        if [cluster.file, cluster.neso, cluster.zone].count(None) != 2:
            raise cl.InputError(f"{file}: give cluster {name!r} one of file, neso and zone.")
        if config.cluster_of(cluster.partition) != name:
            raise cl.InputError(f"{file}: give cluster {name!r} a partition of its own.")
    capped = config.capped
    if len(set(capped) - {config.uncapped_qos}) < len(capped):
        raise cl.InputError(f"{file}: a cluster with a cap needs a QOS of its own.")

    if capped:
        log.info(
            "Note: no job is moved to %s, so a cap binds only the jobs that are submitted with it.",
            " or ".join(capped),
        )
    return config
