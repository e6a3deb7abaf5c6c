"""The sum of each class's series, without counters, totals of other series, or invented hours."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pandas as pd

from carbonlib.errors import InputError
from carbonlib.model.signal import DAY, moment
from carbonlib.notices import notify
from carbonops.readers.clock.period import in_period
from carbonops.readers.layout.headers import says
from carbonops.readers.names import is_headed
from carbonops.readers.options import Options
from carbonops.readers.series.hourly import Hourly, Readings, interpolated, to_hours, whole_hours

COUNTER = r"(?i)_total\b|cumul|counter|meter.?reading|seconds"
TOTAL = r"totals?|subtotal|sum|summe|gesamt|overall"
SUMMARY = rf"(grand )?({TOTAL}|average|avg|mean)"  # as a whole label, which no machine has
STATISTIC = r"max(imum)?|min(imum)?|median|std( ?dev)?"  # which a machine may be called, too
UNNAMED = ["", "all", "*", "/"]  # which may stand for all of the others, or for one more
ZERO_GAPS = "--zero-gaps (zero_gaps=True)"

Labels = tuple[str, ...]


def of_each_class(
    parts: dict[str, list[Readings]], where: dict[str, str], file: str, options: Options
) -> dict[str, pd.Series]:
    """The sum of each class's series, less any that is a total of others."""
    hourly = {
        one.labels: _checked_hours(one, where[name], options)
        for name, series in parts.items()
        for one in series
    }
    summed = {one.labels: one for series in parts.values() if len(series) > 1 for one in series}
    values = {labels: one.values for labels, one in hourly.items()}
    totals = _totals(values, summed, file) if summed else []
    if totals:
        more = f", and {len(totals) - 1} more like it" if len(totals) > 1 else ""
        notify(f"{summed[totals[0]].where} is a total of other series, so it is left out{more}.")
    shared = set.intersection(*map(set, summed)) if summed else set()  # such as the values' column
    for labels, one in summed.items():
        if any(is_headed(label, STATISTIC) for label in set(labels) - shared):
            notify(
                f"{one.where} is summed with the others. If it is a statistic of them, remove it."
            )
    patchy = [labels for labels in summed if hourly[labels].covered.min() < 0.999]
    if patchy and not options.zero_gaps:
        others = pd.concat([one.covered for one in hourly.values()]).groupby(level=0).max()
        others = others[in_period(others.index, file, options, empty=True)]
        for labels in patchy:
            _refuse_idle_spells(hourly[labels].covered, others, summed[labels].where)
    loads = {}
    for name, series in parts.items():
        kept = [one for one in series if one.labels not in totals] or series
        loads[name] = _summed(kept, [hourly[one.labels] for one in kept], where[name], options)
    return loads


def _summed(parts: list[Readings], hourly: list[Hourly], where: str, options: Options) -> pd.Series:
    """The hourly load of a class. Before its first reading and after its last, a machine has none."""
    if len(parts) > 1 and options.fill_gaps:
        hourly = [
            replace(one, values=interpolated(one.values, readings.where))
            for one, readings in zip(hourly, parts, strict=True)
        ]
    whole = [one.values for one in hourly if len(one.values)]
    if len(hourly) == 1 or not whole:
        return sum(whole_hours(one, where) for one in hourly)
    edges = [one.edges["total"] for one in hourly if len(one.edges)]
    every = pd.concat([*whole, *edges])
    total = every.groupby(level=list(range(every.index.nlevels))).sum(skipna=False)
    first = min(values.index[0] for values in whole)
    last = max(values.index[-1] for values in whole)
    total = total.loc[first:last]
    brief = sum(len(one.values) < len(total) for one in hourly)
    if brief:
        notify(f"{where}: {brief} of its {len(parts)} series cover only part of the time.")
    return total


def _checked_hours(readings: Readings, where: str, options: Options) -> Hourly:
    """Faults outside the chosen period do not matter."""
    values = readings.rows["value"]
    if isinstance(values.index, pd.DatetimeIndex) and (options.since or options.until):
        values = values[in_period(values.index, where, options, empty=True)]
    negative = values[values < 0]
    if len(negative):
        raise InputError(
            f"{readings.where} has a negative load, {negative.iloc[0]:g}, at "
            f"{moment(negative.index[0])} ({len(negative)} in all). Correct it, or blank it and "
            "add --fill-gaps."
        )
    hourly = to_hours(readings, options.fill_gaps, options.zero_gaps)
    for hour, message in hourly.conflicts.items():
        if in_period(pd.Index([hour]), where, options, empty=True).any():
            raise InputError(message)
    return hourly


