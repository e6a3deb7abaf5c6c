says("that chance is", all(abs(np.subtract(*row.values())) < 4 for row in chance.values()))
dearest = plan.signal.table.idxmax()
says(
    "Each cluster is nearly empty while its signal is high",
    all(plan.vcc[cluster][hour] < 0.25 for cluster, hour in dearest.items()),
)
says("at or near its capacity of 4", (plan.vcc.max() > 3.8).all())
gap = plan.load(validation).sub(plan.vcc, level="hour")
says("every cluster is above its VCC in some hours", (gap.max() > 0.01).all())
violating = scores.loc["Violating days (%)"]
says("No training day violates, and 14 of the 15", np.allclose(violating, [0, 100 * 14 / 15]))
says("the last six days of the trace are busier", validation.mean().mean() > train.mean().mean())
says("The largest excess is under a tenth of the capacity", gap.max().max() < 0.4)
over = plan.load(validation).max(axis=1).groupby("day").max() > 4.0001
says("On those same 14 days", over.equals(plan.score_by_day(validation).violated))
says("Raise $\\varepsilon$ until the red marks go", validate(0.5)[1].violating_days == 0)
says("By about 7%", round(100 * rise) == 7)
