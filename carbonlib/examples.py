"""The paper's set-up on public data. What the paper leaves unsaid is our choice: see data/README.md.

``dataset`` is ``"embedded"`` (28 days of Google's 2019 trace and February's mean intensities), or
one of the downloads with 2023's real intensities: ``"google"`` (eight cells), ``"helios"`` or
``"snowflake"`` (four cloud regions).
"""

from pathlib import Path

import numpy as np
import pandas as pd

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

_DATASETS = ("embedded", "google", "helios", "snowflake")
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
        from carbonops import datasets

        year = as_signal(datasets.intensity_files(_ZONES), fleet())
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

    def draw(count: int, part: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        pool = part.reshape(-1, DAY)
        picks = rng.integers(len(pool), size=(count, len(classes)))
        return as_days(pool[picks].transpose(0, 2, 1), classes)

    return (
        draw(whole_number("train", train), shapes[:, :split], training_rng),
        draw(whole_number("validation", validation), shapes[:, split:], validation_rng),
    )


def consecutive(dataset: str = "embedded") -> pd.DataFrame:
    """Demand in its real order for ``backtest``, with a mean of 1 per class.

    ``"embedded"``: 28 days; each class follows the one trace, four days on from the class before.
    ``"google"``: 28 days; each class is one cell. ``"helios"``: a log of 180 days of jobs, each
    given a class at random, as the log records no flexibility. The downloads keep their days and
    months but are moved to 2023, the year of the intensities. ``"snowflake"``: 1,095 days from
    February 2021; each cluster's class is one region, and a wider class the mean of its regions.
    """
    if dataset == "snowflake":
        from carbonops import datasets

        regions = datasets.snowflake_regions().set_axis(list(fleet().clusters), axis=1)
        classes = fleet().classes.items()
        return pd.DataFrame({name: regions[one.clusters].mean(axis=1) for name, one in classes})
    if dataset == "helios":
        from carbonops import datasets

        return datasets.helios(list(fleet().classes))
    shapes = _shapes(dataset)
    names = list(fleet().classes)
    if dataset == "embedded":
        shapes = np.array([np.roll(shapes[0], -4 * c, axis=0) for c in range(len(names))])
        return as_days(shapes.transpose(1, 2, 0), names)
    hourly = shapes[: len(names)].reshape(len(names), -1).T
    times = pd.date_range("2023-05-02", periods=len(hourly), freq="h", tz="UTC", name="time")
    return pd.DataFrame(hourly, times, names)


def jobs(dataset: str = "embedded", *, seed: int = 0) -> pd.DataFrame:
    """One machine's job log for ``backtest``, in 2023, with every job in the class ``batch``.

    ``"kth"`` and ``"atlas"`` are real logs with time limits, moved by whole weeks to begin on
    2 January. ``"helios"`` is that of ``consecutive``. The other sets have no jobs, so for them 60
    days are made up from the ``seed``: up to 64 cores wide, and 300 cores of load on average.
    """
    from carbonops import datasets

    check_choice("dataset", dataset, [*_DATASETS, "kth", "atlas"])
    if dataset == "helios":
        return consecutive(dataset).assign(**{"class": "batch"})
    if dataset in ("kth", "atlas"):
        return datasets.machine_jobs(dataset)
    return datasets.made_up_jobs(seeded(seed))


def _shapes(dataset: str) -> np.ndarray:
    """(traces, days, 24), each trace scaled by its overall mean."""
    check_choice("dataset", dataset, _DATASETS)
    if dataset == "embedded":
        traces = [pd.read_csv(DATA / "google2019_hourly.csv")["load"]]
    elif dataset == "snowflake":
        traces = [region for _, region in consecutive(dataset).filter(like="_only").items()]
    else:
        from carbonops import datasets

        traces = datasets.google_cells() if dataset == "google" else [datasets.helios_load(fleet())]
    return np.array([(trace / trace.mean()).to_numpy().reshape(-1, DAY) for trace in traces])
