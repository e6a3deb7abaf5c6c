import numpy as np

hourly = both.load.groupby("policy").sum().sum(axis=1)
says(
    "the same work has moved to the hours in which the signal, in the grey strip, is low",
    np.isclose(hourly["robust"], hourly["no_shifting"]),
    both.table.signal_cost["robust"] < 0.8 * both.table.signal_cost["no_shifting"],
)
says("The VCC is then 1 and 3", np.allclose(plan.vcc["here"], [1, 3]), np.isclose(plan.cost, 5))
says("of the work may wait", np.isclose(robust.schedule.fraction.max(), 5 / 7))
worst = robust.load(days).loc[3, "here"]
says("*both* hours need that much", np.allclose(robust.vcc["here"] - worst, 0.05 / 0.25 * 5 / 7))
says("a load of $8/7$ plus a margin of $1/7$", np.isclose(worst[0], 8 / 7))
says("9/7 + 3 = 5.571", np.isclose(robust.cost, 2 * 9 / 7 + 3), round(robust.cost, 3) == 5.571)
fresh = cl.Placer(robust)
says("five should wait", sum(fresh.place(0, "batch", 0.5)[0] for _ in range(7)) == 5)
says("The VCC is 0 and 4, and costs 4", np.allclose(answer.vcc["here"], [0, 4], atol=1e-6))
says(
    "the shares are exactly $2/7$ and $5/7$", np.allclose(robust.schedule.fraction, [2 / 7, 5 / 7])
)
