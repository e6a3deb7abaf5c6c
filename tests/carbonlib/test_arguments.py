"""A wrong argument is named, and nothing given goes unused."""

import numpy as np
import pandas as pd
import pytest
from helpers import random_days, random_signal, two_clusters

import carbonlib as cl
from carbonlib import examples

FLEET = two_clusters()
DAYS = random_days(FLEET)
INPUTS = FLEET, DAYS, random_signal(FLEET)
ONE_JOB = {"class": "global", "size": 1, "runtime_h": 1}

WRONG_NUMBERS = {
    "folds": lambda: cl.cross_validate(*INPUTS, folds=2.5),
    "workers": lambda: cl.cross_validate(*INPUTS, workers=0),
    "epsilon": lambda: cl.plan_day(*INPUTS, epsilon=np.nan),
    "epsilons": lambda: cl.cross_validate(*INPUTS, epsilons=[0, -1]),
    "per_hour": lambda: cl.draw_jobs(DAYS.loc[0], per_hour="two"),
    "reserve": lambda: cl.add_demand_response(FLEET, DAYS, "east", np.inf),
    "seed": lambda: examples.scenarios(seed=0.5),
    "submit_hour": lambda: cl.Placer(cl.plan_day(*INPUTS)).place(2.5, "local", 1),
}


def test_a_whole_number_may_be_a_float():
    assert cl.draw_jobs(DAYS.loc[0], per_hour=2.0).equals(cl.draw_jobs(DAYS.loc[0], per_hour=2))


@pytest.mark.parametrize("argument", WRONG_NUMBERS)
def test_a_wrong_number_is_named(argument):
    with pytest.raises(cl.InputError, match=argument):
        WRONG_NUMBERS[argument]()


@pytest.mark.parametrize(
    ("argument", "named"),
    [
        ("epsilon", "epsilon"),
        ("time_limit", "time_limit"),
        ("solver", "solver"),
        ("uncertainty", "uncertainty"),
        ("loads", "load table"),
        ("signal", "signal"),
    ],
)
def test_an_array_where_none_belongs_is_named(argument, named):
    given = dict(zip(["fleet", "loads", "signal"], INPUTS, strict=True))
    with pytest.raises(cl.InputError, match=named):
        cl.plan_day(**given | {argument: np.ones(3)})


def test_a_plan_made_with_numpys_numbers_is_saved(tmp_path):
    plan = cl.plan_day(*INPUTS, beta=np.float32(0.5), epsilon=np.int64(0), calibrate=np.True_)
    plan.save(tmp_path)
    assert cl.read_plan(tmp_path).calibration == plan.calibration


@pytest.mark.parametrize("wrap", [list, tuple, iter, lambda one: one[0], lambda one: [None, one]])
def test_constraints_that_extend_returns_are_applied(wrap):
    assert cl.plan_day(*INPUTS).vcc["west"].max() > 0.5
    plan = cl.plan_day(*INPUTS, extend=lambda model: wrap([model.vcc[:, 1] <= 0.3]))
    assert plan.vcc["west"].max() == pytest.approx(0.3)


ONES = np.ones((3, 6, 2))


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: m.add_limit("mine", ONES, np.nan), "bound of limit 'mine' holds NaN"),
        (lambda m: m.add_limit("mine", ONES, m.vcc[0, 0] + np.nan), "bound of limit 'mine' holds"),
        (lambda m: m.add_limit("mine", ONES, [9, 9]), "bound of limit 'mine'.*or 3"),
        (lambda m: m.add_limit("mine", ONES * np.nan, 9), "weight of limit 'mine' holds NaN"),
        (lambda m: m.add_cost(np.nan * m.vcc[0, 0]), "cost holds NaN"),
        (lambda m: [m.vcc <= np.nan], "constraint holds NaN"),
    ],
)
def test_a_faulty_addition_is_named(extend, message):
    with pytest.raises(cl.InputError, match=message):
        cl.plan_day(*INPUTS, extend=extend)


@pytest.mark.parametrize(
    ("read", "source"),
    [
        (cl.read_loads, examples.FILES / "loads.csv"),
        (cl.read_signal, examples.FILES / "signal.csv"),
        (cl.read_jobs, examples.FILES / "jobs.csv"),
        (cl.read_job_log, pd.DataFrame({"submit_time": ["2024-01-01"], **ONE_JOB})),
    ],
)
def test_a_reader_takes_the_fleets_file_as_plan_day_does(read, source):
    file = examples.FILES / "fleet.toml"
    assert repr(read(source, file)) == repr(read(source, cl.read_fleet(file)))
