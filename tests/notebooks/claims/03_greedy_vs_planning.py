import numpy as np

pair = cl.Fleet(
    clusters={name: {"capacity": 9, "peak_cost": 0.2} for name in ("east", "west")},
    classes={"batch": {"clusters": ["east", "west"], "max_delay": 0}},
)
two_hours = pd.DataFrame({"day": 0, "hour": [0, 1], "batch": 2})
turns = pd.DataFrame({"hour": [0, 1], "east": [0.9, 1.1], "west": [1.1, 0.9]})
small = cl.compare(
    cl.plan_day(pair, two_hours, turns, epsilon=epsilon), two_hours, two_hours, workers=1
).table
small = small.loc[["no_shifting", "greedy"]]
says("Greedy pays 3.6", np.allclose(small.signal_cost, [4, 3.6]))
says("once a unit of peak costs more than 0.2", np.allclose(small.realised_cost, 4.4))

tight = cl.plan_day(examples.fleet(capacity=2.5), train, plan.signal, epsilon=epsilon)
crowded = cl.compare(tight, train, validation.loc[[0]], policies=["greedy"], workers=1)
spilling = greedy(validation.loc[0], tight.fleet, plan.signal.table)
says("it agrees with ours", difference < 1e-9)
says(
    "fills its cheapest clusters in turn",
    np.isclose(spilling.max(axis=None), 2.5),
    np.allclose(spilling, crowded.load.loc["greedy", 0][:24]),
)
dearest = plan.signal.table[:24].idxmax()
loads = first.load.xs(0, level="day")
says(
    "every cluster runs its own work through its dearest hours",
    all(loads.loc[("greedy", hour), cluster] > 0.7 for cluster, hour in dearest.items()),
)
says(
    "The plan leaves those hours nearly empty",
    all(loads.loc[("robust", hour), cluster] < 0.1 for cluster, hour in dearest.items()),
)
strong, mild = (table["mean"] for table in tables.values())
says(
    "The order is the paper's in both settings",
    *[one.iloc[[0, 2, 4]].is_monotonic_increasing for one in (strong, mild)],
    *[one.iloc[[1, 3, 4]].is_monotonic_increasing for one in (strong, mild)],
)
says("only the mild one has greedy near its 14%", abs(mild.iloc[4] - 14) < 2, strong.iloc[4] > 28)
spread = tables["Mild"]["std"]
says(  # with the figures and the reason that the reproduction page gives
    "the planned cost in the mild setting",
    list(mild.iloc[[0, 2, 4]].round(1)) == [4.0, 6.6, 13.1],
    list(spread.iloc[[0, 1, 4]].round(1)) == [1.3, 0.1, 0.3],
)
says("greedy costs more than no shifting", mild["Greedy"].item() > mild["No shifting"].item())
swept = pd.concat([by_amplitude, by_peak])
says("stays within 3% of perfect foresight", swept["Robust plan"].max() < 3)
on_all_days = [round(100 * study(0.15, x, 15).table.realised_gap["greedy"]) for x in peak_costs]
says(  # and on all 15 days, as the reproduction page gives it
    "from under 10% to over 40%",
    by_peak.Greedy.min() < 10 < 40 < by_peak.Greedy.max(),
    (min(on_all_days), max(on_all_days)) == (7, 46),
)
says("where they are free, it wins", by_peak.Greedy[0] < by_peak["No shifting"][0])
says("Not at all", abs(flat_gap) < 1e-6)
says(
    "The plan's peaks are no lower than greedy's",
    (loads.loc["robust"].max() > loads.loc["greedy"].max()).all(),
)
says(
    "the gaps of greedy and of no shifting both grow",
    (by_amplitude.iloc[-1] > by_amplitude.iloc[0])[["Greedy", "No shifting"]].all(),
)
says("punishes greedy above all", (by_peak.iloc[-1] - by_peak.iloc[0]).idxmax() == "Greedy")
