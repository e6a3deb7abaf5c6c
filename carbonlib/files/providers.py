"""The layouts in which grid operators and data providers publish signals, known by content."""

import json
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from carbonlib.errors import InputError
from carbonlib.files.layouts import Options, Readings, key_columns, read_columns
from carbonlib.files.tables import Table
from carbonlib.files.text import plain
from carbonlib.model.signal import CARBON_UNIT

GRAMS_PER_KWH = {
    "g/kwh": 1,
    "kg/mwh": 1,
    "kg/kwh": 1e3,
    "t/mwh": 1e3,
    "g/mwh": 1e-3,
    "lb/mwh": 0.45359237,
}
CURRENCIES = {"€": "EUR", "$": "USD", "£": "GBP"}


@dataclass(frozen=True)
class Feed:
    """The signal of one place. ``measure`` says who publishes it and what it measures."""

    readings: Readings
    unit: str
    measure: str


def standard_unit(text: str) -> tuple[str, float] | None:
    """The unit that a header or an option names, as ours and the factor that converts to it."""
    text = plain(text).replace(" per ", "/")
    if mass := re.search(r"\b(k?g|t|lb)s? ?(?:co[2?]? ?(?:eq?)?\.?)? ?/ ?([km]wh)", text):
        factor = GRAMS_PER_KWH.get(f"{mass[1]}/{mass[2]}")
        return (CARBON_UNIT, factor) if factor else None
    if money := re.search(r"(\b[a-z]{3}|[€$£]) ?/ ?([km])wh", text):
        return f"{CURRENCIES.get(money[1], money[1].upper())}/MWh", 1e3 if money[2] == "k" else 1
    return None


def converted(readings: Readings, unit: str, measure: str) -> Feed:
    name, factor = standard_unit(unit) or ("", 1)
    return Feed(replace(readings, values=readings.values * factor), name, measure)


def from_table(table: Table, options: Options, prefer: Collection[str]) -> dict[str, Feed] | None:
    """A provider's table as feeds by location; None if it is no provider's."""

    def column(pattern: str) -> str | None:
        return next((c for c in table.cells if re.search(pattern, plain(c))), None)

    def feeds(choices: dict[str, str | None], provider: str, unit: str) -> dict[str, Feed]:
        found = {name: column for name, column in choices.items() if column}
        return _feeds(table, column("^(zone id|area)$"), found, provider, unit, options, prefer)

    life = column(r"carbon intensity.*\b(life ?cycle|lca)")
    direct = column(r"carbon intensity.*direct")
    actual, forecast = column("^actual carbon intensity"), column("^forecast carbon intensity")
    if life or direct:
        return feeds({"life-cycle": life, "direct": direct}, "Electricity Maps", CARBON_UNIT)
    if actual or forecast:
        return feeds({"actual": actual, "forecast": forecast}, "NESO", CARBON_UNIT)
    if (price := column("^day ahead price")) and column("^mtu"):
        currency = list(table.cells[c].dropna()) if (c := column("^currency$")) else []
        unit = price if standard_unit(price) or not currency else f"{currency[0]}/MWh"
        return feeds({"day-ahead price": price}, "ENTSO-E", unit)
    return None


def _feeds(
    table: Table,
    place: str | None,
    choices: dict[str, str],
    provider: str,
    unit: str,
    options: Options,
    prefer: Collection[str],
) -> dict[str, Feed]:
    """One feed per place, from the preferred column or else the first."""
    if table.cells.empty:
        raise InputError(f"{table.name} holds no values. Export it again.")
    places = (
        table.cells[place].fillna("").astype("str") if place else pd.Series("", table.cells.index)
    )
    places = places.groupby(places.map(plain)).transform("first").str.strip()
    keys = key_columns(table, exclude=list(choices.values()))
    read = read_columns(table, keys, list(choices.values()), options, places)
    feeds = {}
    for location in places.unique():
        values = {
            name: read[c].values[(places == location).to_numpy()] for name, c in choices.items()
        }
        present = [name for name in choices if values[name].notna().any()] or list(choices)
        chosen = next((name for name in present if name in prefer), present[0])
        series, measure = values[chosen], chosen
        if chosen == "actual" and "forecast" in values:
            series = series.where(series.notna().to_numpy(), values["forecast"].to_numpy())
            if standing_in := series.count() - values[chosen].count():
                measure = f"actual, or forecast for the {standing_in} readings without one"
        label = ", ".join(filter(None, [provider, location, measure]))
        feeds[location] = converted(replace(read[choices[chosen]], values=series), unit, label)
    return feeds


