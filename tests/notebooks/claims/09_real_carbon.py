import numpy as np

says(
    "that takes more than eight clean hours", np.allclose([peak_with(7), peak_with(9)], [1, 24 / 9])
)
intensity = plan.signal.table.reset_index(drop=True)
nevada = plan.vcc["a2"]
says("South Carolina is the dirtiest site", intensity.mean().idxmax() == "a1")
says(
    "keeps little more than the work that is bound to it",
    plan.load(train)["a1"].sum() < 1.1 * train["a1_only"].sum(),
)
says(
    "Belgium is the cleanest on average, and takes the most work",
    intensity.mean().idxmin() == "b1",
    plan.vcc.sum().idxmax() == "b1",
)
says(
    "Nevada is nearly empty in its dirtiest hours",
    nevada[intensity["a2"].idxmax()] < nevada.max() / 10,
)
says("Otherwise it mostly runs at a flat ceiling", (nevada > 0.95 * nevada.max()).mean() > 0.5)
kg = saved.emissions_kg
says("gets about two thirds of the plan's saving", 0.6 < kg["greedy"] / kg["robust"] < 0.72)
says(
    "The plan's lower peak comes from its ten extra hours",
    table.peak_kw["robust"] < table.peak_kw["no_shifting"],
    table.peak_kw.idxmax() == "Robust plan, in 24 hours",
    prompt.load(validation).groupby("hour").max().loc[24:].max(axis=None) < 1e-4,
)
says("saves about as much as greedy", abs(kg["Robust plan, in 24 hours"] - kg["greedy"]) < 0.3)
says(
    "13% of the work's own emissions, but 5% of the total",
    round(saved.signal_cost["robust"]) == 13,
    round(kg["robust"]) == 5,
)
no_idle = fleet.updated(clusters=dict.fromkeys(fleet.clusters, {"power": {"idle": 0}}))
lean = cl.compare(
    cl.plan_day(no_idle, train, signal, epsilon=epsilon),
    train,
    validation.loc[:2],
    policies=["no_shifting"],
    workers=1,
).table.emissions_kg
says("no schedule moves idle power", 0.12 < 1 - lean["robust"] / lean["no_shifting"] < 0.14)
says(
    "It rises to the capacity of 4, and the plan does chase the sun",
    np.isclose(chasing.vcc["a2"][intensity["a2"].idxmin()], 4, atol=1e-3),
)
means, swings = grids.values()
says("one is twice as dirty as the other", round(means["South Carolina"] / means["Belgium"]) == 2)
says("The difference between the means is larger than any swing", np.ptp(means) > swings.max())
says("Chile has the deepest valley", swings.idxmax() == "Chile")
says(
    "Ours have $\\alpha_0 = 200$",
    fleet.clusters["a1"].power.idle == 200,
    fleet.clusters["a1"].peak_cost == 1600,
)
idle_kg = 1.09 * 200 * intensity.sum().sum() / 1000
newer = table.emissions_kg - 0.75 * idle_kg
says("to about 9%", round(100 * (1 - newer["robust"] / newer["no_shifting"])) == 9)
