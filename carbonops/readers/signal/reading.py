"""Reading signals: one table for all clusters, or one file for each."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from carbonlib.errors import InputError, check_choice, listing, suggestion
from carbonlib.fleets import read_fleet
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import Signal
from carbonlib.notices import collecting, in_order
from carbonlib.sources import SignalSource, Source, as_signal
from carbonlib.text import FilePath, match
from carbonops.choices import MEASURES
from carbonops.readers.layout.choosing import check_choices
from carbonops.readers.layout.known import read_recognised
from carbonops.readers.names import standard_unit
from carbonops.readers.options import Options, Rows
from carbonops.readers.signal.places import ROLES, PlaceSignal, signals_in
from carbonops.readers.signal.provided import ProvidedSignal

MOST_IN_KG = 2.5  # for each kWh
UNLIKE = 25  # few grids' means differ by a larger factor, and few in kg and g by a smaller one
OPPOSITES = {
    "life-cycle": "direct",
    "direct": "life-cycle",
    "actual": "forecast",
    "forecast": "actual",
}


def read_signal(
    source: SignalSource,
    fleet: Fleet | FilePath,
    *,
    unit: str | None = None,
    prefer: str | Collection[str] = (),
    locations: Mapping[str, str] | None = None,
    timezone: str | None = None,
    fill_gaps: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    step: str | None = None,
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
        extend: Where the signal ends before the horizon does, repeat its last day, and say so.

    The other options are those of ``read_loads``. Each applies to the files that it fits.
    """
    prefer = [prefer] if isinstance(prefer, str) else prefer
    locations = locations or {}
    options = Options.of(locals(), input="signal")
    return signal_from(source, read_fleet(fleet), options)


def signal_from(source: SignalSource, fleet: Fleet, options: Options) -> Signal:
    if isinstance(source, Signal):
        signal = as_signal(source, fleet)
        return replace(ProvidedSignal(**vars(signal)), extend=True) if options.extend else signal
    for measure in options.prefer:
        check_choice("measure", measure, MEASURES)
    if options.unit and not standard_unit(options.unit):
        raise InputError(f"Unknown unit {options.unit!r}. Use one like g/kWh, lbs/MWh or EUR/MWh.")
    if isinstance(source, list):
        source = from_arguments(source, fleet)
    locations = {cluster_named(name, fleet): place for name, place in options.locations.items()}
    options = replace(options, locations=locations)

    signals: dict[str, PlaceSignal] = {}
    with collecting() as notes:
        files = assignments(source, fleet)
        tables = [
            read_recognised(file, list(fleet.clusters), "The signal table") for file, _ in files
        ]
        check_choices(tables, ROLES, options)
        assigned = isinstance(source, Mapping)
        for table, (_, clusters) in zip(tables, files, strict=True):
            signals |= signals_in(table, clusters, fleet, options, assigned=assigned)
        signals = {cluster: signals[cluster] for cluster in fleet.clusters}
        _check_used(list(signals.values()), options)
        unit = _common_unit(signals, options)
    if len({(one.hours.index.name, one.clock) for one in signals.values()}) > 1:
        raise InputError(
            "Some signals have time stamps and others count hours. Give all of them stamps."
        )
    has_issues = any(one.issues for one in signals.values())
    return ProvidedSignal(
        table=_side_by_side({cluster: one.hours for cluster, one in signals.items()}),
        unit=unit,
        sources={cluster: one.source for cluster, one in signals.items()},
        notes=in_order(notes),
        conflicts={cluster: one.conflicts for cluster, one in signals.items() if one.conflicts},
        clock=next(iter(signals.values())).clock,
        extend=options.extend,
        issued_by=partial(_issued_by, signals) if has_issues else None,
    )


def _side_by_side(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, sort=True).rename_axis(columns="cluster")


def _issued_by(signals: dict[str, PlaceSignal], now: pd.Timestamp) -> pd.DataFrame:
    return _side_by_side({cluster: one.issued_by(now) for cluster, one in signals.items()})


def _check_used(signals: list[PlaceSignal], options: Options) -> None:
    """Refuse a unit or a measure that was asked for and is not what was read."""
    if options.borrowed:
        return
    if options.unit and all(one.unit != standard_unit(options.unit) for one in signals):
        raise InputError(
            f"{signals[0].source} names its own unit, so {options.unit!r} applies to nothing. Leave "
            "the unit out, or correct the header."
        )
    for measure in options.prefer:
        opposite = OPPOSITES[measure]
        wrong = [one for one in signals if one.measure.count(opposite) > one.measure.count(measure)]
        if measure != "actual" and not any(measure in one.measure for one in signals):
            wrong = signals
        if wrong:
            raise InputError(
                f"{wrong[0].source} has no {measure} values. Export them, or leave out --prefer "
                f"{measure} (prefer=)."
            )


def _common_unit(signals: dict[str, PlaceSignal], options: Options) -> str:
    """The unit that all share; empty if some have none."""
    stated = {one.unit.name: cluster for cluster, one in signals.items() if one.unit.name}
    if len(stated) > 1:
        mix = " and ".join(f"{cluster!r} has {unit}" for unit, cluster in stated.items())
        raise InputError(
            f"Prices, currencies and carbon intensities cannot be mixed across clusters: {mix}. "
            "Give every cluster the same kind; to weigh carbon against price, add --price."
        )
    unit = next(iter(stated), "")
    without = [one for one in signals.values() if not one.unit.name]
    if unit and without:
        example = "lbs/MWh" if without[0].provider else "g/kWh"
        raise InputError(
            f"{without[0].source} has no unit, while other signals are in {unit}. Give it in the "
            f"header, or as in {options.flag('unit', example)}."
        )
    _refuse_unlike_scales(without, options)
    if len({"marginal" in one.measure for one in signals.values()}) > 1 and not options.unit:
        raise InputError(
            "Some clusters have marginal and others average intensities, which cannot be compared. "
            f"Give all the same measure, or count them as one with {options.flag('unit', 'g/kWh')}."
        )
    return unit


def _refuse_unlike_scales(signals: list[PlaceSignal], options: Options) -> None:
    """Signals without units, of which one may be in kg and another in g."""
    levels = {one.source: one.hours.abs().mean() for one in signals if one.hours.any()}
    if not levels:
        return
    low = min(levels, key=levels.__getitem__)
    high = max(levels, key=levels.__getitem__)
    if levels[high] > max(UNLIKE * levels[low], MOST_IN_KG):
        raise InputError(
            f"{low} is about {levels[low]:.3g}, {high} about {levels[high]:.3g}, and neither has a "
            "unit. Which are they in? Add each one's to its header, as in (kg/kWh); or, if they "
            f"share one, give {options.flag('unit', 'g/kWh')}."
        )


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