def refuse_counter(readings: Readings, metric: str) -> None:
    """A counter falls only when it is reset. So does a ramp, but that rises evenly and has no such name."""
    values = readings.rows["value"].dropna().sort_index()
    steps = values.diff()
    rises = steps[steps > 0]
    falls = steps < 0
    if len(rises) < 3 or falls.sum() > len(rises) / 15 or (falls & (values > -steps)).any():
        return
    bends = np.diff(rises).round(9)
    is_uneven = rises.round(9).nunique() > 3 and bends.min() < 0 < bends.max()
    remedy = "export its rise per step instead; in Prometheus, query rate(METRIC[5m])"
    if re.search(COUNTER, f"{readings.labels} {metric}") or (_hours(rises) >= DAY and is_uneven):
        raise InputError(
            f"{readings.where} only rises, so it is a counter. For the load, {remedy}."
        )
    if _hours(values) >= DAY and not falls.any():
        notify(f"{readings.where} only rises. If it is a counter, {remedy}.")


def _hours(readings: pd.Series) -> int:
    """In how many hours they lie."""
    times = readings.index
    return (times.floor("h") if isinstance(times, pd.DatetimeIndex) else times).nunique()


def _refuse_idle_spells(covered: pd.Series, others: pd.Series, where: str) -> None:
    """A machine that is absent mostly, or for hours again and again, while ``others`` report."""
    absence = (1 - covered)[others.reindex(covered.index) > covered + 1e-3]
    absent = pd.Series(covered.index.isin(absence.index))
    spells = absent.groupby((~absent).cumsum()).sum()
    if absence.sum() > max(len(covered) / 2, 3) or (spells >= 3).sum() > max(len(covered) / 96, 1):
        raise InputError(
            f"{where} comes and goes while others report, first at {moment(absence.index[0])}. "
            f"To count it as zero while it is not running, add {ZERO_GAPS}."
        )


def _totals(hours: dict[Labels, pd.Series], summed: Collection[Labels], file: str) -> list[Labels]:
    """Which of the series to be ``summed`` are totals of others. Subtotals are found first."""
    sizes = {labels: values.sum() for labels, values in hours.items()}
    varying = [place for place, held in enumerate(zip(*hours, strict=True)) if len(set(held)) > 1]
    for places in chain(*(combinations(varying, count + 1) for count in range(len(varying)))):
        groups = defaultdict(list)  # of the series whose labels differ only in these places
        for labels in sizes:
            groups[tuple(labels[at] for at in varying if at not in places)].append(labels)
        for group in groups.values():
            totals = [one for one in group if all(_is_marked(one[at]) for at in places)]
            whole = sum(sizes[one] for one in group)
            largest = max(group, key=sizes.__getitem__)
            if not totals and np.isclose(2 * sizes[largest], whole, rtol=0.05):
                totals = [largest]
            parts = [hours[one] for one in group if one not in totals]
            for total in totals if parts else []:
                label = " / ".join(total[at] for at in places)
                if total in summed and _is_total(hours[total], parts, label, file):
                    del sizes[total]
    return [labels for labels in hours if labels not in sizes]


def _is_marked(label: str) -> bool:
    return label.lower() in UNNAMED or says(label, TOTAL) or is_headed(label, SUMMARY)


def _is_total(total: pd.Series, parts: list[pd.Series], label: str, name: str) -> bool:
    """One that is labelled so need only be close to the sum. Any other must follow it exactly."""
    total = total.dropna()
    beside = pd.concat(parts, axis=1, sort=True).reindex(total.index)
    excess = total - beside.sum(axis=1)
    if all(map(_is_marked, label.split(" / "))):
        if excess.abs().sum() <= 0.05 * total.sum():
            return True
        if is_headed(label, SUMMARY) or (excess >= 0).all():
            raise InputError(
                f"{name}: the series labelled {label!r} seems to be a total, but is not the sum of "
                "the others. Remove either it or them, so that no load counts twice."
            )
        return False
    if (beside.sum() > 0).sum() < 2 or len(total) < 12 or excess.abs().mean() >= total.std() / 4:
        return False
    is_exact = excess.abs().max() < total.std() / 20
    if is_exact and (beside.div(total, axis=0).std() > 1e-3).any():
        return True
    notify(f"{name}: {label!r} follows the sum of the others. If it is their total, remove it.")
    return False  # it may be a machine of twice the size, under the same load balancer
