tenth = pd.DataFrame({"day": range(20), "hour": 0, "event": 1.0 * (np.arange(20) < 2)})
says("So it holds half", np.isclose(cl.plan_day(one, tenth, flat, beta=0.2, epsilon=0).cost, 0.5))
rare_fleet, rare_days = cl.add_demand_response(fleet, train, cluster, reserve, chance / 5)
rare = cl.plan_day(rare_fleet, rare_days, signal, epsilon=epsilon)
says(
    "holds room even for rare events",
    0 < (rare_days.demand_response > 0).groupby("hour").mean().max() < beta,
    rare.score(rare_days).violating_days == 0,
)
quiet = {name: play(plans[name], [])[1] for name in queues}
caused = queues - pd.DataFrame(quiet)
says(
    "their queue lasts for hours",
    (caused["No reserve"] > 0).sum() > 3,
    caused["No reserve"].max() > 100,
)
says("Both reserves absorb the event", caused.iloc[:, 1:].max(axis=None) <= 5)
says(
    "short queue at hour 21 is nearly as long without any event",
    queues["Learnt reserve"].idxmax() == 21,
    quiet["Learnt reserve"][21] > 0.8 * queues["Learnt reserve"][21],
)
added = pd.Series({name: plan.cost for name, plan in plans.items()}) - plans["No reserve"].cost
says(
    "costs a seventh of the uniform one",
    round(added["Uniform reserve"] / added["Learnt reserve"]) == 7,
)
margin = pd.DataFrame({name: plan.vcc.min() for name, plan in plans.items()})
says(
    "*every* cluster's margin",
    np.allclose(margin["Uniform, no max_load"], epsilon / beta, atol=1e-4),
)
says(
    "from 0.040 back to 0.027, which saves 0.2",
    np.allclose(margin[["No reserve", "Uniform reserve"]], 0.027, atol=5e-4),
    round(added["Uniform, no max_load"] - added["Uniform reserve"], 1) == 0.2,
)
every_evening = plan_for(1.0 * (chance > 0))
says(
    "its hours without an event can still be given one",
    np.allclose(margin["Learnt reserve"], 0.04, atol=1e-4),
    every_evening.vcc[cluster].min() > 0.039,
)
says("Only the uniform one", at_noon["Uniform reserve"] == 0, at_noon["Learnt reserve"] > 100)
says(
    "all three VCCs are at the capacity just then",
    all(np.allclose(plans[name].vcc[cluster][event_hours], 4, atol=0.01) for name in queues),
)
says("our events come in the cheap evening", signal.table[cluster][:24].idxmin() in range(16, 21))
