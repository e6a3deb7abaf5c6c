"""Which file, and which place in it, the user gave to each cluster."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.fleet import Fleet
from carbonlib.sources import Source
from carbonlib.text import match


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
        cluster = cluster_named(text[:cut], fleet)
        value = text[cut + 1 :]
        if pairs.setdefault(cluster, value) != value:
            raise InputError(
                f"Cluster {cluster!r} is given {pairs[cluster]} and {value}. Keep one."
            )
    return pairs


def assignments(
    source: Source | Mapping[str, Source], fleet: Fleet
) -> list[tuple[Source, list[str]]]:
    """Each distinct file, with the clusters that it serves."""
    if not isinstance(source, Mapping):
        return [(source, list(fleet.clusters))]
    files = {cluster_named(name, fleet): file for name, file in source.items()}
    missing = [name for name in fleet.clusters if name not in files]
    if missing:
        raise InputError(f"No signal for cluster {listing(missing)}. Add --signal CLUSTER=FILE.")
    distinct: dict[object, tuple[Source, list[str]]] = {}
    for cluster, file in files.items():
        key = id(file) if isinstance(file, pd.DataFrame) else str(file)
        _, served = distinct.setdefault(key, (file, []))
        served.append(cluster)
    return list(distinct.values())


def cluster_named(name: str, fleet: Fleet) -> str:
    if cluster := match(name, fleet.clusters):
        return cluster
    raise InputError(f"The fleet has no cluster {name!r}. {suggestion(name, fleet.clusters)}")
