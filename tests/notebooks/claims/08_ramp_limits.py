import numpy as np

says("the best is a staircase", np.allclose(small, [0, 1, 2], atol=1e-5))
says(
    "the cliffs of the free plan become staircases",
    free.vcc.diff().abs().max(axis=None) > 3,
    limited.vcc.diff().abs().max(axis=None) < 1.1,
)
largest = [100 * load.groupby("day").diff().abs().max(axis=None) for load in loads.values()]
says("the large jumps are gone", largest[0] > 3 * ramp, largest[1] < 1.2 * ramp)
says("for under 1% more cost", 1 < limited.cost / free.cost < 1.01)
says("unseen days overstep it a little", ramp < largest[1] < 1.2 * ramp)
costs = [cl.plan_day(with_ramp(limit), train.loc[:19], signal).cost for limit in (400, None)]
says("both with and without the limit", costs[0] >= costs[1] * (1 - 1e-6))
says("The load is 3, 0 and 0", np.allclose(cliff["here"], [3, 0, 0], atol=1e-5))
says("it is 2, 1 and 0", np.allclose(steps["here"], [2, 1, 0], atol=1e-5))
