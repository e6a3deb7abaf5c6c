import numpy as np

says("it jumps by three times the limit", np.allclose(small["As printed"], [0, 0, 3], atol=1e-5))
says("it climbs a staircase", np.allclose(small["As meant"], [0, 1, 2], atol=1e-5))
uneven = np.array([1, 2, 2.5, 3.5])
library = cl.plan_day(stairs, days.assign(batch=uneven), falling, beta=0.5, epsilon=0)
says(
    "agrees",
    np.allclose(small["The library"], small["As meant"], atol=1e-5),
    np.isclose(by_hand(uneven, as_printed=False) @ [3, 2, 1], library.cost),
)
no_limits = stairs.updated(clusters={"here": {"power": {"ramp_up": None, "ramp_down": None}}})
library = cl.plan_day(no_limits, days.assign(batch=uneven), falling, beta=0.5, epsilon=0)
says(
    "a high constant satisfies both",
    np.isclose(by_hand(uneven, as_printed=True) @ [3, 2, 1], library.cost),
)
says(
    "The cliffs of the free plan become staircases",
    free.vcc.diff().abs().max(axis=None) > 3,
    limited.vcc.diff().abs().max(axis=None) < 1.1,
)
largest = [100 * load.groupby("day").diff().abs().max(axis=None) for load in loads.values()]
says("The large jumps are gone", largest[0] > 3 * ramp, largest[1] < 1.2 * ramp)
says("for under 1% more cost", 1 < limited.cost / free.cost < 1.01)
says(
    "the limit holds on the training days",
    100 * limited.load(train).groupby("day").diff().abs().max(axis=None) <= ramp,
)
says("unseen days overstep it a little", ramp < largest[1] < 1.2 * ramp)
says(
    "every one breaks the limit, by up to 18%",
    gentle.vcc.diff().abs().max(axis=None) < 1.0001,
    steepest.groupby("day").max().min() > 100.1,
    round(steepest.max()) == 118,
)
