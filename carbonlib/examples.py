"""The paper's set-up on public data. What the paper leaves unsaid is our choice: see data/README.md.

``dataset`` is ``"embedded"`` (28 days of Google's 2019 trace and February's mean intensities), or
one of the downloads with 2023's real intensities: ``"google"`` (eight cells) or ``"helios"``.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import carbonlib as cl
from carbonlib.errors import check_choice, number, whole_number
from carbonlib.model.days import seeded
from carbonlib.model.fleet import Fleet
from carbonlib.model.labels import as_days
from carbonlib.model.signal import CARBON_UNIT, DAY, Signal
from carbonlib.sources import as_signal, as_start
from carbonlib.writing import DATA

__all__ = ["FILES", "SITES", "carbon", "consecutive", "fleet", "jobs", "scenarios", "sinusoids"]

FILES: Path = DATA / "example"  # fleet.toml, loads.csv, signal.csv and jobs.csv
SITES = {
    "a1": "Berkeley County, US",
    "a2": "Henderson, US",
    "b1": "Saint-Ghislain, BE",
    "b2": "Quilicura, CL",
}

_DATASETS = ("embedded", "google", "helios")
_MACHINES = {"kth": "kth_sp2.swf", "atlas": "llnl_atlas.swf"}
_ZONES = {"a1": "US-CAR-SC", "a2": "US-NW-NEVP", "b1": "BE", "b2": "CL-SEN"}


def fleet(*, sites: int = 2, max_delay: int = 10, **cluster: object) -> Fleet:
    """The paper's fleet: two clusters a site, and a class for each cluster, each site and the globe.

    Other keywords are set on every cluster, such as ``peak_cost=2`` or ``power={...}``.
    """
    sites = whole_number("sites", sites, least=1)
    names = [chr(ord("a") + n) if sites <= 26 else f"s{n}_" for n in range(sites)]
    pairs = {f"site_{site}": [f"{site}1", f"{site}2"] for site in names}
    clusters = [name for pair in pairs.values() for name in pair]
    ranges = {**{f"{name}_only": [name] for name in clusters}, **pairs, "global": clusters}
    return Fleet(
        clusters={name: {"capacity": 4.0, "peak_cost": 4.0, **cluster} for name in clusters},
        classes={
            name: {"clusters": where, "max_delay": max_delay} for name, where in ranges.items()
        },
    )


def sinusoids(amplitude: float = 0.15, *, hours: int = 72, sites: int = 2) -> Signal:
    """1 + amplitude * sin(2 pi (t / 24 + d / 8)) for cluster number d."""
    clusters = list(fleet(sites=sites).clusters)
    amplitude = number("amplitude", amplitude, least=-np.inf)
    phase = np.arange(whole_number("hours", hours))[:, None] / DAY + np.arange(len(clusters)) / 8
    table = pd.DataFrame(1 + amplitude * np.sin(2 * np.pi * phase), columns=clusters)
    return Signal(table.rename_axis(index="hour", columns="cluster"))


def carbon(dataset: str = "embedded", start: object = None) -> Signal:
    """Life-cycle intensity at the paper's four ``SITES``: all there is, or 48 hours from ``start``.

    The downloads have every hour of 2023. The embedded table is February 2023's mean day, so it
    has no dates, and only the UTC hour of ``start`` matters to it.
    """
    check_choice("dataset", dataset, _DATASETS)
    first = as_start(start)
    if dataset != "embedded":
        files = {
            cluster: _downloaded(f"{zone}_2023_hourly.csv") for cluster, zone in _ZONES.items()
        }
        year = as_signal(files, fleet())
        return year.window(2 * DAY, first) if first else year
    means = pd.read_csv(DATA / "february_mean_intensity.csv")
    hours = (first.hour + np.arange(2 * DAY)) % DAY if first else np.arange(DAY)
    table = pd.DataFrame({c: means[zone].to_numpy(float)[hours] for c, zone in _ZONES.items()})
    sources = {
        c: f"Electricity Maps, {zone}, mean day of February 2023" for c, zone in _ZONES.items()
    }
    return Signal(table.rename_axis(index="hour", columns="cluster"), CARBON_UNIT, sources)


def scenarios(
    dataset: str = "embedded",
    *,
    train: int = 60,
    validation: int = 15,
    sites: int = 2,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training and validation scenarios. In each, every class draws one real daily shape.

    The calendar is split first, 22 days to 6, so that no validation shape was seen in training.
    """
    shapes = _shapes(dataset)
    classes = list(fleet(sites=sites).classes)
    split = round(shapes.shape[1] * 22 / 28)
    training_rng, validation_rng = seeded(seed).spawn(2)
    return (
        _draw_days(
            shapes[:, :split], classes, count=whole_number("train", train), rng=training_rng
        ),
        _draw_days(
            shapes[:, split:],
            classes,
            count=whole_number("validation", validation),
            rng=validation_rng,
        ),
    )


def _draw_days(
    shapes: np.ndarray, classes: list[str], count: int, rng: np.random.Generator
) -> pd.DataFrame:
    pool = shapes.reshape(-1, DAY)
    picks = rng.integers(len(pool), size=(count, len(classes)))
    return as_days(pool[picks].transpose(0, 2, 1), classes)


