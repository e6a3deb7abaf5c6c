"""Between discrete jobs and aggregate load, in both directions."""

import numpy as np
import pandas as pd

from carbonlib.errors import InputError, listing, suggestion
from carbonlib.model.fleet import Fleet

MAX_JOBS = 50_000_000


def check_job_count(jobs: float, remedy: str) -> None:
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
    check_job_count(len(hour) * per_hour, "Lower per_hour.")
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
