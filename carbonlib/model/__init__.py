"""The problem setting (paper, section III): the fleet, its load, its limits and its costs.

Read ``fleet``, ``slots``, ``limits`` and ``costs``; ``problem`` gathers them for the planner, and
``scores`` judges what ran. Array shapes use the paper's letters: N days, K submission hours,
C classes, T horizon hours, D clusters. R counts the resources, of which load itself is the first.

The names imported here are all that ``carbonops`` may use of this package.
"""

from carbonlib.model.arrays import (
    allowed,
    capacity,
    capacity_shares,
    has_ramp_limits,
    home_shares,
    peak_costs,
    per_class,
    ramp_limits,
    usage,
)
from carbonlib.model.costs import Tariff, away_from_home, slot_costs
from carbonlib.model.days import SupportSet, check_support, clock_hour, cut_days, on_the_clock
from carbonlib.model.fleet import Fleet
from carbonlib.model.forecast import forecasts, scenarios_from
from carbonlib.model.history import History, Inherited, Placed, Yesterday, in_room
from carbonlib.model.labels import as_days, class_codes, curve_table, require_columns
from carbonlib.model.limits import Limit, last_cells
from carbonlib.model.problem import Carried, Problem, check_problem_size, is_small_enough
from carbonlib.model.scores import ROUNDING, account, excess_by_family, excess_over
from carbonlib.model.signal import CARBON_UNIT, DAY, HOUR, Signal, moment
from carbonlib.model.slots import (
    Floats,
    Schedule,
    Slots,
    Work,
    check_job_count,
    holding,
    load_in_cells,
    load_of,
    loads_of,
    occupancy,
    repeats,
    summing,
)
