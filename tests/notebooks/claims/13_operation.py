one = cl.Fleet(
    clusters={"here": {"capacity": 9, "peak_cost": 1}},
    classes={"batch": {"clusters": ["here"], "max_delay": 10}},
)
steady = pd.DataFrame({"hour": range(5 * 24), "batch": 1.0})
flat = pd.DataFrame({"hour": range(48), "here": 1.0})
single_day = cl.plan_day(one, steady, flat, epsilon=0).vcc["here"].max()
in_a_row = cl.backtest(one, steady, flat, history=2, epsilon=0, policies=["robust"], workers=1)
says("so claims to cut the peak by", np.isclose(single_day, 24 / 34))
says("so it saves nothing", np.isclose(in_a_row.table.peak["robust"], 1, atol=1e-3))

saved = result.savings.saving.unstack(sort=False).drop("no_shifting")
says(
    "gets most of what perfect foresight could save",
    saved.cost["robust"] > 0.7 * saved.cost["perfect_foresight"],
)
says("does about as well", abs(saved.cost["robust"] - saved.cost["sample_average"]) < 0.005)
says(
    "Greedy cuts emissions by a similar amount",
    abs(saved.emissions_kg["robust"] - saved.emissions_kg["greedy"]) < 0.01,
)
change = result.table.loc["greedy"] - result.table.loc["no_shifting"]
says("loses most of that gain to peaks", change.peak_cost > -change.signal_cost / 2)
says("as the percentile policy does, gains least", saved.cost.idxmin() == "percentile")
says(
    "Every policy raises the sum of the clusters' daily peaks, greedy most",
    (saved.peak < 0).all(),
    saved.peak.idxmin() == "greedy",
)
power = result.table.peak_kw
says("the fleet's peak power, by 4%", round(power["robust"] / power["no_shifting"], 2) == 1.04)
says("others can beat it on emissions", saved.emissions_kg.idxmax() != "perfect_foresight")

fixed, adapted = (np.array(list(factors(loads, step))) for step in (0, 0.1))
n = np.arange(1, len(loads))
so_far = (loads > adapted).cumsum()[:-1] / n
says("is then exactly", np.allclose(so_far, beta + np.log(adapted[1:] / adapted[0]) / (0.1 * n)))
says(
    "by 8%, and any other day lowers it by 2%",
    set(np.round(adapted[1:] / adapted[:-1], 2)) == {1.08, 0.98},
)
says("We try it on made-up days", agrees, abs(so_far[-1] - beta) < 0.03)
says("A fixed margin falls behind the drift", (loads > fixed).mean() > 3 * beta)
says(
    "broken on 13 of the 14 days, and with the margin on 2",
    (days.violated_without_margin.sum(), len(days), days.violated.sum()) == (13, 14, 2),
)
says("stay over 30% above perfect foresight", weeks.Strong.iloc[1:].min() > 30)
says("planning gains nearly as much as in one day", weeks.Strong["Robust plan"] < 4)
says("hardly worse than the plan", 0 < weeks.Mild["No shifting"] - weeks.Mild["Robust plan"] < 1)
free = gaps(0.15, 0)
says("the plan is ten points ahead", round(free["No shifting"] - free["Robust plan"]) == 10)
says("Under a fifth", 0.1 < at_once < 0.2)
