"""JSON replies laid flat as tables for the general reader; other JSON and XML are refused."""

import json
import re
from collections.abc import Callable
from html import unescape
from typing import Any

import pandas as pd

from carbonlib.errors import InputError, listing
from carbonlib.files.cells import Table
from carbonlib.files.units import standard_unit
from carbonlib.notices import notify

# After one stray line, which the JSON parser then names.
JSON_START = re.compile(r"""((```|//).*)?\s*(\{\s*["}']|\[\s*([{\[\]]|$))""")
FOREIGN = {"metricdataresults": "CloudWatch", "datapoints": "CloudWatch", "jobs": "a job scheduler"}
MESSAGES = ("error", "errors", "errortype", "code", "message", "title", "detail")
INTENSITY = "carbon intensity (g/kWh)"
Flat = tuple[str, list[dict[str, Any]]]  # the provider, and a row for each reading


def read(text: str, name: str) -> Table | None:
    """None if the text is neither JSON nor XML."""
    if re.match(r"\s*<(\?xml|!doctype|html|\w+[^>]*>\s*<)", text[:2000], re.IGNORECASE):
        said = re.search(r"<(text|message|title)>([^<]{1,300})<", text, re.IGNORECASE)
        quote = f" It says: {unescape(said[2].strip())!r}." if said else ""
        raise InputError(
            f"{name} is XML or HTML, which carbonlib does not read.{quote} Export CSV."
        )
    if not JSON_START.match(text[:2000]):
        return None
    try:
        document = json.loads(
            text, object_hook=lambda d: {k.strip().lower(): v for k, v in d.items()}
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Save one whole response.") from None
    for flatten in LAYOUTS:
        try:
            provider, rows = flatten(document, name)
        except InputError:
            raise
        except (KeyError, TypeError, IndexError, AttributeError, ValueError):
            continue
        if rows:
            cells = pd.DataFrame(rows, index=range(1, len(rows) + 1)).dropna(how="all", axis=1)
            return Table(cells, name, layout=f"{provider} JSON", provider=provider)
    raise _unknown(document, name)


def _unknown(document: Any, name: str) -> InputError:
    keys = document if isinstance(document, dict) else {}
    if message := _message(keys):
        return InputError(
            f"{name} holds no signal in a JSON layout, nor loads, but the reply {message!r:.400}. "
            "Correct the request, and save its answer."
        )
    source = next((f" from {FOREIGN[key]}" for key in keys if key in FOREIGN), "")
    held = f", with the keys {listing(keys)}" if keys else ""
    return InputError(
        f"{name} is JSON{source}{held}. It holds no signal in a JSON layout that carbonlib knows "
        "(Electricity Maps, WattTime, NESO, Carbon Aware SDK), nor a Prometheus range query. Check "
        "that the request found data, or convert it to CSV."
    )


def _message(node: Any) -> str:
    if isinstance(node, dict):
        node = [node[key] for key in MESSAGES if node.get(key)]
    return ": ".join(map(_message, node)) if isinstance(node, list) else str(node)


def _warn(name: str, provider: str, warnings: Any) -> None:
    for warning in warnings or []:
        notify(f"{name} carries a warning from {provider}: {_message(warning) or warning!r:.400}.")


def _electricity_maps(document: Any, name: str) -> Flat:
    points = document.get("history") or document.get("forecast") or document.get("data")
    points, rows = points or [document], []
    for point in points:
        direct = point.get("emissionfactortype", document.get("emissionfactortype")) == "direct"
        measure = "direct" if direct else "life-cycle"
        measure += " forecast" if "forecast" in document else ""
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
    return "Electricity Maps", rows


def _watttime(document: Any, name: str) -> Flat:
    meta, points = document["meta"], document["data"]
    measure = "marginal" if meta.get("signal_type", "co2_moer") == "co2_moer" else "average"
    if "forecast" in points[0]:
        points = [{**p, "issued": i["generated_at"]} for i in points for p in i["forecast"]]
    if "issued" in points[0] or any(key.startswith("generated_at") for key in meta):
        measure += " forecast"
    if not standard_unit(unit := meta["units"]):
        raise InputError(f"{name} is in {unit!r}, not an intensity. Request another signal.")
    _warn(name, "WattTime", meta.get("warnings"))
    return "WattTime", [
        {
            "time": point["point_time"],
            "location": meta.get("region"),
            f"{measure} intensity ({unit})": point["value"],
            "issued": point.get("issued"),
            "estimated": point.get("imputed_data_used"),
        }
        for point in points
    ]


def _neso(node: Any, name: str, period: dict | None = None, place: str | None = None) -> Flat:
    """National and regional responses nest the same readings in different orders."""
    if isinstance(node, list):
        return "NESO", [row for item in node for row in _neso(item, name, period, place)[1]]
    period = {"from": node["from"], "to": node.get("to")} if "from" in node else period
    place = node.get("shortname", place)
    if "intensity" not in node:
        return _neso(node.get("regions") or node["data"], name, period, place)
    values = {f"{kind} {INTENSITY}": node["intensity"].get(kind) for kind in ("actual", "forecast")}
    return "NESO", [{**(period or {}), "location": place, **values}]


def _carbon_aware_sdk(document: Any, name: str) -> Flat:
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
    if not any(row["location"] or "forecast " + INTENSITY in row for row in rows):
        raise KeyError("location")  # any list of times and values would pass otherwise
    return "Carbon Aware SDK", rows


def _prometheus(document: Any, name: str) -> Flat:
    kind, result = document["data"]["resulttype"], document["data"]["result"]
    if kind != "matrix" or not result:
        raise InputError(
            f"{name} is a Prometheus reply without a history. Save a query_range that finds data."
        )
    _warn(name, "Prometheus", document.get("warnings"))
    rows = []
    for series in result:
        labels = {
            f"{k} label" if k in ("time", "value") else k: v for k, v in series["metric"].items()
        }
        rows += [{**labels, "time": time, "value": value} for time, value in series["values"]]
    return "Prometheus", rows


LAYOUTS: list[Callable[[Any, str], Flat]] = [
    _prometheus,
    _electricity_maps,
    _watttime,
    _neso,
    _carbon_aware_sdk,
]