def from_json(text: str, name: str, options: Options, prefer: Collection[str]) -> dict[str, Feed]:
    """A provider's API response as feeds by location."""
    try:
        document = json.loads(
            text, object_hook=lambda item: {k.strip().lower(): v for k, v in item.items()}
        )
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON: {error}. Save the whole response again."
        ) from None
    for parse in PARSERS:
        try:
            provider, unit, rows = parse(document)
        except (KeyError, TypeError, IndexError, AttributeError):
            continue
        if not standard_unit(unit):
            raise InputError(
                f"{name} is in {unit!r}, neither an intensity nor a price. Request another signal."
            )
        if rows:
            table = Table(pd.DataFrame(rows, index=range(1, len(rows) + 1)), name)
            choices = {c: c for c in table.cells if c not in ("time", "place")}
            return _feeds(table, "place", choices, provider, unit, options, prefer)
    raise InputError(
        f"{name} holds no signal in a JSON layout that carbonlib knows (Electricity Maps, WattTime, "
        "NESO, Carbon Aware SDK). Check that the request succeeded, or convert it to CSV."
    )


Parsed = tuple[str, str, list[dict[str, Any]]]  # provider, unit, rows of time, place and measures


def _electricity_maps(document: Any) -> Parsed:
    points = (
        document.get("history") or document.get("forecast") or document.get("data") or [document]
    )
    direct = points[0].get("emissionfactortype", document.get("emissionfactortype")) == "direct"
    measure = "direct" if direct else "life-cycle"
    measure += " forecast" if "forecast" in document else ""
    zone = document.get("zone", "")
    rows = [
        {"time": p["datetime"], "place": p.get("zone") or zone, measure: p["carbonintensity"]}
        for p in points
    ]
    return "Electricity Maps", CARBON_UNIT, rows


def _watttime(document: Any) -> Parsed:
    meta, points = document["meta"], document["data"]
    measure = "marginal" if meta.get("signal_type", "co2_moer") == "co2_moer" else "average"
    if "forecast" in points[0]:  # for each time, the latest forecast
        issues = sorted(points, key=lambda issue: issue["generated_at"])
        points = {p["point_time"]: p for issue in issues for p in issue["forecast"]}.values()
    measure += " forecast" if "generated_at_period_seconds" in meta else ""
    rows = [
        {"time": p["point_time"], "place": meta.get("region"), measure: p["value"]} for p in points
    ]
    return "WattTime", meta["units"], rows


def _neso(node: Any, time: str | None = None, place: str = "") -> Parsed:
    """National and regional responses nest the same readings in different orders."""
    if isinstance(node, list):
        rows = [row for item in node for row in _neso(item, time, place)[2]]
    elif "intensity" in node:
        values = {name: node["intensity"].get(name) for name in ("actual", "forecast")}
        rows = [{"time": time or node["from"], "place": node.get("shortname", place), **values}]
    else:
        inner = node.get("regions") or node["data"]
        rows = _neso(inner, node.get("from", time), node.get("shortname", place))[2]
    return "NESO", CARBON_UNIT, rows


def _carbon_aware_sdk(document: Any) -> Parsed:
    items = document if isinstance(document, list) else [document]
    if "forecastdata" in items[0]:
        points = [(item["location"], p) for item in items for p in item["forecastdata"]]
        rows = [{"time": p["timestamp"], "place": at, "forecast": p["value"]} for at, p in points]
    else:
        rows = [{"time": p["time"], "place": p["location"], "rating": p["rating"]} for p in items]
    return "Carbon Aware SDK", CARBON_UNIT, rows


PARSERS: list[Callable[[Any], Parsed]] = [_electricity_maps, _watttime, _neso, _carbon_aware_sdk]
