"""Reading files of the usual size, and ten times that."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib.notices import quietly

FLEET = cl.Fleet(
    clusters={"a": {"capacity": 1}}, classes={"b": {"clusters": ["a"], "max_delay": 0}}
)


def contents(days: int) -> dict[str, str]:
    """Ten machines read every five minutes, and a job with two steps every minute."""
    times = pd.date_range("2020-01-01", periods=288 * days, freq="5min")
    values = np.random.default_rng(0).random(len(times)).round(3)
    machines = [
        pd.DataFrame({"class": "b", "host": f"n{n}", "value": values}, times) for n in range(10)
    ]
    points = list(zip(times.as_unit("s").asi8.tolist(), map(str, values), strict=True))
    result = [{"metric": {"instance": f"n{n}"}, "values": points} for n in range(10)]
    submitted = pd.date_range("2020-01-01", periods=1440 * days, freq="min")
    jobs = (
        f"{n}{step}|{time.isoformat()}|01:30:00|8|cpu=8,gres/gpu=2\n"
        for n, time in enumerate(submitted)
        for step in ("", ".batch", ".0")
    )
    return {
        "a long table": pd.concat(machines).to_csv(index_label="time"),
        "Prometheus": json.dumps({"data": {"resultType": "matrix", "result": result}}),
        "sacct": "JobID|Submit|Elapsed|AllocCPUS|AllocTRES\n" + "".join(jobs),
    }


def seconds() -> dict[str, float]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder, quietly():
        for days in (60, 600):
            for name, text in contents(days).items():
                file = Path(folder, "loads")
                file.write_text(text)
                began = time.perf_counter()
                cl.read_loads(file, FLEET)
                figures[f"seconds to read {name}, {days} days"] = time.perf_counter() - began
    return figures
