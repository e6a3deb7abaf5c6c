"""Reading signals: one table for all clusters, or one file for each."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.files.feeds import ROLES, Feed, read_feeds
from carbonlib.files.options import Options, Rows
from carbonlib.files.tables import Source, read_table
from carbonlib.files.text import match
from carbonlib.files.units import standard_unit
from carbonlib.model.choices import MEASURES
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal
from carbonlib.notices import collecting, in_order, notify

SignalSource: TypeAlias = Signal | Source | Mapping[str, Source] | list[str]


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
    stamps: str | None = None,
    columns: Mapping[str, str] | None = None,
    rows: Rows | None = None,
    extend: bool = False,
) -> Signal:
    """Read carbon intensities or prices, averaged to hours.

    Args:
        source: A table with a column per cluster, a provider's file, ``{cluster: file}``, or
            a list of ``"FILE"`` and ``"CLUSTER=FILE"`` as on the command line.
        unit: The unit of tables that give none, such as ``"g/kWh"`` or ``"EUR/MWh"``.
        prefer: ``"direct"`` over life-cycle, ``"forecast"`` over actual, or both.
        locations: ``{cluster: location}``, where a location heads a column or labels rows.
        columns: ``{role: header}``, for ``time``, ``day``, ``zone``, ``value``, ``location``
            and ``issued``, the time at which a forecast was made.
        extend: Where the signal ends before the horizon does, repeat its last day, and say so.

    The other options are those of ``read_loads``. Each applies to the files that it fits.
    """
    options = Options(
        timezone, fill_gaps, date_order, decimal, stamps, columns, rows, input="signal"
    )
    prefer = [prefer] if isinstance(prefer, str) else prefer
    options = replace(options, unit=unit, prefer=prefer, locations=locations or {}, extend=extend)
    return signal_from(source, fleet, options)


def signal_from(source: SignalSource, fleet: Fleet, options: Options) -> Signal:
    if isinstance(source, Signal):
        if missing := [name for name in fleet.clusters if name not in source.table]:
            raise InputError(
                f"The signal lacks cluster {listing(missing)}. Read it with this fleet."
            )
        table, clusters = source.table, list(fleet.clusters)
        table = table if table.columns.tolist() == clusters else table[clusters]
        return replace(source, table=table, extend=source.extend or options.extend)
    for measure in options.prefer:
        check_choice("measure", measure, MEASURES)
    if options.unit and not standard_unit(options.unit):
        raise InputError(f"Unknown unit {options.unit!r}. Use one like g/kWh, lbs/MWh or EUR/MWh.")
    source = _from_arguments(source, fleet) if isinstance(source, list) else source
    options = replace(options, locations=_by_cluster(options.locations, fleet))

    feeds: dict[str, Feed] = {}
    with collecting() as notes:
        files = _files(source, fleet)
        tables = [read_table(file, list(fleet.clusters), "The signal table") for file, _ in files]
        options.check(tables, ROLES)
        for table, (_, clusters) in zip(tables, files, strict=True):
            feeds |= read_feeds(table, clusters, fleet, options, isinstance(source, Mapping))
        feeds = {cluster: feeds[cluster] for cluster in fleet.clusters}
        _check_used(list(feeds.values()), options)
        unit = _common_unit(feeds, options)
    if len({(feed.hours.index.name, feed.clock) for feed in feeds.values()}) > 1:
        raise InputError(
            "Some signals have time stamps and others count hours. Give all of them stamps."
        )
    issued = any(feed.issues for feed in feeds.values())
    return Signal(
        _side_by_side({cluster: feed.hours for cluster, feed in feeds.items()}),
        unit,
        {cluster: feed.source for cluster, feed in feeds.items()},
        in_order(notes),
        conflicts={cluster: feed.conflicts for cluster, feed in feeds.items() if feed.conflicts},
        clock=next(iter(feeds.values())).clock,
        extend=options.extend,
        issued_by=partial(_issued_by, feeds) if issued else None,
    )


def _side_by_side(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, sort=True).rename_axis(columns="cluster")


def _issued_by(feeds: dict[str, Feed], now: pd.Timestamp) -> pd.DataFrame:
    return _side_by_side({cluster: feed.issued_by(now) for cluster, feed in feeds.items()})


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


def _check_used(feeds: list[Feed], options: Options) -> None:
    """Refuse a unit or a measure that was asked for and is not what was read."""
    if options.borrowed:
        return
    if options.unit and all(feed.unit != standard_unit(options.unit) for feed in feeds):
        raise InputError(
            f"{feeds[0].source} names its own unit, so {options.unit!r} applies to nothing. Leave "
            "the unit out, or correct the header."
        )
    for measure in options.prefer:
        opposite = MEASURES[MEASURES.index(measure) ^ 1]
        wrong = [
            feed for feed in feeds if feed.measure.count(opposite) > feed.measure.count(measure)
        ]
        if measure != "actual" and not any(measure in feed.measure for feed in feeds):
            wrong = feeds
        if wrong:
            raise InputError(
                f"{wrong[0].source} has no {measure} values. Export them, or leave out --prefer "
                f"{measure} (prefer=)."
            )


def _common_unit(feeds: dict[str, Feed], options: Options) -> str:
    units = {feed.unit[0]: cluster for cluster, feed in feeds.items()}
    if len(known := [unit for unit in units if unit]) > 1:
        mix = " and ".join(f"{units[unit]!r} has {unit}" for unit in known)
        raise InputError(
            f"Prices, currencies and carbon intensities cannot be mixed across clusters: {mix}. "
            "Give every cluster the same kind; to weigh carbon against price, add --price."
        )
    for feed in feeds.values() if known else ():
        doubt = f"{feed.source} has no unit, while other signals are in {known[0]}"
        if not feed.unit[0] and "WattTime" in feed.measure:
            raise InputError(
                f"{doubt}. WattTime's is usually another: add {options.flag('unit', 'lbs/MWh')}."
            )
        if not feed.unit[0]:
            notify(
                f"{doubt}. Its numbers are compared as they are; see {options.flag('unit', 'UNIT')}."
            )
    if len({"marginal" in feed.measure for feed in feeds.values()}) > 1:
        notify(
            "Some clusters have marginal and others average intensities, which do not compare well."
        )
    return "" if "" in units else known[0]
