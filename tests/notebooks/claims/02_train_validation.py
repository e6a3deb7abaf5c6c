says("the chance that it fails is", abs(tried - (1 - (60 / 61) ** J)) < 0.04)
fresh = sets["300 fresh days"]
each_limit = (plan.load(fresh).sub(plan.vcc, level="hour") > 1e-4).groupby("hour").mean()
if_independent = 1 - (1 - each_limit).prod().prod()
says("Real hours are not independent", plan.score(fresh).violating_days < if_independent - 0.2)
dearest = plan.signal.table.idxmax()
says(
    "Each cluster is nearly empty while its signal is high",
    all(plan.vcc[cluster][hour] < 0.25 for cluster, hour in dearest.items()),
)
says("at or near its capacity of 4", (plan.vcc.max() > 3.8).all())
gap = plan.load(validation).sub(plan.vcc, level="hour")
says("every cluster is above its VCC in some hours", (gap.max() > 0.01).all())
violating = scores.loc["Violating days (%)"]
says("No training day violates, and 14 of the 15", np.allclose(violating[:2], [0, 100 * 14 / 15]))
says("without it, about half violate", 40 < violating["300 fresh days"] < 60)
says("The largest excess is under a tenth of the capacity", gap.max().max() < 0.4)
roomy = cl.plan_day(examples.fleet(capacity=8, peak_cost=peak_cost), train, signal, epsilon=epsilon)
says(
    "On nearly all of those 14 days",
    scores.loc["Days above the capacity (%)", "15 validation days"] > 85,
    risks(roomy, validation, capacity=8)["Days above the capacity (%)"] == 0,
)
row = validate(0.5)[1]
says(
    "Raise $\\varepsilon$ until the red marks go",
    row["Violating days (%)"] == 0,
    row["Planned cost"] > plan.cost,
)
says("a day brings about 168 units of work", abs(train.sum(axis=None) / 60 - 168) < 2)
says("By about 7%", round(100 * rise) == 7)
says("It takes 609 days", enough == 609)
says("94% of cluster-hours do", round(scores.loc["Violating cluster-hours (%)"].iloc[1]) == 6)
says("three hours earlier at each cluster", signal.table[:24].idxmin().diff().dropna().eq(-3).all())
