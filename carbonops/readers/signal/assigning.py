"""Which file, and which place in it, the user gave to each cluster."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.fleet import Fleet
from carbonlib.sources import Source
from carbonlib.text import match

Value = TypeVar("Value")


class Assignment(NamedTuple):
    source: Source
    clusters: list[str]


def from_arguments(arguments: list[str], fleet: Fleet) -> str | dict[str, str]:
    """A FILE serves every cluster that has no CLUSTER=FILE of its own."""
    texts = [str(argument) for argument in arguments]
    general = [text for text in texts if "=" not in text or Path(text).exists()]
    own = cluster_pairs([text for text in texts if text not in general], fleet)
    if len(general) > 1:
        raise InputError(f"{listing(general)} are each for all clusters. Write CLUSTER=FILE.")
    if not general:
        return own
    return dict.fromkeys(fleet.clusters, general[0]) | own if own else general[0]


def cluster_pairs(texts: list[str], fleet: Fleet) -> dict[str, str]:
    """CLUSTER=VALUE, where either side may itself hold an equals sign."""
    pairs: dict[str, str] = {}
    for text in texts:
        signs = [position for position, sign in enumerate(text) if sign == "=" and position]
        if not signs:
            raise InputError(f"{text!r} names no cluster. Write CLUSTER={text}.")
        cut = max((sign for sign in signs if match(text[:sign], fleet.clusters)), default=signs[0])
        cluster = _cluster(text[:cut], fleet)
        value = text[cut + 1 :]
        if pairs.setdefault(cluster, value) != value:
            raise InputError(
                f"Cluster {cluster!r} is given {pairs[cluster]} and {value}. Keep one."
            )
    return pairs


def by_cluster(given: Mapping[str, Value], fleet: Fleet) -> dict[str, Value]:
    """The mapping with its keys spelt as the fleet spells its clusters."""
    return {_cluster(name, fleet): value for name, value in given.items()}


def assignments(source: Source | Mapping[str, Source], fleet: Fleet) -> list[Assignment]:
    """Each distinct file, with the clusters that it serves."""
    if not isinstance(source, Mapping):
        return [Assignment(source, list(fleet.clusters))]
    files = by_cluster(source, fleet)
    missing = [name for name in fleet.clusters if name not in files]
    if missing:
        raise InputError(f"No signal for cluster {listing(missing)}. Add --signal CLUSTER=FILE.")
    distinct: dict[object, Assignment] = {}
    for cluster, file in files.items():
        key = id(file) if isinstance(file, pd.DataFrame) else str(file)
        distinct.setdefault(key, Assignment(file, [])).clusters.append(cluster)
    return list(distinct.values())


def _cluster(name: str, fleet: Fleet) -> str:
    if cluster := match(name, fleet.clusters):
        return cluster
    raise InputError(f"The fleet has no cluster {name!r}. {suggestion(name, fleet.clusters)}")
