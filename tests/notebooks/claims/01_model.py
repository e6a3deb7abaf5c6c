says("This VCC fails that", risk > 0, np.isclose((excess > 0).mean(), beta))
says("which makes 0.5", distance == 0.5)
says("solves the same problem", np.isclose(by_hand, plan.cost, rtol=1e-6))
patient = plan.schedule.query("`class` == 'patient'")
says("The patient class leaves the dear morning", not patient.run_hour.between(4, 8).any())
says("stays at its maximum of 1", np.isclose(prices["λ"][0.008], 1))
says("Only a larger radius makes spreading pay", (prices["λ"][[0.05, 0.2]] < 0.9).all())
says("a smaller, equal form", np.isclose(*forms.values(), rtol=1e-6))
says(
    "it spends the whole radius, and the constraint holds with nothing to spare",
    chances.min() > -1e-9,
    np.isclose(chances.sum(), 1),
    np.isclose(spent, epsilon),
    abs(worst_cvar) < 1e-6,
)
says("The adversary moves a share", np.isclose(taken.sum(), beta))
says(
    "The limit cuts the top off the cheap evening",
    np.isclose(limited.power.max().item(), power_limit),
    limited.cost > free.cost,
)
says("the shares close in", (shares.iloc[-1] - target).abs().max() < 0.02)
says("Forcing that costs about 3% more", round(100 * (thinnest.value / by_hand - 1)) == 3)

lp.solve(cp.HIGHS, canon_backend="SCIPY")  # the solution above has changed the variables
below = (v.value - s @ Y.value)[day, hour]
lifted = ((s[day] + moves) @ Y.value - v.value)[range(len(day)), hour]
says("Those days lie up to 0.05 below the VCC", below.min() > 0, below.max() < 0.05)
says("lifts some well above it", lifted.max() > 0.2)
says("their mean excess to exactly 0", abs(taken[day, hour] @ lifted) < 1e-6)
says("only where a fraction is at its largest", np.allclose(Y.value[raised > 1e-9], lam.value))
