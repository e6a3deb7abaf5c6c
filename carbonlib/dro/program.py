"""The day-ahead problem (paper, equation 17): choose the schedule Y and the VCC v.

    minimise    f(v) = sum_td rho^carb_td v_td + sum_d rho^in_d max_t v_td           (12)
    subject to  sup over Q in B^epsilon of CVaR_{1 - beta}[F(y, v, s)] <= 0          (17b)
                sum_td Y_kctd = 1                                                    (3)
                Y_kctd = 0 unless d is in D_c and k <= t <= k + h_c                  (4)
                0 <= v_td <= v-bar_td                                                (5)

F is the largest excess over any limit (14). ``proposition`` makes (17b) linear. Loads are counted
in multiples of ``problem.unit``, a typical load, so that the solver sees numbers near 1.
"""

import cvxpy as cp
import numpy as np

from carbonlib.dro.deviation import within_deviations
from carbonlib.dro.hooks import Extension, OwnModel, additions_of, own_constraints
from carbonlib.dro.pieces import LimitRows
from carbonlib.dro.proposition import Form, WorstCaseCVaR
from carbonlib.dro.scaling import ambiguity_set
from carbonlib.dro.terms import CarriedLoad, further_costs, objective, peak_cost, signal_cost
from carbonlib.model.limits import fleet_limits, virtual_capacity
from carbonlib.model.problem import Problem
from carbonlib.model.slots import summing


class Program:
    """The problem above, in cvxpy.

    Args:
        form: How Proposition 1 is written down.
        extend: A user's function that adds costs, constraints and limits.
        uncertainty: A user's function whose constraints replace (17b).
        deviations: If given, each cluster's k of ``deviation``, whose cones replace (17b).
        room: The share by which calibration may raise each cluster's VCC. ``extend`` sees it raised.
        penalty: If given, every limit may give way, at this price for each load unit.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        form: Form,
        extend: Extension | None = None,
        uncertainty: OwnModel | None = None,
        deviations: np.ndarray | None = None,
        room: np.ndarray | float = 0,
        penalty: float | None = None,
    ) -> None:
        self.problem = problem
        unit = problem.unit

        # The decisions. y lists only the entries of Y that (4) allows, which we call slots.
        self.v = v = cp.Variable(problem.rate.size, nonneg=True)
        self.y = y = cp.Variable(len(problem.slots), nonneg=True)

        # Beyond the paper: what a user adds, and the work that an earlier plan has left.
        self.raised_vcc = cp.multiply(np.resize(1 + room, v.size), unit * v)
        self.added = additions_of(extend, problem, y, vcc=self.raised_vcc)
        self.carried = CarriedLoad(problem)

        # (14): F is the largest of the pieces a_j(y) . s - b_j(v), one for each limit.
        limits = [virtual_capacity(problem.horizon, vcc=unit * v)]
        limits += [limit for _, limit in fleet_limits(problem.horizon)]
        limits += self.added.limits
        self.limits = LimitRows(problem, limits, may_give_way=penalty is not None)
        pieces = self.limits.pieces(y, known_load=self.carried.load)

        # (17b)
        self.cvar: WorstCaseCVaR | None = None
        self.own_model: list[cp.Constraint] = []
        if deviations is not None:
            uncertain = within_deviations(problem, pieces, k=deviations[self.limits.cluster])
        elif uncertainty:
            uncertain = self.own_model = own_constraints(uncertainty, problem, pieces)
        else:
            self.cvar = WorstCaseCVaR(pieces, ambiguity_set(problem), problem.beta, form)
            uncertain = self.cvar.constraints

        # (3) and (5)
        self.constraints = [
            *uncertain,
            *self.added.constraints,
            all_work_is_placed(problem, y),
            *self.carried.constraints,
            v <= problem.v_bar(),
        ]

        # (12)
        carbon = signal_cost(problem, y, v, self.carried.load)
        peaks, self.below_peaks = peak_cost(problem, v)
        f = carbon + further_costs(problem, y, self.added.costs) + peaks
        self.objective = objective(problem, f, self.limits.shortfall, penalty)
        if penalty != np.inf:  # then only the shortfall counts
            self.constraints += self.below_peaks

    def lp(self, *sample_rows: cp.Constraint) -> cp.Problem:
        """With these of the sample rows of Proposition 1, which ``fast.on_demand`` chooses."""
        return cp.Problem(self.objective, [*self.constraints, *sample_rows])


def all_work_is_placed(problem: Problem, y: cp.Variable) -> cp.Constraint:
    """Equation 3. A baseline that cannot move work also fixes each cluster's share of the sum."""
    stream = problem.stream
    if problem.shares is None:
        return summing(stream, stream.max() + 1) @ y == 1

    slots = problem.slots
    stream_and_cluster = stream * len(problem.fleet.clusters) + slots.cluster
    _, first, group = np.unique(stream_and_cluster, return_index=True, return_inverse=True)
    share = problem.shares[slots.job_class, slots.cluster][first]
    return summing(group, len(first)) @ y == share
