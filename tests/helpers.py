"""What the tests share: small problems, and waits for other processes that always end."""

import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import carbonlib as cl
from carbonlib.model.labels import as_days

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"


def case(name):
    """The fleet, loads and signal files of a case."""
    return [CASES / name / file for file in ("fleet.toml", "loads.csv", "signal.csv")]


def two_clusters(**cluster):
    return cl.Fleet(
        clusters={name: {"capacity": 6, "peak_cost": 0.7, **cluster} for name in ("east", "west")},
        classes={
            "local": {"clusters": ["east"], "max_delay": 1},
            "anywhere": {"clusters": ["east", "west"], "max_delay": 2},
        },
    )


def one_cluster(capacity=10, **job_class):
    return cl.Fleet(
        clusters={"here": {"capacity": capacity}},
        classes={"batch": {"clusters": ["here"], "max_delay": 0, **job_class}},
    )


def days_of(fleet, values):
    """Days from nested lists: days of hours of classes; the last level is optional for one class."""
    values = np.array(values, float)
    return as_days(values.reshape(*values.shape[:2], -1), list(fleet.classes))


def signal_of(fleet, values):
    values = np.array(values, float)
    table = pd.DataFrame(values.reshape(len(values), -1), columns=list(fleet.clusters))
    return table.rename_axis("hour")


def random_days(fleet, seed=0, days=8, hours=4):
    shape = (days, hours, len(fleet.classes))
    return days_of(fleet, np.random.default_rng(seed).uniform(0.5, 1, shape))


def random_signal(fleet, seed=0, hours=12):
    shape = (hours, len(fleet.clusters))
    return signal_of(fleet, np.random.default_rng(seed + 1000).uniform(0.4, 1.8, shape))


def random_problem(seed):
    """A feasible problem with a seeded mix of windows, runtimes, ramps, resources and supports."""
    rng = np.random.default_rng(seed)
    names = ["x", "y", "z"][: rng.integers(1, 4)]
    clusters = {name: {"capacity": 30, "peak_cost": rng.uniform(0, 1)} for name in names}
    classes = {
        f"c{n}": {
            "clusters": [str(c) for c in rng.choice(names, rng.integers(1, len(names) + 1), False)],
            "max_delay": int(rng.integers(0, 3)),
            "runtime": int(rng.choice([1, 1, 2])),
            "max_load": [None, 1.05, 1.5][rng.integers(3)] if seed % 2 else None,
            "uses": {"memory": rng.uniform(1, 4)} if seed % 5 == 0 else {},
        }
        for n in range(rng.integers(1, 4))
    }
    for cluster in clusters.values():
        cluster["resources"] = {"memory": 40}
        if seed % 3 == 0:
            ramps = {"ramp_up": 2.6 * len(classes), "ramp_down": 3 * len(classes)}
            cluster["power"] = {"idle": 3, "slope": 1.5, "limit": 40, **ramps}
    fleet = cl.Fleet(clusters=clusters, classes=classes)
    days = random_days(fleet, seed, days=5, hours=3)
    if seed % 4 >= 2:
        fleet = fleet.updated(
            support={"max_total": days.groupby("day").sum().sum(axis=1).max() + 0.1}
        )
    return fleet, days, random_signal(fleet, seed)


def jobs_of(*rows):
    return pd.DataFrame(list(rows), columns=["submit_hour", "class", "volume"])


def random_log(fleet, seed=0, days=4, per_hour=3):
    """Jobs from 1 January 2024, mostly short, with most of the work in the long ones."""
    rng, count = np.random.default_rng(seed), days * 24 * per_hour
    hours = np.linspace(0, days * 24 - 0.1, count)
    columns = {
        "submit_time": pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(hours.round(2), "h"),
        "class": rng.choice(list(fleet.classes), count),
        "size": rng.uniform(0.05, 0.5, count),
        "runtime": np.minimum(rng.lognormal(0, 1.2, count), 30),
    }
    return pd.DataFrame(columns)


def until(condition, seconds=180):
    """Its first true value."""
    for _ in range(5 * seconds):
        if value := condition():
            return value
        time.sleep(0.2)
    raise TimeoutError("It never happened.")


def settle(page, promise):
    """Wait for a promise in a browser. Given it directly, ``evaluate`` has no time limit."""
    page.evaluate(f"settled = false; Promise.resolve({promise}).then(() => settled = true); null")
    page.wait_for_function("settled")


def alive(processes):
    def runs(process):
        try:
            return process.status() != "zombie" and "tracker" not in " ".join(process.cmdline())
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


@contextmanager
def started(command, **options):
    """A process that is killed afterwards with its descendants, as it may not heed a request."""
    with psutil.Popen(command, **options) as process:
        try:
            yield process
        finally:
            family = process.children(recursive=True) if process.poll() is None else []
            for member in [process, *family]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
