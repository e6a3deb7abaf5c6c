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
margin = lam.value * epsilon / beta
without_margin = (s @ Y.value - (v.value - margin)).max(axis=1)
says("the radius adds a [margin]", abs(cvar(without_margin, np.full(N, 1 / N), beta)) < 1e-6)
says("Every training day stays under the VCC", excesses["The training days"][0].max() < 0)
says("The least value is the CVaR, 3.5", min(tried.values()) == cvar(seen, quarters, 0.5) == 3.5)


def worst_of(moves):
    left = [0.25 - sum(p for start, _, p in moves if start == x) for x in seen]
    _, ends, moved = np.transpose(moves)
    return cvar(np.r_[seen, ends], np.r_[left, moved], 0.5)


says("both give 4.5", np.allclose([worst_of(moves) for moves in members.values()], [4, 4.5, 4.5]))
one_hour = cl.Fleet(
    clusters={"here": {"capacity": 9}}, classes={"batch": {"clusters": ["here"], "max_delay": 0}}
)
four = pd.DataFrame({"day": range(4), "hour": 0, "batch": seen})
toy = cl.plan_day(one_hour, four, pd.DataFrame({"hour": [0], "here": 1}), beta=0.5, epsilon=0.5)
says("that takes a VCC of 4.5", np.isclose(toy.cost, 4.5))
says(
    "the bound is 0.75, the true worst case",
    bounds_by_toll.idxmin() == 1,
    bounds_by_toll[1] == 0.75,
)
