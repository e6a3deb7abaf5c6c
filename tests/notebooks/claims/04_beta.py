import numpy as np

says(
    "The constraint then has a closed form",
    np.allclose(small.Tail + small.Padding, small.iloc[:, 2]),
)
dots = {b: (work_due(plan, runs[b][day]) - plan.vcc > 1e-4) for b, plan in plans.items()}
says("Each red dot is one violation", all(dots[b].sum(axis=None) == counts[b][day] for b in betas))
says("There are more as", counts.loc[day].is_monotonic_increasing, counts.loc[day].nunique() > 2)
says(
    "They come where a cluster is busy",
    all(plans[b].vcc[dots[b]].min(axis=None) > 1 for b in betas if counts[b][day]),
)
lowest = table["Lowest VCC (load units)"]
says("Every plan keeps a VCC in the hours with no load at all", (lowest > 0.01).all())
says("The lowest VCC is", np.allclose(lowest, table["λ"] * epsilon / table.index, rtol=0.02))
says("A cautious plan also lowers", table["λ"].iloc[0] < 0.7 * table["λ"].iloc[-1])
says(
    "far more than that share of these later days violates",
    (table["Violating days of 15"] / 15 > 1.8 * table.index).all(),
)
says(
    "buys fewer violations with a higher planned cost",
    table["Violations a day"].is_monotonic_increasing,
    table["Planned cost (signal × load units)"].is_monotonic_decreasing,
)
says("over ten times as many", coarse.summary.violations > 10 * counts[betas[0]][0])
