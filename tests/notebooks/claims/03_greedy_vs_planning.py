import numpy as np

parts = small.loc[["no_shifting", "greedy"], ["signal_cost", "peak_cost"]]
says("the signal costs 3.6", np.allclose(parts, [[4, 2], [3.6, 4]]))
dearest = result.plans["robust"].signal.table[:24].idxmax()
loads = result.load.xs(0, level="day")
says(
    "every cluster runs its own work through its dearest hours",
    all(loads.loc[("greedy", hour), cluster] > 0.7 for cluster, hour in dearest.items()),
)
says(
    "The plan leaves those hours nearly empty",
    all(loads.loc[("robust", hour), cluster] < 0.1 for cluster, hour in dearest.items()),
)
strong, mild = (one["Ours, realised cost"]["mean"] for one in settings.values())
says(
    "the order is the paper's in both settings",
    strong.iloc[:3].is_monotonic_increasing,
    mild.iloc[:3].is_monotonic_increasing,
)
says("near the paper's 14% only in the mild one", abs(mild["Greedy"] - 14) < 2)
says("more than twice that in the one that looks like its figures", strong["Greedy"] > 28)
says("costs far less than greedy", mild["No shifting"] < mild["Greedy"] / 2)
costs = study(0.15, 4.0, epsilon).table
extra = costs.loc["greedy"] - costs.loc["perfect_foresight"]
says("whose excess is mostly peak cost", extra.peak_cost > extra.realised_cost / 2)
swept = pd.concat([by_amplitude, by_peak])
says("stays within 3% of perfect foresight", swept["The plan's realised cost"].max() < 3)
says("from under 10% to over 40%", swept.Greedy.min() < 10, swept.Greedy.max() > 40)
says("Not at all", abs(flat_gap) < 1e-6)
