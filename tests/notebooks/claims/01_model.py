says(
    "This VCC meets the chance constraint, and fails the CVaR",
    (excess > 0).mean() <= beta,
    risk > 0,
)
says("which makes 0.5", wasserstein_distance(seen, other) == 0.5)
spending = [sum(abs(end - start) * p for start, end, p in one) for one in members.values()]
says("three more members", np.allclose(spending, 0.5))
says("solves the same problem", np.isclose(by_hand, plan.cost, rtol=1e-6))
patient = plan.schedule.query("`class` == 'patient'")
says("The patient class leaves the dear morning", not patient.run_hour.between(4, 8).any())
says("stays at its maximum of 1", np.isclose(largest[0.008], 1))
says("Only a larger radius makes spreading pay", largest[0.05] < 0.9, largest[0.2] < 0.9)
printed = cl.plan_day(bounded, few, signal, beta=beta, epsilon=epsilon, form="printed")
says("a smaller, equal form", np.isclose(printed.cost, solved.cost, rtol=1e-6))
says(
    "should spend the whole radius and have a CVaR of exactly 0",
    chances.min() > -1e-9,
    np.isclose(chances.sum(), 1),
    np.isclose(spent, epsilon),
    abs(worst_cvar) < 1e-6,
)
says("of the probability moves", np.isclose(taken.sum(), beta))
says("lay up to 0.05 below the VCC", below.min() > 0, 0.04 < below.max() < 0.05)
says(
    "The limit cuts the top off the cheap evening, and that work has to run in dearer hours",
    np.isclose(limited.power.max().item(), power_limit),
    limited.score(train).signal_cost > free.score(train).signal_cost,
)
says("the shares close in", (shares.iloc[-1] - urgent[k]).abs().max() < 0.02)
ahead = (shares - urgent[k]).mul(volumes.cumsum(), axis=0)
says("ahead of its share by more than one job", ahead.max(axis=None) <= volumes.max())
says("Forcing that costs about 3% more", round(100 * (thinnest.value / by_hand - 1)) == 3)


def changed(**parts):
    return cl.plan_day(fleet.updated(**parts), train, signal, beta=beta, epsilon=epsilon)


flatter = changed(clusters={"a1": {"peak_cost": 8}})
says("A higher peak cost flattens the VCC", flatter.vcc["a1"].max() < 0.8 * plan.vcc["a1"].max())
relaxed = changed(classes={"urgent": {"max_delay": 10}})
says(
    "more delay lets the urgent class follow the signal too",
    relaxed.score(train).signal_cost < plan.score(train).signal_cost,
)

lp.solve(cp.HIGHS, canon_backend="SCIPY")  # the solution above has changed the variables
says("only where a fraction is at its largest", np.allclose(Y.value[raised > 1e-9], lam.value))
psi = np.maximum((worst_days @ Y.value - v.value).max(axis=1) + q.value, 0)
bound = lam.value * epsilon + p.value.mean()
says("the theorem's bound is reached", np.isclose(chances @ psi, bound))
padding = lam.value * epsilon / beta
unpadded = (s @ Y.value - (v.value - padding)).max(axis=1)
says("the radius pads every hour's VCC", abs(cvar(unpadded, np.full(N, 1 / N), beta)) < 1e-6)
