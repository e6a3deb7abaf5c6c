"""A whole number of any type is taken, anything else is named, and nothing given goes unused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import random_days, random_signal, two_clusters

import carbonlib as cl
from carbonlib import examples, plots
from carbonlib.parameters import typed

FLEET = two_clusters()
DAYS = random_days(FLEET)
INPUTS = FLEET, DAYS, random_signal(FLEET)
ONE_RADIUS = {"epsilons": [0], "workers": 1}
ONE_JOB = {"class": "global", "size": 1, "runtime_h": 1}

CALLS = {
    "folds": lambda n: cl.cross_validate(*INPUTS, folds=n, **ONE_RADIUS).table,
    "workers": lambda n: (
        cl.sweep("loads", {0: DAYS}, fleet=FLEET, signal=INPUTS[2], workers=n)[0].vcc
    ),
    "epsilon": lambda n: cl.plan_day(*INPUTS, epsilon=n, beta=1).vcc,
    "epsilons": lambda n: cl.cross_validate(*INPUTS, epsilons=n, beta=1, workers=1).table.index,
    "time_limit": lambda n: cl.Controller(FLEET, start="2024-01-01", time_limit=n),
    "per_hour": lambda n: cl.draw_jobs(DAYS.loc[0], per_hour=n),
    "spread": lambda n: cl.draw_jobs(DAYS.loc[0], spread=n),
    "seed": lambda n: cl.draw_jobs(DAYS.loc[0], seed=n),
    "seed of events": lambda n: cl.add_demand_response(FLEET, DAYS, "east", 1, 0.5, seed=n)[1],
    "reserve": lambda n: cl.add_demand_response(FLEET, DAYS, "east", n)[1],
    "seed of days": lambda n: examples.scenarios(seed=n)[0],
    "seed of jobs": lambda n: examples.jobs(seed=n),
    "train": lambda n: examples.scenarios(train=n)[0],
    "validation": lambda n: examples.scenarios(validation=n)[1],
    "sites": lambda n: examples.fleet(sites=n),
    "max_delay": lambda n: examples.fleet(max_delay=n),
    "hours": lambda n: examples.sinusoids(hours=n).table,
    "hours of a window": lambda n: examples.sinusoids().window(n).table,
    "hours of a horizon": FLEET.horizon,
    "columns": lambda n: len(plots.canvas(n)[1]),
    "submit_hour": lambda n: cl.Placer(cl.plan_day(*INPUTS)).place(n, "local", 1),
    "days": lambda n: typed("days", n, default=4),
}
FRACTIONS_WILL_DO = ["epsilon", "epsilons", "time_limit", "spread", "reserve"]


@pytest.mark.parametrize("argument", CALLS)
@pytest.mark.slow
def test_a_whole_number_of_any_type_gives_the_same(argument):
    expected = repr(CALLS[argument](2))
    for two in (2.0, np.int8(2), np.uint64(2), np.float32(2), Fraction(2), Decimal(2)):
        assert repr(CALLS[argument](two)) == expected, type(two)


@pytest.mark.parametrize("argument", CALLS)
def test_anything_else_is_named(argument):
    for wrong in [np.nan, "two"] + [2.5] * (argument not in FRACTIONS_WILL_DO):
        if (argument, wrong) != ("workers", "two"):  # text is a scheduler's address
            with pytest.raises(cl.InputError, match=argument.split()[0]):
                CALLS[argument](wrong)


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
