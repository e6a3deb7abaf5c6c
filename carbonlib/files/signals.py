"""Reading signals: one table for all clusters, or one file for each."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.files import providers
from carbonlib.files.hourly import fill_gaps as interpolate
from carbonlib.files.layouts import Options, Readings, read_layout
from carbonlib.files.providers import Feed
from carbonlib.files.tables import Source, Table, parse_table, read_table
from carbonlib.files.text import decode, match, read_bytes
from carbonlib.model.choices import MEASURES
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal
from carbonlib.notices import collecting, notify

SignalSource: TypeAlias = Signal | Source | Mapping[str, Source] | list[str]
# After any byte-order mark, or one stray line, which the JSON parser then names.
JSON_START = re.compile(rb"""[\xef\xbb\xbf\xff\xfe]*((```|//).*)?\s*(\{|\[\s*[{\]])""")


def read_signal(
    source: SignalSource,
    fleet: Fleet,
    *,
    unit: str | None = None,
    prefer: str | Collection[str] = (),
    locations: Mapping[str, str] | None = None,
    timezone: str | None = None,
    fill_gaps: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Signal:
    """Read carbon intensities or prices, averaged to hours.

    Args:
        source: A table with a column per cluster, a provider's file, ``{cluster: file}``, or
            a list of ``"FILE"`` and ``"CLUSTER=FILE"`` as on the command line.
        unit: The unit of tables whose headers give none, such as ``"g/kWh"`` or ``"EUR/MWh"``.
        prefer: ``"direct"`` over life-cycle, ``"forecast"`` over actual, or both.
        locations: ``{cluster: location}``, for a provider's file that holds several.

    The other options are those of ``read_loads``.
    """
    if isinstance(source, Signal):
        if missing := [name for name in fleet.clusters if name not in source.table]:
            raise InputError(
                f"The signal lacks cluster {listing(missing)}. Read it with this fleet."
            )
        return replace(source, table=source.table[list(fleet.clusters)])
    prefer = [prefer] if isinstance(prefer, str) else prefer
    for measure in prefer:
        check_choice("measure", measure, MEASURES)
    if unit and not providers.standard_unit(unit):
        raise InputError(f"Unknown unit {unit!r}. Use one like g/kWh, lbs/MWh or EUR/MWh.")
    options = Options(timezone, fill_gaps, date_order, decimal)
    source = _from_arguments(source, fleet) if isinstance(source, list) else source
    places = _by_cluster(locations or {}, fleet)

    with collecting() as notes:
        feeds: dict[str, Feed] = {}
        for file, clusters in _files(source, fleet):
            content, name = _read(file, fleet, options, prefer)
            if isinstance(content, Table):
                alone = isinstance(source, Mapping) or len(clusters) == 1
                feeds |= _own_feeds(content, clusters, fleet, options, unit, alone)
            else:
                feeds |= {c: _locate(content, c, places.get(c), name) for c in clusters}
        feeds = {cluster: feeds[cluster] for cluster in fleet.clusters}
        shared_unit, table = _common_unit(feeds), _hourly_table(feeds, fill_gaps)
    sources = {c: f"{f.readings.where} ({f.measure})".removesuffix(" ()") for c, f in feeds.items()}
    return Signal(table, shared_unit, sources, tuple(notes))


def _from_arguments(texts: list[str], fleet: Fleet) -> str | dict[str, str]:
    """A FILE serves every cluster that has no CLUSTER=FILE of its own."""
    general = [text for text in map(str, texts) if "=" not in text or Path(text).exists()]
    own = cluster_pairs([text for text in map(str, texts) if text not in general], fleet)
    if len(general) > 1:
        raise InputError(f"{listing(general)} are each for all clusters. Write CLUSTER=FILE.")
    if general and not own:
        return general[0]
    return {cluster: file for cluster in fleet.clusters for file in general} | own


def cluster_pairs(texts: list[str], fleet: Fleet) -> dict[str, str]:
    """CLUSTER=VALUE, where either side may itself hold an equals sign."""
    pairs: dict[str, str] = {}
    for text in texts:
        cuts = [n for n, sign in enumerate(text) if sign == "=" and match(text[:n], fleet.clusters)]
        if (cut := cuts[-1] if cuts else text.find("=", 1)) < 0:
            raise InputError(f"{text!r} names no cluster. Write CLUSTER={text}.")
        ((cluster, value),) = _by_cluster({text[:cut]: text[cut + 1 :]}, fleet).items()
        if pairs.setdefault(cluster, value) != value:
            raise InputError(
                f"Cluster {cluster!r} is given {pairs[cluster]} and {value}. Keep one."
            )
    return pairs


def _by_cluster(given: Mapping, fleet: Fleet) -> dict:
    """The mapping with its keys spelt as the fleet spells its clusters."""
    for name in given:
        if not match(name, fleet.clusters):
            raise InputError(
                f"The fleet has no cluster {name!r}. {suggestion(name, fleet.clusters)}"
            )
    return {match(name, fleet.clusters): value for name, value in given.items()}


def _files(source: Source | Mapping[str, Source], fleet: Fleet) -> list[tuple[Source, list[str]]]:
    """Each distinct file, with the clusters that it serves."""
    if not isinstance(source, Mapping):
        return [(source, list(fleet.clusters))]
    files = _by_cluster(source, fleet)
    if missing := [name for name in fleet.clusters if name not in files]:
        raise InputError(f"No signal for cluster {listing(missing)}. Add --signal CLUSTER=FILE.")
    served: dict[object, tuple[Source, list[str]]] = {}
    for cluster, file in files.items():
        key = id(file) if isinstance(file, pd.DataFrame) else str(file)
        served.setdefault(key, (file, []))[1].append(cluster)
    return list(served.values())


def _read(
    file: Source, fleet: Fleet, options: Options, prefer: Collection[str]
) -> tuple[Table | dict[str, Feed], str]:
    """A provider's feeds or a table of the user's own, and the name for messages."""
    if isinstance(file, pd.DataFrame):
        table = read_table(file, label="The signal table")
    else:
        data, name = read_bytes(file), Path(file).name
        if JSON_START.match(data[:500].replace(b"\0", b"")):
            return providers.from_json(decode(data, name), name, options, prefer), name
        table = parse_table(data, name, list(fleet.clusters))
    return providers.from_table(table, options, prefer) or table, table.name


def _own_feeds(
    table: Table, clusters: list[str], fleet: Fleet, options: Options, unit: str | None, alone: bool
) -> dict[str, Feed]:
    found, _ = read_layout(table, list(fleet.clusters), options, sole=clusters if alone else ())
    if missing := [cluster for cluster in clusters if cluster not in found]:
        raise table.lacks(f"the signal of cluster {listing(missing)}")
    units = {
        c: r.header if providers.standard_unit(r.header) else unit or "" for c, r in found.items()
    }
    return {
        cluster: providers.converted(found[cluster], units[cluster], "") for cluster in clusters
    }


def _locate(feeds: dict[str, Feed], cluster: str, wanted: str | None, name: str) -> Feed:
    if len(feeds) == 1 and wanted is None:
        return next(iter(feeds.values()))
    if (location := match(wanted or cluster, feeds)) is None:
        raise InputError(
            f"{name} holds the locations {listing(feeds)}, not {wanted or cluster!r}. "
            f"Choose one with --location {cluster}=LOCATION (locations=)."
        )
    return feeds[location]


def _common_unit(feeds: dict[str, Feed]) -> str:
    units = {feed.unit: cluster for cluster, feed in feeds.items()}
    if len(known := [unit for unit in units if unit]) > 1:
        mix = " and ".join(f"{units[unit]!r} has {unit}" for unit in known)
        raise InputError(
            f"Prices, currencies and carbon intensities cannot be mixed across clusters: {mix}. "
            "Give every cluster the same kind; to weigh carbon against price, add --price."
        )
    if known and "" in units:
        notify(
            f"The signal of {units['']!r} has no unit, while others are in {known[0]}; see --unit."
        )
    if len({"marginal" in feed.measure for feed in feeds.values()}) > 1:
        notify(
            "Some clusters have marginal and others average intensities, which do not compare well."
        )
    return "" if "" in units else known[0]


def _hourly_table(feeds: dict[str, Feed], fill: bool) -> pd.DataFrame:
    distinct = {id(feed): feed for feed in feeds.values()}  # one may serve many clusters
    hourly = {key: _hourly(feed.readings, fill) for key, feed in distinct.items()}
    if len({column.index.name for column in hourly.values()}) > 1:
        raise InputError(
            "Some signals have time stamps and others count hours. Give all of them stamps."
        )
    columns = {cluster: hourly[id(feed)] for cluster, feed in feeds.items()}
    return pd.concat(columns, axis=1, sort=True).rename_axis(columns="cluster")


def _hourly(readings: Readings, fill: bool) -> pd.Series:
    hours = readings.hourly(fill)
    if isinstance(hours.index, pd.MultiIndex):  # consecutive days, without clock times
        day, hour = (hours.index.get_level_values(level) for level in ("day", "hour"))
        hours.index = pd.factorize(day)[0] * (hour.max() + 1) + hour
    if not isinstance(hours.index, pd.DatetimeIndex):
        hours = hours.reindex(pd.RangeIndex(hours.index.max() + 1, name="hour"))
    return interpolate(hours, readings.where) if fill else hours
