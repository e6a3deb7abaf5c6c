"""The downloads as tables, and a made-up job log. ``carbonlib.examples`` says what each is."""

from pathlib import Path

import numpy as np
import pandas as pd

from carbonlib.model import DAY, Fleet
from carbonops.downloads import downloaded
from carbonops.readers.loads.reading import read_job_log
from carbonops.work import aggregate_jobs

MACHINES = {"kth": "kth_sp2.swf", "atlas": "llnl_atlas.swf"}


def made_up_jobs(rng: np.random.Generator) -> pd.DataFrame:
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


def google_cell(cell: str) -> pd.Series:
    """The 28 whole days of one cell."""
    table = pd.read_csv(downloaded(f"google2019_cell_{cell}.csv"), parse_dates=["timestamp"])
    hourly = table.dropna().set_index("timestamp")["avgcpu"].resample("h").mean()
    return hourly.loc["2019-05-02":"2019-05-29"]


def helios(classes: list[str]) -> pd.DataFrame:
    """The jobs of the 180 complete days from 1 April 2020."""
    raw = pd.read_csv(downloaded("helios_venus_jobs.csv"))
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


def machine_jobs(dataset: str) -> pd.DataFrame:
    machine = Fleet(
        clusters={dataset: {"capacity": 1}},
        classes={"batch": {"clusters": [dataset], "max_delay": 0}},
    )
    log = read_job_log(downloaded(MACHINES[dataset]), machine)
    week = pd.Timedelta(weeks=1)
    weeks = (log["submit_time"].iloc[0] - pd.Timestamp("2023-01-01", tz="UTC")) // week
    times = log.filter(["submit_time", "start_time"])
    return log.assign(**{name: column - weeks * week for name, column in times.items()})


def snowflake_regions() -> pd.DataFrame:
    """By the hour for 1,095 days: the virtual machines in use in each region, over their mean."""
    raw = pd.read_csv(downloaded("snowflake_vm_demand.csv.gz"), parse_dates=["USAGE_HOUR"])
    regions = raw.groupby(["USAGE_HOUR", "REGION_NUM"])["NORM_USAGE"].sum().unstack()
    return (regions / regions.mean()).tz_localize("UTC").rename_axis("time").asfreq("h")


def intensity_files(zones: dict[str, str]) -> dict[str, Path]:
    return {cluster: downloaded(f"{zone}_2023_hourly.csv") for cluster, zone in zones.items()}


def california() -> pd.DataFrame:
    """By the hour from July 2021, in g/kWh: the ``average`` intensity, its day-ahead ``forecast``,
    and until the end of August the ``marginal`` one.
    """
    dacf = pd.read_csv(downloaded("dacf_CISO_2021.csv"), index_col="UTC time", parse_dates=True)
    months = [downloaded(f"sgip_PGE_2021-{month}.csv.gz") for month in ("07", "08")]
    sgip = pd.concat(pd.read_csv(file, usecols=["time", "moer"]) for file in months)
    sgip = sgip.drop_duplicates("time")  # each file runs a day into the next
    marginal = sgip["moer"].set_axis(pd.to_datetime(sgip["time"])).resample("h").mean()
    names = {"carbon_intensity": "average", "carbon_from_src_forecasts": "forecast"}
    table = dacf[list(names)].rename(columns=names).tz_localize("UTC").rename_axis("time")
    return table.assign(marginal=1000 * marginal)


def google_cells() -> list[pd.Series]:
    return [google_cell(cell) for cell in "abcdefgh"]


def helios_load(fleet: Fleet) -> pd.Series:
    return aggregate_jobs(helios(list(fleet.classes)), fleet).sum(axis=1).iloc[: 180 * DAY]
