"""Placing jobs as they arrive, so that they track a plan (paper, section V)."""

from collections import defaultdict
from math import inf
from numbers import Number

import numpy as np
import pandas as pd

from carbonlib.day.plan import COLUMNS, Plan
from carbonlib.errors import InputError, PlacementError, check_choice, listing
from carbonlib.model.labels import class_codes, require_columns
from carbonlib.notices import notify
from carbonlib.placing.many import choose_all
from carbonlib.placing.tracking import Stream

Place = tuple[int, str]  # run hour and cluster
NOWHERE = (-1, "")
NUMBERS = (float, Number)  # the first is for speed


class Placer:
    """Sends each job to the slot that is furthest behind its planned fraction.

    It remembers what it has placed, so ``place`` and ``place_all`` can be mixed freely.
    """

    def __init__(self, plan: Plan) -> None:
        self._fleet = plan.fleet
        self._hours = plan.hours
        self._down: set[str] = set()
        self._planned: dict[tuple[str, int], dict[Place, float]] = defaultdict(dict)
        for hour, name, run_hour, cluster, fraction in plan.schedule[COLUMNS].itertuples(False):
            self._planned[name, hour][run_hour, cluster] = fraction
        self._streams = {
            name: {hour: Stream(self._fractions(name, hour)) for hour in range(plan.hours)}
            for name in plan.fleet.classes
        }

    def place(self, submit_hour: int, job_class: str, volume: float) -> Place:
        """The ``(run_hour, cluster)`` of one job. Raises PlacementError if it has nowhere to go."""
        try:
            stream = self._streams[job_class][submit_hour]
        except (KeyError, TypeError):
            check_choice("class", job_class, self._fleet.classes)
            raise self._bad_hour("The job", submit_hour) from None
        if not (isinstance(volume, NUMBERS) and 0.0 <= volume < 1e308):
            raise self._bad_volume("The job", volume)
        if not stream.slots:
            raise PlacementError(
                f"Every cluster of class {job_class!r} is down. Hold the job until one is up."
            )
        return stream.choose(float(volume))

    def place_all(self, jobs: pd.DataFrame) -> pd.DataFrame:
        """The jobs, in order of arrival, with ``run_hour`` and ``cluster`` added.

        A job with nowhere to go keeps its row, with both left empty, and is counted in a notice.
        """
        stream, volume = self._read(jobs)
        streams = [one for by_hour in self._streams.values() for one in by_hour.values()]
        chosen = choose_all(streams, stream, volume)

        places = [slot.where for one in streams for slot in one.slots]
        hours, names = zip(*places, NOWHERE, strict=True)  # a job without a slot has chosen -1
        clusters = pd.Index(list(self._fleet.clusters))
        run_hour = np.array(hours)[chosen]
        cluster = clusters.get_indexer(names).astype(np.int16)[chosen]
        lost = cluster < 0
        if lost.any():
            classes = listing(jobs["class"][lost].unique())
            notify(
                f"{lost.sum()} jobs have nowhere to go, as every cluster of class {classes} is down."
            )
        return jobs.assign(
            run_hour=pd.arrays.IntegerArray(run_hour, lost),
            cluster=pd.Categorical.from_codes(cluster, clusters, validate=False),
        )

    def mark_down(self, cluster: str) -> None:
        """Place nothing more on this cluster. Its share goes to each class's other slots."""
        self._switch(cluster, down=True)

    def mark_up(self, cluster: str) -> None:
        """Use the cluster again. It takes its share of new jobs, without catching up."""
        self._switch(cluster, down=False)

    def _switch(self, cluster: str, down: bool) -> None:
        check_choice("cluster", cluster, self._fleet.clusters)
        before = {key: self._fractions(*key) for key in self._planned}
        self._down = self._down | {cluster} if down else self._down - {cluster}
        for (name, hour), fractions in before.items():
            if fractions != self._fractions(name, hour):
                self._streams[name][hour] = Stream(self._fractions(name, hour))

    def _fractions(self, name: str, hour: int) -> dict[Place, float]:
        planned = self._planned[name, hour]
        kept = {
            (run_hour, cluster): share
            for (run_hour, cluster), share in planned.items()
            if cluster not in self._down
        }
        if kept:
            return kept
        # The plan used only clusters that are down: keep its hours, on the class's other clusters.
        others: dict[Place, float] = defaultdict(float)
        for (run_hour, _), share in planned.items():
            for cluster in self._fleet.classes[name].clusters:
                if cluster not in self._down:
                    others[run_hour, cluster] += share
        return others

    def _read(self, jobs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each job's stream and volume, all checked before any is placed."""
        require_columns(jobs, ["submit_hour", "class", "volume"], "read_jobs")
        taken = [column for column in ("run_hour", "cluster") if column in jobs]
        if taken:
            raise InputError(
                f"The jobs already have {listing(taken)}, which placing would overwrite. Rename it."
            )
        try:
            hour = jobs["submit_hour"].to_numpy(float, copy=True)
            volume = jobs["volume"].to_numpy(float, copy=True)
        except (TypeError, ValueError):
            raise InputError(
                "submit_hour and volume must be numbers. Read the jobs with read_jobs."
            ) from None
        has_hour = (hour >= 0) & (hour < self._hours) & (hour == np.floor(hour))
        if not has_hour.all():
            job = has_hour.argmin()
            raise self._bad_hour(f"Job {job + 1}", jobs["submit_hour"].iloc[job])
        has_volume = (volume >= 0) & (volume < inf)
        if not has_volume.all():
            job = has_volume.argmin()
            raise self._bad_volume(f"Job {job + 1}", volume[job])
        stream = class_codes(jobs["class"], self._fleet) * self._hours + hour.astype(int)
        return stream, volume

    def _bad_hour(self, job: str, hour: object) -> InputError:
        return InputError(
            f"{job} has submit_hour {hour}, but the plan takes jobs in the whole hours 0 to "
            f"{self._hours - 1}. Count hours from the plan's start."
        )

    def _bad_volume(self, job: str, volume: object) -> InputError:
        return InputError(f"{job} has volume {volume}. Give a finite volume of 0 or more.")
