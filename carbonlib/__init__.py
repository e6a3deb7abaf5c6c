"""Carbon-aware day-ahead planning and real-time job placement for a fleet of data centres.

An independent implementation of Hall, Micheli, Belgioioso, Radovanović and Dörfler, "Carbon-Aware
Computing for Data Centers with Probabilistic Performance Guarantees".

The names below are the public API, with the modules ``examples``, ``plots`` and ``widgets``.
"""

from carbonlib.baselines import Comparison, compare
from carbonlib.batch import run_notebooks
from carbonlib.core.variables import Model
from carbonlib.downloads import download
from carbonlib.errors import (
    CarbonlibError,
    InfeasibleError,
    InputError,
    PlacementError,
    SolverError,
)
from carbonlib.files.fleets import read_fleet
from carbonlib.files.jobs import read_job_log, read_jobs
from carbonlib.files.loads import read_loads
from carbonlib.files.signals import read_signal
from carbonlib.files.writing import write_csv
from carbonlib.fleet import Fleet
from carbonlib.history import add_demand_response, scenarios, to_days
from carbonlib.jobs import aggregate_jobs, draw_jobs
from carbonlib.operation.replay import backtest
from carbonlib.operation.result import Backtest
from carbonlib.placer import Placer
from carbonlib.plan import Plan
from carbonlib.planner import plan_day, sweep
from carbonlib.signals import Signal
from carbonlib.simulation import Simulation, simulate
from carbonlib.storage import read_plan
from carbonlib.validation import CrossValidation, cross_validate

__all__ = [
    "Backtest",
    "CarbonlibError",
    "Comparison",
    "CrossValidation",
    "Fleet",
    "InfeasibleError",
    "InputError",
    "Model",
    "PlacementError",
    "Placer",
    "Plan",
    "Signal",
    "Simulation",
    "SolverError",
    "add_demand_response",
    "aggregate_jobs",
    "backtest",
    "compare",
    "cross_validate",
    "download",
    "draw_jobs",
    "plan_day",
    "read_fleet",
    "read_job_log",
    "read_jobs",
    "read_loads",
    "read_plan",
    "read_signal",
    "run_notebooks",
    "scenarios",
    "simulate",
    "sweep",
    "to_days",
    "write_csv",
]
