import numpy as np

says("it raises the tail", np.allclose(small.Tail + small.Margin, small["The library's VCC"]))
same_ratio = cost
cost, largest, margin, per_day, violating = (row for _, row in table.iterrows())
mean_load = {b: plan.load(train).groupby("hour").mean() for b, plan in plans.items()}
runs = [load.reset_index(drop=True) - plan.vcc for plan, load in panels.values()]
red = pd.Series([(excess > 1e-4).sum(axis=None) for excess in runs], betas)
says(
    "the VCC closes in on the load, and more of the busy hours get a red mark",
    margin.is_monotonic_decreasing,
    np.allclose(margin, largest * epsilon / table.columns, rtol=0.02),
    red.is_monotonic_increasing and red.nunique() > 2,
    [int(heading.split()[3]) for heading in panels] == red.tolist(),
)
no_radius = [cl.plan_day(fleet, train, signal, beta=b, epsilon=0).cost for b in (0.02, 0.5)]
says("Without a radius, every $\\beta$ costs the same", np.ptp(no_radius) < 0.02, np.ptp(cost) > 20)
says("costs just what a tenth of", abs(same_ratio - cost[0.02]) < 0.01)
says("A cautious plan lowers", largest.is_monotonic_increasing, largest.iloc[0] < 0.5)
says("far more than that share of days violates", (violating / 100 > 1.8 * table.columns).all())
few, many = (played(plans[0.2], train.loc[0], per_hour)[0] for per_hour in (5, 1000))
says("that alone causes violations", ": 0 " in many, ": 0 " not in few)
says(
    "buys fewer violations with a higher planned cost",
    per_day.is_monotonic_increasing,
    cost.is_monotonic_decreasing,
)
says(
    "none of the 35 rises, and 21 fall",
    len(change) == 35,
    change.max() < 0.01,
    (change < -0.01).sum() == 21,
)
moved = (mean_load[0.02] - mean_load[0.2]).stack()
says(
    "They gain their margin by giving up work to dearer hours",
    moved[usual > 3].sum() < change.sum() < 0,
    moved.to_numpy() @ plans[0.2].signal.table.stack().to_numpy() > 0,
)
says(
    "the cost falls from 8 to 6",
    np.allclose(list(costs["On one day"].values()), [8, 6, 5]),
    np.allclose(list(costs["On different days"].values()), 8),
)
says("saves less than 0.1%", 0 <= saved["Days as they are"] < 0.1)
says("With the days sorted, it saves 3%", round(saved["Sorted days"]) == 3)
lax = cl.plan_day(fleet, train, signal, beta=0.95, epsilon=0)
says("covers nearly every training day", lax.score(train).violating_days < 0.1)
