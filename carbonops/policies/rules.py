"""Four simple rules, written against the public ``View`` alone. Copy one to begin your own.

Three are adapted from published ones. None minds capacity or peaks. For a job that may run on
several clusters, each takes the best, where their sources have one cluster.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from carbonops.policies.view import View

HOUR = pd.Timedelta(hours=1)
WEEK = 168  # hours: no more of a runtime is counted, as some time limits are years


class Cleanest:
    """Never wait, and use the cluster that was cleanest over the last two weeks."""

    def __call__(self, view: View) -> dict[Hashable, str]:
        usual = view.past_signal.mean().fillna(view.forecast.iloc[0]).to_dict()
        return {job: min(where, key=usual.get) for job, where in view.waiting["clusters"].items()}


class Threshold:
    """Release while the signal is at or under its 30th percentile of the last two days.

    Adapted from Ecovisor (Souza et al., 2023). As GAIA runs it (Hanafy et al., 2024), it suspends
    jobs and looks at the next 24 hours. Ours only delays starts.
    """

    def __init__(self) -> None:
        self.hour = None
        self.clean: dict[str, float] = {}  # this hour's signal, at the clusters where it is low

    def __call__(self, view: View) -> dict[Hashable, str]:
        if view.time.floor("h") != self.hour:
            self.hour = view.time.floor("h")
            now = view.forecast.iloc[0]
            self.clean = now[now <= view.past_signal.tail(48).quantile(0.3)].to_dict()
        releases = {}
        for job, clusters in view.waiting["clusters"].items():
            clean = [cluster for cluster in clusters if cluster in self.clean]
            if clean:
                releases[job] = min(clean, key=self.clean.__getitem__)
        return releases


class LowestWindow:
    """On arrival, fix the start that has the least signal over the runtime.

    Adapted from Wiesner et al. (2021). The runtime is an estimate, such as the time limit.
    """

    def __init__(self) -> None:
        self.chosen: dict[Hashable, tuple[pd.Timestamp, str]] = {}  # each job's start and cluster

    def __call__(self, view: View) -> dict[Hashable, str]:
        releases = {}
        for job in view.waiting.index.tolist():
            if job not in self.chosen:
                waits, carbon, clusters = windows(view, job)
                merit = self.merit(carbon, hours_to_end=waits + view.waiting.at[job, "runtime"])
                start, cluster = np.unravel_index(merit.argmax(), merit.shape)
                self.chosen[job] = view.time.floor("h") + start * HOUR, clusters[cluster]
            if self.chosen[job][0] <= view.time:
                releases[job] = self.chosen.pop(job)[1]
        return releases

    def merit(self, carbon: np.ndarray, hours_to_end: np.ndarray) -> np.ndarray:
        return -carbon


class CarbonTime(LowestWindow):
    """The same, for the most carbon saved in each hour until the job's end.

    Adapted from GAIA's Carbon-Time (Hanafy et al., 2024), which is published with mean
    runtimes. The saving is against starting now, on the cluster where that is cleanest.
    """

    def merit(self, carbon: np.ndarray, hours_to_end: np.ndarray) -> np.ndarray:
        return (carbon[0].min() - carbon) / hours_to_end[:, None]


def windows(view: View, job: Hashable) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """A job's starts in hours from now, the signal over its runtime from each, and its clusters.

    It may start now, or on any hour up to its deadline. The signal is by start and cluster.
    """
    clusters = view.waiting.at[job, "clusters"]
    runtime = min(view.waiting.at[job, "runtime"], WEEK)
    hour = view.time.floor("h")
    now = (view.time - hour) / HOUR
    last = max((view.waiting.at[job, "deadline"] - hour) // HOUR, 0)
    starts = np.maximum(np.arange(last + 1), now)
    forecast = view.forecast_for(last + int(runtime) + 2)
    so_far = np.r_[np.zeros((1, forecast.shape[1])), forecast.to_numpy().cumsum(axis=0)]
    edges = np.arange(len(so_far))
    carbon = []
    for cluster in clusters:
        total = so_far[:, forecast.columns.get_loc(cluster)]
        carbon.append(np.interp(starts + runtime, edges, total) - np.interp(starts, edges, total))
    return starts - now, np.transpose(carbon).round(6), clusters  # rounded, so that ties go early


RULES = {
    "cleanest": Cleanest,
    "lowest_window": LowestWindow,
    "carbon_time": CarbonTime,
    "threshold": Threshold,
}
