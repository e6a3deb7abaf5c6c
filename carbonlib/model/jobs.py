"""Between discrete jobs and aggregate load, in both directions."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.arrays import per_class
from carbonlib.model.fleet import Fleet
from carbonlib.model.signal import HOUR
from carbonlib.model.slots import Work, repeats

MAX_JOBS = 50_000_000
HOURS_IN_A_YEAR = 8766


def _check_count(jobs: float, remedy: str) -> None:
    if jobs > MAX_JOBS:
        raise InputError(f"That makes {jobs:,.0f} jobs, and the limit is {MAX_JOBS:,}. {remedy}")


def draw_jobs(
    day: pd.DataFrame, per_hour: int = 200, spread: float = 0.1, seed: int = 0
) -> pd.DataFrame:
    """Discrete jobs that add up to one day's load (hours by classes), in order of arrival.

    Each class submits ``per_hour`` jobs in every hour with load. Sizes are normal with a deviation
    of ``spread`` times their mean, kept positive, and scaled to the hour's load.
    """
    if isinstance(day.index, pd.MultiIndex) and len(day.index.unique(0)) > 1:
        raise InputError("draw_jobs takes one day. Choose it with days.loc[day].")
    if per_hour < 1 or spread < 0:
        raise InputError("Give per_hour of at least 1, and a spread that is not negative.")
    rng = np.random.default_rng(seed)
    load = day.to_numpy(float)
    hour, job_class = np.nonzero(load)
    _check_count(len(hour) * per_hour, "Lower per_hour.")
    sizes = np.maximum(rng.normal(1, spread, (len(hour), per_hour)), 0.01)
    volume = sizes * (load[hour, job_class] / sizes.sum(axis=1))[:, None]
    jobs = pd.DataFrame(
        {
            "submit_hour": hour.repeat(per_hour),
            "class": pd.Categorical.from_codes(job_class.repeat(per_hour), list(day.columns)),
            "volume": volume.ravel(),
        }
    )
    arrival = jobs["submit_hour"] + rng.random(len(jobs))
    return jobs.iloc[np.argsort(arrival, kind="stable")].reset_index(drop=True)


def class_codes(names: pd.Series, fleet: Fleet) -> np.ndarray:
    """Each job's class as its position in the fleet."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    position_of = {name: position for position, name in enumerate(fleet.classes)}
    positions = np.array([position_of.get(name, -1) for name in distinct], int)
    if (positions < 0).any():
        unknown = positions.argmin()
        raise InputError(
            f"Job {np.argmax(codes == unknown) + 1} has the unknown class {distinct[unknown]!r}. "
            f"{suggestion(distinct[unknown], fleet.classes)}"
        )
    return positions[codes]


def require_columns(table: pd.DataFrame, columns: list[str], reader: str) -> None:
    missing = [column for column in columns if column not in table]
    if missing:
        raise InputError(f"The jobs lack the column {listing(missing)}. Read them with {reader}.")


def as_work(log: pd.DataFrame, fleet: Fleet) -> tuple[Work, pd.Timestamp]:
    """A log's jobs that did any work, in order of submission; and the time of its hour 0.

    A job's estimate is its time limit, where the log has those. One without a limit gets the
    latest limit in its class, or else the class's runtime.
    """
    require_columns(log, ["submit_time", "class", "size", "runtime"], "read_job_log")
    log = log.sort_values("submit_time", kind="stable")
    origin = log["submit_time"].min().floor("h")
    job_class = class_codes(log["class"], fleet)
    estimate = log["runtime"].to_numpy(float)
    if "time_limit" in log:
        limits = log["time_limit"].groupby(job_class).ffill().to_numpy(float)
        estimate = np.where(limits > 0, limits, per_class(fleet, "runtime")[job_class])
    work = Work.of(
        submit_hour=(log["submit_time"] - origin) // HOUR,
        job_class=job_class,
        volume=log["size"],
        runtime=log["runtime"],
        estimate=estimate,
        job=np.arange(len(log)),
    )
    return work[(work.volume > 0) & (work.runtime > 0)], origin


def as_tasks(fleet: Fleet, work: Work, reach: float = np.inf) -> tuple[Work, np.ndarray]:
    """Jobs as aggregate load, and how many hours after its job's submission each piece comes.

    A job longer than its class's runtime is cut into tasks of that length, each submitted when it
    would begin, up to ``reach`` hours on. A shorter job or last task has its size scaled down.
    """
    length = per_class(fleet, "runtime")[work.job_class]
    tasks = work.runtimes(fleet) / length
    counts = np.ceil(np.minimum(tasks, reach / length))
    _check_count(counts.sum(), "Check the runtime's unit, or use a shorter log.")
    job, nth = repeats(counts.astype(int))
    lag = nth * length[job]
    pieces = work[job].updated(
        submit_hour=work.submit_hour[job] + lag,
        volume=work.volume[job] * np.minimum(tasks[job] - nth, 1),
        runtime=0,
        estimate=0,
    )
    return pieces, lag


def aggregate_jobs(log: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """Hourly loads from a job log. Load times class runtime sums to the log's size times runtime."""
    work, origin = as_work(log, fleet)
    tasks, _ = as_tasks(fleet, work)
    last_submission = (log["submit_time"].max() - origin) // HOUR
    hours = max(tasks.submit_hour.max(initial=0), last_submission) + 1
    if hours > 21 * HOURS_IN_A_YEAR:
        raise InputError(
            f"The jobs span {hours / HOURS_IN_A_YEAR:,.0f} years, and the limit is 20. Check their dates."
        )
    loads = np.zeros((hours, len(fleet.classes)))
    np.add.at(loads, (tasks.submit_hour, tasks.job_class), tasks.volume)
    index = pd.date_range(origin, periods=hours, freq="h", name="time")
    return pd.DataFrame(loads, index, pd.Index(list(fleet.classes), name="class"))
