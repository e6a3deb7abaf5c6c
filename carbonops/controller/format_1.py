"""Migration from format 1, which held the fields of the classes of that release."""

import json
from typing import Any

import numpy as np

Document = dict[str, Any]  # JSON as parsed; the schema checks what is made of it


def to_format_2(old: Document) -> Document:
    """Today's promise is kept, and so is the robust LP as its source. Its margin m is a factor 1 + m."""
    loop = old["loop"]
    fleet = json.loads(loop["fleet"])
    clusters = list(fleet["clusters"])
    history = loop["history"]
    promise = loop["promise"]
    return {
        "format_version": 2,
        "start": old["start"],
        "now": loop["now"],
        "fleet": loop["fleet"],
        "settings": {**loop["settings"], "own_scheduler": True, "vcc_from": "robust"},
        "down": [name for name, down in zip(clusters, _lists(loop["down"]), strict=True) if down],
        "jobs": [*_jobs(old, fleet, "running"), *_jobs(old, fleet, "waiting")],
        "arrived": max(old["count"], len(loop["waiting"]["job"]["values"])),
        "history": {
            "first_hour": history["first"],
            "demand": _lists(history["made"]),
            "days": history["days"],
            "method": history["method"],
            "forecast": history["forecast"] and _lists(history["forecast"]),
        },
        "signal": _signal(loop["signal"], old["units"][0]),
        "price": _signal(loop["price"], old["units"][1]),
        "load": {
            "usual": _lists(loop["usual"]),
            "settled": _lists(loop["settled"]),
            "before_today": _lists(loop["last_load"]),
        },
        "promise": promise and {curve: _lists(promise[curve]) for curve in ("vcc", "planned")},
        "promise_factor": 1 + promise["margin"] if promise else None,
        "basis": _lists(loop["basis"]),
    }


def _lists(array: Document) -> list:
    return np.array(array["values"], object).reshape(array["shape"]).tolist()


def _signal(outlook: Document, unit: str) -> Document:
    return {
        "unit": unit,
        "values": _lists(outlook["values"]),
        "surprise": _lists(outlook["surprise"]),
        "fresh_hours": outlook["fresh"],
    }


def _jobs(old: Document, fleet: Document, part: str) -> list[Document]:
    whole_jobs = old["loop"]["settings"]["whole_jobs"]
    ids = dict(old["ids"])
    columns = {name: _lists(array) for name, array in old["loop"][part].items()}
    jobs = []
    for number, values in enumerate(zip(*columns.values(), strict=True)):
        row = dict(zip(columns, values, strict=True))
        job_class = list(fleet["classes"])[row["job_class"]]
        cluster = list(fleet["clusters"])[row["cluster"]] if row["cluster"] >= 0 else None
        job = {
            "id": ids[row["job"]] if whole_jobs else number,
            "job_class": job_class,
            "size": row["volume"],
            "estimate": row["estimate"] or fleet["classes"][job_class]["runtime"],
            "submitted": row["submit_hour"],
            "state": "running" if part == "running" else "held",
        }
        if part == "running":
            # Format 1 did not say which jobs were found running, and so began earlier.
            released = min(row["submit_hour"], row["run_hour"] - row["estimate"])
            job |= {"cluster": cluster, "released": released, "started": row["run_hour"]}
        elif cluster is not None:
            job["intended"] = [(row["run_hour"], cluster, row["volume"])]
        jobs.append(job)
    return jobs