def consecutive(dataset: str = "embedded") -> pd.DataFrame:
    """Demand in its real order for ``backtest``, with a mean of 1 per class.

    ``"embedded"``: 28 days; each class follows the one trace, four days on from the class before.
    ``"google"``: 28 days; each class is one cell. ``"helios"``: a log of 180 days of jobs, each
    given a class at random, as the log records no flexibility. The downloads keep their days and
    months but are moved to 2023, the year of the intensities.
    """
    if dataset == "helios":
        return _helios()
    shapes = _shapes(dataset)
    classes = list(fleet().classes)
    if dataset == "embedded":
        shapes = np.array([np.roll(shapes[0], -4 * c, axis=0) for c in range(len(classes))])
        return as_days(shapes.transpose(1, 2, 0), classes)
    hourly = shapes[: len(classes)].reshape(len(classes), -1).T
    times = pd.date_range("2023-05-02", periods=len(hourly), freq="h", tz="UTC", name="time")
    return pd.DataFrame(hourly, times, classes)


def jobs(dataset: str = "embedded", *, seed: int = 0) -> pd.DataFrame:
    """One machine's job log for ``backtest``, in 2023, with every job in the class ``batch``.

    ``"kth"`` and ``"atlas"`` are real logs with time limits, moved by whole weeks to begin on
    2 January. ``"helios"`` is that of ``consecutive``. The other sets have no jobs, so for them 60
    days are made up from the ``seed``: up to 64 cores wide, and 300 cores of load on average.
    """
    check_choice("dataset", dataset, [*_DATASETS, *_MACHINES])
    if dataset == "helios":
        return _helios().assign(**{"class": "batch"})
    if dataset not in _MACHINES:
        return _made_up_jobs(seeded(seed))
    machine = Fleet(
        clusters={dataset: {"capacity": 1}},
        classes={"batch": {"clusters": [dataset], "max_delay": 0}},
    )
    log = cl.read_job_log(_downloaded(_MACHINES[dataset]), machine)
    week = pd.Timedelta(weeks=1)
    weeks = (log["submit_time"].iloc[0] - pd.Timestamp("2023-01-01", tz="UTC")) // week
    times = log.filter(["submit_time", "start_time"])
    return log.assign(**{name: column - weeks * week for name, column in times.items()})


def _made_up_jobs(rng: np.random.Generator) -> pd.DataFrame:
    """Arrivals at random, and time limits of one to three times the runtime, rounded up."""
    hours = 60 * DAY
    count = 5 * hours
    size = 2.0 ** rng.integers(0, 7, count)
    runtime = np.minimum(rng.lognormal(0.5, 1.2, count), DAY)
    runtime *= 300 * hours / (size @ runtime)
    since = pd.to_timedelta(np.sort(rng.integers(0, hours * 3600, count)), "s")
    columns = {
        "submit_time": pd.Timestamp("2023-01-02", tz="UTC") + since,
        "class": "batch",
        "size": size,
        "runtime": runtime,
        "time_limit": np.ceil(runtime * rng.uniform(1, 3, count)),
    }
    return pd.DataFrame(columns)


def _downloaded(file: str) -> Path:
    from carbonops.downloads import downloaded

    return downloaded(file)


def _shapes(dataset: str) -> np.ndarray:
    """(traces, days, 24), each trace scaled by its overall mean."""
    check_choice("dataset", dataset, _DATASETS)
    if dataset == "embedded":
        traces = [pd.read_csv(DATA / "google2019_hourly.csv")["load"]]
    elif dataset == "google":
        traces = [_google_cell(cell) for cell in "abcdefgh"]
    else:
        traces = [cl.aggregate_jobs(_helios(), fleet()).sum(axis=1).iloc[: 180 * DAY]]
    return np.array([(trace / trace.mean()).to_numpy().reshape(-1, DAY) for trace in traces])


def _google_cell(cell: str) -> pd.Series:
    """The 28 whole days of one cell."""
    table = pd.read_csv(_downloaded(f"google2019_cell_{cell}.csv"), parse_dates=["timestamp"])
    hourly = table.dropna().set_index("timestamp")["avgcpu"].resample("h").mean()
    return hourly.loc["2019-05-02":"2019-05-29"]


def _helios() -> pd.DataFrame:
    """The jobs of the 180 complete days from 1 April 2020."""
    raw = pd.read_csv(_downloaded("helios_venus_jobs.csv"))
    classes = list(fleet().classes)
    origin = pd.Timestamp("2020-03-18 04:01:39") - pd.Timestamp("2020-04-01")
    since = origin + pd.to_timedelta(raw["arrival_s"], "s")
    log = pd.DataFrame(
        {
            "submit_time": pd.Timestamp("2023-04-01", tz="UTC") + since,
            "class": np.random.default_rng(0).choice(classes, len(raw)),
            "size": raw["gpu_count"],
            "runtime": raw["service_sec"] / 3600,
        }
    )[since.dt.days.between(0, 179)]
    mean_demand = log["size"] @ log["runtime"] / (180 * DAY * len(classes))
    log["size"] /= mean_demand
    return log.sort_values("submit_time", kind="stable", ignore_index=True)
