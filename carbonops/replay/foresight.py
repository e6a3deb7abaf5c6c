"""Perfect foresight: one LP over the whole replay. It is a bound, not a policy that could be run."""

from dataclasses import replace
from math import ceil

import numpy as np

from carbonlib.errors import InputError
from carbonlib.method import perfect_foresight
from carbonlib.model import DAY, Problem, Work, capacity, check_problem_size, holding, per_class
from carbonops.policies.memory import Memory
from carbonops.policies.tracking import Following
from carbonops.replay.demand import Demand
from carbonops.replay.inputs import Inputs
from carbonops.scheduling.job import clusters_that_fit
from carbonops.work import Runs


class Foresight(Following):
    """Its problem is kept until it is solved, which is done beside the other policies."""

    problem: Problem | None = None

    def foresee(self, inputs: Inputs) -> Demand:
        """Be shown the whole replay. Returns the demand as it is to be run."""
        demand = _cut_into_hours(inputs.demand, inputs.clock.days)
        self.problem = _hindsight(demand, inputs)
        return demand

    def prepare(self, memory: Memory) -> None:
        if self.problem:
            solver = self.settings.solver_for(self.name)
            self.schedule = perfect_foresight(self.problem, solver).schedule.later(memory.hour)
            self.problem = None
        super().prepare(memory)


def _cut_into_hours(demand: Demand, days: int) -> Demand:
    """Whole jobs as the hourly load that they would make if each started at its submission.

    Each hour of a job may wait as long as the job. Whatever is done with whole jobs that keep their
    deadlines can be done with this load.
    """
    if not demand.whole_jobs:
        return demand
    costs = ("move_cost", "delay_cost")
    hourly = {
        name: {"runtime": 1, **{cost: getattr(one, cost) / one.runtime for cost in costs}}
        for name, one in demand.fleet.classes.items()
    }
    fleet = demand.fleet.updated(classes=hourly)

    first = demand.hours.start
    jobs = demand.work.updated(run_hour=demand.work.submit_hour, cluster=0)
    ends = (jobs.run_hour + jobs.runtime)[demand.day < days]
    last = max(demand.hours.stop, ceil(ends.max(initial=0)))
    job, cell, share = holding(fleet, jobs.later(-first), last - first)
    keys = [first + cell // len(fleet.clusters), jobs.job_class[job], demand.day[job]]
    (hour, job_class, day), piece = np.unique(keys, axis=1, return_inverse=True)
    pieces = Runs.of(
        submit_hour=hour,
        job_class=job_class,
        volume=np.bincount(piece, jobs.volume[job] * share),
        runtime=1,
        estimate=1,
    )
    return replace(
        demand,
        fleet=fleet,
        whole_jobs=False,
        hours=range(first, last + per_class(fleet, "max_delay").max()),
        work=pieces,
        day=day,
        fits_on=clusters_that_fit(fleet, pieces, whole_jobs=False),
        past=Work.of(),
    )


def _hindsight(demand: Demand, inputs: Inputs) -> Problem:
    """The whole replay as one problem, whose one sample is the load that will come.

    Peaks after the scored days cost it nothing, as they cost the other policies nothing.
    """
    fleet = demand.fleet
    first = demand.hours.start
    try:
        check_problem_size(fleet, 1, len(demand.hours))
    except InputError as error:
        raise InputError(
            f"For perfect_foresight, which can be left out of the policies: {error}"
        ) from None
    true_load = np.zeros((1, len(demand.hours), len(fleet.classes)))
    cells = demand.work.submit_hour.astype(int) - first, demand.work.job_class
    np.add.at(true_load[0], cells, demand.work.volume)
    hours = fleet.horizon(len(demand.hours))
    return Problem(
        fleet=fleet,
        samples=true_load,
        rate=inputs.tariff(range(first, first + hours)).rate,
        capacity=capacity(fleet, hours, daily_from=0),
        peak_periods=np.r_[np.ones(inputs.clock.days - first // DAY), 0],
    )
