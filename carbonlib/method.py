"""All that ``carbonops`` may use of the planner, the placer and their processes."""

from carbonlib.day.inputs import check_risk, note_counted_hours, read_signals
from carbonlib.day.plan import Plan
from carbonlib.day.storage import PLAN, PLAN_FILES
from carbonlib.dro.calibration import held_out_count
from carbonlib.dro.fast.backends import Options, load_into_highs
from carbonlib.dro.hooks import Extension, Uncertainty, adds_limits
from carbonlib.dro.solution import Solution
from carbonlib.dro.solving import (
    DEVIATION,
    PLANNERS,
    Solver,
    chosen_policies,
    perfect_foresight,
    variant,
)
from carbonlib.placing.rules import at_home
from carbonlib.placing.tracking import Stream
from carbonlib.processes import Workers, pool
