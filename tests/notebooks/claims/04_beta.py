import numpy as np

says("it raises the tail", np.allclose(small.Tail + small.Padding, small["plan_day's VCC"]))
same_ratio = cost
cost, largest, padding, per_day, violating = (row for _, row in table.iterrows())
mean_load = {b: plan.load(train).groupby("hour").mean() for b, plan in plans.items()}
is_empty = {b: load < 1e-4 for b, load in mean_load.items()}
says(
    "hours without load, where the headroom is the padding",
    all(np.allclose(rooms[b].values[is_empty[b]], padding[b], atol=1e-3) for b in betas),
    np.allclose(padding, largest * epsilon / table.columns, rtol=0.02),
)
red = pd.Series({b: (room < 0).sum(axis=None) for b, room in rooms.items()})
says(
    "that floor sinks, and more of the busy hours turn red",
    padding.is_monotonic_decreasing,
    red.is_monotonic_increasing and red.nunique() > 2,
    all((plans[b].vcc.values[rooms[b] < 0] > 1).all() for b in betas),
)
no_radius = [cl.plan_day(fleet, train, signal, beta=b, epsilon=0).cost for b in (0.02, 0.5)]
says("Without a radius, every $\\beta$ costs the same", np.ptp(no_radius) < 0.02, np.ptp(cost) > 20)
says("costs just what a tenth of", abs(same_ratio - cost[0.02]) < 0.01)
says("A cautious plan lowers", largest.is_monotonic_increasing, largest.iloc[0] < 0.5)
says("far more than that share of days violates", (violating / 100 > 1.8 * table.columns).all())
few, many = (headroom(plans[0.2], train.loc[0], per_hour).min(axis=None) for per_hour in (5, 1000))
says("that alone causes violations", few < 0 <= many)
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
    "They gain headroom by giving up work to dearer hours",
    moved[usual > 3].sum() < change.sum() < 0,
    moved.to_numpy() @ plans[0.2].signal.table.stack().to_numpy() > 0,
)
