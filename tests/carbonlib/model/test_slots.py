"""Slots, and the load that work makes in them."""

import numpy as np
from helpers import one_cluster

from carbonlib.model.slots import Schedule, Work, allowed_slots, load_of


def test_allowed_slots_are_each_classs_window_on_its_clusters(fleet):
    slots = allowed_slots(fleet, 1).later(5)
    found = list(zip(slots.job_class, slots.run_hour, slots.cluster, strict=True))
    assert found == [(0, 5, 0), (0, 6, 0), *((1, t, d) for t in (5, 6, 7) for d in (0, 1))]


def test_a_schedule_turns_a_day_into_work_that_holds_its_load_for_the_runtime():
    schedule = Schedule.of(run_hour=[0, 1], fraction=[0.25, 0.75])
    work = schedule.applied(np.array([[8.0]]))
    load = load_of(one_cluster(runtime=2), Work.joined([work, work[:1].later(3)]), 4)
    assert load.ravel().tolist() == [2, 8, 6, 2]
