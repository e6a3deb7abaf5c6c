from .batch import run_notebooks as run_notebooks
from .controller.controller import Controller as Controller, read_controller as read_controller
from .day.compare import Comparison as Comparison, compare as compare
from .day.placer import Placer as Placer
from .day.plan import Plan as Plan, read_plan as read_plan
from .day.planning import plan_day as plan_day, sweep as sweep
from .day.simulation import Simulation as Simulation, simulate as simulate
from .day.validation import CrossValidation as CrossValidation, cross_validate as cross_validate
from .dro.extension import Model as Model
from .errors import (
    CarbonlibError as CarbonlibError,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    PlacementError as PlacementError,
    SolverError as SolverError,
)
from .files.downloads import download as download
from .files.fleets import read_fleet as read_fleet
from .files.jobs.log import read_job_log as read_job_log
from .files.jobs.to_place import read_jobs as read_jobs
from .files.loads.reading import read_loads as read_loads, to_days as to_days
from .files.signal.reading import read_signal as read_signal
from .files.writing import write_csv as write_csv
from .model.fleet import Fleet as Fleet
from .model.jobs import aggregate_jobs as aggregate_jobs, draw_jobs as draw_jobs
from .model.scenarios import add_demand_response as add_demand_response, scenarios as scenarios
from .model.signal import Signal as Signal
from .policies.view import View as View
from .replay.backtest import backtest as backtest
from .replay.result import Backtest as Backtest
