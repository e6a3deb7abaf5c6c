"""Reading signals: one table for all clusters, or one file for each."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from carbonlib import read_fleet
from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model import Fleet, Signal
from carbonlib.notices import collecting, in_order
from carbonlib.sources import SignalSource, Source, as_signal, check_zones
from carbonlib.text import FilePath, match
from carbonops.readers.layout.choosing import check_choices
from carbonops.readers.layout.known import read_export
from carbonops.readers.layout.record import Layout, told
from carbonops.readers.layout.series import SIGNAL_ROLES
from carbonops.readers.names import standard_unit
from carbonops.readers.signal.places import PlaceSignal, signals_in
from carbonops.readers.signal.provided import ProvidedSignal

MOST_IN_KG = 2.5  # for each kWh
UNLIKE = 25  # few grids' means differ by a larger factor, and few in kg and g by a smaller one
OPPOSITES = {
    "life-cycle": "direct",
    "direct": "life-cycle",
    "actual": "forecast",
    "forecast": "actual",
}


@told("signal")
def read_signal(source: SignalSource, fleet: Fleet | FilePath, **options: Any) -> Signal:
    """Read carbon intensities or prices, averaged to hours.

    The source is a table with a column per cluster, a provider's file, ``{cluster: file}``, or a
    list of ``"FILE"`` and ``"CLUSTER=FILE"``. Each option applies to the files that it fits.
    """
    return signal_from(source, read_fleet(fleet), Layout.of("signal", options))


def signal_from(source: SignalSource, fleet: Fleet, layout: Layout) -> Signal:
    if isinstance(source, Signal):
        signal = as_signal(source, fleet)
        return replace(ProvidedSignal(**vars(signal)), extend=True) if layout.extend else signal
    if layout.unit and not standard_unit(layout.unit):
        raise InputError(f"Unknown unit {layout.unit!r}. Use one like g/kWh, lbs/MWh or EUR/MWh.")
    if isinstance(source, list):
        source = from_arguments(source, fleet)
    locations = {cluster_named(name, fleet): place for name, place in layout.locations.items()}
    layout = replace(layout, locations=locations)

    signals: dict[str, PlaceSignal] = {}
    with collecting() as notes:
        files = assignments(source, fleet)
        tables = [read_export(file, list(fleet.clusters), "The signal table") for file, _ in files]
        check_choices(tables, SIGNAL_ROLES, layout)
        assigned = isinstance(source, Mapping)
        for table, (_, clusters) in zip(tables, files, strict=True):
            signals |= signals_in(table, clusters, fleet, layout, assigned=assigned)
        signals = {cluster: signals[cluster] for cluster in fleet.clusters}
        _check_used(list(signals.values()), layout)
        unit = _common_unit(signals, layout)
    if len({(one.hours.index.name, one.clock) for one in signals.values()}) > 1:
        raise InputError(
            "Some signals have time stamps and others count hours. Give all of them stamps."
        )
    check_zones(*(Signal(one.hours.to_frame(), zoneless=one.zoneless) for one in signals.values()))
    first = next(iter(signals.values()))
    has_issues = any(one.issues for one in signals.values())
    return ProvidedSignal(
        table=_side_by_side({cluster: one.hours for cluster, one in signals.items()}),
        unit=unit,
        sources={cluster: one.source for cluster, one in signals.items()},
        notes=in_order(notes),
        conflicts={cluster: one.conflicts for cluster, one in signals.items() if one.conflicts},
        clock=first.clock,
        extend=layout.extend,
        zoneless=first.zoneless,
        issued_by=partial(_issued_by, signals) if has_issues else None,
    )


def _side_by_side(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, sort=True).rename_axis(columns="cluster")


def _issued_by(signals: dict[str, PlaceSignal], now: pd.Timestamp) -> pd.DataFrame:
    return _side_by_side({cluster: one.issued_by(now) for cluster, one in signals.items()})


def _check_used(signals: list[PlaceSignal], layout: Layout) -> None:
    """Refuse a unit or a measure that was asked for and is not what was read."""
    if layout.borrowed:
        return
    if layout.unit and all(one.unit != standard_unit(layout.unit) for one in signals):
        raise InputError(
            f"{signals[0].source} names its own unit, so {layout.unit!r} applies to nothing. Leave "
            "the unit out, or correct the header."
        )
    for measure in layout.prefer:
        lacking = [one for one in signals if measure not in one.measure]
        wrong = [one for one in lacking if OPPOSITES[measure] in one.measure]
        if wrong or (measure != "actual" and len(lacking) == len(signals)):
            raise InputError(
                f"{(wrong or lacking)[0].source} has no {measure} values. Export them, or leave out "
                f"--prefer {measure} (prefer=)."
            )


def _common_unit(signals: dict[str, PlaceSignal], layout: Layout) -> str:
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
        example = "lbs/MWh" if "WattTime" in without[0].measure else "g/kWh"
        raise InputError(
            f"{without[0].source} has no unit, while other signals are in {unit}. Give it in the "
            f"header, or as in {layout.flag('unit', example)}."
        )
    _refuse_unlike_scales(without, layout)
    if len({"marginal" in one.measure for one in signals.values()}) > 1 and not layout.unit:
        raise InputError(
            "Some clusters have marginal and others average intensities, which cannot be compared. "
            f"Give all the same measure, or count them as one with {layout.flag('unit', 'g/kWh')}."
        )
    return unit


def _refuse_unlike_scales(signals: list[PlaceSignal], layout: Layout) -> None:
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
            f"share one, give {layout.flag('unit', 'g/kWh')}."
        )


def from_arguments(arguments: list[str], fleet: Fleet) -> str | dict[str, str]:
    """A FILE serves every cluster that has no CLUSTER=FILE of its own."""
    general = [str(text) for text in arguments if "=" not in str(text) or Path(text).exists()]
    if len(general) > 1:
        raise InputError(f"{listing(general)} are each for all clusters. Write CLUSTER=FILE.")
    own: dict[str, str] = {}
    for text in dict.fromkeys(text for text in map(str, arguments) if text not in general):
        signs = [at for at, sign in enumerate(text) if sign == "="]  # a name may hold one too
        cut = max((at for at in signs if match(text[:at], fleet.clusters)), default=signs[0])
        cluster = cluster_named(text[:cut], fleet)
        if cluster in own:
            raise InputError(f"Cluster {cluster!r} is given two signals. Keep one.")
        own[cluster] = text[cut + 1 :]
    if not general:
        return own
    return dict.fromkeys(fleet.clusters, general[0]) | own if own else general[0]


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
    cluster = match(name, fleet.clusters)
    if cluster:
        return cluster
    raise InputError(f"The fleet has no cluster {name!r}. {suggestion(name, fleet.clusters)}")
