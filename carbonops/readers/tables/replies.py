"""Providers' JSON replies, laid flat as tables. Other JSON is refused, with what it says."""

import json
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.notices import notify
from carbonops.readers.names import standard_unit
from carbonops.readers.tables.cells import Table

Json: TypeAlias = Any  # as parsed, with its keys in lower case
Row: TypeAlias = dict[str, object]

# After one stray line, which the JSON parser then names.
JSON_START = re.compile(r"""((```|//).*)?\s*(\{\s*["}']|\[\s*([{\[\]]|$))""")
MESSAGES = ("error", "errors", "errortype", "code", "message", "title", "detail")
INTENSITY = "carbon intensity (g/kWh)"


def read_reply(text: str, name: str) -> Table | None:
    """None if the text is not JSON."""
    if not JSON_START.match(text[:2000]):
        return None
    try:
        document = json.loads(text, object_hook=_lower_case_keys)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Save one whole response.") from None
    for provider, flatten in PROVIDERS.items():
        try:
            rows = flatten(document, name)
        except InputError:
            raise
        except (KeyError, TypeError, IndexError, AttributeError, ValueError):
            continue  # it has another shape than this provider's
        if rows:
            cells = pd.DataFrame(rows, index=range(1, len(rows) + 1)).dropna(how="all", axis=1)
            return Table(cells, name, form="JSON", provider=provider)
    raise _unknown(document, name)


def _lower_case_keys(members: Row) -> Row:
    return {key.strip().lower(): value for key, value in members.items()}


def _unknown(document: Json, name: str) -> InputError:
    members = document if isinstance(document, dict) else {}
    if message := _message(members):
        return InputError(
            f"{name} holds no signal in a JSON layout, nor loads, but the reply {message!r:.400}. "
            "Correct the request, and save its answer."
        )
    keys = f", with the keys {listing(members)}" if members else ""
    return InputError(
        f"{name} is JSON{keys}. It holds no signal in a JSON layout that carbonlib knows, nor loads "
        f"({', '.join(PROVIDERS)}). Check that the request found data, or convert it to CSV."
    )


def _message(node: Json) -> str:
    if isinstance(node, dict):
        node = [node[key] for key in MESSAGES if node.get(key)]
    return ": ".join(map(_message, node)) if isinstance(node, list) else str(node)


def _pass_on(warnings: Json, name: str, provider: str) -> None:
    for warning in warnings or []:
        notify(f"{name} carries a warning from {provider}: {_message(warning) or warning!r:.400}.")


def _electricity_maps(document: Json, name: str) -> list[Row]:
    points = document.get("history") or document.get("forecast") or document.get("data")
    rows = []
    for point in points or [document]:
        factors = point.get("emissionfactortype", document.get("emissionfactortype"))
        measure = "direct" if factors == "direct" else "life-cycle"
        if "forecast" in document:
            measure += " forecast"
        rows.append(
            {
                "time": point["datetime"],
                "location": point.get("zone") or document.get("zone"),
                f"{measure} {INTENSITY}": point["carbonintensity"],
                "estimated": point.get("isestimated"),
                "estimation method": point.get("estimationmethod"),
                "disclaimer": point.get("_disclaimer") or document.get("_disclaimer"),
            }
        )
    return rows


def _watttime(document: Json, name: str) -> list[Row]:
    meta = document["meta"]
    points = document["data"]
    if "forecast" in points[0]:
        points = [
            {**point, "issued": issue["generated_at"]}
            for issue in points
            for point in issue["forecast"]
        ]
    measure = "marginal" if meta.get("signal_type", "co2_moer") == "co2_moer" else "average"
    if "issued" in points[0] or any(key.startswith("generated_at") for key in meta):
        measure += " forecast"
    unit = meta["units"]
    if not standard_unit(unit):
        raise InputError(f"{name} is in {unit!r}, not an intensity. Request another signal.")
    _pass_on(meta.get("warnings"), name, "WattTime")
    return [
        {
            "time": point["point_time"],
            "location": meta.get("region"),
            f"{measure} intensity ({unit})": point["value"],
            "issued": point.get("issued"),
            "estimated": point.get("imputed_data_used"),
        }
        for point in points
    ]


def _neso(node: Json, name: str, period: Row | None = None, place: str | None = None) -> list[Row]:
    """National and regional responses nest the same readings in different orders."""
    if isinstance(node, list):
        return [row for item in node for row in _neso(item, name, period, place)]
    if "from" in node:
        period = {"from": node["from"], "to": node.get("to")}
    place = node.get("shortname", place)
    if "intensity" not in node:
        return _neso(node.get("regions") or node["data"], name, period, place)
    values = {f"{kind} {INTENSITY}": node["intensity"].get(kind) for kind in ("actual", "forecast")}
    return [{**(period or {}), "location": place, **values}]


def _carbon_aware_sdk(document: Json, name: str) -> list[Row]:
    rows = []
    for item in document if isinstance(document, list) else [document]:
        measure = "forecast " if "forecastdata" in item else ""
        for point in item.get("forecastdata", [item]):
            length = point.get("duration")
            rows.append(
                {
                    "time": point.get("timestamp") or point["time"],
                    "location": point.get("location") or item.get("location"),
                    measure + INTENSITY: point["rating" if "rating" in point else "value"],
                    "duration" if ":" in str(length) else "duration (min)": length,
                }
            )
    # Any list of times and values would pass otherwise.
    marked = any(row["location"] or "forecast " + INTENSITY in row for row in rows)
    return rows if marked else []


def _prometheus(document: Json, name: str) -> list[Row]:
    result = document["data"]["result"]
    if document["data"]["resulttype"] != "matrix" or not result:
        raise InputError(
            f"{name} is a Prometheus reply without a history. Save a query_range that finds data."
        )
    _pass_on(document.get("warnings"), name, "Prometheus")
    rows = []
    for series in result:
        labels = {
            f"{key} label" if key in ("time", "value") else key: label
            for key, label in series["metric"].items()
        }
        rows += [{**labels, "time": time, "value": value} for time, value in series["values"]]
    return rows


# What else is known of each provider is in layout/known.toml, under the same name.
PROVIDERS: dict[str, Callable[[Json, str], list[Row]]] = {
    "Prometheus": _prometheus,
    "Electricity Maps": _electricity_maps,
    "WattTime": _watttime,
    "NESO": _neso,
    "Carbon Aware SDK": _carbon_aware_sdk,
}
