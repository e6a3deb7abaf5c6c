from carbonlib.batch import run_notebooks as run_notebooks
from carbonlib.day.compare import Comparison as Comparison, compare as compare
from carbonlib.day.placer import Placer as Placer
from carbonlib.day.plan import Plan as Plan
from carbonlib.day.planning import plan_day as plan_day, sweep as sweep
from carbonlib.day.simulation import (
    Simulation as Simulation,
    draw_jobs as draw_jobs,
    simulate as simulate,
)
from carbonlib.day.storage import read_plan as read_plan
from carbonlib.day.validation import (
    CrossValidation as CrossValidation,
    cross_validate as cross_validate,
)
from carbonlib.dro.hooks import Model as Model
from carbonlib.errors import (
    CarbonlibError as CarbonlibError,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    PlacementError as PlacementError,
    SolverError as SolverError,
)
from carbonlib.fleets import read_fleet as read_fleet
from carbonlib.model.days import add_demand_response as add_demand_response
from carbonlib.model.fleet import Fleet as Fleet
from carbonlib.model.signal import Signal as Signal
from carbonlib.writing import write_csv as write_csv
from carbonops.benchmark.result import Benchmark as Benchmark
from carbonops.benchmark.running import benchmark as benchmark
from carbonops.controller.controller import (
    Controller as Controller,
    read_controller as read_controller,
)
from carbonops.downloads import download as download
from carbonops.policies.view import View as View
from carbonops.readers.jobs.to_place import read_jobs as read_jobs
from carbonops.readers.loads.reading import (
    read_job_log as read_job_log,
    read_loads as read_loads,
    to_days as to_days,
)
from carbonops.readers.signal.reading import read_signal as read_signal
from carbonops.replay.backtest import backtest as backtest
from carbonops.replay.result import Backtest as Backtest
from carbonops.replay.study import Backtests as Backtests, backtests as backtests
from carbonops.scenarios import scenarios as scenarios
from carbonops.work import aggregate_jobs as aggregate_jobs

__version__: str
